"""Reading an import's tables of visits, and of their parts, into planned visits."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from functools import cache, partial
from itertools import islice
from uuid import UUID

from surveys.editing import KINDS, Invalid
from surveys.editing.draft import Content
from surveys.editing.stored import stored_visits
from surveys.imports.layouts import PARTS
from surveys.imports.table_reader import TableReader
from surveys.models import StudyArea, Visit
from surveys.models.visits import ROW_CLOCKS
from surveys.queries.rows import as_uuid, rows

from .duplicates import further_detections, merge_visit_values, pair_with_stored
from .joining import NearbyVisits
from .notes import TableNotes
from .planned import VISITS_PER_QUERY, PlannedVisit, SourceRow, TerritoryDay
from .results import detections_in, lists_detections
from .times import check_year, moment_during, start_of_visit

# The columns of a table of visits that describe the visit. Its other columns describe what was detected.
_VISIT_FIELDS = (*KINDS["visits"].fields, "minutes", "date")
# Far more minutes would overflow a datetime. The write path refuses any other visit that is too long.
_MAX_MINUTES = 100_000


class VisitGatherer:
    """Holds the study area's stored visits and the file's, and attaches each row of the file to one of them."""

    def __init__(self, area: StudyArea) -> None:
        self.area = area
        self.zone = area.zone
        self._visits: dict[TerritoryDay, list[PlannedVisit]] = defaultdict(list)
        self._untimed: dict[TerritoryDay, list[PlannedVisit]] = defaultdict(list)
        """The file's visits with no start, in its order, until they have been compared with those stored."""
        self._fetch_stored_visits()

    def _fetch_stored_visits(self) -> None:
        territory_uuid = cache(as_uuid)  # A few territories recur in very many visits.
        fields = ("id", "territory", "date", "started_at", "ended_at", "kind", "sequence")
        stored = rows(Visit.objects.filter(study_area=self.area), *fields)
        for visit_id, territory, day, start, end, kind, sequence in stored:
            start = _aware(start)
            if start:
                day = start.astimezone(self.zone).date()
            visit = PlannedVisit(day, start, _aware(end), kind, sequence, stored_id=visit_id)
            self._visits[territory_uuid(territory), day].append(visit)

    def read(self, readers: list[TableReader]) -> None:
        """Read the tables of visits, and then the tables of their parts."""
        visit_readers = [reader for reader in readers if reader.layout.name == "visits"]
        part_readers = [reader for reader in readers if reader.layout.name != "visits"]
        for reader in visit_readers:
            notes = TableNotes(reader, has_part_tables=bool(part_readers))
            _for_each_row(reader, partial(self._add_visit_row, notes))
            notes.report()
        self._place_untimed_visits()
        for reader in part_readers:
            _for_each_row(reader, self._add_part_row)

    def pop_visits(self) -> Iterator[PlannedVisit]:
        """Yield the visits that the file mentions, forgetting each so that its memory is freed once it is saved."""
        while self._visits:
            _, visits = self._visits.popitem()
            for visit in visits:
                if visit.source or visit.parts:
                    yield visit

    def _add_visit_row(self, notes: TableNotes, reader: TableReader, row: int, values: Content) -> None:
        content = {field: values.pop(field) for field in _VISIT_FIELDS if field in values}
        if "result" in values:
            content["cancelled"] = content.get("cancelled", False) or values["result"] == "cancelled"
        if values.get("young") == 0:
            content["no_young"] = True
        as_typed = dict(content)
        described = self._plan_visit(reader, content)
        detections = detections_in(values, set(reader.columns), self.area.species)

        visit = self._find_or_add(reader, content["territory"], described)
        if visit.source is None:
            visit.source = SourceRow(reader, row, content)
            notes.add_visit(row, described.day, content)
            notes.check_times(row, as_typed, described.start, described.end)
        else:
            merge_visit_values(visit.source, content)
            detections = further_detections(visit, reader, row, detections)
        for detection in detections:
            visit.parts.append(("detections", SourceRow(reader, row, detection)))

    def _plan_visit(self, reader: TableReader, content: Content) -> PlannedVisit:
        """Return the visit that a row describes.

        If it has a start, the date, times and minutes in `content` are replaced by two aware datetimes.
        """
        if abs(content.get("minutes", 0)) > _MAX_MINUTES:
            raise Invalid({"minutes": ["A visit cannot last more than 24 hours."]})
        if "started_at" not in content:
            if "ended_at" in content:
                raise Invalid({"started_at": ["This is missing, though the visit has an end."]})
            check_year(content["date"])
            return PlannedVisit(content["date"], start=None, end=None, kind=content.get("kind", Visit.Kind.UNKNOWN))

        start = start_of_visit(self.zone, reader, content.pop("date"), content["started_at"])
        day = start.astimezone(self.zone).date()
        visit = PlannedVisit(day, start, end=None, kind=content.get("kind", Visit.Kind.NIGHT))
        minutes = content.pop("minutes", None)
        if "ended_at" in content:
            visit.end = moment_during(self.zone, visit, content["ended_at"])
        elif minutes is not None:
            visit.end = start + timedelta(minutes=minutes)
        content["started_at"] = start
        if visit.end:
            content["ended_at"] = visit.end
        return visit

    def _find_or_add(self, reader: TableReader, territory_id: UUID, described: PlannedVisit) -> PlannedVisit:
        """Return the known visit that `described` repeats. If there is none, add `described` and return that."""
        if described.start:
            same_day = self._visits[territory_id, described.day]
        else:
            same_day = self._untimed[territory_id, described.day]
        # With no time to tell visits apart, each row is one, unless the rows are detections.
        if described.start or lists_detections(reader):
            for visit in same_day:
                if visit.start == described.start and visit.kind == described.kind:
                    return visit
        same_day.append(described)
        return described

    def _place_untimed_visits(self) -> None:
        """Pair each visit that has no start with a stored one of its date, or else number it after those."""
        remaining_days = iter(self._untimed)
        while days := list(islice(remaining_days, VISITS_PER_QUERY)):
            stored_ids = []
            for day in days:
                stored_ids += [as_uuid(visit.stored_id) for visit in self._visits[day] if visit.stored_id]
            stored = stored_visits(stored_ids)

            for day in days:
                same_day = self._visits[day]
                last_sequence = max((visit.sequence for visit in same_day), default=0)
                new_visits = pair_with_stored(self._untimed[day], same_day, stored)
                for sequence, visit in enumerate(new_visits, last_sequence + 1):
                    visit.sequence = sequence
                    same_day.append(visit)
        self._untimed.clear()

    def _add_part_row(self, reader: TableReader, row: int, values: Content) -> None:
        """Attach a station call, detection or mouse to its visit."""
        list_name = PARTS[reader.layout.name]
        nearby = NearbyVisits(self.zone, reader, self._visits, values.pop("territory"), values.pop("date"))
        visit = nearby.choose(values.pop("visit_start", None), values.get(ROW_CLOCKS[list_name]))
        defaults = {"species": self.area.species} if list_name == "detections" else {}
        visit.parts.append((list_name, SourceRow(reader, row, defaults | values)))


def _for_each_row(reader: TableReader, add_row: Callable[[TableReader, int, Content], None]) -> None:
    """Call `add_row` with each valid row, and report any Invalid that it raises at that row."""
    for row, values in reader.rows():
        try:
            add_row(reader, row, values)
        except Invalid as invalid:
            reader.add_problems("error", row, invalid.errors)


def _aware(moment: datetime | None) -> datetime | None:
    """SQLite gives times in UTC without their zone, so put it back."""
    if moment is None or moment.tzinfo:
        return moment
    return moment.replace(tzinfo=UTC)
