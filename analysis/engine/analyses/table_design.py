"""The design matrix of a regression formula over the rows of a table.

The design code is written for histories, whose cells are (unit, year, visit). Here each row is a unit with one year
and one visit, and the response is the only parameter.
"""

import numpy as np

from analysis.engine.arrays import Bools, Floats
from analysis.engine.data import DataTable
from analysis.engine.design.cells import Cells, clock_terms, with_covariates
from analysis.engine.design.constraints import Piece
from analysis.engine.design.missing_covariates import find_blanks
from analysis.engine.design.model_design import Design
from analysis.engine.formulas.parser import Formula
from analysis.engine.formulas.statements import Statement

from .tables import numeric_column


def table_design(table: DataTable, response: str, formula: Formula, link: str = "identity") -> Design:
    """Build the design of `response ~ formula`. It has a single block."""
    return Design({response: _cells(table, response, link)}, _pieces(response, formula), {response: []})


def design_matrix(design: Design) -> Floats:
    """Return the matrix of a `table_design`, with a row for each row of the table.

    Its columns are the optimiser's orthonormal coordinates. The block's `basis` turns those into coefficients.
    """
    (design_rows,) = design.rows.values()
    return design.blocks[0].matrix[design_rows[:, 0, 0]]


def rows_with_blanks(table: DataTable, response: str, formula: Formula, refuse: bool) -> Bools:
    """Mark the rows in which a covariate of the formula is blank. With `refuse`, any such row raises a ModelError."""
    cells = {response: _cells(table, response, "identity")}
    blanks = find_blanks(cells, _pieces(response, formula), {response: []}, refuse)
    return blanks[response][:, 0, 0]


def _pieces(response: str, formula: Formula) -> dict[str, list[Piece]]:
    """One formula covers every row, with no condition."""
    return {response: [Piece((), Statement(response, formula=formula))]}


def _cells(table: DataTable, response: str, link: str) -> Cells:
    covariates = {name: column for name, column in table.covariates.items() if name != response}
    built_in = {}
    year_title = table.find("year")
    if year_title and _is_complete_and_numeric(table, year_title):
        # The column then gives the terms `year` and `T`, as in any other model, and is not an ordinary covariate.
        years = numeric_column(table, "year")[:, None, None]
        built_in = clock_terms(years, "year", "T", "over the years")
        covariates.pop(year_title, None)
    variables, refused = with_covariates(built_in, covariates, years=slice(None), intervals=False)

    row_count = len(table.units)
    used = np.ones((row_count, 1, 1), dtype=bool)
    return Cells(response, used, np.ones(row_count), "row", table.units, [0], None, variables, refused, link)


def _is_complete_and_numeric(table: DataTable, title: str) -> bool:
    column = table.covariates[title]
    return not column.is_text and not np.isnan(column.values).any()
