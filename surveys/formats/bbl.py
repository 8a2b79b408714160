"""Banding and recapture sheets for the Bird Banding Laboratory.

The columns are those of other programs that write for its portal. They are unverified against its own template.
"""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any, NamedTuple

from .sheets import write_xlsx

NEW, REPLACEMENT, ADDED, RECAPTURE = "1", "5", "6", "R"

_SHARED = (
    "Reward Band Number", "Bander ID", "Scribe", "How Captured", "Capture Time Enter or Paste Here", "Capture Time",
    "Banded Leg", "Wing Chord", "Tail Length", "Tarsus Length", "Culmen Length", "Bill Length", "Bill Width",
    "Bill Height", "Bird Weight", "Weight Time Enter or Paste Here", "Weight Time", "Eye color", "Fat Score", "Skull",
    "Brood Patch", "Cloacal Protuberance", "Body Molt", "Flight Feather Molt", "Molt Cycle Code",
    "Net Nest Cavity Designator", "Net Nest Cavity Number", "Plot ID", "Sweep Number", "Nest Location",
    "Blood sample taken", "Feather sample taken", "Genetic sample taken", "Other tests performed", "Tracheal Swab",
    "Mouth Swab", "Cloacal Swab", "Ectoparasites present", "Ectoparasites collected",
    "User Field 1", "User Field 2", "User Field 3", "User Field 4", "User Field 5",
)  # fmt: skip
BANDING_COLUMNS = (
    "Band Number", "Species", "Disposition", "Banding Year", "Banding Month", "Banding Day", "Age", "How Aged", "Sex",
    "How Sexed", "Bird Status", "Location", "Remarks", "Replaced Band Number", *_SHARED,
)  # fmt: skip
RECAPTURE_COLUMNS = (
    "Band Number", "Species", "Disposition", "Recapture Year", "Recapture Month", "Recapture Day", "Age", "How Aged",
    "Sex", "How Sexed", "Bird Status", "How Obtained", "Present Condition", "Location", "Remarks",
    "Second Band Number", *_SHARED,
)  # fmt: skip
_AGES = {"juvenile": "HY", "S1": "SY", "S2": "TY", "adult": "ATY"}
_SEXES = {"male": "M", "female": "F"}
_STATUSES = {
    # By colour band, blood sample and transmitter. The codes of the other mixes are left for the bander to give.
    (False, False, False): "300",
    (True, False, False): "301",
    (False, True, False): "318",
    (True, True, False): "319",
    (True, False, True): "325",
}
_UNVERIFIED = "The layout and codes are unverified against the official template. Compare them before you submit."


class Permit(NamedTuple):
    """What the laboratory knows the study by."""

    species: str
    location: str
    bander: str


class Handling(NamedTuple):
    """A bird in the hand. `other_number` is the band replaced, or a second one that it wears."""

    number: str
    other_number: str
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
    cells = [_cells(permit, handling, is_simulated) for handling in handlings]

    def sheet(columns: Sequence[str], recaptures: bool) -> tuple[Sequence[str], list[list[Any]]]:
        chosen = (row for row in cells if (row["Disposition"] == RECAPTURE) == recaptures)
        return columns, [[row.get(column) for column in columns] for row in chosen]

    notes = ["These birds are simulated. Do not submit them."] * is_simulated + [_UNVERIFIED, *left_out]
    return write_xlsx(
        {
            "Bandings": sheet(BANDING_COLUMNS, False),
            "Recaptures": sheet(RECAPTURE_COLUMNS, True),
            "Read me": (["Before you submit"], [[note] for note in notes]),
        }
    )


def _cells(permit: Permit, bird: Handling, is_simulated: bool) -> dict[str, Any]:
    remarks = ["Simulated" * is_simulated, bird.colours and f"Color band: {bird.colours}"]
    remarks.append("Transmitter" * bird.has_transmitter)
    day = {"Year": bird.date.year, "Month": bird.date.month, "Day": bird.date.day}
    return {f"{event} {part}": value for event in ("Banding", "Recapture") for part, value in day.items()} | {
        "Band Number": bird.number,
        "Species": permit.species,
        "Disposition": bird.disposition,
        "Age": _AGES.get(bird.age_class, "U"),
        "Sex": _SEXES.get(bird.sex, "U"),
        "Bird Status": _STATUSES.get((bool(bird.colours), bird.blood, bird.has_transmitter)),
        "Location": permit.location,
        "Remarks": ". ".join(filter(None, remarks)),
        "Replaced Band Number": bird.other_number,
        "Second Band Number": bird.other_number,
        "Bander ID": permit.bander,
        "How Captured": bird.method,
        "Wing Chord": bird.wing_mm,
        "Tail Length": bird.tail_mm,
        "Bird Weight": bird.weight_g,
        "Brood Patch": {"present": "Y", "absent": "N"}.get(bird.brood_patch),
        "Blood sample taken": "Y" if bird.blood else "N",
        "Feather sample taken": "Y" if bird.feathers else "N",
        "User Field 1": bird.territory,
    }
