"""What every builder of a data set from the records shares: its result, its span of years, and the lines of a trace."""

from collections.abc import Collection
from datetime import date
from functools import cache
from typing import Any, NamedTuple

from analysis.engine.data import Data
from analysis.formats.columns import MAX_YEARS
from surveys.editing import Invalid
from surveys.protocol.status import Status
from surveys.queries.rows import Key

USED = 1
"""The state in a trace of a record that counts, where the data have no states of their own."""


class RowTrace(NamedTuple):
    """The records behind one row of a data set, which are stored as a Trace so that a cell can be explained."""

    record_id: Key
    """The territory, the bird or the nest attempt."""
    entries: str
    """A `trace_line` for each record."""


class BuiltData(NamedTuple):
    """Data built from the records, before they are frozen and stored."""

    data: Data
    traces: list[RowTrace]
    notes: list[str]
    """Sentences for the user, mostly on what was left out."""
    summary: dict[str, Any]
    """Extra keys for the data set's stored summary, such as `about`, which describes its covariates."""


def is_chosen(year: int, first_year: int | None, last_year: int | None) -> bool:
    """Tell whether a year is within the limits that the user chose, either of which may be open."""
    if first_year and year < first_year:
        return False
    return not last_year or year <= last_year


def year_span(
    years_with_data: Collection[int], first_year: int | None, last_year: int | None, no_data_message: str
) -> range:
    """Return the years from the first to the last that are chosen and have data.

    `no_data_message` starts the error for when there are none, as in "No bird has been captured".
    """
    if first_year and last_year and first_year > last_year:
        raise Invalid("The first year is after the last.")
    if not years_with_data:
        raise Invalid(f"{no_data_message} yet.")
    chosen = [year for year in years_with_data if is_chosen(year, first_year, last_year)]
    if not chosen:
        raise Invalid(f"{no_data_message} in those years.")
    years = range(min(chosen), max(chosen) + 1)
    if len(years) > MAX_YEARS:
        raise Invalid(f"{years[0]} to {years[-1]} is more than the limit of {MAX_YEARS} years.")
    return years


def trace_line(source: str, record_id: Key, day: date, occasion: int | None, state: int | None, note: str) -> str:
    """Write one record's line of a trace. A record that was left out has no state.

    The line is read back as a TraceEntry, in which `source` is the kind of record and `occasion` is its period.
    """
    return f"{source}\t{record_id}\t{_field(day)}\t{_field(occasion)}\t{_field(state)}\t{note}"


@cache
def _field(value: date | int | None) -> str:
    # Cached, since a large study has a line for each of its many visits, but few different dates and numbers.
    return "" if value is None else str(value)


def status_trace(status: Status) -> str:
    """Write a trace line for each record that is evidence of a pair, of nesting or of young, with what it showed."""
    reasons: dict[tuple[str, Key, date], list[str]] = {}
    for answer in (status.pair, status.nesting, status.young):
        for survey, reason in answer.evidence:
            reasons_of_record = reasons.setdefault((survey.source, survey.id, survey.date), [])
            if reason not in reasons_of_record:
                reasons_of_record.append(reason)
    lines = []
    for (source, record_id, day), texts in reasons.items():
        lines.append(trace_line(source, record_id, day, occasion=None, state=USED, note=f"{'; '.join(texts)}."))
    return "\n".join(lines)
