"""What a row of a table of visits says was found. A row that can be read two ways is an error."""

from surveys.editing import Invalid
from surveys.editing.draft import Content
from surveys.editing.kinds import POSITION

from .sheet import Sheet

_SEXES: dict[str, list[str | None]] = {
    "owl": [None],
    "barred": [None],
    "male": ["male"],
    "female": ["female"],
    "pair": ["male", "female"],
    "breeding": ["male", "female"],
}
# These may be where the crew stood, with or without an owl.
_OF_THE_VISIT = (*POSITION, "station")


def lists_detections(sheet: Sheet) -> bool:
    """Whether the table has a row for each detection, with its visit's columns repeated, and not one for each visit."""
    return "result" not in sheet.places and bool(sheet.places.keys() & {"species", "sex", "age_class", "observed_at"})


def detections_in(values: Content, columns: set[str], species: str) -> list[Content]:
    """`columns` are the fields that the table has a column for, and `species` is the study's."""
    result, young = values.pop("result", None), values.pop("young", 0)
    told = {name for name in values.keys() & columns if name not in _OF_THE_VISIT and values[name]}
    own = {"species": "barred_owl" if result == "barred" else species} | values
    is_other = own["species"] != species
    brood = [{"species": own["species"], "age_class": "juvenile", "count": young, "sense": "seen"}] if young else []

    def refuse(text: str) -> Invalid:
        return Invalid({"result": [text]})

    if result in _SEXES:
        if (result == "barred" and own["species"] != "barred_owl") or (
            result in ("male", "female") and own.get("sex", result) not in (result, "unknown")
        ):
            raise refuse("This contradicts the row's species or sex.")
        if result == "breeding":
            own.setdefault("behaviour", "breeding")
        if result in ("pair", "breeding") and own.pop("count", 2) != 2:
            raise refuse("A pair is two owls, but the row gives another number. Put young in a column of their own.")
        return [own | {"sex": sex} if sex else own for sex in _SEXES[result]] + brood
    if "result" in columns and not is_other:
        if result is None:
            raise refuse("This is missing. Say whether the visit found an owl, found none, or was called off.")
        if young or told - {"species"}:
            raise refuse("This says that no owl was found, but the row describes one.")
        return []
    return [own] * bool(told and values.get("count") != 0) + brood
