"""Reading a row for each survey: unmarked's long layout (site, visit, response) and its multi-season one (year first).

The columns may have any titles and order. Any other column is a covariate.
"""

import re
from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from analysis.engine import Covariate, DetectionHistories
from analysis.engine.arrays import Array, Ints
from analysis.formats.columns import other_columns, whole_column
from analysis.formats.occasions import blank_like, check_cells, read_codes, years_and_visits
from analysis.formats.questions import Interview
from analysis.formats.spreadsheets.headers import ask_column, ask_dates, column_with_role
from surveys.formats.tables import TextTable
from surveys.formats.values import whole_number

MAX_VISIT = 60
"""Under a title that does not say, larger numbers are days of the year."""
_MAX_DAY_NUMBER = 9999
"""Larger numbers are dates, such as 20010514 or a spreadsheet's serial number."""
_FEW_ROWS = 8
"""In so few rows, a column may tell a site's rows apart by chance."""

_ROLES = ("year", "site", "visit", "response")
_USUAL_ORDERS_WITH_YEAR = (
    ("year", "site", "visit", "response"),
    ("site", "year", "visit", "response"),
    ("site", "visit", "response", "year"),
)
_USUAL_ORDERS_WITHOUT_YEAR = (("site", "visit", "response"),)


class Surveys(NamedTuple):
    """A list of surveys. Each array has one value for each survey."""

    rows: Ints
    """The row of the table that the survey is in."""
    years: Ints
    visits: Ints
    codes: Array
    covariates: Mapping[str, Array]


class _Timing(NamedTuple):
    """When each survey was made."""

    years: Sequence[int]
    times: Sequence[int]
    """Numbers of visits or of days, which put a site's surveys of one year in order."""
    days_of_year: Sequence[int] | None
    """None if the times are numbers of visits."""


def has_survey_titles(table: TextTable) -> bool:
    """Tell whether the table has columns with the usual titles of a visit and of what it found."""
    return column_with_role(table, "visit") is not None and column_with_role(table, "response") is not None


def is_evident(table: TextTable) -> bool:
    """Tell whether a table plainly lists surveys: its titles say so, or its sites come up again on other visits."""
    if has_survey_titles(table):
        return True
    columns = _guess_columns(table)
    if columns["site"] is None or columns["visit"] is None:
        return False
    sites_repeat = len(set(table.column(columns["site"]))) < len(table.rows)
    if not sites_repeat:
        return False
    if column_with_role(table, "visit") is not None:
        return True
    key_columns = [columns["year"], columns["site"], columns["visit"]]
    keys = zip(*(table.column(column) for column in key_columns if column is not None), strict=True)
    return len(table.rows) > _FEW_ROWS and len(set(keys)) == len(table.rows)


def _guess_columns(table: TextTable) -> dict[str, int | None]:
    """Guess the column of each role: by its title where that is a usual one, and otherwise by unmarked's order."""
    columns = {role: column_with_role(table, role) for role in _ROLES}
    # A column called season may hold words such as breeding.
    if columns["year"] is not None and not any(map(whole_number, table.column(columns["year"]))):
        columns["year"] = None
    starts_with_years = all(re.fullmatch(r"(19|20)\d\d", cell) for cell in table.column(0))
    if columns["year"] is None and starts_with_years and columns["site"] != 0 and len(table.header) >= len(_ROLES):
        columns["year"] = 0

    # Only untitled roles are filled in, and only where the titled ones stand as unmarked has them.
    orders = _USUAL_ORDERS_WITHOUT_YEAR if columns["year"] is None else _USUAL_ORDERS_WITH_YEAR
    for order in orders:
        by_order = {role: column for column, role in enumerate(order)}
        if len(table.header) >= len(order) and all(columns[role] in (None, by_order[role]) for role in order):
            return columns | by_order
    return columns


def read(table: TextTable, interview: Interview) -> DetectionHistories:
    guesses = _guess_columns(table)
    chosen = [ask_column(table, interview, role, guesses[role], is_needed=role != "year") for role in _ROLES]
    year_column, site_column, visit_column, response_column = chosen
    assert site_column is not None and visit_column is not None and response_column is not None
    if len(set(chosen)) < len(chosen):
        raise table.error("the year, site, visit and detection must each have a column of their own.")

    sites = table.column(site_column)
    size = f"{len(table.rows):,} rows, {len(set(sites)):,} sites"
    codes = read_codes(table, [response_column], interview, size)[:, 0]
    timing = _read_timing(table, year_column, visit_column, interview)
    covariates = other_columns(table, taken=chosen)
    visit_title = table.header[visit_column]
    visits = np.array(timing.times)
    if timing.days_of_year is not None:
        visits = _number_visits(sites, timing)
        covariates[visit_title] = np.array(timing.days_of_year, dtype=float)
        interview.notes.append(
            f"Each site's visits are numbered in order of date, and {visit_title} is the day of the year."
        )
    interview.notes.append(
        f"Each row is a survey, with the site in {table.header[site_column]}, the visit in {visit_title} "
        f"and the detection in {table.header[response_column]}."
    )
    surveys = Surveys(np.arange(len(table.rows)), np.array(timing.years), visits, codes, covariates)
    return pivot_surveys(table, site_column, surveys)


