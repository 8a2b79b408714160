"""Histories as the rows of a page's table."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from analysis.engine import CaptureHistories, DataTable, NestChecks
from analysis.engine.data import Data

NEST_COLUMNS = ["year", "day found", "last active", "last checked", "failed", "freq"]


class HistoryRow(NamedTuple):
    """One site, bird, nest or row of a table, as text."""

    row: int
    label: str
    cells: list[tuple[int, str]]
    """Each year with its codes, such as '01.'. Nests and tables have none."""
    more: list[str]
    """The other columns."""


def history_table(data: Data, rows: Iterable[int], is_by_visit: bool = False) -> dict[str, Any]:
    """Return the context of parts/histories.html for these rows of the data."""
    unit, columns = _unit_and_columns(data)
    covariates = [name for name, covariate in data.covariates.items() if covariate.scope == "unit"]
    return {
        "unit": unit,
        "years": [] if isinstance(data, NestChecks | DataTable) else data.years,
        "rows": [history(data, row, is_by_visit) for row in rows],
        "more": columns + covariates,
    }


def _unit_and_columns(data: Data) -> tuple[str, list[str]]:
    """Return what a row is called, and the headings of the columns that come before the covariates."""
    if isinstance(data, DataTable):
        return "Row", []
    if isinstance(data, CaptureHistories):
        return "Bird", ["freq"]
    if isinstance(data, NestChecks):
        return "Nest", NEST_COLUMNS
    return "Site", []


def history(data: Data, row: int, is_by_visit: bool = False) -> HistoryRow:
    """Return one row. `is_by_visit` says that an occasion is a visit, and not a half-month."""
    label = data.units[row]
    covariates = [_text(covariate.values[row]) for covariate in data.covariates.values() if covariate.scope == "unit"]
    if isinstance(data, DataTable):
        return HistoryRow(row, label, [], covariates)
    if isinstance(data, NestChecks):
        dates = [str(column[row]) for column in (data.year, data.found, data.active, data.checked)]
        failed = "yes" if data.failed[row] else "no"
        return HistoryRow(row, label, [], [*dates, failed, f"{data.freq[row]:g}", *covariates])

    cells = []
    codes_by_year = data.codes[row].reshape(len(data.years), -1)
    for year, codes in zip(data.years, codes_by_year, strict=True):
        text = "".join("." if code < 0 else str(code) for code in codes)
        if is_by_visit:
            # The dots after a year's last visit only pad it to the length of the busiest.
            text = text.rstrip(".") or "."
        cells.append((year, text))
    if isinstance(data, CaptureHistories):
        return HistoryRow(row, label, cells, [f"{data.freq[row]:g}", *covariates])
    return HistoryRow(row, label, cells, covariates)


def _text(value: str | float) -> str:
    if isinstance(value, str):
        return value
    return "" if math.isnan(value) else f"{value:g}"
