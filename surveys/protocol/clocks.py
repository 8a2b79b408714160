"""Times read off a clock, as moments."""

from datetime import UTC, date, datetime, time, timedelta, tzinfo

LONGEST_OVERNIGHT = timedelta(hours=16)
"""An earlier end time means the next day, up to this length. Past it, a slip is likelier."""


def moment_on(zone: tzinfo, day: date, clock: time, fold: int = 0) -> datetime:
    return datetime.combine(day, clock.replace(fold=1) if fold else clock, zone).astimezone(UTC)


def moment_after(zone: tzinfo, start: datetime, clock: time, latest: datetime) -> datetime:
    """The first time between the start and `latest` that the clock showed this; else that on the starting day."""
    day = start.astimezone(zone).date()
    for days, fold in ((0, 0), (0, 1), (1, 0), (1, 1)):
        if start <= (moment := moment_on(zone, day + timedelta(days=days), clock, fold)) <= latest:
            return moment
    return moment_on(zone, day, clock)


def span_of(zone: tzinfo, day: date, start: datetime | None, end: datetime | None) -> tuple[datetime, datetime]:
    """The earliest and latest moments at which anything can have happened on a visit, whose times may be unrecorded."""
    if start is None:
        return moment_on(zone, day, time(0)), moment_on(zone, day + timedelta(days=1), time(12))
    return start, end or start.astimezone(UTC) + LONGEST_OVERNIGHT
