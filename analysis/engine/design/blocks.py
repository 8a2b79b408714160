"""The design matrix of one formula, on its distinct rows and in coordinates that suit the optimiser."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from analysis.engine.arrays import Bools, Floats, Ints, distinct, ranks
from analysis.engine.errors import ModelError
from analysis.engine.formulas.columns import FormulaCoder, UndefinedValueError, Values
from analysis.engine.formulas.parser import Formula
from analysis.engine.formulas.statements import Statement, in_formula

from .cells import Cells
from .collinearity import correlated, nearly_collinear
from .constraints import VariableTable, values_for

COLLINEAR = 1e-9
"""A column is redundant when less than this share of its length lies outside the columns before it."""
MIN_SPARSE_ENTRIES = 100_000


class GovernedRows(NamedTuple):
    """The rows of one parameter's table that a statement governs. `sign` is -1 for a complement, as in `1 - gamma`."""

    cells: Cells
    table: VariableTable
    rows: Bools
    sign: int


class SparseMatrix(NamedTuple):
    """A matrix and its transpose, each as SciPy's compressed rows."""

    matrix: Any
    transpose: Any


@dataclass(frozen=True)
class Block:
    """The coefficients of one formula, which several parameters may share.

    The optimiser works on z, with coefficients = `basis @ z` and link-scale values = `matrix @ z`. The columns
    of `matrix` are orthonormal over the cells, so a covariate's units and origin cannot change the fit.
    """

    statement: Statement
    parameters: list[str]
    coder: FormulaCoder
    kept: list[int]
    """The coder's columns that are not redundant."""
    basis: Floats
    plain: Floats
    """The ordinary design matrix, as (distinct rows, kept columns)."""
    weights: Floats
    """The number of cells behind each row, counting a cell once for each bird or nest that it stands for."""
    entangled: set[str]
    """The coefficients that also carry the effect of a term that was left out as collinear."""
    warnings: list[str]

    @property
    def names(self) -> list[str]:
        """The name of each coefficient, such as `year[1994]`."""
        return [self.coder.names[column] for column in self.kept]

    @property
    def terms(self) -> list[str]:
        """The term of each coefficient, such as `year`."""
        return [self.coder.terms[column] for column in self.kept]

    @cached_property
    def matrix(self) -> Floats:
        return self.plain @ self.basis

    @cached_property
    def _sparse(self) -> SparseMatrix | None:
        """`plain` in sparse form, if applying it and `basis` in turn is quicker than `matrix` and loses no digits."""
        if self.plain.size < MIN_SPARSE_ENTRIES or np.count_nonzero(self.plain) > self.plain.size / 4:
            return None
        # Digits are lost where large products cancel to leave a small entry of `matrix`.
        largest_products = np.abs(self.plain).max(axis=0) @ np.abs(self.basis)
        if (largest_products > 1e3 * np.abs(self.matrix).max(axis=0)).any():
            return None
        from scipy.sparse import csr_array

        matrix = csr_array(self.plain)
        return SparseMatrix(matrix, matrix.T.tocsr())

    def eta(self, z: Floats) -> Floats:
        """Return the link-scale value of each row."""
        if self._sparse:
            return self._sparse.matrix @ (self.basis @ z)
        return self.matrix @ z

    def pull_back(self, slope: Floats) -> Floats:
        """Turn a gradient in the link-scale values into one in z."""
        if self._sparse:
            return (self._sparse.transpose @ slope) @ self.basis
        return slope @ self.matrix

    def code(self, rows: Mapping[str, Values], size: int) -> Floats:
        """Return the design matrix, in the coordinates of z, for any other values of the variables."""
        return self.coder.code(rows, size)[:, self.kept] @ self.basis


def build_block(statement: Statement, governed: Sequence[GovernedRows]) -> tuple[Block, list[Ints]]:
    """Build a formula's block. Also return, for each item of `governed`, the block's row for each of its rows."""
    formula = statement.formula
    assert formula
    sizes = [int(part.rows.sum()) for part in governed]
    with in_formula(statement.parameter, statement):
        stacked = _stack_variables(formula, governed)
        signs = np.repeat([part.sign for part in governed], sizes)
        keys = [ranks(variable.numbers) for variable in stacked.values()]
        examples, row_of = distinct([*keys, signs], sum(sizes))
        stacked_weights = np.concatenate([part.table.weights[part.rows] for part in governed])
        weights = np.bincount(row_of, stacked_weights).astype(float)
        block_rows = np.split(row_of, np.cumsum(sizes)[:-1])
        values = {name: variable.take(examples) for name, variable in stacked.items()}
        try:
            coder = FormulaCoder(formula, values, weights)
        except UndefinedValueError as error:
            places = _describe_rows(governed, block_rows, error.rows)
            raise ModelError(
                f"{error} for {places}. A logarithm needs a positive number, as in log(x + 0.5)."
            ) from None
        kept, basis, entangled, warnings = _orthonormalise(coder, weights, statement.subject)

    warnings += nearly_collinear(coder, kept, weights, statement.subject)
    warnings += correlated(_numeric_covariates(values, governed[0].cells), weights, statement.subject)
    plain = coder.matrix[:, kept] * signs[examples, None]
    parameters = list(dict.fromkeys(part.cells.parameter for part in governed))
    return Block(statement, parameters, coder, kept, basis, plain, weights, entangled, warnings), block_rows


