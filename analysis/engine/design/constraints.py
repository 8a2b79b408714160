"""Which statement governs which of a parameter's cells."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.engine.arrays import Bools, Floats, Ints, distinct, ranks
from analysis.engine.formulas.columns import Coder, Values
from analysis.engine.formulas.parser import Formula
from analysis.engine.formulas.statements import Statement

from .cells import Cells


@dataclass(frozen=True)
class Piece:
    """A formula or a fixed value, for the cells that meet the conditions and that no earlier piece took."""

    conditions: tuple[Formula, ...]
    source: Statement
    sign: int = 1

    @property
    def condition_names(self) -> list[str]:
        return [name for condition in self.conditions for name in condition.names]

    @property
    def names(self) -> list[str]:
        return self.condition_names + (self.source.formula.names if self.source.formula else [])


def pieces_of(parameter: str, statements: Mapping[str, Sequence[Statement]]) -> list[Piece]:
    """A parameter that is made one with another takes over all of that one's statements."""
    pieces = []
    for statement in statements[parameter]:
        own = (statement.condition,) if statement.condition else ()
        if statement.target:
            followed = pieces_of(statement.target, statements)
            pieces += [Piece(own + piece.conditions, piece.source, statement.sign) for piece in followed]
        else:
            pieces.append(Piece(own, statement))
    return pieces


@dataclass(frozen=True)
class Table:
    """The distinct combinations of some variables over a parameter's cells. `of_cell` has a row for each used cell."""

    columns: dict[str, Floats]
    weights: Floats
    of_cell: Ints


def tabulate(cells: Cells, names: Iterable[str]) -> Table:
    """With the variables that the named ones are listed by."""
    wanted = dict.fromkeys(each for name in names for each in (name, *(cells.variables[name].listed_by or ())))
    shape, places = cells.used.shape, np.flatnonzero(cells.used)
    arrays = {name: cells.variables[name].values.astype(float, copy=False) for name in wanted}
    ranked = (np.broadcast_to(ranks(a.ravel()).reshape(a.shape), shape)[cells.used] for a in arrays.values())
    examples, of_cell = distinct(ranked, len(places))
    at = np.unravel_index(places[examples], shape)
    columns = {name: np.broadcast_to(values, shape)[at] for name, values in arrays.items()}
    return Table(columns, np.bincount(of_cell, cells.cell_weights()).astype(float), of_cell)


def values_for(formula: Formula, cells: Cells, columns: Mapping[str, Floats]) -> dict[str, Values]:
    """The columns under the names that the formula has for them."""
    meant = {typed: cells.resolve(typed) for typed in formula.names}
    return {
        typed: Values(columns[name], cells.variables[name].levels, cells.variables[name].is_factor)
        for typed, name in meant.items()
    }


def meets(conditions: Sequence[Formula], cells: Cells, columns: Mapping[str, Floats], size: int) -> Bools:
    met = np.ones(size, dtype=bool)
    for condition in conditions:
        met &= Coder(condition, values_for(condition, cells, columns), np.ones(size)).matrix[:, 0] != 0
    return met


def claims(pieces: Sequence[Piece], cells: Cells, columns: Mapping[str, Floats], size: int) -> list[Bools]:
    """The rows that each piece governs."""
    free, claimed = np.ones(size, dtype=bool), []
    for piece in pieces:
        claimed.append(free & meets(piece.conditions, cells, columns, size))
        free = free & ~claimed[-1]
    return claimed
