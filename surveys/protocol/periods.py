"""The half-months of a season, which are the occasions of a detection history: days 1 to 15, and 16 to the end."""

from calendar import month_abbr, monthrange
from datetime import date
from typing import NamedTuple

from .settings import LAST_DAY_OF_FIRST_HALF, Protocol, date_in_year, half_month


class Period(NamedTuple):
    first: date
    last: date

    def __str__(self) -> str:
        return f"{self.first.day}–{self.last.day} {month_abbr[self.first.month]}"


def periods(protocol: Protocol, year: int) -> list[Period]:
    """List a year's half-months. The first and last are cut short where the season starts or ends within them."""
    start = date_in_year(protocol.season_start, year)
    end = date_in_year(protocol.season_end, year)
    season = []
    for number in range(half_month(start), half_month(end) + 1):
        whole = _whole_half_month(number, year)
        season.append(Period(max(whole.first, start), min(whole.last, end)))
    return season


def _whole_half_month(number: int, year: int) -> Period:
    """Return the days to which `half_month` gives this number."""
    month, is_second_half = divmod(number, 2)
    if is_second_half:
        _, days_in_month = monthrange(year, month)
        return Period(date(year, month, LAST_DAY_OF_FIRST_HALF + 1), date(year, month, days_in_month))
    return Period(date(year, month, 1), date(year, month, LAST_DAY_OF_FIRST_HALF))
