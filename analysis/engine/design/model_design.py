"""A model's design: the map from the optimiser's coordinates z to every parameter's value in every cell.

Cells that must have the same value share a row. The rows of each formula's block come first, one block after another,
and the fixed values after them. eta is the vector of link-scale values of the free rows.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from analysis.engine.arrays import Floats, Ints
from analysis.engine.errors import ModelError
from analysis.engine.formulas.statements import Statement, in_formula

from .blocks import Block, GovernedRows, build_block
from .cells import Cells
from .constraints import Piece, rows_meeting, rows_of_pieces, tabulate, values_for
from .links import LINK_LIMIT, LINKS
from .listing import EstimateListing, at_times, choose_rows

SMALL_MATRIX = 10_000
"""Up to this many entries, one product with the whole matrix is quicker than a product for each block."""
BATCH_ENTRIES = 500_000


class PlacedBlock(NamedTuple):
    """A formula's block, with its rows in eta and its columns in z."""

    block: Block
    rows: slice
    columns: slice


class Design:
    """Built from each parameter's cells and pieces. `by` gives further variables to list its estimates by."""

    rows: dict[str, Ints]
    """By parameter, the row of each (unit, year, visit): an index into `complete(eta)`, or -1 for an unused cell."""
    n_rows: int
    """The number of free rows, which is the length of eta."""
    size: int
    """The number of coefficients, which is the length of z."""
    fixed: Floats
    """The link-scale values of the fixed rows."""
    names: dict[str, list[str]]
    """By parameter, the variables that it depends on or is listed by."""
    parts: list[PlacedBlock]

    def __init__(
        self, cells: Mapping[str, Cells], pieces: Mapping[str, Sequence[Piece]], by: Mapping[str, Sequence[str]]
    ) -> None:
        self.cells = cells
        self._pieces = pieces
        self.names = {parameter: self._variable_names(parameter, by[parameter]) for parameter in cells}
        self._tables = {parameter: tabulate(cells[parameter], self.names[parameter]) for parameter in cells}

        # The design's row for each row of each parameter's table. The next two steps fill it in.
        self._row_of = {parameter: np.full(len(table.weights), -1) for parameter, table in self._tables.items()}
        governed = self._rows_by_statement()
        self._place_formulas(governed)
        self._place_fixed_values(governed)
        self.blocks = [part.block for part in self.parts]

        self.rows = {}
        for parameter, table in self._tables.items():
            used = cells[parameter].used
            self.rows[parameter] = np.full(used.shape, -1)
            self.rows[parameter][used] = self._row_of[parameter][table.of_cell]

    def _variable_names(self, parameter: str, by: Sequence[str]) -> list[str]:
        names: list[str] = []
        for piece in self._pieces[parameter]:
            names += map(self.cells[parameter].resolve, piece.names)
        return list(dict.fromkeys([*names, *by]))

    def _rows_by_statement(self) -> dict[Statement, list[GovernedRows]]:
        """Find the rows that each statement governs, in every parameter that follows it."""
        governed = defaultdict(list)
        for parameter, cells in self.cells.items():
            self._check_conditions(parameter)
            table = self._tables[parameter]
            pieces = self._pieces[parameter]
            rows_by_piece = rows_of_pieces(pieces, cells, table.columns, len(table.weights))
            for piece, rows in zip(pieces, rows_by_piece, strict=True):
                if rows.any():
                    governed[piece.source].append(GovernedRows(cells, table, rows, piece.sign))
        return governed

    def _check_conditions(self, parameter: str) -> None:
        """Refuse any of the parameter's own conditions that no cell meets."""
        table = self._tables[parameter]
        for piece in self._pieces[parameter]:
            if not piece.conditions or piece.source.parameter != parameter:
                continue
            with in_formula(parameter, piece.source):
                if not rows_meeting(piece.conditions, self.cells[parameter], table.columns, len(table.weights)).any():
                    raise ModelError(f"the condition holds nowhere that {parameter} applies in these data.")

    def _place_formulas(self, governed: Mapping[Statement, list[GovernedRows]]) -> None:
        self.parts = []
        self.n_rows = 0
        self.size = 0
        for statement, selections in governed.items():
            if not statement.formula:
                continue
            block, block_rows = build_block(statement, selections)
            for selection, rows_in_block in zip(selections, block_rows, strict=True):
                self._row_of[selection.cells.parameter][selection.rows] = self.n_rows + rows_in_block
            height, width = block.plain.shape
            rows = slice(self.n_rows, self.n_rows + height)
            columns = slice(self.size, self.size + width)
            self.parts.append(PlacedBlock(block, rows, columns))
            self.n_rows += height
            self.size += width

    def _place_fixed_values(self, governed: Mapping[Statement, list[GovernedRows]]) -> None:
        fixed: list[float] = []
        for statement, selections in governed.items():
            if statement.formula:
                continue
            for selection in selections:
                self._row_of[selection.cells.parameter][selection.rows] = self.n_rows + len(fixed)
                fixed.append(_fixed_eta(statement, selection.cells, selection.sign))
        self.fixed = np.array(fixed)

    @cached_property
    def listings(self) -> dict[str, EstimateListing]:
        """The estimates that a result lists, by parameter."""
        return {parameter: self.listing(parameter) for parameter in self.cells}

    def listing(
        self, parameter: str, also: Iterable[str] = (), given: Mapping[str, float] | None = None, whole: bool = False
    ) -> EstimateListing:
        """List a parameter's estimates, `also` by other variables, and with some variables at `given` values.

        A given time lists only the groups that had data then, unless the `whole` of them are wanted.
        """
        given = given or {}
        cells = self.cells[parameter]
        names = list(dict.fromkeys([*also, *self.names[parameter]]))
        table = self._tables[parameter]
        if not table.columns.keys() >= set(names):
            table = tabulate(cells, names)
        if not whole:
            table = at_times(cells, table, given)
        return choose_rows(cells, table, names, self.exact_names(parameter), given, partial(self.code, parameter))

    def code(self, parameter: str, columns: Mapping[str, Floats], size: int) -> tuple[Floats, Floats]:
        """Code any `size` rows of a parameter's variables.

        Returns their design matrix in z, and each one's fixed link-scale value, which is NaN for a free row.
        """
        cells = self.cells[parameter]
        pieces = self._pieces[parameter]
        matrix = np.zeros((size, self.size))
        fixed = np.full(size, np.nan)
        for piece, rows in zip(pieces, rows_of_pieces(pieces, cells, columns, size), strict=True):
            if not rows.any():
                continue
            if not piece.source.formula:
                fixed[rows] = _fixed_eta(piece.source, cells, piece.sign)
                continue
            part = next((part for part in self.parts if part.block.statement is piece.source), None)
            if part is None:
                raise ModelError(f"The data held no such case of {parameter}, so it has no estimate there.")
            selected = {name: column[rows] for name, column in columns.items()}
            values = values_for(piece.source.formula, cells, selected)
            matrix[rows, part.columns] = piece.sign * part.block.code(values, int(rows.sum()))
        return matrix, fixed

    def exact_names(self, parameter: str) -> set[str]:
        """Return the variables that cannot be held at a mean: those in a condition or inside factor()."""
        names = []
        for piece in self._pieces[parameter]:
            names += piece.condition_names
            if piece.source.formula:
                for call in piece.source.formula.calls("factor"):
                    names += call.names()
        return set(map(self.cells[parameter].resolve, names))

    def observed(self, parameter: str, name: str) -> Floats:
        """Return the values that one of a parameter's variables takes in the data."""
        return self._tables[parameter].columns[name]

    def widen(self, matrix: Floats, columns: slice) -> Floats:
        """Pad a matrix in one block's `columns` with zeros, to the width of z."""
        wide = np.zeros((len(matrix), self.size))
        wide[:, columns] = matrix
        return wide

    @cached_property
    def _whole_matrix(self) -> Floats | None:
        """All the blocks as one matrix, if that is small."""
        if not 0 < self.n_rows * self.size <= SMALL_MATRIX:
            return None
        return np.vstack([self.widen(block.matrix, columns) for block, _, columns in self.parts])

    # eta, complete and pull_back run at every evaluation of the likelihood.

    def eta(self, z: Floats) -> Floats:
        """Return the link-scale value of every free row. z may have a second axis of alternatives."""
        if self._whole_matrix is not None:
            return self._whole_matrix @ z
        if not self.parts:
            # Every parameter is fixed, so both z and eta are empty.
            return z.copy()
        return np.concatenate([block.eta(z[columns]) for block, _, columns in self.parts])

    def complete(self, eta: Floats) -> Floats:
        """Clip eta and append the fixed values. Only those can be infinite, for a value of exactly 0 or 1."""
        free = np.minimum(np.maximum(eta, -LINK_LIMIT), LINK_LIMIT)
        if not len(self.fixed):
            return free
        fixed = self.fixed if eta.ndim == 1 else np.tile(self.fixed[:, None], eta.shape[1])
        return np.concatenate([free, fixed])

    def pull_back(self, slope: Floats) -> Floats:
        """Turn a gradient with respect to eta into one with respect to z."""
        if self._whole_matrix is not None:
            return slope @ self._whole_matrix
        if not self.parts:
            return slope.copy()
        return np.concatenate([block.pull_back(slope[rows]) for block, rows, _ in self.parts])

    @cached_property
    def weights(self) -> Floats:
        """The total weight of each free row's cells."""
        if not self.blocks:
            return np.zeros(0)
        return np.concatenate([block.weights for block in self.blocks])

    def nearest(self, eta: Floats) -> Floats:
        """Return the z whose link-scale values are closest to these, by weighted least squares."""
        # The columns are orthonormal under the weights, so there is nothing to solve.
        return self.pull_back(eta * self.weights)

    def level(self, values: Mapping[str, float]) -> Floats:
        """Return the eta at which each parameter is constant at its value, which is on the natural scale."""
        eta = np.zeros(self.n_rows + len(self.fixed))
        # In reverse, so that a row which several parameters share takes the first one's value.
        for parameter in reversed(list(self.cells)):
            link = LINKS[self.cells[parameter].link]
            eta[self._row_of[parameter]] = link.apply(values[parameter])
        return eta[: self.n_rows]

    @cached_property
    def unit_steps(self) -> Floats:
        """For each coordinate of z, the step that changes the link scale by at most 1."""
        if not self.blocks:
            return np.zeros(0)
        return 1 / np.concatenate([np.abs(block.matrix).max(axis=0) for block in self.blocks])

    def reach(self, directions: Floats) -> Floats:
        """Return the largest change on the link scale that a unit step along each column brings."""
        return np.concatenate([np.abs(self.eta(batch)).max(axis=0) for batch in self.batches(directions)])

    def batches(self, z: Floats) -> list[Floats]:
        """Split z into a few columns at a time, which bounds the memory that many distinct rows take."""
        width = max(1, BATCH_ENTRIES // max(self.n_rows, 1))
        return [z[:, start : start + width] for start in range(0, z.shape[1], width)]


def _fixed_eta(statement: Statement, cells: Cells, sign: int) -> float:
    """Return a fixed value on the link scale, where 0 and 1 may be infinite."""
    with np.errstate(divide="ignore"):
        return sign * float(LINKS[cells.link].apply(statement.value))
