"""Any yearly series, such as the Southern Oscillation Index."""

import re

from surveys.formats import values
from surveys.formats.tables import TextTable, read_table

from .polygons import FIRST_YEAR, LAST_YEAR
from .weather_files import NO_VALUE

MAX_COLUMNS = 50
_DOUBTFUL_CODES = (-99, -9.99, 99.99, 999)
"""These may be real values. They are taken as codes for no value only where they stand far out from the rest."""

Yearly = dict[str, dict[int, float]]
"""Values by series and year."""


def read_series(name: str, content: bytes) -> Yearly:
    """Read a table with a column `year`, and one of numbers for each series. Raises FileError.

    Each series' title is made into a name that formulas can use.
    """
    table = read_table(name, content, _is_header, "year, and a column for each series")
    year_column = table.find("year") or 0
    columns = [column for column in range(len(table.header)) if column != year_column]
    if len(columns) > MAX_COLUMNS:
        raise table.error(f"it has more than the limit of {MAX_COLUMNS} series.")
    row_of_year = _read_years(table, year_column)
    decimal_mark = table.decimal_mark(columns)

    series: Yearly = {}
    for column in columns:
        title = re.sub(r"[^A-Za-z0-9]+", "_", table.header[column]).strip("_")[:30]
        if not title[:1].isalpha() or title.casefold() in map(str.casefold, series):
            raise table.error("each series needs its own name, starting with a letter.", column=column)
        series[title] = {}
        for year, row in row_of_year.items():
            if not values.is_missing(table.rows[row][column]):
                series[title][year] = _read_number(table, row, column, decimal_mark)
    return series


def _is_header(cells: list[str]) -> bool:
    return "year" in cells and any(cell not in ("", "year") for cell in cells)


def _read_years(table: TextTable, column: int) -> dict[int, int]:
    """Return the row of each year."""
    row_of_year: dict[int, int] = {}
    for row, cell in enumerate(table.column(column)):
        year = values.whole_number(cell)
        if year is None or not FIRST_YEAR <= year <= LAST_YEAR:
            raise table.error(f"'{cell[:40]}' is not a year.", row, column)
        if year in row_of_year:
            earlier_line = table.lines[row_of_year[year]]
            raise table.error(f"{year} is also in row {earlier_line}. Give each year once.", row, column)
        row_of_year[year] = row
    return row_of_year


def _read_number(table: TextTable, row: int, column: int, decimal_mark: str | None) -> float:
    cell = table.rows[row][column]
    number = values.number(cell, decimal_mark)
    if number is None or abs(number) > 1e15:
        raise table.error(f"'{cell[:40]}' is not a number. Every column but year must hold numbers.", row, column)
    if number in NO_VALUE or (number in _DOUBTFUL_CODES and _stands_out(table, column, number, decimal_mark)):
        raise table.error(f"{cell} looks like a code for no value. Leave the cell empty.", row, column)
    return number


def _stands_out(table: TextTable, column: int, number: float, decimal_mark: str | None) -> bool:
    """Return whether a number is over twice the size of every different one in its column."""
    others = (values.number(cell, decimal_mark) for cell in table.column(column))
    return all(abs(other) < abs(number) / 2 for other in others if other is not None and other != number)
