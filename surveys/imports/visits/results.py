"""The detections that a row of a table of visits stands for. A row that can be read in two ways is an error."""

from surveys.editing import Invalid
from surveys.editing.draft import Content
from surveys.editing.kinds import POSITION
from surveys.imports.table_reader import TableReader

# For each result that means an owl was found, the sex of each owl. None leaves the sex to the row's other columns.
_SEXES_OF_RESULT: dict[str, list[str | None]] = {
    "owl": [None],
    "barred": [None],
    "male": ["male"],
    "female": ["female"],
    "pair": ["male", "female"],
    "breeding": ["male", "female"],
}
# These may be where the crew stood, with or without an owl.
_LOCATION_FIELDS = (*POSITION, "station")
_DETECTION_FIELDS = {"species", "sex", "age_class", "observed_at"}


def lists_detections(reader: TableReader) -> bool:
    """Say whether the table has a row for each detection, with its visit's columns repeated, not one for each visit."""
    return "result" not in reader.columns and not _DETECTION_FIELDS.isdisjoint(reader.columns)


def detections_in(values: Content, columns: set[str], study_species: str) -> list[Content]:
    """Return a row's detections. Raises Invalid if its result contradicts its other cells.

    `values` are the row's, less those of the visit itself; `result` and `young` are taken out of them. `columns` are
    the fields that have a column, since a value fixed for all rows is no sign that an owl was found.
    """
    result = values.pop("result", None)
    young = values.pop("young", 0)
    detection = {"species": "barred_owl" if result == "barred" else study_species} | values
    brood = []
    if young:
        brood.append({"species": detection["species"], "age_class": "juvenile", "count": young, "sense": "seen"})

    if result in _SEXES_OF_RESULT:
        return _owls_of_result(result, detection) + brood

    signs_of_owl = {field for field in values.keys() & columns if field not in _LOCATION_FIELDS and values[field]}
    # A result of no owl speaks only of the study species, so the row may still describe another.
    if "result" in columns and detection["species"] == study_species:
        if result is None:
            raise _result_error("This is missing. Say whether the visit found an owl, found none, or was called off.")
        if young or signs_of_owl - {"species"}:
            raise _result_error("This says that no owl was found, but the row describes one.")
        return []
    if signs_of_owl and values.get("count") != 0:
        return [detection, *brood]
    return brood


def _owls_of_result(result: str, detection: Content) -> list[Content]:
    """Return a detection for each owl that the result stands for, with the details that the row gives."""
    wrong_species = result == "barred" and detection["species"] != "barred_owl"
    wrong_sex = result in ("male", "female") and detection.get("sex", result) not in (result, "unknown")
    if wrong_species or wrong_sex:
        raise _result_error("This contradicts the row's species or sex.")
    if result == "breeding":
        detection.setdefault("behaviour", "breeding")
    if result in ("pair", "breeding"):
        # Each of the two gets a detection of its own, so the row's count must not be copied to them.
        count = detection.pop("count", 2)
        if count != 2:
            raise _result_error(
                "A pair is two owls, but the row gives another number. Put young in a column of their own."
            )
    return [detection | {"sex": sex} if sex else detection for sex in _SEXES_OF_RESULT[result]]


def _result_error(text: str) -> Invalid:
    return Invalid({"result": [text]})
