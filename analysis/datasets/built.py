from typing import Any, NamedTuple

from analysis.engine.data import Data
from analysis.formats.columns import MAX_YEARS
from surveys.editing import Invalid
from surveys.queries.rows import Key


class Built(NamedTuple):
    """Histories from the records, with the entries of each row's Trace and notes on what was left out."""

    data: Data
    traces: list[tuple[Key, str]]
    notes: list[str]
    more: dict[str, Any]


def year_span(found: set[int], first_year: int | None, last_year: int | None, nothing: str) -> range:
    """From the first of the chosen years that has records to the last."""
    if first_year and last_year and first_year > last_year:
        raise Invalid("The first year is after the last.")
    within = [year for year in found if (first_year or year) <= year <= (last_year or year)]
    if not within:
        raise Invalid(nothing + (" in those years." if found else " yet."))
    years = range(min(within), max(within) + 1)
    if len(years) > MAX_YEARS:
        raise Invalid(f"{years[0]} to {years[-1]} is more than the limit of {MAX_YEARS} years.")
    return years
