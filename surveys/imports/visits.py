"""Visits and their rows. They may come from several tables, so all are gathered before any is checked."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from functools import partial
from itertools import islice
from operator import attrgetter
from typing import Any
from uuid import UUID

from surveys.editing import KINDS, Invalid
from surveys.editing.bulk import Batch
from surveys.editing.content import own_values
from surveys.editing.draft import Content
from surveys.editing.stored import StoredVisit, stored_visits
from surveys.formats.clocks import Clock, NextDay
from surveys.models import Detection, StudyArea, Visit
from surveys.models.visits import ROW_CLOCKS
from surveys.protocol.clocks import DAY, NIGHT_ENDS, moment_in_turn, moment_on, night_of, span_of
from surveys.queries.rows import as_uuid, rows

from .layouts import PARTS
from .overview import Overview
from .results import detections_in, lists_detections
from .sheet import Sheet

VISITS = KINDS["visits"]
_OF_A_VISIT = (*VISITS.fields, "minutes", "date")
_AT_A_TIME = 500
_KEPT = "This visit is there already with another value, which is kept."
Row = tuple[Sheet, int, Content]


@dataclass(slots=True)
class Planned:
    """A visit in the file, or one that is stored already, which has an `id`. `day` is the calendar's date."""

    day: date
    start: datetime | None
    end: datetime | None
    kind: str
    sequence: int = 0
    id: Any = None
    origin: Row | None = None
    rows: list[tuple[str, Row]] = field(default_factory=list)


