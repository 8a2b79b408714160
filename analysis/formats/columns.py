"""What the layouts share: labels, covariate columns and limits."""

from collections.abc import Collection, Sequence
from itertools import chain

import numpy as np

from analysis.engine import Covariate
from analysis.engine.arrays import Array
from surveys.formats import values
from surveys.formats.tables import Table

MAX_YEARS = 200
MAX_TEXT = 100


def labels(table: Table, column: int) -> list[str]:
    """A column that names each row: none blank, none twice."""
    first_row: dict[str, int] = {}
    for row, label in enumerate(table.column(column)):
        if not label:
            raise table.error("the name is missing.", row, column)
        if first_row.setdefault(label, row) != row:
            raise table.error(f"'{label}' is already in row {table.lines[first_row[label]]}.", row, column)
    return list(first_row)


def refuse_totals(table: Table, site: int) -> None:
    if values.is_total(table.rows[-1][site]):
        raise table.error("this row holds totals, not a site. Remove it.", len(table.rows) - 1)


def whole(table: Table, row: int, column: int, least: int | None = None) -> int:
    cell = table.rows[row][column]
    number = values.whole_number(cell)
    if number is None or (least is not None and number < least):
        wanted = "a whole number" + ("" if least is None else f" of {least} or more")
        raise table.error(
            f"'{cell[:40]}' is not {wanted}." if cell else f"the cell is empty; it needs {wanted}.", row, column
        )
    return number


def decimal_mark(table: Table) -> str | None:
    return values.decimal_mark(chain.from_iterable(table.rows), table.delimiter)


def typed(cells: Sequence[str], mark: str | None) -> Array:
    """Cells as numbers if they all are, else as categories."""
    found = values.numbers(cells, mark)
    if found is not None:
        return np.array([found[cell] for cell in cells], dtype=float)
    spelled = values.categories(cells)
    # NumPy pads every cell to the longest, so one long remark would otherwise take memory for all.
    return np.array([spelled[cell][:MAX_TEXT] for cell in cells], dtype=str)


def other_columns(table: Table, taken: Collection[int | None]) -> dict[str, Array]:
    mark = decimal_mark(table)
    return {title: typed(table.column(at), mark) for at, title in enumerate(table.header) if at not in taken}


def unit_covariates(table: Table, taken: Collection[int | None]) -> dict[str, Covariate]:
    return {name: Covariate("unit", column) for name, column in other_columns(table, taken).items()}


def year_range(table: Table, years: Collection[int]) -> list[int]:
    if max(years) - min(years) >= MAX_YEARS:
        raise table.error(f"the years run from {min(years)} to {max(years)}, past the limit of {MAX_YEARS} years.")
    return list(range(min(years), max(years) + 1))
