"""Reading the columns of a table of text as names, whole numbers and covariates, as every CSV layout must."""

from collections.abc import Collection, Sequence
from itertools import chain

import numpy as np

from analysis.engine import Covariate
from analysis.engine.arrays import Array
from surveys.formats import values
from surveys.formats.tables import TextTable

MAX_YEARS = 200
MAX_INTERVAL_YEARS = 1000
MAX_TEXT = 100
"""The most characters that are kept of a name or a category."""


def unique_names(table: TextTable, column: int) -> list[str]:
    """Read a column that names each row, refusing a name that is blank or repeated."""
    row_of_name: dict[str, int] = {}
    for row, name in enumerate(table.column(column)):
        if not name:
            raise table.error("the name is missing.", row, column)
        if name in row_of_name:
            raise table.error(f"'{name}' is already in row {table.lines[row_of_name[name]]}.", row, column)
        row_of_name[name] = row
    return list(row_of_name)


def refuse_totals(table: TextTable, site_column: int) -> None:
    """Refuse a last row of totals, which would otherwise be read as one more site."""
    last_row = len(table.rows) - 1
    if values.is_total(table.rows[last_row][site_column]):
        raise table.error("this row holds totals, not a site. Remove it.", last_row)


def whole_cell(table: TextTable, row: int, column: int, least: int | None = None) -> int:
    """Read one cell as a whole number, or raise a FileError that names the cell."""
    cell = table.rows[row][column]
    number = values.whole_number(cell)
    if number is not None and (least is None or number >= least):
        return number

    wanted = "a whole number" if least is None else f"a whole number of {least} or more"
    if not cell:
        raise table.error(f"the cell is empty; it needs {wanted}.", row, column)
    raise table.error(f"'{cell[:40]}' is not {wanted}.", row, column)


def whole_column(table: TextTable, column: int, least: int | None = None) -> list[int]:
    return [whole_cell(table, row, column, least) for row in range(len(table.rows))]


def decimal_mark(table: TextTable) -> str | None:
    """Return the decimal mark that the table's cells show, or None if they leave it in doubt."""
    return values.decimal_mark(chain.from_iterable(table.rows), table.delimiter)


def number_or_nan(cell: str, mark: str | None) -> float:
    """Read a cell as a number. Anything else, blank or not, is NaN, which fails any test of range."""
    numbers = values.numbers([cell], mark)
    return np.nan if numbers is None else numbers[cell]


def covariate_values(cells: Sequence[str], mark: str | None) -> Array:
    """Read cells as numbers if they all are numbers or blank, and otherwise as categories."""
    numbers = values.numbers(cells, mark)
    if numbers is not None:
        return np.array([numbers[cell] for cell in cells], dtype=float)
    categories = values.categories(cells)
    # NumPy pads every cell to the longest, so one long remark would otherwise take memory for all.
    return np.array([categories[cell][:MAX_TEXT] for cell in cells], dtype=str)


def other_columns(table: TextTable, taken: Collection[int | None]) -> dict[str, Array]:
    """Read every column whose position is not in `taken`, by title. None in `taken` is an absent optional column."""
    mark = decimal_mark(table)
    columns = {}
    for column, title in enumerate(table.header):
        if column not in taken:
            columns[title] = covariate_values(table.column(column), mark)
    return columns


def unit_covariates(table: TextTable, taken: Collection[int | None]) -> dict[str, Covariate]:
    """Read every column whose position is not in `taken` as a covariate of the site, bird or nest."""
    return {title: Covariate("unit", column) for title, column in other_columns(table, taken).items()}
