"""Reading an m-array: any group columns, `year`, `released`, and the number first recaptured in each later year.

Each cell becomes a capture history that ends at the next recapture, which gives the m-array's likelihood exactly.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from analysis.engine import CaptureHistories, Covariate
from analysis.engine.data import MISSING
from analysis.engine.data.units import names_from_rows
from analysis.formats.columns import MAX_YEARS, unit_covariates, whole_cell, whole_column
from analysis.formats.occasions import check_cells
from surveys.formats.tables import TextTable
from surveys.formats.values import is_missing

# Also X1988, as R's read.csv names the column, and 1988.0.
_YEAR = re.compile(r"x?(\d{1,4})(\.0)?", re.IGNORECASE | re.ASCII)


class _Cohort(NamedTuple):
    """The birds of one row that met the same fate."""

    row: int
    release_year: int
    last_year: int
    """The year of their next recapture, or of their release if they were never seen again."""
    freq: int
    """Negative for recaptured birds, which leave this history and are counted again in a later row's releases."""


def is_header(titles: list[str]) -> bool:
    """Tell whether a row, in lower case, is the header of this layout."""
    return "year" in titles and "released" in titles


def year_columns(table: TextTable) -> dict[int, int]:
    """Return the position of each column whose title is a year, by that year."""
    columns = {}
    for column, title in enumerate(table.header):
        if match := _YEAR.fullmatch(title):
            columns[int(match[1])] = column
    return columns


def read(table: TextTable) -> CaptureHistories:
    year_column = table.find("year")
    assert year_column is not None
    recapture_columns = year_columns(table)
    if not recapture_columns:
        raise table.error("an m-array needs a column for each year of recapture, such as 1988.")
    taken = {year_column, table.find("released"), table.find("never"), *recapture_columns.values()}
    groups = unit_covariates(table, taken)
    release_years = whole_column(table, year_column, least=0)
    _refuse_repeated_releases(table, release_years, groups)
    years = _year_range(table, [*release_years, *recapture_columns])
    # Each row can become a history for each year.
    check_cells(table.name, len(table.rows), len(years), len(years))

    # A year whose column is wholly empty was not sampled.
    sampled = {}
    for year, column in recapture_columns.items():
        if not all(map(is_missing, table.column(column))):
            sampled[year] = column
    cohorts = []
    for row, release_year in enumerate(release_years):
        cohorts += _cohorts(table, row, release_year, years[0], sampled)
    if not cohorts:
        raise table.error("no birds were released.")
    return _as_histories(table, cohorts, years, sampled, groups)


def _year_range(table: TextTable, years: Sequence[int]) -> list[int]:
    if max(years) - min(years) >= MAX_YEARS:
        raise table.error(f"the years run from {min(years)} to {max(years)}, past the limit of {MAX_YEARS} years.")
    return list(range(min(years), max(years) + 1))


def _refuse_repeated_releases(table: TextTable, release_years: Sequence[int], groups: Mapping[str, Covariate]) -> None:
    row_of_release: dict[tuple[int, tuple[str, ...]], int] = {}
    for row, year in enumerate(release_years):
        # As text, so that two blanks are equal, which two NaNs are not.
        group = tuple(str(covariate.values[row]) for covariate in groups.values())
        if (year, group) in row_of_release:
            earlier_line = table.lines[row_of_release[year, group]]
            raise table.error(f"row {earlier_line} is already this group's release in {year}.", row)
        row_of_release[year, group] = row


def _cohorts(
    table: TextTable, row: int, release_year: int, first_year: int, sampled: Mapping[int, int]
) -> list[_Cohort]:
    """Split one row's releases by what became of them. `sampled` gives the column of each year that was sampled."""
    released_column = table.find("released")
    assert released_column is not None
    released = whole_cell(table, row, released_column, least=0)
    recaptures = _recaptures(table, row, release_year, sampled)
    if released and release_year > first_year and release_year not in sampled:
        raise table.error(f"birds were released in {release_year}, but no column gives that year's recaptures.", row)

    recaptured = sum(recaptures.values())
    never_seen = released - recaptured
    if never_seen < 0:
        raise table.error(f"{recaptured} recaptures are more than the {released} birds released.", row)
    never_column = table.find("never")
    if never_column is not None and whole_cell(table, row, never_column) != never_seen:
        raise table.error(f"the releases and recaptures leave {never_seen} birds never seen again.", row, never_column)

    cohorts = [_Cohort(row, release_year, year, -count) for year, count in recaptures.items() if count]
    if never_seen:
        cohorts.append(_Cohort(row, release_year, release_year, never_seen))
    return cohorts


def _recaptures(table: TextTable, row: int, release_year: int, sampled: Mapping[int, int]) -> dict[int, int]:
    """Return the number first recaptured in each year after the release. Earlier cells must be empty or 0."""
    counts = {}
    for year, column in sampled.items():
        if year > release_year:
            counts[year] = whole_cell(table, row, column, least=0)
        elif not is_missing(table.rows[row][column]) and whole_cell(table, row, column) != 0:
            raise table.error(f"birds released in {release_year} cannot be next seen in {year}.", row, column)
    return counts


def _as_histories(
    table: TextTable,
    cohorts: Sequence[_Cohort],
    years: list[int],
    sampled: Mapping[int, int],
    groups: Mapping[str, Covariate],
) -> CaptureHistories:
    rows, release_years, last_years, freq = np.array(cohorts).T
    never_caught = [0 if year in sampled else MISSING for year in years]
    codes = np.tile(never_caught, (len(cohorts), 1)).astype(np.int8)
    every_history = np.arange(len(cohorts))
    codes[every_history, release_years - years[0]] = 1
    codes[every_history, last_years - years[0]] = 1
    return CaptureHistories(
        units=names_from_rows(table.lines[row] for row in rows),
        years=years,
        codes=codes,
        freq=freq.astype(float),
        lengths=np.ones(len(years) - 1),
        covariates={name: replace(group, values=group.values[rows]) for name, group in groups.items()},
        from_marray=True,
    )