def _stack_variables(formula: Formula, governed: Sequence[GovernedRows]) -> dict[str, Values]:
    """Return each of the formula's variables over all the governed rows, one parameter after another."""
    by_part = [values_for(formula, part.cells, part.table.columns) for part in governed]
    stacked = {}
    for name, first in by_part[0].items():
        numbers = [values[name].numbers[part.rows] for values, part in zip(by_part, governed, strict=True)]
        stacked[name] = Values(np.concatenate(numbers), first.levels, first.is_factor)
    return stacked


def _numeric_covariates(values: Mapping[str, Values], cells: Cells) -> dict[str, Floats]:
    covariates = {}
    for name, variable in values.items():
        if variable.levels is None and cells.variables[cells.resolve(name)].is_covariate:
            covariates[name] = variable.numbers
    return covariates


def _describe_rows(governed: Sequence[GovernedRows], block_rows: Sequence[Ints], is_marked: Bools) -> str:
    """Name the cells behind the marked rows of a block, in the first parameter that has any."""
    for part, rows in zip(governed, block_rows, strict=True):
        in_table = np.zeros_like(part.rows)
        in_table[part.rows] = is_marked[rows]
        in_cells = np.zeros_like(part.cells.used)
        in_cells[part.cells.used] = in_table[part.table.of_cell]
        if in_cells.any():
            return part.cells.describe(in_cells)
    return ""


class ReducedColumns(NamedTuple):
    """The fields of a `Block` that come from dropping redundant columns."""

    kept: list[int]
    basis: Floats
    entangled: set[str]
    warnings: list[str]


def _orthonormalise(coder: FormulaCoder, weights: Floats, parameter: str) -> ReducedColumns:
    """Drop the redundant columns, find a basis that makes the rest orthonormal, and warn of each term that is lost."""
    weighted = coder.matrix * np.sqrt(weights)[:, None]
    lengths = np.linalg.norm(weighted, axis=0)
    # The triangle of a QR factorisation has the same angles between its columns, and few rows.
    triangle = np.asarray(np.linalg.qr(weighted / np.where(lengths > 0, lengths, 1), mode="r"))
    kept, axes = _independent_columns(triangle)
    if not kept:
        raise ModelError("every term is zero throughout.")
    inverse = np.linalg.inv(axes.T @ triangle[:, kept])

    entangled: set[str] = set()
    warnings = []
    for term in dict.fromkeys(coder.terms):
        columns = [column for column, name in enumerate(coder.terms) if name == term]
        if set(columns) & set(kept):
            continue
        # The lost term is a combination of the kept columns. Its partners are those that take part in it.
        loadings = np.abs(inverse @ axes.T @ triangle[:, columns]).max(axis=1)
        partners = []
        for column, loading in zip(kept, loadings, strict=True):
            if loading > 1e-6 and coder.names[column] != "Intercept":
                partners.append(column)
        entangled |= {coder.names[column] for column in partners}
        others = " and ".join(dict.fromkeys(coder.terms[column] for column in partners))
        reason = f"is collinear with {others}, so their effects cannot be told apart" if others else "is constant"
        warnings.append(f"In {parameter}, {term} {reason}. It was left out of the model.")
    return ReducedColumns(kept, inverse / lengths[kept][:, None], entangled, warnings)


def _independent_columns(matrix: Floats) -> tuple[list[int], Floats]:
    """Return the unit-length columns that the earlier ones do not span, and their axes by Gram-Schmidt."""
    kept = []
    axes = np.zeros((len(matrix), 0))
    for index, column in enumerate(matrix.T):
        outside = column - axes @ (column @ axes)
        # A second pass removes what rounding left of the first.
        outside -= axes @ (outside @ axes)
        length = np.linalg.norm(outside)
        if length > COLLINEAR:
            kept.append(index)
            axes = np.column_stack([axes, outside / length])
    return kept, axes
