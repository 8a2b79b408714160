"""Which statement governs which of a parameter's cells.

A parameter may be defined piecewise. With `p[year == 2005] = 0` and `p ~ visit`, the first statement governs the cells
of 2005 and the second all the rest.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.engine.arrays import Bools, Floats, Ints, distinct, ranks
from analysis.engine.formulas.columns import FormulaCoder, Values
from analysis.engine.formulas.parser import Formula
from analysis.engine.formulas.statements import Statement

from .cells import Cells


@dataclass(frozen=True)
class Piece:
    """A formula or a fixed value, for the cells that meet all the conditions and that no earlier piece took."""

    conditions: tuple[Formula, ...]
    source: Statement
    """The statement with the formula or the value. After `p2 = p1`, it is one of p1's."""
    sign: int = 1
    """-1 where the parameter is one minus the source's, which on the logit scale is its negative."""

    @property
    def condition_names(self) -> list[str]:
        """The variables that the conditions name."""
        names = []
        for condition in self.conditions:
            names += condition.names
        return names

    @property
    def names(self) -> list[str]:
        """The variables that the conditions or the formula name."""
        if self.source.formula:
            return self.condition_names + self.source.formula.names
        return self.condition_names


def pieces_of(parameter: str, statements: Mapping[str, Sequence[Statement]]) -> list[Piece]:
    """Return a parameter's pieces in order. One that is set equal to another takes over all of that one's pieces."""
    pieces = []
    for statement in statements[parameter]:
        conditions = (statement.condition,) if statement.condition else ()
        if statement.target:
            for piece in pieces_of(statement.target, statements):
                pieces.append(Piece(conditions + piece.conditions, piece.source, statement.sign))
        else:
            pieces.append(Piece(conditions, statement))
    return pieces


@dataclass(frozen=True)
class VariableTable:
    """A row for each distinct combination of some variables over a parameter's cells."""

    columns: dict[str, Floats]
    weights: Floats
    """The total weight of each row's cells."""
    of_cell: Ints
    """The row of each used cell."""


def tabulate(cells: Cells, names: Iterable[str]) -> VariableTable:
    """Tabulate the named variables, and those that they are listed by."""
    arrays = {}
    for name in names:
        listed_by = cells.variables[name].listed_by or ()
        for wanted in (name, *listed_by):
            arrays[wanted] = cells.variables[wanted].values.astype(float, copy=False)
    shape = cells.used.shape

    def ranks_in_cells(values: Floats) -> Ints:
        # Ranked before they are broadcast, while there are few.
        ranked = ranks(values.ravel()).reshape(values.shape)
        return np.broadcast_to(ranked, shape)[cells.used]

    used = np.flatnonzero(cells.used)
    examples, of_cell = distinct(map(ranks_in_cells, arrays.values()), len(used))
    example_cells = np.unravel_index(used[examples], shape)
    columns = {name: np.broadcast_to(values, shape)[example_cells] for name, values in arrays.items()}
    weights = np.bincount(of_cell, cells.cell_weights()).astype(float)
    return VariableTable(columns, weights, of_cell)


def values_for(formula: Formula, cells: Cells, columns: Mapping[str, Floats]) -> dict[str, Values]:
    """Return the columns that a formula uses, under its own spellings of their names."""
    values = {}
    for spelling in formula.names:
        name = cells.resolve(spelling)
        variable = cells.variables[name]
        values[spelling] = Values(columns[name], variable.levels, variable.is_factor)
    return values


def rows_meeting(conditions: Sequence[Formula], cells: Cells, columns: Mapping[str, Floats], size: int) -> Bools:
    """Mark those of the `size` rows of `columns` in which every condition holds."""
    is_met = np.ones(size, dtype=bool)
    for condition in conditions:
        coder = FormulaCoder(condition, values_for(condition, cells, columns), np.ones(size))
        is_met &= coder.matrix[:, 0] != 0
    return is_met


def rows_of_pieces(pieces: Sequence[Piece], cells: Cells, columns: Mapping[str, Floats], size: int) -> list[Bools]:
    """Mark the rows that each piece governs. A row goes to the first piece whose conditions it meets."""
    is_free = np.ones(size, dtype=bool)
    governed = []
    for piece in pieces:
        rows = is_free & rows_meeting(piece.conditions, cells, columns, size)
        governed.append(rows)
        is_free &= ~rows
    return governed
