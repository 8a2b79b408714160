"""Visits and their rows. They may come from several tables, so all are gathered before any is checked."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from itertools import islice
from typing import Any

from surveys.exchange.clocks import Clock, NextDay
from surveys.models import StudyArea, Visit
from surveys.protocol.clocks import LONGEST_OVERNIGHT, moment_after, moment_on
from surveys.reading.rows import as_uuid, rows
from surveys.records import KINDS, Invalid
from surveys.records.bulk import Batch
from surveys.records.content import own_values
from surveys.records.draft import Content
from surveys.records.stored import StoredVisit, stored_visits

from .layouts import PARTS
from .results import detections_in
from .sheet import Sheet

VISITS = KINDS["visits"]
_OWN = (*VISITS.fields, "minutes", "date")
_CLOCKS = {"station_calls": "started_at", "detections": "observed_at", "mice": "offered_at"}
_AT_A_TIME = 500
_KEPT = "This visit is there already with another value, which is kept."
Row = tuple[Sheet, int, Content]


@dataclass(slots=True)
class Planned:
    """A visit in the file, or one that is stored already, which has an `id`."""

    start: datetime
    end: datetime
    kind: str
    id: Any = None
    origin: Row | None = None
    rows: list[tuple[str, Row]] = field(default_factory=list)


class Visits:
    def __init__(self, area: StudyArea, batch: Batch) -> None:
        self.area, self.batch, self.zone = area, batch, area.zone
        self._by_day: dict[tuple[Any, date], list[Planned]] = defaultdict(list)
        territories: dict[Any, Any] = {}
        for key, territory, day, start, end, kind in rows(
            Visit.objects.filter(study_area=area), "id", "territory", "date", "started_at", "ended_at", "kind"
        ):
            own = territories.setdefault(territory, as_uuid(territory))
            self._by_day[own, day].append(Planned(_aware(start), _aware(end), kind, key))

    def gather(self, sheet: Sheet) -> None:
        take = self._take_visit if sheet.layout.name == "visits" else self._take_row
        for row, values in sheet.rows():
            try:
                take(sheet, row, values)
            except Invalid as invalid:
                sheet.say_all("error", row, invalid.errors)

    def _moment(self, day: date, clock: Clock) -> datetime:
        if not 1900 <= day.year < 9000:
            raise Invalid({"date": [f"The year {day.year} is impossible."]})
        if isinstance(clock, datetime):
            return clock if clock.tzinfo else moment_on(self.zone, clock.date(), clock.time())
        if isinstance(clock, NextDay):
            return moment_on(self.zone, day + timedelta(days=1), clock.clock)
        return moment_on(self.zone, day, clock)

    def _within(self, visit_start: datetime, clock: Clock, latest: datetime) -> datetime:
        if isinstance(clock, datetime):
            return self._moment(clock.date(), clock)
        return moment_after(self.zone, visit_start, clock.clock if isinstance(clock, NextDay) else clock, latest)

    def _take_visit(self, sheet: Sheet, row: int, values: Content) -> None:
        content = {name: values.pop(name) for name in _OWN if name in values}
        start, minutes = self._moment(content.pop("date"), content["started_at"]), content.pop("minutes", None)
        if "ended_at" in content:
            end = self._within(start, content["ended_at"], start + LONGEST_OVERNIGHT)
        elif minutes is None or abs(minutes) > 100_000:
            raise Invalid({"ended_at": ["Give the visit's end, or its minutes. A value for all rows will do."]})
        else:
            end = start + timedelta(minutes=minutes)
        content |= {"started_at": start, "ended_at": end}
        if "result" in values:
            content["cancelled"] = content.get("cancelled", False) or values["result"] == "cancelled"
        found = detections_in(values, set(sheet.places), self.area.species)
        kind, day = content.get("kind", "night"), start.astimezone(self.zone).date()
        same_day = self._by_day[content["territory"], day]
        visit = next((other for other in same_day if (other.start, other.kind) == (start, kind)), None)
        if visit is None:
            same_day.append(visit := Planned(start, end, kind))
        if visit.origin is None:
            visit.origin = sheet, row, content
        else:
            _combine(visit.origin, content)
            found = _further(visit, sheet, row, found)
        visit.rows += [("detections", (sheet, row, own)) for own in found]

    def _take_row(self, sheet: Sheet, row: int, values: Content) -> None:
        name = PARTS[sheet.layout.name]
        territory, day, start = values.pop("territory"), values.pop("date"), values.pop("visit_start", None)
        found = self._fitting(territory, day, start, values.get(_CLOCKS[name]))
        if len(found) != 1:
            advice = "Give the start of the visit." if start is None else "They start together: delete the duplicate."
            cause = f"{len(found)} visits to this territory fit. {advice}" if found else "There is no visit here then."
            raise Invalid({"date": [cause]})
        found[0].rows.append(
            (name, (sheet, row, ({"species": self.area.species} if name == "detections" else {}) | values))
        )

    def _fitting(self, territory: Any, day: date, start: Clock | None, clock: Clock | None) -> list[Planned]:
        def on(days_later: int) -> list[Planned]:
            return self._by_day.get((territory, day + timedelta(days=days_later)), [])

        if start is not None:
            moment = self._moment(day, start)
            return [visit for visit in on(isinstance(start, NextDay)) if visit.start == moment]
        if clock is None:
            return on(0)
        moment = self._moment(day, clock)
        if isinstance(clock, NextDay):
            return [visit for visit in on(0) + on(1) if visit.start <= moment <= visit.end] or on(0)
        # After midnight, some studies write the visit's date and others the calendar's.
        holding = [v for v in on(0) if v.start <= self._within(v.start, clock, v.end) <= v.end]
        return holding + [v for v in on(-1) if v.start <= moment <= v.end] or on(0)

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
        for name, (sheet, row, values) in visit.rows:
            if (clock := values.get(_CLOCKS[name])) is not None:
                values = values | {_CLOCKS[name]: self._within(visit.start, clock, visit.end)}
            listed[name].append((sheet, row, values))
        if stored:
            _compare(visit, stored, "detections" in listed)
            listed = {name: new for name, own in listed.items() if (new := _not_yet_stored(stored, name, own))}
        if stored and not listed:
            return
        content = {name: [values for _, _, values in own] for name, own in listed.items()}
        first = visit.origin or visit.rows[0][1]
        try:
            level, faults = (
                "rare",
                self.batch.extend(stored, content) if stored else self.batch.add(VISITS, first[2] | content),
            )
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


def _aware(moment: datetime) -> datetime:
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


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
