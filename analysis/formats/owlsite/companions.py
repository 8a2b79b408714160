"""Adding the files that go beside a set of histories, each of which is known by its name.

sites.csv holds covariates of each site or bird. yearly_NAME.csv and visit_NAME.csv hold the one covariate NAME, with a
column for each year or visit. intervals.csv has a row for each interval between years: its length and its covariates.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np

from analysis.engine import CaptureHistories, Covariate, DetectionHistories
from analysis.engine.arrays import Floats
from analysis.engine.data import Histories, Scope
from analysis.formats.columns import (
    MAX_INTERVAL_YEARS,
    covariate_values,
    decimal_mark,
    number_or_nan,
    other_columns,
    unique_names,
    unit_covariates,
    whole_column,
)
from analysis.formats.text import read_table
from surveys.formats.tables import TextTable

from .detections import visit_columns
from .marray import year_columns

_FILE_NAME = re.compile(
    r"(?P<stem>sites|intervals|(?P<varies_by>visit|yearly)_(?P<covariate>.+))\.(csv|tsv|txt)", re.IGNORECASE
)
_INTERVAL_TITLES = {"year", "interval", "length", "days"}
_NO_ROW = -1


def is_companion(name: str) -> bool:
    return bool(_FILE_NAME.fullmatch(name))


def add_companion(data: Histories, main: TextTable, name: str, content: bytes, first_year: int | None) -> Histories:
    """Return the histories with what one companion file adds. `main` is the table that the histories came from."""
    match = _FILE_NAME.fullmatch(name)
    assert match
    if match["stem"].lower() == "intervals":
        table = _read_intervals(name, content, intervals=len(data.years) - 1)
        return _add_intervals(data, table, first_year)

    table = read_table(name, content, lambda titles: "site" in titles or "id" in titles, "a column site or id")
    key_column, rows = _match_rows(data, main, table)
    if match["varies_by"]:
        scope: Scope = "unit_year" if match["varies_by"].lower() == "yearly" else "visit"
        return _add_covariates(data, table, {match["covariate"]: _changing_covariate(data, table, rows, scope)})

    covariates = {}
    for title, covariate in unit_covariates(table, taken={key_column}).items():
        # _NO_ROW is -1, and so picks the blank that is put at the end.
        covariates[title] = Covariate("unit", np.append(covariate.values, covariate.blank)[rows])
    return _add_covariates(data, table, covariates)


def _match_rows(data: Histories, main: TextTable, table: TextTable) -> tuple[int, list[int]]:
    """Match units by site or id. Returns that column of `table`, and its row for each unit, or _NO_ROW."""
    key_titles = ("site", "id") if isinstance(data, DetectionHistories) else ("id", "site")
    # An m-array has several units for each row.
    has_a_row_for_each_unit = len(main.rows) == len(data.units)
    for title in key_titles:
        key_column = table.find(title)
        main_column = main.find(title)
        if key_column is None or main_column is None or not has_a_row_for_each_unit:
            continue
        names = unique_names(table, key_column)
        # A name is matched as it is spelled if it can be, and otherwise in any case.
        row_of_name = {name.casefold(): row for row, name in enumerate(names)}
        row_of_name |= {name: row for row, name in enumerate(names)}
        rows = [row_of_name.get(name, row_of_name.get(name.casefold(), _NO_ROW)) for name in main.column(main_column)]
        if max(rows) == _NO_ROW:
            raise table.error(f"no {title} here is in {main.name}, whose first is '{main.rows[0][main_column]}'.")
        return key_column, rows
    raise table.error(f"rows are matched by site or id, and {main.name} has no such column in common with it.")


def _changing_covariate(data: Histories, table: TextTable, rows: Sequence[int], scope: Scope) -> Covariate:
    """Read a covariate with a column for each year or visit. It is blank where the table lacks the row or column."""
    if scope == "unit_year":
        column_of_year = year_columns(table)
        columns = [column_of_year.get(year) for year in data.years]
        shape = data.codes.shape[:2]
    elif isinstance(data, DetectionHistories):
        column_of_visit = visit_columns(table)
        columns = [column_of_visit.get((year, visit)) for year in data.years for visit in data.visits]
        shape = data.codes.shape
    else:
        raise table.error("capture histories have no visits. Give a covariate by year, in yearly_NAME.csv.")
    if all(column is None for column in columns):
        raise table.error(f"no column is named for a year of the histories, {data.years[0]} to {data.years[-1]}.")

    cells = []
    for row in rows:
        cells += ["" if row == _NO_ROW or column is None else table.rows[row][column] for column in columns]
    return Covariate(scope, covariate_values(cells, decimal_mark(table)).reshape(shape))


def _add_covariates(data: Histories, table: TextTable, added: Mapping[str, Covariate]) -> Histories:
    existing = {name.casefold() for name in data.covariates}
    for name in added:
        if name.casefold() in existing:
            raise table.error(f"another file already gives a covariate named '{name}'.")
    return replace(data, covariates={**data.covariates, **added})


def _read_intervals(name: str, content: bytes, intervals: int) -> TextTable:
    try:
        table = read_table(name, content, lambda titles: bool(_INTERVAL_TITLES.intersection(titles)), "")
    except ValueError:
        # The file may hold only covariates, under any titles. Its first row is then the header.
        table = read_table(name, content, lambda titles: True, "a name for each column")
    if len(table.rows) != intervals:
        raise table.error(f"there are {len(table.rows)} rows, but the histories have {intervals} intervals.")
    return table


def _add_intervals(data: Histories, table: TextTable, first_year: int | None) -> Histories:
    year_column = table.find("year")
    number_column = table.find("interval")
    length_column = table.find("length")
    rows = _rows_in_order(table, number_column if year_column is None else year_column)
    lengths = np.ones(len(rows)) if length_column is None else _read_lengths(table, length_column)[rows]

    # Only the layout with `ch` leaves its years unsaid.
    has_unnamed_years = False
    if isinstance(data, CaptureHistories) and not data.from_marray:
        data = _with_lengths(data, lengths)
        has_unnamed_years = first_year is None
    elif (lengths != 1).any():
        raise table.error("these data name their own years, so every interval is one year.", column=length_column)
    if year_column is not None:
        _check_start_years(data, table, rows, year_column, may_start_in_any_year=has_unnamed_years)

    columns = other_columns(table, taken={year_column, number_column, length_column})
    covariates = {title: Covariate("interval", values[rows]) for title, values in columns.items()}
    return _add_covariates(data, table, covariates)


def _rows_in_order(table: TextTable, key_column: int | None) -> list[int]:
    """Order the rows by a column of whole numbers, none of which may repeat. With no such column they are in order."""
    rows = list(range(len(table.rows)))
    if key_column is None:
        return rows
    keys = whole_column(table, key_column)
    unique_names(table, key_column)
    return sorted(rows, key=lambda row: keys[row])


def _read_lengths(table: TextTable, column: int) -> Floats:
    mark = decimal_mark(table)
    lengths = []
    for row, cell in enumerate(table.column(column)):
        length = number_or_nan(cell, mark)
        if not 0 < length < MAX_INTERVAL_YEARS:
            cause = f"'{cell[:40]}' is not a length in years, above 0 and below {MAX_INTERVAL_YEARS}."
            raise table.error(cause, row, column)
        lengths.append(length)
    return np.array(lengths)


def _with_lengths(data: CaptureHistories, lengths: Floats) -> CaptureHistories:
    """Set the intervals' lengths. If they are whole years, the occasions' years follow from them."""
    years = data.years
    if (lengths == np.rint(lengths)).all():
        years = list(accumulate(map(int, lengths), initial=data.years[0]))
    return replace(data, lengths=lengths, years=years)


def _check_start_years(
    data: Histories, table: TextTable, rows: Sequence[int], year_column: int, may_start_in_any_year: bool
) -> None:
    """Check that the intervals start in the years of the histories, or at least are spaced as those are."""
    start_years = whole_column(table, year_column)
    offset = start_years[rows[0]] - data.years[0] if may_start_in_any_year else 0
    for row, year in zip(rows, data.years[:-1], strict=True):
        if start_years[row] != year + offset:
            cause = f"the interval that starts in {year + offset} belongs here, going by the years and lengths."
            raise table.error(cause, row, year_column)
