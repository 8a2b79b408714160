"""Recognising what is said twice: by two rows of the file, or by the file and the database.

The database always wins. Where the file differs from a stored visit, the user gets a note and nothing is changed.
"""

from operator import attrgetter
from uuid import UUID

from surveys.editing import KINDS, Invalid
from surveys.editing.content import field_values
from surveys.editing.draft import Content
from surveys.editing.stored import StoredVisit
from surveys.imports.table_reader import TableReader
from surveys.models import Detection, Visit
from surveys.queries.rows import as_uuid

from .planned import PlannedVisit, SourceRow

_STORED_VALUE_KEPT = "This visit is there already with another value, which is kept."
_COMPARED_DETECTION_FIELDS = ("species", "sex", "age_class", "count", "behaviour")


def merge_visit_values(first: SourceRow, content: Content) -> None:
    """Add a later row's values to those of the visit's first row. They must agree, but each may add to the notes."""
    for field, value in content.items():
        earlier_value = first.values.setdefault(field, value)
        if field == "notes":
            is_repeated = f"\n{value}\n" in f"\n{earlier_value}\n"
            if not is_repeated:
                first.values["notes"] += f"\n{value}"
        elif earlier_value != value:
            line = first.reader.line_of(first.row)
            raise Invalid({field: [f"Row {line} is the same visit, with another value here."]})


def further_detections(visit: PlannedVisit, reader: TableReader, row: int, detections: list[Content]) -> list[Content]:
    """Return those of a later row's detections that add something to its visit.

    A result or a count of young describes the whole visit, so it counts once however many rows repeat it. Of two
    counts of young, the larger is kept.
    """
    assert visit.source
    earlier = [part.values for _, part in visit.parts if part.reader is reader]
    broods = []
    if "young" in reader.columns:
        broods = [detection for detection in earlier if detection.get("age_class") == "juvenile"]

    added = []
    for detection in detections:
        same_brood = next((brood for brood in broods if _equal_but_for_count(brood, detection)), None)
        if same_brood:
            same_brood["count"] = max(same_brood.get("count", 1), detection.get("count", 1))
        elif detection not in earlier or "result" not in reader.columns:
            added.append(detection)
    if not added:
        line = visit.source.reader.line_of(visit.source.row)
        reader.add_problem("note", row, "", f"This is the same visit as row {line}, and is saved once.")
    return added


def _equal_but_for_count(first: Content, second: Content) -> bool:
    return (first | {"count": 0}) == (second | {"count": 0})


def pair_with_stored(
    untimed: list[PlannedVisit], same_day: list[PlannedVisit], stored: dict[UUID, StoredVisit]
) -> list[PlannedVisit]:
    """Pair the file's untimed visits to one territory on one date with stored ones, and return those left over.

    A stored visit takes over the rows of the visit that it is paired with. Visits with the same detections are paired
    first, so that a row put in among old ones is the one taken as new.
    """
    available = [visit for visit in same_day if visit.stored_id and visit.source is None]
    available.sort(key=lambda visit: visit.sequence)
    unpaired = untimed
    for detections_must_agree in (True, False):
        still_unpaired = []
        for visit in unpaired:
            candidates = [old for old in available if _kinds_agree(visit, old)]
            if detections_must_agree:
                candidates = [old for old in candidates if _detections_agree(visit, old, stored)]
            if candidates:
                partner = candidates[0]
                partner.source = visit.source
                partner.parts = visit.parts
                available.remove(partner)
            else:
                still_unpaired.append(visit)
        unpaired = still_unpaired
    return unpaired


def _kinds_agree(first: PlannedVisit, second: PlannedVisit) -> bool:
    return first.kind == second.kind or Visit.Kind.UNKNOWN in (first.kind, second.kind)


def _detections_agree(visit: PlannedVisit, old: PlannedVisit, stored: dict[UUID, StoredVisit]) -> bool:
    assert old.stored_id
    in_database = stored[as_uuid(old.stored_id)].rows["detections"]
    in_file = []
    for _, part in visit.parts:
        # An unsaved detection supplies the defaults for what the row leaves out.
        fields = {field: part.values[field] for field in _COMPARED_DETECTION_FIELDS if field in part.values}
        in_file.append(Detection(**fields))
    compared_values = attrgetter(*_COMPARED_DETECTION_FIELDS)
    return sorted(map(compared_values, in_file)) == sorted(map(compared_values, in_database))


def report_existing_visit(source: SourceRow, stored: StoredVisit, has_detections: bool) -> None:
    """Count a row whose visit is stored already, and note the fields in which the two differ."""
    reader, row, content = source
    reader.count_existing()
    differing = [field for field, value in content.items() if stored.visit.serializable_value(field) != value]
    if "result" in reader.columns and not has_detections and stored.rows["detections"]:
        differing.append("result")
    for field in differing:
        reader.add_problem("note", row, field, _STORED_VALUE_KEPT)


def parts_not_stored(stored: StoredVisit, list_name: str, parts: list[SourceRow]) -> list[SourceRow]:
    """Return the station calls, detections or mice in the file that are to be added to a stored visit.

    Each stored part accounts for one row of the file whose values it has. Only a table of parts can add to a stored
    visit: a row of a table of visits cannot.
    """
    kind = KINDS["visits"].parts[list_name]
    unmatched = [field_values(kind, record) for record in stored.rows[list_name]]
    new_indexes = []
    # The fullest rows go first, since a row with few values could take the only stored part that a fuller one fits.
    for index in sorted(range(len(parts)), key=lambda index: -len(parts[index].values)):
        reader, row, values = parts[index]
        match = next((old for old in unmatched if values.items() <= old.items()), None)
        if match is not None:
            unmatched.remove(match)
            reader.count_existing(kind.name)
        elif reader.layout.name == "visits":
            reader.add_problem("note", row, "result", _STORED_VALUE_KEPT)
        else:
            new_indexes.append(index)

    new_parts = [parts[index] for index in sorted(new_indexes)]
    if unmatched:
        text = f"The visit has other {kind.plural} already. This is added to them, and corrects none."
        for part in new_parts:
            part.reader.add_problem("rare", part.row, "", text)
    return new_parts
