"""Parsing dates as people and spreadsheets write them.

A column is parsed as a whole: 04/05/2024 alone could be April or May, but a 14/05/2024 below it settles the order.
"""

import re
from calendar import month_name
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta

ORDERS = {"dmy": "day first, as in 31/12/2024", "mdy": "month first, as in 12/31/2024"}
# Day 0 in each of Excel's two date systems.
EPOCH_1900 = date(1899, 12, 30)
EPOCH_1904 = date(1904, 1, 1)

SERIAL = re.compile(r"(\d{5})([.,]\d+)?", re.ASCII)
"""A spreadsheet's serial date: the days since its epoch, and perhaps a fraction for the time of day."""
_WITH_TIME = re.compile(r"(.*?\d)(?:T|,? +)(\d{1,2}:\d\d.*)")
_YEAR_LAST = re.compile(r"(\d{1,2})[-/. ]+(\d{1,2})[-/. ]+(\d{4}|\d\d)", re.ASCII)
_YEAR_FIRST = re.compile(r"(\d{4})[-/. ](\d{1,2})[-/. ](\d{1,2})|(\d{4})(\d\d)(\d\d)", re.ASCII)


class AmbiguousDates(ValueError):
    """The column does not say whether the day or the month comes first. The message gives an example."""


def split_time(cell: str) -> tuple[str, str]:
    """Split `2024-05-02 21:30` into its date and its time. The time is "" if the cell has none."""
    match = _WITH_TIME.fullmatch(cell)
    return (match[1], match[2]) if match else (cell, "")


def read_dates(cells: Iterable[str], order: str | None = None, epoch: date = EPOCH_1900) -> dict[str, date | None]:
    """Return the date of each distinct cell, or None for one that is no date. Any time of day is ignored.

    `order` is a key of ORDERS. Without it the cells must show the order, or AmbiguousDates is raised. `epoch` is
    day 0 of serial dates.
    """
    text_of_cell = {cell: split_time(cell)[0] for cell in cells}
    texts = set(text_of_cell.values())

    def parse_all(assumed_order: str) -> dict[str, date | None]:
        return {text: _parse_date(text, assumed_order, epoch) for text in texts}

    dates = parse_all(order) if order else _only_possible_reading(parse_all("dmy"), parse_all("mdy"))
    return {cell: dates[text] for cell, text in text_of_cell.items()}


def _only_possible_reading(
    day_first: dict[str, date | None], month_first: dict[str, date | None]
) -> dict[str, date | None]:
    """Return the reading under which every text that depends on the order is a date. Raises AmbiguousDates."""
    differing = sorted(text for text in day_first if day_first[text] != month_first[text])
    if not differing:
        return day_first
    can_be_day_first = all(day_first[text] for text in differing)
    can_be_month_first = all(month_first[text] for text in differing)
    if can_be_day_first and can_be_month_first:
        raise AmbiguousDates(f"'{differing[0]}' could be day or month first")
    if not can_be_day_first and not can_be_month_first:
        raise AmbiguousDates(f"'{differing[0]}' is among dates that are some day first, some month first")
    return day_first if can_be_day_first else month_first


def _parse_date(text: str, order: str, epoch: date) -> date | None:
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = filter(None, match.groups())
        return _valid_date(year, int(month), day)
    if match := _YEAR_LAST.fullmatch(text):
        if order == "dmy":
            day, month, year = match.groups()
        else:
            month, day, year = match.groups()
        return _valid_date(year, int(month), day)
    if match := SERIAL.fullmatch(text):
        return epoch + timedelta(days=int(match[1]))
    return _parse_with_month_name(text)


def _parse_with_month_name(text: str) -> date | None:
    """Parse a date such as `14-Apr-24`, `April 20, 2024` or `2024 May 2`."""
    months = []
    for word in re.findall(r"[a-z]{3,}", text.lower()):
        months += [month for month in range(1, 13) if month_name[month].lower().startswith(word)]
    numbers = re.findall(r"[0-9]+", text)
    if len(months) != 1 or len(numbers) != 2:
        return None
    if len(numbers[0]) == 4:
        year, day = numbers
    else:
        day, year = numbers
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    return _valid_date(year, months[0], day)


def _valid_date(year: str, month: int, day: str) -> date | None:
    """Return the date, or None if the calendar has no such day. The year may have two digits."""
    full_year = int(year)
    if len(year) == 2:
        full_year += 2000
        # Field records are never from the future.
        if full_year > datetime.now(UTC).year + 1:
            full_year -= 100
    try:
        return date(full_year, month, int(day))
    except ValueError:
        return None
