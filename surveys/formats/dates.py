"""Dates as people and spreadsheets spell them. What one cell cannot settle, its column does."""

import re
from calendar import month_name
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta

ORDERS = {"dmy": "day first, as in 31/12/2024", "mdy": "month first, as in 12/31/2024"}
EPOCH_1900, EPOCH_1904 = date(1899, 12, 30), date(1904, 1, 1)

_WITH_TIME = re.compile(r"(.*?\d)(?:T|,? +)(\d{1,2}:\d\d.*)")
_NUMERIC = re.compile(r"(\d{1,2})[-/. ]+(\d{1,2})[-/. ]+(\d{4}|\d\d)", re.ASCII)
_YEAR_FIRST = re.compile(r"(\d{4})[-/. ](\d{1,2})[-/. ](\d{1,2})|(\d{4})(\d\d)(\d\d)", re.ASCII)
SERIAL = re.compile(r"(\d{5})([.,]\d+)?", re.ASCII)


class AmbiguousDates(ValueError):
    """The column does not say whether the day or the month comes first. The message gives an example."""


def split_time(cell: str) -> tuple[str, str]:
    match = _WITH_TIME.fullmatch(cell)
    return (match[1], match[2]) if match else (cell, "")


def _made(year: str, month: int, day: str) -> date | None:
    number = int(year)
    if len(year) == 2:
        # Field records are never from the future.
        number += 2000 if 2000 + number <= datetime.now(UTC).year + 1 else 1900
    try:
        return date(number, month, int(day))
    except ValueError:
        return None


def _with_month_name(text: str) -> date | None:
    words, numbers = re.findall(r"[a-z]{3,}", text.lower()), re.findall(r"[0-9]+", text)
    months = [n for word in words for n in range(1, 13) if month_name[n].lower().startswith(word)]
    if len(months) != 1 or len(numbers) != 2:
        return None
    year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    return _made(year, months[0], day) if len(year) in (2, 4) and len(day) <= 2 else None


def _date(text: str, order: str, epoch: date) -> date | None:
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = filter(None, match.groups())
        return _made(year, int(month), day)
    if match := _NUMERIC.fullmatch(text):
        day, month = (match[1], match[2]) if order == "dmy" else (match[2], match[1])
        return _made(match[3], int(month), day)
    if match := SERIAL.fullmatch(text):
        return epoch + timedelta(days=int(match[1]))
    return _with_month_name(text)


def read_dates(cells: Iterable[str], order: str | None = None, epoch: date = EPOCH_1900) -> dict[str, date | None]:
    """Each different cell's date, None where it has none. `order` is one of ORDERS; `epoch` is a serial's day 0."""
    texts = {cell: split_time(cell)[0] for cell in cells}
    days = set(texts.values())
    readings = {own: {text: _date(text, own, epoch) for text in days} for own in ([order] if order else ORDERS)}
    if not order:
        first, second = readings.values()
        differing = sorted(text for text in days if first[text] != second[text])
        possible = [own for own, found in readings.items() if all(found[text] for text in differing)]
        if differing and len(possible) != 1:
            cause = (
                "could be day or month first"
                if possible
                else "is among dates that are some day first, some month first"
            )
            raise AmbiguousDates(f"'{differing[0]}' {cause}")
        order = possible[0]
    return {cell: readings[order][text] for cell, text in texts.items()}