class Visits:
    def __init__(self, area: StudyArea, batch: Batch) -> None:
        self.area, self.batch, self.zone = area, batch, area.zone
        self._by_day: dict[tuple[Any, date], list[Planned]] = defaultdict(list)
        self._untimed: dict[tuple[Any, date], list[Planned]] = defaultdict(list)
        """The file's visits with no start, in its order, until they have been compared with those stored."""
        territories: dict[Any, Any] = {}
        for key, territory, day, start, end, kind, sequence in rows(
            Visit.objects.filter(study_area=area),
            "id", "territory", "date", "started_at", "ended_at", "kind", "sequence",
        ):  # fmt: skip
            if territory not in territories:
                territories[territory] = as_uuid(territory)
            start = _aware(start)
            if start:
                day = start.astimezone(self.zone).date()
            self._by_day[territories[territory], day].append(Planned(day, start, _aware(end), kind, sequence, key))

    def gather(self, sheets: list[Sheet]) -> None:
        """Read the tables of visits, and then the tables of their rows."""
        of_rows = [sheet for sheet in sheets if sheet.layout.name != "visits"]
        for sheet in sheets:
            if sheet.layout.name == "visits":
                overview = Overview(sheet, has_row_tables=bool(of_rows))
                self._read(sheet, partial(self._take_visit, overview))
                overview.report()
        self._place_untimed()
        for sheet in of_rows:
            self._read(sheet, self._take_row)

    def _read(self, sheet: Sheet, take: Callable[[Sheet, int, Content], None]) -> None:
        for row, values in sheet.rows():
            try:
                take(sheet, row, values)
            except Invalid as invalid:
                sheet.say_all("error", row, invalid.errors)

    def _moment(self, day: date, clock: Clock) -> datetime:
        _check_year(day)
        if isinstance(clock, datetime):
            return clock if clock.tzinfo else moment_on(self.zone, clock.date(), clock.time())
        if isinstance(clock, NextDay):
            return moment_on(self.zone, day + timedelta(days=1), clock.clock)
        return moment_on(self.zone, day, clock)

    def _start(self, sheet: Sheet, day: date, clock: Clock) -> datetime:
        """When a visit began, given the date and time on its row."""
        if sheet.plan.get("has_night_dates") and isinstance(clock, time) and clock < NIGHT_ENDS:
            clock = NextDay(clock)
        return self._moment(day, clock)

    def _within(self, visit: Planned, clock: Clock, previous: datetime | None = None) -> datetime:
        """When, on the visit, the clock showed this. `previous` is the time of the row that this one follows."""
        if isinstance(clock, datetime) or visit.start is None:
            return self._moment(visit.day, clock)
        earliest, latest = span_of(self.zone, visit.day, visit.start, visit.end)
        if isinstance(clock, NextDay):
            clock = clock.clock
        return moment_in_turn(self.zone, earliest, previous or earliest, clock, latest)

    def _holds(self, visit: Planned, moment: datetime) -> bool:
        if visit.start is None:
            return False
        earliest, latest = span_of(self.zone, visit.day, visit.start, visit.end)
        return earliest <= moment <= latest

    def _take_visit(self, overview: Overview, sheet: Sheet, row: int, values: Content) -> None:
        content = {name: values.pop(name) for name in _OF_A_VISIT if name in values}
        if "result" in values:
            content["cancelled"] = content.get("cancelled", False) or values["result"] == "cancelled"
        if values.get("young") == 0:
            content["no_young"] = True
        typed = dict(content)
        given = self._plan(sheet, content)
        found = detections_in(values, set(sheet.places), self.area.species)
        visit = self._same_visit(sheet, content["territory"], given)
        if visit.origin is None:
            visit.origin = sheet, row, content
            overview.add(row, given.day, content)
            overview.add_clocks(row, typed, given.start, given.end)
        else:
            _combine(visit.origin, content)
            found = _further(visit, sheet, row, found)
        visit.rows += [("detections", (sheet, row, detection)) for detection in found]

    def _plan(self, sheet: Sheet, content: Content) -> Planned:
        """The visit that a row describes. The clock times in its content become moments."""
        if abs(content.get("minutes", 0)) > 100_000:
            raise Invalid({"minutes": ["A visit cannot last more than 24 hours."]})
        if "started_at" not in content:
            if "ended_at" in content:
                raise Invalid({"started_at": ["This is missing, though the visit has an end."]})
            _check_year(content["date"])
            return Planned(content["date"], None, None, content.get("kind", Visit.Kind.UNKNOWN))
        start = self._start(sheet, content.pop("date"), content["started_at"])
        visit = Planned(start.astimezone(self.zone).date(), start, None, content.get("kind", Visit.Kind.NIGHT))
        minutes = content.pop("minutes", None)
        content["started_at"] = start
        if "ended_at" in content:
            visit.end = content["ended_at"] = self._within(visit, content["ended_at"])
        elif minutes is not None:
            visit.end = content["ended_at"] = start + timedelta(minutes=minutes)
        return visit

    def _same_visit(self, sheet: Sheet, territory: Any, given: Planned) -> Planned:
        """The known visit that this one repeats; or else itself, which is known from then on."""
        if given.start:
            same_day = self._by_day[territory, given.day]
            twins = [visit for visit in same_day if (visit.start, visit.kind) == (given.start, given.kind)]
        else:
            same_day = self._untimed[territory, given.day]
            # With no time to tell visits apart, each row is one, unless the rows are detections.
            twins = [visit for visit in same_day if visit.kind == given.kind] if lists_detections(sheet) else []
        if twins:
            return twins[0]
        same_day.append(given)
        return given

    def _place_untimed(self) -> None:
        """Let each visit with no start stand for a stored one of its date, if one is left, or else follow them."""
        days = iter(self._untimed)
        while some := list(islice(days, _AT_A_TIME)):
            ids = [as_uuid(visit.id) for key in some for visit in self._by_day[key] if visit.id]
            stored = stored_visits(ids)
            for key in some:
                same_day = self._by_day[key]
                last = max((visit.sequence for visit in same_day), default=0)
                for sequence, visit in enumerate(_not_stored(self._untimed[key], same_day, stored), last + 1):
                    visit.sequence = sequence
                    same_day.append(visit)
        self._untimed.clear()

    def _take_row(self, sheet: Sheet, row: int, values: Content) -> None:
        name = PARTS[sheet.layout.name]
        territory, day, start = values.pop("territory"), values.pop("date"), values.pop("visit_start", None)
        found = self._fitting(sheet, territory, day, start, values.get(ROW_CLOCKS[name]))
        if len(found) != 1:
            advice = "Give the start of the visit." if start is None else "They start together: delete the duplicate."
            if all(visit.start is None for visit in found):
                advice = "They have no times to tell them apart. Put this on its visit's own row, or add it by hand."
            cause = f"{len(found)} visits to this territory fit. {advice}" if found else "There is no visit here then."
            raise Invalid({"date": [cause]})
        found[0].rows.append(
            (name, (sheet, row, ({"species": self.area.species} if name == "detections" else {}) | values))
        )

    def _fitting(
        self, sheet: Sheet, territory: Any, day: date, start: Clock | None, clock: Clock | None
    ) -> list[Planned]:
        """The visits that a row can belong to, by its date, its visit's start and its time.

        After midnight, some studies write the evening's date and others the calendar's, so both are tried.
        """
        eve, on_day, morrow = (self._by_day.get((territory, day + days * DAY), []) for days in (-1, 0, 1))
        of_night = [visit for visit in on_day + morrow if self._night_of(visit) == day]
        dated = of_night if sheet.plan.get("has_night_dates") else on_day or of_night

        if start is not None:
            moment = self._start(sheet, day, start)
            found = [visit for visit in eve + on_day + morrow if visit.start == moment]
            if not found and isinstance(start, time):
                found = [visit for visit in of_night if visit.start == self._moment(visit.day, start)]
            return found
        if clock is None:
            return dated
        moment = self._moment(day, clock)
        if isinstance(clock, NextDay):
            return [visit for visit in on_day + morrow if self._holds(visit, moment)] or dated
        holding = [visit for visit in dated if self._holds(visit, self._within(visit, clock))]
        if not sheet.plan.get("has_night_dates"):
            holding += [visit for visit in eve if self._holds(visit, moment)]
        return holding or [visit for visit in of_night if self._holds(visit, self._within(visit, clock))] or dated

    def _night_of(self, visit: Planned) -> date:
        return night_of(self.zone, visit.start) if visit.start else visit.day

    def load(self, step: Any) -> None:
        named = self._named()
        while some := list(islice(named, _AT_A_TIME)):
            stored = stored_visits([as_uuid(visit.id) for visit in some if visit.id])
            for visit in some:
                step(bool(visit.origin) + len(visit.rows))
                self._load(visit, stored[as_uuid(visit.id)] if visit.id else None)

    def _named(self) -> Iterator[Planned]:
        """The visits that the file speaks of, each let go of as it is given."""
        while self._by_day:
            yield from (visit for visit in self._by_day.popitem()[1] if visit.origin or visit.rows)

    def _load(self, visit: Planned, stored: StoredVisit | None) -> None:
        listed: dict[str, list[Row]] = defaultdict(list)
        last_mouse = None
        for name, (sheet, row, values) in visit.rows:
            if (clock := values.get(ROW_CLOCKS[name])) is not None:
                moment = self._within(visit, clock, last_mouse if name == "mice" else None)
                values = values | {ROW_CLOCKS[name]: moment}
                if name == "mice":
                    last_mouse = moment
            listed[name].append((sheet, row, values))
        if stored:
            _compare(visit, stored, "detections" in listed)
            listed = {name: new for name, own in listed.items() if (new := _not_yet_stored(stored, name, own))}
        if stored and not listed:
            return
        content = {name: [values for _, _, values in own] for name, own in listed.items()}
        if "detections" in content:
            content["detections"] = [{"sense": Detection.Sense.UNKNOWN} | found for found in content["detections"]]
        first = visit.origin or visit.rows[0][1]
        level = "rare"
        try:
            if stored:
                faults = self.batch.extend(stored, content)
            else:
                faults = self.batch.add(VISITS, first[2] | content | {"kind": visit.kind, "sequence": visit.sequence})
        except Invalid as invalid:
            level, faults = "error", invalid.errors
        else:
            first[0].report.counts["visits"]["new"] += not visit.id
            for name, own in listed.items():
                first[0].report.counts[VISITS.parts[name].name]["new"] += len(own)
        for key, texts in faults.items():
            name, *steps = key.split(".")
            sheet, row, _ = listed[name][int(steps[0])] if steps and int(steps[0]) >= 0 and name in listed else first
            sheet.say_all(level, row, {key: texts})