def _read_timing(table: TextTable, year_column: int | None, visit_column: int, interview: Interview) -> _Timing:
    """Read the year and the visit's column, which may hold numbers of visits, days of the year, or dates."""
    years = [1] * len(table.rows) if year_column is None else whole_column(table, year_column, least=0)
    numbers = []
    for cell in table.column(visit_column):
        number = whole_number(cell)
        if number is not None and 0 <= number <= _MAX_DAY_NUMBER:
            numbers.append(number)
    if len(numbers) == len(table.rows):
        title_says_day = re.search("date|day|doy|julian", table.header[visit_column], re.IGNORECASE)
        is_too_high = column_with_role(table, "visit") != visit_column and max(numbers) > MAX_VISIT
        return _Timing(years, numbers, days_of_year=numbers if title_says_day or is_too_high else None)

    dates = _read_dates(table, visit_column, interview)
    if year_column is None:
        years = [day.year for day in dates]
    return _Timing(years, [day.toordinal() for day in dates], [day.timetuple().tm_yday for day in dates])


def _read_dates(table: TextTable, column: int, interview: Interview) -> list[date]:
    cells = table.column(column)
    date_of_cell = ask_dates(table, cells, interview)
    dates = []
    for row, cell in enumerate(cells):
        day = date_of_cell[cell]
        if day is None:
            raise table.error(f"'{cell[:40]}' is not a date or a visit's number.", row, column)
        dates.append(day)
    return dates


def _number_visits(sites: Sequence[str], timing: _Timing) -> Ints:
    """Number each site's surveys of a year from 1, in order of time. Two on one date get the same number."""
    import pandas as pd

    surveys = pd.DataFrame({"site": [site.casefold() for site in sites], "year": timing.years, "time": timing.times})
    return surveys.groupby(["site", "year"])["time"].rank(method="dense").to_numpy(dtype=np.int64)


def pivot_surveys(table: TextTable, site_column: int, surveys: Surveys) -> DetectionHistories:
    """Turn a list of surveys into histories of shape (sites, years, visits)."""
    sites, site_index = _index_sites(table, site_column, surveys)
    occasions = list(zip(surveys.years.tolist(), surveys.visits.tolist(), strict=True))
    years, visits = years_and_visits(table.name, len(sites), occasions)
    shape = (len(sites), len(years), len(visits))
    # Each covariate may take as many cells as the codes, and ten are allowed for.
    check_cells(table.name, *shape, max(1, len(surveys.covariates) // 10))

    index = (site_index, surveys.years - years[0], np.searchsorted(visits, surveys.visits))
    codes = _scatter(surveys.codes, index, shape)
    covariates = {name: _at_coarsest_scope(values, index, shape) for name, values in surveys.covariates.items()}
    return DetectionHistories(sites, years, visits, codes, covariates)


def _index_sites(table: TextTable, site_column: int, surveys: Surveys) -> tuple[list[str], Ints]:
    """Return the sites in order of appearance and each survey's place among them, refusing a survey given twice.

    Names that differ only in case are one site, spelled as it first was.
    """
    import pandas as pd

    names = [table.rows[row][site_column] for row in surveys.rows.tolist()]
    frame = pd.DataFrame({"row": surveys.rows, "name": names, "year": surveys.years, "visit": surveys.visits})
    frame["site"] = frame["name"].map(str.casefold).factorize()[0]
    frame["first_row"] = frame.groupby(["site", "year", "visit"])["row"].transform("first")

    faulty = frame[(frame["name"] == "") | (frame["row"] != frame["first_row"])]
    if not faulty.empty:
        row, name, first_row = faulty.iloc[0][["row", "name", "first_row"]]
        if not name:
            raise table.error("the name is missing.", row, site_column)
        raise table.error(f"row {table.lines[first_row]} is already this survey of {name[:40]}.", row)
    return frame.drop_duplicates("site")["name"].tolist(), frame["site"].to_numpy()


def _scatter(values: Array, index: tuple[Array, ...], shape: tuple[int, ...]) -> Array:
    """Put the values at their index in an array that is otherwise blank."""
    grid = blank_like(values, shape)
    grid[index] = values
    return grid


def _at_coarsest_scope(values: Array, index: tuple[Array, ...], shape: tuple[int, ...]) -> Covariate:
    """As in unmarked, a column constant within each site is a site covariate, and within its years a yearly one."""

    def loses_nothing(grid: Array) -> bool:
        return np.array_equal(grid[index[: grid.ndim]], values, equal_nan=values.dtype.kind == "f")

    by_site = _scatter(values, index[:1], shape[:1])
    if loses_nothing(by_site):
        return Covariate("unit", by_site)
    by_year = _scatter(values, index[:2], shape[:2])
    if loses_nothing(by_year):
        return Covariate("unit_year", by_year)
    return Covariate("visit", _scatter(values, index, shape))
