"""The design matrix of one formula, on its distinct rows and in coordinates that suit the optimiser."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from analysis.engine.arrays import Bools, Floats, Ints, distinct, ranks
from analysis.engine.errors import ModelError
from analysis.engine.formulas.columns import Coder, Undefined, Values
from analysis.engine.formulas.statements import Statement, in_formula

from .cells import Cells
from .collinearity import correlated, nearly_collinear
from .constraints import Table, values_for

COLLINEAR = 1e-9
"""A column is redundant when less than this share of its length lies outside the columns before it."""


class Share(NamedTuple):
    """The rows of a parameter's table that a formula governs."""

    cells: Cells
    table: Table
    rows: Bools
    sign: int


@dataclass(frozen=True)
class Block:
    """The coefficients of one formula, which several parameters may share.

    The optimiser works on z, with coefficients = `basis @ z` and link-scale values = `matrix @ z`. The columns
    of `matrix` are orthonormal over the cells, so a covariate's units and origin cannot change the fit.
    """

    statement: Statement
    parameters: list[str]
    coder: Coder
    kept: list[int]
    basis: Floats
    plain: Floats
    weights: Floats
    entangled: set[str]
    warnings: list[str]

    @property
    def names(self) -> list[str]:
        return [self.coder.names[column] for column in self.kept]

    @property
    def terms(self) -> list[str]:
        return [self.coder.terms[column] for column in self.kept]

    @cached_property
    def matrix(self) -> Floats:
        return self.plain @ self.basis

    @cached_property
    def _sparse(self) -> Any:
        """A large matrix of mostly zeros is quicker to apply in two steps, where that loses no digits."""
        if self.plain.size < 100_000 or np.count_nonzero(self.plain) > self.plain.size / 4:
            return None
        if (np.abs(self.plain).max(axis=0) @ np.abs(self.basis) > 1e3 * np.abs(self.matrix).max(axis=0)).any():
            return None
        from scipy.sparse import csr_array

        rows = csr_array(self.plain)
        return rows, rows.T.tocsr()

    def eta(self, z: Floats) -> Floats:
        return self._sparse[0] @ (self.basis @ z) if self._sparse else self.matrix @ z

    def pull_back(self, slope: Floats) -> Floats:
        return (self._sparse[1] @ slope) @ self.basis if self._sparse else slope @ self.matrix

    def code(self, rows: Mapping[str, Values], size: int) -> Floats:
        """Other rows, in the coordinates of z."""
        return self.coder.code(rows, size)[:, self.kept] @ self.basis


def build_block(statement: Statement, shares: Sequence[Share]) -> tuple[Block, list[Ints]]:
    """The block, and its row for each row of each share."""
    formula, owner = statement.formula, shares[0].cells
    assert formula
    sizes = [int(share.rows.sum()) for share in shares]
    with in_formula(statement.parameter, statement):
        found = [values_for(formula, share.cells, share.table.columns) for share in shares]
        columns = {
            name: np.concatenate([own[name].numbers[share.rows] for own, share in zip(found, shares, strict=True)])
            for name in formula.names
        }
        signs = np.repeat([share.sign for share in shares], sizes)
        examples, row_of = distinct([*map(ranks, columns.values()), signs], sum(sizes))
        weights = np.bincount(row_of, np.concatenate([s.table.weights[s.rows] for s in shares])).astype(float)
        rows = np.split(row_of, np.cumsum(sizes)[:-1])
        values = {name: Values(columns[name][examples], v.levels, v.is_factor) for name, v in found[0].items()}
        try:
            coder = Coder(formula, values, weights)
        except Undefined as error:
            places = next(filter(None, (_describe(s, error.rows[own]) for s, own in zip(shares, rows, strict=True))))
            raise ModelError(
                f"{error} for {places}. A logarithm needs a positive number, as in log(x + 0.5)."
            ) from None
        kept, basis, entangled, warnings = _orthonormalise(coder, weights, statement.subject)
    warnings += nearly_collinear(coder, kept, weights, statement.subject)
    covariates = {
        name: v.numbers
        for name, v in values.items()
        if v.levels is None and owner.variables[owner.resolve(name)].is_covariate
    }
    warnings += correlated(covariates, weights, statement.subject)
    plain = coder.matrix[:, kept] * signs[examples, None]
    parameters = list(dict.fromkeys(share.cells.parameter for share in shares))
    return Block(statement, parameters, coder, kept, basis, plain, weights, entangled, warnings), rows


def _describe(share: Share, marked: Bools) -> str:
    rows = np.zeros_like(share.rows)
    rows[share.rows] = marked
    where = np.zeros_like(share.cells.used)
    where[share.cells.used] = rows[share.table.of_cell]
    return share.cells.describe(where) if where.any() else ""


def _orthonormalise(coder: Coder, weights: Floats, parameter: str) -> tuple[list[int], Floats, set[str], list[str]]:
    """Drop redundant columns. Returns those kept, their basis, the ones entangled with a lost term, and warnings."""
    weighted = coder.matrix * np.sqrt(weights)[:, None]
    lengths = np.linalg.norm(weighted, axis=0)
    small = np.asarray(np.linalg.qr(weighted / np.where(lengths > 0, lengths, 1), mode="r"))
    kept: list[int] = []
    axes = np.zeros((len(small), 0))
    for at, column in enumerate(small.T):
        outside = column - axes @ (column @ axes)
        outside -= axes @ (outside @ axes)
        if np.linalg.norm(outside) > COLLINEAR:
            kept.append(at)
            axes = np.column_stack([axes, outside / np.linalg.norm(outside)])
    if not kept:
        raise ModelError("every term is zero throughout.")
    inverse = np.linalg.inv(axes.T @ small[:, kept])

    entangled: set[str] = set()
    warnings = []
    for term in dict.fromkeys(coder.terms):
        own = [at for at, name in enumerate(coder.terms) if name == term]
        if set(own) & set(kept):
            continue
        shares = np.abs(inverse @ axes.T @ small[:, own]).max(axis=1)
        partners = [
            at for at, share in zip(kept, shares, strict=True) if share > 1e-6 and coder.names[at] != "Intercept"
        ]
        entangled |= {coder.names[at] for at in partners}
        others = " and ".join(dict.fromkeys(coder.terms[at] for at in partners))
        reason = f"is collinear with {others}, so their effects cannot be told apart" if others else "is constant"
        warnings.append(f"In {parameter}, {term} {reason}. It was left out of the model.")
    return kept, inverse / lengths[kept][:, None], entangled, warnings
