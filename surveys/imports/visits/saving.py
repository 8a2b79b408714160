"""Checking the gathered visits through the write path, and adding them, or their new parts, to the batch."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from zoneinfo import ZoneInfo

from surveys.editing import KINDS, Invalid
from surveys.editing.bulk import Batch
from surveys.editing.draft import Content
from surveys.editing.stored import StoredVisit, stored_visits
from surveys.imports.report import ImportReport, Level
from surveys.models import Detection
from surveys.models.visits import ROW_CLOCKS
from surveys.queries.rows import as_uuid

from .duplicates import parts_not_stored, report_existing_visit
from .planned import VISITS_PER_QUERY, PlannedVisit, SourceRow
from .times import moment_during

_VISIT_KIND = KINDS["visits"]

PartsByList = dict[str, list[SourceRow]]
"""A visit's parts, under "station_calls", "detections" and "mice". A list that would be empty is left out."""


def save_visits(visits: Iterator[PlannedVisit], zone: ZoneInfo, batch: Batch, report: ImportReport) -> None:
    while chunk := list(islice(visits, VISITS_PER_QUERY)):
        stored_by_id = stored_visits([as_uuid(visit.stored_id) for visit in chunk if visit.stored_id])
        for visit in chunk:
            visit_rows = 1 if visit.source else 0
            report.advance(visit_rows + len(visit.parts))
            parts = _parts_with_moments(zone, visit)
            if visit.stored_id:
                _extend_stored_visit(visit, parts, stored_by_id[as_uuid(visit.stored_id)], batch)
            else:
                _add_to_batch(visit, parts, None, batch)


def _parts_with_moments(zone: ZoneInfo, visit: PlannedVisit) -> PartsByList:
    """Group a visit's parts by their list, with each time of day turned into a moment during the visit."""
    parts: PartsByList = defaultdict(list)
    last_mouse_at = None
    for list_name, part in visit.parts:
        time_field = ROW_CLOCKS[list_name]
        clock = part.values.get(time_field)
        if clock is not None:
            if list_name == "mice":
                # Mice are listed in the order offered, so each follows the one before.
                moment = moment_during(zone, visit, clock, previous=last_mouse_at)
                last_mouse_at = moment
            else:
                moment = moment_during(zone, visit, clock)
            part = SourceRow(part.reader, part.row, part.values | {time_field: moment})
        parts[list_name].append(part)
    return parts


def _extend_stored_visit(visit: PlannedVisit, parts: PartsByList, stored: StoredVisit, batch: Batch) -> None:
    if visit.source:
        report_existing_visit(visit.source, stored, has_detections="detections" in parts)
    new_parts = {}
    for list_name, rows in parts.items():
        new_rows = parts_not_stored(stored, list_name, rows)
        if new_rows:
            new_parts[list_name] = new_rows
    if new_parts:
        _add_to_batch(visit, new_parts, stored, batch)


def _add_to_batch(visit: PlannedVisit, parts: PartsByList, stored: StoredVisit | None, batch: Batch) -> None:
    """Add a new visit with its parts, or add the parts to the `stored` one, and report what the checks find."""
    first_row = visit.source or visit.parts[0][1]
    part_values = _values_of(parts)
    try:
        if stored:
            rare_values = batch.extend(stored, part_values)
        else:
            content = first_row.values | part_values | {"kind": visit.kind, "sequence": visit.sequence}
            rare_values = batch.add(_VISIT_KIND, content)
    except Invalid as invalid:
        _report_at_source("error", invalid.errors, first_row, parts)
        return
    # A count of 0 still gives visits their line in the report.
    first_row.reader.count_new("visits", 0 if stored else 1)
    for list_name, rows in parts.items():
        first_row.reader.count_new(_VISIT_KIND.parts[list_name].name, len(rows))
    _report_at_source("rare", rare_values, first_row, parts)


def _values_of(parts: PartsByList) -> dict[str, list[Content]]:
    values = {}
    for list_name, rows in parts.items():
        if list_name == "detections":
            values[list_name] = [{"sense": Detection.Sense.UNKNOWN} | row.values for row in rows]
        else:
            values[list_name] = [row.values for row in rows]
    return values


def _report_at_source(level: Level, messages: dict[str, list[str]], first_row: SourceRow, parts: PartsByList) -> None:
    """Report each message at the row that caused it.

    A key such as `detections.1.sex` points to a part. Any other, or one with a negative index, which means a part
    that is stored already, is reported at the visit's first row.
    """
    for path, texts in messages.items():
        list_name, *steps = path.split(".")
        source = first_row
        if steps and int(steps[0]) >= 0 and list_name in parts:
            source = parts[list_name][int(steps[0])]
        source.reader.add_problems(level, source.row, {path: texts})