def _aware(moment: datetime | None) -> datetime | None:
    return moment if moment is None or moment.tzinfo else moment.replace(tzinfo=UTC)


def _check_year(day: date) -> None:
    if not 1900 <= day.year < 9000:
        raise Invalid({"date": [f"The year {day.year} is impossible."]})


def _not_stored(listed: list[Planned], same_day: list[Planned], stored: dict[UUID, StoredVisit]) -> list[Planned]:
    """Pair the file's untimed visits of one territory and date with stored ones, and return those left over.

    Visits that found the same are paired first, so that a row put in among old ones is the one taken as new.
    """
    free = [visit for visit in same_day if visit.id and visit.origin is None]
    free.sort(key=lambda visit: visit.sequence)
    left = listed
    for must_agree in (True, False):
        unpaired = []
        for visit in left:
            fitting = [old for old in free if visit.kind == old.kind or Visit.Kind.UNKNOWN in (visit.kind, old.kind)]
            if must_agree:
                fitting = [old for old in fitting if _found_the_same(visit, stored[as_uuid(old.id)])]
            if fitting:
                fitting[0].origin, fitting[0].rows = visit.origin, visit.rows
                free.remove(fitting[0])
            else:
                unpaired.append(visit)
        left = unpaired
    return left


def _found_the_same(visit: Planned, stored: StoredVisit) -> bool:
    names = ("species", "sex", "age_class", "count", "behaviour")
    listed = [Detection(**{name: values[name] for name in names if name in values}) for _, (_, _, values) in visit.rows]
    described = attrgetter(*names)
    return sorted(map(described, listed)) == sorted(map(described, stored.rows["detections"]))


