"""Times of day as people and spreadsheets spell them. What one cell cannot settle, its column does."""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from datetime import datetime, time
from typing import NamedTuple

from .dates import SERIAL, split_time

_CLOCK = re.compile(r"(\d{1,2})(?:[:.,h ]?(\d\d))?(?::(\d\d)(?:\.\d+)?)? *(?:([ap])\.?m?\.?|h|hrs)?", re.ASCII)
_HOURS = re.compile(r"([01]?\d|2[0-4])(?:[.,](\d+))?", re.ASCII)


class NextDay(NamedTuple):
    """A time from 24:00 to 24:59, which is on the day after the date beside it."""

    clock: time


Clock = time | NextDay | datetime


def _made(hour: int, minute: int, second: int = 0) -> time | NextDay | None:
    with suppress(ValueError):
        return NextDay(time(0, minute, second)) if hour == 24 else time(hour, minute, second)
    return None


def _fraction(text: str) -> time:
    minutes = round(float(text.replace(",", ".")) * 1440) % 1440
    return time(minutes // 60, minutes % 60)


def read_clock(cell: str) -> time | NextDay | None:
    """The time of day in a cell, which may hold a date too."""
    if (serial := SERIAL.fullmatch(cell)) and serial[2]:
        return _fraction(serial[2])
    text = (split_time(cell)[1] or cell).lower()
    if re.fullmatch(r"0?[.,][0-9]{3,}", text):
        return _fraction(text)
    match = _CLOCK.fullmatch(text)
    if not match or not (match[2] or match[4]) or (match[4] and not 1 <= int(match[1]) <= 12):
        return None
    hour = int(match[1]) % 12 + 12 * (match[4] == "p") if match[4] else int(match[1])
    return _made(hour, int(match[2] or 0), int(match[3] or 0))


def _as_minutes(decimals: str) -> int:
    """A spreadsheet shows 21.30 as 21.3."""
    return int(decimals.ljust(2, "0"))


def _as_share(decimals: str) -> int:
    return round(float(f"0.{decimals}") * 60)


def _is_round_share(decimals: str) -> bool:
    """Whether, as a share of an hour, it is a multiple of five minutes."""
    return abs(float(f"0.{decimals}") * 12 - round(float(f"0.{decimals}") * 12)) < 0.05


def _read_hours(cells: Collection[str]) -> dict[str, time | NextDay | None]:
    """Cells such as 21 and 21.3, if others show whether minutes follow the point (21.45) or a share does (21.75)."""
    parts = {cell: (int(match[1]), match[2] or "0") for cell in cells if (match := _HOURS.fullmatch(cell))}
    shown = {decimals for hour, decimals in parts.values() if hour}
    if any(len(own) == 2 and (own == "00" or (own < "60" and not _is_round_share(own))) for own in shown):
        return {cell: _made(hour, _as_minutes(own)) if len(own) < 3 else None for cell, (hour, own) in parts.items()}
    if all(map(_is_round_share, shown)) and any(_as_minutes(own.rstrip("0")) >= 60 for own in shown):
        return {cell: _made(hour, _as_share(own)) for cell, (hour, own) in parts.items()}
    return {}


def read_clocks(cells: Iterable[str]) -> dict[str, Clock | None]:
    """Each different cell's time of day, or its date and time where it is ISO 8601, as a workbook's are."""
    found: dict[str, Clock | None] = {cell: read_clock(cell) for cell in set(cells)}
    are_fractions = any(re.fullmatch(r"0[.,][0-9]{3,}", cell) for cell in found)
    are_numbers = any(re.fullmatch(r"[0-9]{3,4}", cell) for cell in found)
    hours = {} if are_fractions else _read_hours(found)
    for cell in found:
        if are_fractions and re.fullmatch(r"0([.,][0-9]+)?", cell):
            found[cell] = _fraction(cell)
        elif are_numbers and re.fullmatch(r"[0-5]?[0-9]", cell):
            # A spreadsheet shows 0030 as 30. Among times like 21.45 too, 21 could be either.
            found[cell] = None if hours.get(cell, time()) != time() else time(0, int(cell))
        elif cell in hours:
            found[cell] = hours[cell]
        elif len(cell) >= 16:
            with suppress(ValueError):
                moment = datetime.fromisoformat(cell)
                # Access and Excel put a time with no date on a day around 1900.
                found[cell] = moment if 1904 < moment.year < 9000 else found[cell]
    return found


def doubt_about(cell: str) -> str:
    """Why a cell that was not read could be two times; empty if it is no time at all."""
    if not (match := _HOURS.fullmatch(cell)):
        return ""
    hour, decimals = int(match[1]), match[2]
    if hour and not decimals:
        readings = f"{hour}:00 or 0:{hour:02}"
    elif decimals in tuple("12345"):
        readings = f"{hour}:{_as_minutes(decimals):02} or, in decimal hours, {hour}:{_as_share(decimals):02}"
    else:
        return ""
    return f"'{cell}' could be {readings}, and its column does not say which. Write the times with a colon."
