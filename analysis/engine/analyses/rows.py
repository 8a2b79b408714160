"""Formulas over the rows of a table, and the estimates that analyses share."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from analysis.engine.design.cells import Cells, clock_terms, with_covariates
from analysis.engine.design.constraints import Piece
from analysis.engine.design.links import Z95
from analysis.engine.design.missing_covariates import find_blanks
from analysis.engine.design.model_design import Design
from analysis.engine.formulas.parser import Formula
from analysis.engine.formulas.statements import Statement

from ..arrays import Array, Bools, Floats
from ..data import DataTable
from ..errors import ModelError, suggest
from ..results import Row, numbers


def title_of(table: DataTable, name: str) -> str:
    """The column's own title, where the table must have it."""
    if (title := table.find(name)) is None:
        known = ", ".join(list(table.covariates)[:30])
        raise ModelError(f"The table has no column {name[:60]}.{suggest(name, table.covariates)} It has {known}.")
    return title


def numbers_in(table: DataTable, name: str) -> Floats:
    """NaN where blank."""
    title = title_of(table, name)
    values = table.covariates[title].values
    for row, text in enumerate(values.tolist() if values.dtype.kind == "U" else ()):
        try:
            float(text or 0)
        except ValueError:
            raise ModelError(f"Row {table.units[row]} has '{text[:40]}' for {title}, which takes a number.") from None
    return (
        np.array([text or "nan" for text in values], dtype=float) if values.dtype.kind == "U" else values.astype(float)
    )


def refuse_rows(table: DataTable, is_wrong: Bools, cause: str) -> None:
    if is_wrong.any():
        raise ModelError(f"Row {table.units[int(is_wrong.argmax())]} {cause}")


def words_of(values: Array) -> list[Any]:
    """For labels: whole numbers as such, and a blank as an empty text."""
    return [v if isinstance(v, str) else "" if v != v else int(v) if v == int(v) else v for v in values.tolist()]


def _cells(table: DataTable, response: str, link: str) -> Cells:
    year, size = table.find("year"), len(table.units)
    has_years = year and not table.covariates[year].is_text and not np.isnan(table.covariates[year].values).any()
    built_in = clock_terms(numbers_in(table, "year")[:, None, None], "year", "T", "over the years") if has_years else {}
    covariates = {
        name: c for name, c in table.covariates.items() if name != response and not (has_years and name == year)
    }
    variables, refused = with_covariates(built_in, covariates, years=slice(None), intervals=False)
    used = np.ones((size, 1, 1), dtype=bool)
    return Cells(response, used, np.ones(size), "row", table.units, [0], None, variables, refused, link)


def blank_rows(table: DataTable, response: str, formula: Formula, refuse: bool) -> Bools:
    pieces = {response: [Piece((), Statement(response, formula=formula))]}
    return find_blanks({response: _cells(table, response, "identity")}, pieces, {response: []}, refuse)[response][
        :, 0, 0
    ]


def design_over(table: DataTable, response: str, formula: Formula, link: str = "identity") -> Design:
    pieces = {response: [Piece((), Statement(response, formula=formula))]}
    return Design({response: _cells(table, response, link)}, pieces, {response: []})


def matrix_of(design: Design) -> Floats:
    """A row for each of the table's, in the coordinates of z."""
    return design.blocks[0].matrix[next(iter(design.rows.values()))[:, 0, 0]]


def quantile(df: float | None) -> float:
    from scipy.special import stdtrit

    return Z95 if df is None else float(stdtrit(df, 0.975))


def symmetric(estimate: float, se: float, df: float | None = None) -> Row:
    half = quantile(df) * se
    return numbers(estimate, se, (estimate - half, estimate + half))


def positive(estimate: float, se: float, df: float | None = None) -> Row:
    """Symmetric on the log scale."""
    factor = math.exp(min(quantile(df) * se / estimate, 300)) if estimate > 0 else 1
    return numbers(estimate, se, (estimate / factor, estimate * factor))


def share(part: float, whole: float) -> Row:
    """With Wilson's interval, which has some width at 0 and 1 too."""
    value, pull = part / whole, Z95**2 / whole
    centre, half = (value + pull / 2) / (1 + pull), math.sqrt(pull * (value * (1 - value) + pull / 4)) / (1 + pull)
    return numbers(
        value,
        math.sqrt(value * (1 - value) / whole),
        (max(min(centre - half, value), 0), min(max(centre + half, value), 1)),
    )


def named(quantity: str, labels: Mapping[str, Any], row: Row) -> Row:
    return {"quantity": quantity, **labels, **row}


def in_order_of_quantity(rows: Sequence[Row]) -> list[Row]:
    """Each quantity's rows together, in the order in which the quantities first appear."""
    order = list(dict.fromkeys(row["quantity"] for row in rows))
    return sorted(rows, key=lambda row: order.index(row["quantity"]))