def _combine(origin: Row, content: Content) -> None:
    """Rows of one visit must agree on it, but each may add to its notes."""
    sheet, row, whole = origin
    for name, value in content.items():
        if name == "notes" and f"\n{value}\n" not in f"\n{whole.setdefault(name, value)}\n":
            whole[name] += f"\n{value}"
        elif name != "notes" and whole.setdefault(name, value) != value:
            raise Invalid({name: [f"Row {sheet.table.lines[row]} is the same visit, with another value here."]})


def _further(visit: Planned, sheet: Sheet, row: int, found: list[Content]) -> list[Content]:
    """What a later row of the same visit adds. A result or a count of young is the visit's, however often it stands."""
    assert visit.origin
    earlier = [values for _, (own, _, values) in visit.rows if own is sheet]
    broods = [values for values in earlier if "young" in sheet.places and values.get("age_class") == "juvenile"]
    added = []
    for values in found:
        if brood := next((b for b in broods if b | {"count": 0} == values | {"count": 0}), None):
            brood["count"] = max(brood.get("count", 1), values.get("count", 1))
        elif values not in earlier or "result" not in sheet.places:
            added.append(values)
    if not added:
        line = visit.origin[0].table.lines[visit.origin[1]]
        sheet.say("note", row, "", f"This is the same visit as row {line}, and is saved once.")
    return added


def _compare(visit: Planned, stored: StoredVisit, has_detections: bool) -> None:
    """Say where a row differs from the stored visit that it stands for."""
    if visit.origin is None:
        return
    sheet, row, content = visit.origin
    sheet.count("there")
    differing = [name for name, value in content.items() if stored.visit.serializable_value(name) != value]
    if "result" in sheet.places and not has_detections and stored.rows["detections"]:
        differing.append("result")
    for name in differing:
        sheet.say("note", row, name, _KEPT)


def _not_yet_stored(visit: StoredVisit, name: str, given: list[Row]) -> list[Row]:
    """A stored row stands for one row of the file that it agrees with."""
    part = VISITS.parts[name]
    stored = [own_values(part, row) for row in visit.rows[name]]
    new = set()
    for at, (sheet, row, values) in sorted(enumerate(given), key=lambda found: -len(found[1][2])):
        if (twin := next((old for old in stored if values.items() <= old.items()), None)) is not None:
            stored.remove(twin)
            sheet.count("there", part.name)
        elif sheet.layout.name == "visits":
            sheet.say("note", row, "result", _KEPT)
        else:
            new.add(at)
    for sheet, row, _ in (given[at] for at in sorted(new) if stored):
        sheet.say(
            "rare", row, "", f"The visit has other {part.plural} already. This is added to them, and corrects none."
        )
    return [given[at] for at in sorted(new)]
