"""Whether a study's season, as it is set, fits the dates of its visits."""

from collections.abc import Mapping
from datetime import date

from .settings import COMMON_YEAR, Protocol, date_in_year

MANY_OUTSIDE = 0.1
"""Every study has a few visits outside its season. From this share on, the season is probably set wrongly."""
LEAST_OUTSIDE = 2
"""Fewer visits than this bring no warning, however small the study."""


def season_warning(protocol: Protocol, visits_by_date: Mapping[date, int]) -> str:
    """Say how many visits the season leaves out, and when the visits are. Returns empty text if it leaves out few."""
    total = sum(visits_by_date.values())
    outside = sum(count for day, count in visits_by_date.items() if not protocol.in_season(day))
    if outside < max(LEAST_OUTSIDE, MANY_OUTSIDE * total):
        return ""
    # Any year would do, since only days and months are shown.
    season = _spell_span(
        date_in_year(protocol.season_start, COMMON_YEAR), date_in_year(protocol.season_end, COMMON_YEAR)
    )
    days_of_year = sorted(visits_by_date, key=lambda day: (day.month, day.day))
    return (
        f"{outside:,} of the {total:,} visits are outside the study's season, {season}, so they are in no "
        f"detection history. The visits run from {_spell_span(days_of_year[0], days_of_year[-1])}."
    )


def _spell_span(first: date, last: date) -> str:
    return f"{first.day} {first:%B} to {last.day} {last:%B}"
