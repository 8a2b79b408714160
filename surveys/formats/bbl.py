"""Writing the banding and recapture sheets that the Bird Banding Laboratory (BBL) takes.

The columns are those of other programs that write for its portal. They are unverified against its own template.
"""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any, NamedTuple

from .table_writers import write_xlsx

# The codes of the column Disposition, which says what happened to the metal band.
NEW = "1"
REPLACEMENT = "5"
ADDED = "6"
RECAPTURE = "R"

_SHARED_COLUMNS = (
    "Reward Band Number",
    "Bander ID",
    "Scribe",
    "How Captured",
    "Capture Time Enter or Paste Here",
    "Capture Time",
    "Banded Leg",
    "Wing Chord",
    "Tail Length",
    "Tarsus Length",
    "Culmen Length",
    "Bill Length",
    "Bill Width",
    "Bill Height",
    "Bird Weight",
    "Weight Time Enter or Paste Here",
    "Weight Time",
    "Eye color",
    "Fat Score",
    "Skull",
    "Brood Patch",
    "Cloacal Protuberance",
    "Body Molt",
    "Flight Feather Molt",
    "Molt Cycle Code",
    "Net Nest Cavity Designator",
    "Net Nest Cavity Number",
    "Plot ID",
    "Sweep Number",
    "Nest Location",
    "Blood sample taken",
    "Feather sample taken",
    "Genetic sample taken",
    "Other tests performed",
    "Tracheal Swab",
    "Mouth Swab",
    "Cloacal Swab",
    "Ectoparasites present",
    "Ectoparasites collected",
    "User Field 1",
    "User Field 2",
    "User Field 3",
    "User Field 4",
    "User Field 5",
)
BANDING_COLUMNS = (
    "Band Number",
    "Species",
    "Disposition",
    "Banding Year",
    "Banding Month",
    "Banding Day",
    "Age",
    "How Aged",
    "Sex",
    "How Sexed",
    "Bird Status",
    "Location",
    "Remarks",
    "Replaced Band Number",
    *_SHARED_COLUMNS,
)
RECAPTURE_COLUMNS = (
    "Band Number",
    "Species",
    "Disposition",
    "Recapture Year",
    "Recapture Month",
    "Recapture Day",
    "Age",
    "How Aged",
    "Sex",
    "How Sexed",
    "Bird Status",
    "How Obtained",
    "Present Condition",
    "Location",
    "Remarks",
    "Second Band Number",
    *_SHARED_COLUMNS,
)
# Hatch year, second year, third year and after third year.
_AGE_CODES = {"juvenile": "HY", "S1": "SY", "S2": "TY", "adult": "ATY"}
_SEX_CODES = {"male": "M", "female": "F"}
_BROOD_PATCH_CODES = {"present": "Y", "absent": "N"}
_STATUS_CODES = {
    # By colour band, blood sample and transmitter. The codes of the other mixes are left for the bander to give.
    (False, False, False): "300",
    (True, False, False): "301",
    (False, True, False): "318",
    (True, True, False): "319",
    (True, False, True): "325",
}
_UNVERIFIED = "The layout and codes are unverified against the official template. Compare them before you submit."


class Permit(NamedTuple):
    """The codes by which the laboratory knows the study's species, location and bander."""

    species: str
    location: str
    bander: str


class Handling(NamedTuple):
    """One row of a sheet: what happened to one metal band while its bird was in the hand."""

    number: str
    other_number: str
    """The band that this one replaces, or a second one that the bird wears."""
    disposition: str
    date: date
    age_class: str
    sex: str
    colours: str
    has_transmitter: bool
    blood: bool
    feathers: bool
    method: str
    wing_mm: float | None
    tail_mm: float | None
    weight_g: float | None
    brood_patch: str
    territory: str


def write_sheets(permit: Permit, handlings: Sequence[Handling], left_out: Iterable[str], is_simulated: bool) -> bytes:
    """Return a workbook of bandings, recaptures and notes. `left_out` has a note on each thing that was omitted."""
    bandings = []
    recaptures = []
    for handling in handlings:
        cells = _cells_by_title(permit, handling, is_simulated)
        if handling.disposition == RECAPTURE:
            recaptures.append([cells.get(title) for title in RECAPTURE_COLUMNS])
        else:
            bandings.append([cells.get(title) for title in BANDING_COLUMNS])

    notes = [_UNVERIFIED, *left_out]
    if is_simulated:
        notes.insert(0, "These birds are simulated. Do not submit them.")
    return write_xlsx(
        {
            "Bandings": (BANDING_COLUMNS, bandings),
            "Recaptures": (RECAPTURE_COLUMNS, recaptures),
            "Read me": (["Before you submit"], [[note] for note in notes]),
        }
    )


def _cells_by_title(permit: Permit, handling: Handling, is_simulated: bool) -> dict[str, Any]:
    """Return the cells for the columns of both sheets. Each sheet takes those that it has."""
    return {
        "Band Number": handling.number,
        "Species": permit.species,
        "Disposition": handling.disposition,
        "Banding Year": handling.date.year,
        "Banding Month": handling.date.month,
        "Banding Day": handling.date.day,
        "Recapture Year": handling.date.year,
        "Recapture Month": handling.date.month,
        "Recapture Day": handling.date.day,
        "Age": _AGE_CODES.get(handling.age_class, "U"),
        "Sex": _SEX_CODES.get(handling.sex, "U"),
        "Bird Status": _STATUS_CODES.get((bool(handling.colours), handling.blood, handling.has_transmitter)),
        "Location": permit.location,
        "Remarks": _remarks(handling, is_simulated),
        "Replaced Band Number": handling.other_number,
        "Second Band Number": handling.other_number,
        "Bander ID": permit.bander,
        "How Captured": handling.method,
        "Wing Chord": handling.wing_mm,
        "Tail Length": handling.tail_mm,
        "Bird Weight": handling.weight_g,
        "Brood Patch": _BROOD_PATCH_CODES.get(handling.brood_patch),
        "Blood sample taken": "Y" if handling.blood else "N",
        "Feather sample taken": "Y" if handling.feathers else "N",
        "User Field 1": handling.territory,
    }


def _remarks(handling: Handling, is_simulated: bool) -> str:
    remarks = []
    if is_simulated:
        remarks.append("Simulated")
    if handling.colours:
        remarks.append(f"Color band: {handling.colours}")
    if handling.has_transmitter:
        remarks.append("Transmitter")
    return ". ".join(remarks)
