"""Turning the dates and times of day in a file into aware datetimes. A night visit often runs past midnight."""

from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from surveys.editing import Invalid
from surveys.formats.times import Clock, NextDay
from surveys.imports.table_reader import TableReader
from surveys.protocol.clocks import NIGHT_ENDS, moment_in_turn, moment_on, night_of, span_of

from .planned import PlannedVisit

POSSIBLE_YEARS = range(1900, 9000)


def check_year(day: date) -> None:
    if day.year not in POSSIBLE_YEARS:
        raise Invalid({"date": [f"The year {day.year} is impossible."]})


def moment_of(zone: ZoneInfo, day: date, clock: Clock) -> datetime:
    """Combine a row's date with the time in one of its cells. A cell that has a date of its own keeps that."""
    check_year(day)
    if isinstance(clock, datetime):
        return clock if clock.tzinfo else moment_on(zone, clock.date(), clock.time())
    if isinstance(clock, NextDay):
        return moment_on(zone, day + timedelta(days=1), clock.clock)
    return moment_on(zone, day, clock)


def start_of_visit(zone: ZoneInfo, reader: TableReader, day: date, clock: Clock) -> datetime:
    """Return when a visit began, given the date and time on its row and how its table dates the small hours."""
    if reader.has_night_dates and isinstance(clock, time) and clock < NIGHT_ENDS:
        clock = NextDay(clock)
    return moment_of(zone, day, clock)


def moment_during(zone: ZoneInfo, visit: PlannedVisit, clock: Clock, previous: datetime | None = None) -> datetime:
    """Return when, during the visit, the clock showed this time. `previous` is the moment that it follows, if any."""
    if isinstance(clock, datetime) or visit.start is None:
        return moment_of(zone, visit.day, clock)
    earliest, latest = span_of(zone, visit.day, visit.start, visit.end)
    if isinstance(clock, NextDay):
        clock = clock.clock
    return moment_in_turn(zone, earliest, previous or earliest, clock, latest)


def is_during(zone: ZoneInfo, visit: PlannedVisit, moment: datetime) -> bool:
    """Say whether a moment falls within the visit. None does, if the visit has no start."""
    if visit.start is None:
        return False
    earliest, latest = span_of(zone, visit.day, visit.start, visit.end)
    return earliest <= moment <= latest


def evening_date(zone: ZoneInfo, visit: PlannedVisit) -> date:
    """Return the date of the night that a visit belongs to: for one begun in the small hours, the day before."""
    return night_of(zone, visit.start) if visit.start else visit.day
