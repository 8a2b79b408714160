"""Reading nest checks: a row for each nest, with the days it was found, last active and last checked, and its fate."""

import re
from collections.abc import Callable, Mapping, Sequence
from datetime import date

import numpy as np

from analysis.engine import Covariate, NestChecks
from analysis.engine.arrays import Bools, Floats, Ints
from analysis.engine.data.nests import NEST_TITLES, nest_faults
from analysis.engine.data.units import names_from_rows
from analysis.formats.columns import MAX_YEARS, unique_names, unit_covariates, whole_cell, whole_column
from analysis.formats.questions import Interview
from analysis.formats.spreadsheets.headers import ask_dates
from surveys.formats.errors import FileError
from surveys.formats.tables import TextTable
from surveys.formats.values import whole_number

FAILED = ("1", "1.0", "1,0", "failed")
NOT_FAILED = ("0", "0.0", "0,0", "fledged", "success", "active", "unknown")
FIRST_SERIAL = 10_000
"""A larger number is a spreadsheet's date, not a day of the season."""

_DAY_ROLES = ("found", "active", "checked")
_REQUIRED_ROLES = {*_DAY_ROLES, "fate"}


def _find_columns(titles: list[str]) -> dict[str, int]:
    """Return the column that plays each role of NEST_TITLES. Of several, the title listed first there is taken."""
    plain_titles = [re.sub(r"[\W_]", "", title.casefold()) for title in titles]
    columns = {}
    for role, accepted in NEST_TITLES.items():
        present = [title for title in accepted if title in plain_titles]
        if present:
            columns[role] = plain_titles.index(present[0])
    return columns


def is_header(titles: list[str]) -> bool:
    """Tell whether a row is the header of this layout. It may lack one column, so that `read` can say which."""
    return len(_REQUIRED_ROLES - _find_columns(titles).keys()) <= 1


def read(table: TextTable, interview: Interview, first_year: int | None) -> NestChecks:
    columns = _find_columns(table.header)
    missing = _REQUIRED_ROLES - columns.keys()
    if missing:
        cause = f"nest checks need the columns found, last_active, last_checked and fate; {min(missing)} is missing."
        raise table.error(cause)

    day_columns = [columns[role] for role in _DAY_ROLES]
    if _holds_day_numbers(table, day_columns):
        days = _read_day_numbers(table, day_columns)
        years = _whole_numbers(table, columns.get("year"), least=0, default=first_year or 1)
    else:
        days, years = _read_dates(table, day_columns, interview)
    failed = _read_fates(table, columns["fate"])
    freq = _whole_numbers(table, columns.get("freq"), least=1, default=1).astype(float)

    covariates = unit_covariates(table, taken={column for role, column in columns.items() if role != "age"})
    if "age" in columns:
        covariates["age"] = covariates.pop(table.header[columns["age"]])
    names = unique_names(table, columns["name"]) if "name" in columns else names_from_rows(table.lines)

    def place(row: int) -> str:
        return f"{table.name}, row {table.lines[row]}"

    return checked_nests(names, years, days, failed, freq, covariates, place)


def _whole_numbers(table: TextTable, column: int | None, least: int, default: int) -> Ints:
    """Read an optional column, with the default in every row if it is absent."""
    if column is None:
        return np.full(len(table.rows), default)
    return np.array(whole_column(table, column, least))


def _holds_day_numbers(table: TextTable, columns: Sequence[int]) -> bool:
    """Tell whether most cells of those columns are days of the season, and so not dates."""
    numbers = [whole_number(cells[column]) for cells in table.rows for column in columns]
    day_numbers = sum(number is not None and number < FIRST_SERIAL for number in numbers)
    return day_numbers > len(numbers) / 2


def _read_day_numbers(table: TextTable, columns: Sequence[int]) -> Ints:
    days = []
    for row in range(len(table.rows)):
        days.append([whole_cell(table, row, column, least=0) for column in columns])
    return np.array(days)


def _read_dates(table: TextTable, columns: Sequence[int], interview: Interview) -> tuple[Ints, Ints]:
    """Return the dates as days of shape (nests, 3), and the year in which each nest was found.

    Day 1 is 1 January of that year, so the days of a nest that is active over New Year go on past 365.
    """
    date_of_cell = ask_dates(table, (cells[column] for cells in table.rows for column in columns), interview)
    days = []
    years = []
    for row, cells in enumerate(table.rows):
        dates = []
        for column in columns:
            cell = cells[column]
            day = date_of_cell[cell]
            if day is None:
                raise table.error(f"'{cell[:40]}' is not a date." if cell else "the date is missing.", row, column)
            dates.append(day)
        new_year = date(dates[0].year, 1, 1)
        days.append([(day - new_year).days + 1 for day in dates])
        years.append(new_year.year)
    return np.array(days), np.array(years)


def _read_fates(table: TextTable, column: int) -> Bools:
    """Return whether each nest failed."""
    cells = table.column(column)
    for row, cell in enumerate(cells):
        if cell.casefold() not in FAILED + NOT_FAILED:
            cause = f"'{cell[:40]}' is not a fate. Use 1 or failed, and 0 or fledged for the rest."
            raise table.error(cause, row, column)
    return np.array([cell.casefold() in FAILED for cell in cells])


def checked_nests(
    names: list[str],
    years: Ints,
    days: Ints,
    failed: Bools,
    freq: Floats,
    covariates: Mapping[str, Covariate],
    place: Callable[[int], str],
) -> NestChecks:
    """Make the nest checks, reporting any impossible nest by its `place` in the file.

    `days` has shape (nests, 3): found, last active and last checked.
    """
    found, active, checked = days.T
    for is_wrong, cause in nest_faults(found, active, checked, failed, freq):
        if is_wrong.any():
            raise FileError(f"{place(int(is_wrong.argmax()))}: the nest {cause}")
    if np.ptp(years) >= MAX_YEARS:
        raise FileError(f"{place(int(years.argmax()))}: the years span more than the limit of {MAX_YEARS}.")
    return NestChecks(names, years, found, active, checked, failed, freq, covariates)
