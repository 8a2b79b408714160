"""The files beside a set of histories: sites.csv, yearly_NAME.csv, visit_NAME.csv and intervals.csv."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np

from analysis.engine import CaptureHistories, Covariate, DetectionHistories
from analysis.engine.arrays import Array, Floats
from analysis.engine.data import Histories, Scope
from analysis.formats.columns import decimal_mark, labels, other_columns, typed, whole
from analysis.formats.text import read_table
from surveys.formats import values
from surveys.formats.tables import Table

from .detections import visit_columns
from .marray import year_columns

NAME = re.compile(r"(sites|intervals|(visit|yearly)_(.+))\.(csv|tsv|txt)", re.IGNORECASE)


def add_companion(data: Histories, main: Table, name: str, content: bytes, first_year: int | None) -> Histories:
    match = NAME.fullmatch(name)
    assert match
    if match[1].lower() == "intervals":
        return _add_intervals(data, _read_intervals(name, content, len(data.years) - 1), first_year)
    table = read_table(name, content, lambda titles: "site" in titles or "id" in titles, "a column site or id")
    key, rows = _match_rows(data, main, table)
    if not match[2]:
        columns = other_columns(table, {key})
        return _extend(
            data, table, {title: Covariate("unit", _take(column, rows)) for title, column in columns.items()}
        )
    scope: Scope = "unit_year"
    wanted: list[int | None]
    if match[2].lower() == "yearly":
        by_year = year_columns(table)
        wanted = [by_year.get(year) for year in data.years]
    elif isinstance(data, DetectionHistories):
        scope, by_visit = "visit", visit_columns(table)
        wanted = [by_visit.get((year, visit)) for year in data.years for visit in data.visits]
    else:
        raise table.error("capture histories have no visits. Give a covariate by year, in yearly_NAME.csv.")
    if all(at is None for at in wanted):
        raise table.error(f"no column is named for a year of the histories, {data.years[0]} to {data.years[-1]}.")
    cells = ["" if row < 0 or at is None else table.rows[row][at] for row in rows for at in wanted]
    shape = data.codes.shape if scope == "visit" else data.codes.shape[:2]
    return _extend(data, table, {match[3]: Covariate(scope, typed(cells, decimal_mark(table)).reshape(shape))})


def _match_rows(data: Histories, main: Table, table: Table) -> tuple[int, list[int]]:
    """The key column of `table`, and its row for each unit; -1 where it has none."""
    for title in ("site", "id") if isinstance(data, DetectionHistories) else ("id", "site"):
        key, own = table.find(title), main.find(title)
        if key is not None and own is not None and len(main.rows) == len(data.units):
            names = labels(table, key)
            row_of = {name.casefold(): row for row, name in enumerate(names)} | {n: row for row, n in enumerate(names)}
            rows = [row_of.get(name, row_of.get(name.casefold(), -1)) for name in main.column(own)]
            if max(rows) < 0:
                raise table.error(f"no {title} here is in {main.name}, whose first is '{main.rows[0][own]}'.")
            return key, rows
    raise table.error(f"rows are matched by site or id, and {main.name} has no such column in common with it.")


def _take(column: Array, rows: Sequence[int]) -> Array:
    return np.append(column, "" if column.dtype.kind == "U" else np.nan)[list(rows)]


def _extend(data: Histories, table: Table, added: Mapping[str, Covariate]) -> Histories:
    known = {name.casefold() for name in data.covariates}
    for name in added:
        if name.casefold() in known:
            raise table.error(f"another file already gives a covariate named '{name}'.")
    return replace(data, covariates={**data.covariates, **added})


def _read_intervals(name: str, content: bytes, intervals: int) -> Table:
    known = {"year", "interval", "length", "days"}
    try:
        table = read_table(name, content, lambda titles: bool(known & set(titles)), "")
    except ValueError:
        table = _read_any(name, content)
    if len(table.rows) != intervals:
        raise table.error(f"there are {len(table.rows)} rows, but the histories have {intervals} intervals.")
    return table


def _read_any(name: str, content: bytes) -> Table:
    return read_table(name, content, lambda titles: True, "a name for each column")


def _add_intervals(data: Histories, table: Table, first_year: int | None) -> Histories:
    year, length = table.find("year"), table.find("length")
    key = table.find("interval") if year is None else year
    rows = list(range(len(table.rows)))
    starts = rows if key is None else [whole(table, row, key) for row in rows]
    if key is not None:
        labels(table, key)
        rows.sort(key=starts.__getitem__)
    lengths = np.ones(len(rows)) if length is None else _lengths(table, length)[rows]
    if isinstance(data, CaptureHistories) and not data.from_marray:
        in_years = (lengths == np.rint(lengths)).all()
        years = list(accumulate(map(int, lengths), initial=data.years[0])) if in_years else data.years
        data = replace(data, lengths=lengths, years=years)
    elif (lengths != 1).any():
        raise table.error("these data name their own years, so every interval is one year.", column=length)
    if year is not None:
        numbered = isinstance(data, CaptureHistories) and not data.from_marray and first_year is None
        offset = starts[rows[0]] - data.years[0] if numbered else 0
        for row, expected in zip(rows, data.years, strict=False):
            if starts[row] != expected + offset:
                cause = f"the interval that starts in {expected + offset} belongs here, going by the years and lengths."
                raise table.error(cause, row, year)
    columns = other_columns(table, {year, length, table.find("interval")})
    return _extend(data, table, {title: Covariate("interval", column[rows]) for title, column in columns.items()})


def _lengths(table: Table, column: int) -> Floats:
    mark = decimal_mark(table)
    lengths = []
    for row, cell in enumerate(table.column(column)):
        number = (values.numbers([cell], mark) or {}).get(cell, np.nan)
        if not 0 < number < 1000:
            raise table.error(f"'{cell[:40]}' is not a length in years, above 0 and below 1000.", row, column)
        lengths.append(number)
    return np.array(lengths)
