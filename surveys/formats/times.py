"""Parsing times of day as people and spreadsheets write them: 21:30, 2130, 9:30 PM, 21.30, 21.5 or 0.8958.

A column is parsed as a whole: 21.5 alone could be 21:50 or 21:30, but a 21.75 below it shows decimal hours.
"""

import re
from collections.abc import Collection, Iterable
from datetime import datetime, time
from typing import NamedTuple

from .dates import SERIAL, split_time

MINUTES_PER_DAY = 24 * 60

_CLOCK = re.compile(
    r"(?P<hour>\d{1,2})(?:[:.,h ]?(?P<minute>\d\d))?(?::(?P<second>\d\d)(?:\.\d+)?)?"
    r" *(?:(?P<half>[ap])\.?m?\.?|h|hrs)?",
    re.ASCII,
)
# An hour, perhaps with decimals that are either minutes or a fraction of an hour.
_HOURS = re.compile(r"([01]?\d|2[0-4])(?:[.,](\d+))?", re.ASCII)


class NextDay(NamedTuple):
    """A time from 24:00 to 24:59, which is on the day after the date beside it."""

    clock: time


Clock = time | NextDay | datetime


def read_clock(cell: str) -> time | NextDay | None:
    """Return the time of day in one cell, which may hold a date too, or None if it has no clear time."""
    serial = SERIAL.fullmatch(cell)
    if serial and serial[2]:
        return _from_day_fraction(serial[2])
    _, time_text = split_time(cell)
    text = (time_text or cell).lower()
    if re.fullmatch(r"0?[.,][0-9]{3,}", text):
        return _from_day_fraction(text)

    match = _CLOCK.fullmatch(text)
    if not match:
        return None
    hour = int(match["hour"])
    if match["half"]:
        if not 1 <= hour <= 12:
            return None
        hour %= 12
        if match["half"] == "p":
            hour += 12
    elif not match["minute"]:
        # A bare number is left for its column to explain.
        return None
    return _valid_time(hour, int(match["minute"] or 0), int(match["second"] or 0))


def read_clocks(cells: Iterable[str]) -> dict[str, Clock | None]:
    """Return the time of day of each distinct cell in a column, or None for one that has no clear time.

    A cell with a date and time in ISO 8601, as a workbook's cells have, gives a datetime.
    """
    clocks: dict[str, Clock | None] = {cell: read_clock(cell) for cell in set(cells)}
    has_day_fractions = any(re.fullmatch(r"0[.,][0-9]{3,}", cell) for cell in clocks)
    has_hhmm = any(re.fullmatch(r"[0-9]{3,4}", cell) for cell in clocks)
    as_hours = {} if has_day_fractions else _read_hours(clocks)
    for cell in clocks:
        if has_day_fractions and re.fullmatch(r"0([.,][0-9]+)?", cell):
            clocks[cell] = _from_day_fraction(cell)
        elif has_hhmm and re.fullmatch(r"[0-5]?[0-9]", cell):
            # A spreadsheet shows 0030 as 30. Among times like 21.45 too, 21 could be either.
            could_be_an_hour = cell in as_hours and as_hours[cell] != time(0, 0)
            clocks[cell] = None if could_be_an_hour else time(0, int(cell))
        elif cell in as_hours:
            clocks[cell] = as_hours[cell]
        else:
            clocks[cell] = _iso_datetime(cell) or clocks[cell]
    return clocks


def doubt_about(cell: str) -> str:
    """Explain which two times a cell that was not read could be, or return "" if it is no time at all."""
    match = _HOURS.fullmatch(cell)
    if not match:
        return ""
    hour = int(match[1])
    decimals = match[2]
    if hour and not decimals:
        readings = f"{hour}:00 or 0:{hour:02}"
    elif decimals in ("1", "2", "3", "4", "5"):
        readings = f"{hour}:{_as_minutes(decimals):02} or, in decimal hours, {hour}:{_as_hour_fraction(decimals):02}"
    else:
        return ""
    return f"'{cell}' could be {readings}, and its column does not say which. Write the times with a colon."


def _valid_time(hour: int, minute: int, second: int = 0) -> time | NextDay | None:
    try:
        if hour == 24:
            return NextDay(time(0, minute, second))
        return time(hour, minute, second)
    except ValueError:
        return None


def _from_day_fraction(text: str) -> time:
    """Convert a fraction of a day, which is how spreadsheets store a time, to the nearest minute."""
    minutes = round(float(text.replace(",", ".")) * MINUTES_PER_DAY) % MINUTES_PER_DAY
    return time(minutes // 60, minutes % 60)


def _iso_datetime(cell: str) -> datetime | None:
    if len(cell) < len("2024-12-31 21:30"):
        return None
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        return None
    # Access and Excel put a time with no date on a day around 1900.
    return moment if 1904 < moment.year < 9000 else None


def _read_hours(cells: Collection[str]) -> dict[str, time | NextDay | None]:
    """Read cells such as 21 and 21.3, if the column shows what follows the point. Otherwise return nothing.

    It is minutes in a column with 21.45, and a fraction of an hour in one with 21.75.
    """
    hours_and_decimals = {}
    for cell in cells:
        if match := _HOURS.fullmatch(cell):
            hours_and_decimals[cell] = (int(match[1]), match[2] or "0")
    evidence = {decimals for hour, decimals in hours_and_decimals.values() if hour}

    times: dict[str, time | NextDay | None] = {}
    if any(map(_must_be_minutes, evidence)):
        for cell, (hour, decimals) in hours_and_decimals.items():
            times[cell] = _valid_time(hour, _as_minutes(decimals)) if len(decimals) <= 2 else None
    elif all(map(_is_round_hour_fraction, evidence)) and any(map(_is_too_large_for_minutes, evidence)):
        for cell, (hour, decimals) in hours_and_decimals.items():
            times[cell] = _valid_time(hour, _as_hour_fraction(decimals))
    return times


def _as_minutes(decimals: str) -> int:
    """Read the digits after the point as minutes. A spreadsheet shows 21.30 as 21.3."""
    return int(decimals.ljust(2, "0"))


def _as_hour_fraction(decimals: str) -> int:
    """Read the digits after the point as a fraction of an hour, and return it in minutes."""
    return round(float(f"0.{decimals}") * 60)


def _is_round_hour_fraction(decimals: str) -> bool:
    """Say whether the digits, read as a fraction of an hour, are a multiple of five minutes."""
    twelfths = float(f"0.{decimals}") * 12
    return abs(twelfths - round(twelfths)) < 0.05


def _must_be_minutes(decimals: str) -> bool:
    if len(decimals) != 2:
        return False
    return decimals == "00" or (int(decimals) < 60 and not _is_round_hour_fraction(decimals))


def _is_too_large_for_minutes(decimals: str) -> bool:
    return _as_minutes(decimals.rstrip("0")) >= 60
