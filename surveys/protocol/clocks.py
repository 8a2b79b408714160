"""Times read off a study area's clock, as moments, and the night that a moment belongs to.

static/js/forms/clocks.js does the same in the browser.
"""

from datetime import UTC, date, datetime, time, timedelta, tzinfo

DAY = timedelta(days=1)
LONGEST_OVERNIGHT = timedelta(hours=16)
"""An earlier end time means the next day, up to this length. Past it, a slip is likelier."""
NIGHT_ENDS = time(5)
"""From midnight until this time, it is still the night of the day before."""
SECOND_PASS = "(2nd)"
"""Written after a time to mean its second pass, in the hour that is repeated when the clocks go back."""


def night_of(zone: tzinfo, moment: datetime) -> date:
    """Return the date of the evening before for a moment in the small hours, and otherwise the moment's date."""
    local = moment.astimezone(zone)
    if local.time() < NIGHT_ENDS:
        return local.date() - DAY
    return local.date()


def _clock_change(zone: tzinfo, day: date, clock: time) -> float:
    """Return the seconds by which the clocks go back (or forward, if negative) over this time. See PEP 495."""
    local = datetime.combine(day, clock, zone)
    return local.replace(fold=1).timestamp() - local.replace(fold=0).timestamp()


def is_repeated(zone: tzinfo, day: date, clock: time) -> bool:
    """Whether the clock showed this time twice on that day, since it was put back."""
    return _clock_change(zone, day, clock) > 0


def is_skipped(zone: tzinfo, day: date, clock: time) -> bool:
    """Whether the clock never showed this time on that day, since it was put forward."""
    return _clock_change(zone, day, clock) < 0


def moment_on(zone: tzinfo, day: date, clock: time) -> datetime:
    """Return the moment, in UTC, at which the clock showed this time on that day.

    A repeated time means its first pass, unless its `fold` is 1. A skipped time is read as from a watch
    that had not been put forward yet.
    """
    if clock.fold and not is_repeated(zone, day, clock):
        clock = clock.replace(fold=0)
    return datetime.combine(day, clock, zone).astimezone(UTC)


def moment_after(zone: tzinfo, start: datetime, clock: time, latest: datetime) -> datetime:
    """Return the first moment from `start` to `latest` at which the clock showed this time.

    If there is none, return that time on the day of `start`.
    """
    first_day = start.astimezone(zone).date()
    for day in (first_day, first_day + DAY):
        for reading in (clock, clock.replace(fold=1)):
            moment = moment_on(zone, day, reading)
            if start <= moment <= latest:
                return moment
    return moment_on(zone, first_day, clock)


def moment_in_turn(zone: tzinfo, start: datetime, previous: datetime, clock: time, latest: datetime) -> datetime:
    """Do as `moment_after` does, for rows that are listed in order, such as mice.

    A repeated time means its second pass where the first would put it before the `previous` row.
    """
    moment = moment_after(zone, start, clock, latest)
    second_pass = moment_after(zone, start, clock.replace(fold=1), latest)
    if moment < previous <= second_pass <= latest:
        return second_pass
    return moment


def span_of(zone: tzinfo, day: date, start: datetime | None, end: datetime | None) -> tuple[datetime, datetime]:
    """Return the earliest and latest moments at which anything can have happened on a visit.

    A visit with no recorded start may run from the beginning of its date to noon of the next day.
    """
    if start is None:
        return moment_on(zone, day, time(0)), moment_on(zone, day + DAY, time(12))
    if end is None:
        return start, start.astimezone(UTC) + LONGEST_OVERNIGHT
    return start, end


def spell_clock(clock: time, timespec: str = "minutes") -> str:
    """Write a time as people type it, such as 21:30 or 01:40 (2nd)."""
    text = clock.isoformat(timespec)
    return f"{text} {SECOND_PASS}" if clock.fold else text
