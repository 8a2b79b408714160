"""A model's design: every formula's block side by side, and the fixed values after them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial

import numpy as np

from analysis.engine.arrays import Floats, Ints
from analysis.engine.errors import ModelError
from analysis.engine.formulas.statements import Statement, in_formula

from .blocks import Block, Share, build_block
from .cells import Cells
from .constraints import Piece, claims, meets, tabulate, values_for
from .links import LINK_LIMIT, LINKS
from .listing import Listing, at_times, choose_rows

SMALL_MATRIX = 10_000


class Design:
    """`rows[parameter][unit, year, visit]` is -1, or indexes the link scale: `n_rows` free values, then `fixed`.

    `by` gives further variables to list each parameter's estimates by.
    """

    def __init__(
        self, cells: Mapping[str, Cells], pieces: Mapping[str, Sequence[Piece]], by: Mapping[str, Sequence[str]]
    ) -> None:
        self.cells, self._pieces = cells, pieces
        self.names = {
            name: list(dict.fromkeys([*(own.resolve(n) for piece in pieces[name] for n in piece.names), *by[name]]))
            for name, own in cells.items()
        }
        self._tables = {name: tabulate(own, self.names[name]) for name, own in cells.items()}
        shares = self._shares()
        row_of = {name: np.full(len(table.weights), -1) for name, table in self._tables.items()}
        self.parts: list[tuple[Block, slice, slice]] = []
        self.n_rows = self.size = 0
        for statement in (statement for statement in shares if statement.formula):
            block, rows = build_block(statement, shares[statement])
            for share, within in zip(shares[statement], rows, strict=True):
                row_of[share.cells.parameter][share.rows] = self.n_rows + within
            height, width = block.plain.shape
            self.parts.append((block, slice(self.n_rows, self.n_rows + height), slice(self.size, self.size + width)))
            self.n_rows, self.size = self.n_rows + height, self.size + width
        self.blocks = [block for block, _, _ in self.parts]
        fixed: list[float] = []
        for statement, share in ((s, share) for s in shares if not s.formula for share in shares[s]):
            row_of[share.cells.parameter][share.rows] = self.n_rows + len(fixed)
            fixed.append(_fixed_eta(statement, share.cells, share.sign))
        self.fixed = np.array(fixed)
        self._row_of = row_of
        self.rows: dict[str, Ints] = {}
        for name, own in cells.items():
            self.rows[name] = np.full(own.used.shape, -1)
            self.rows[name][own.used] = row_of[name][self._tables[name].of_cell]

    def _shares(self) -> dict[Statement, list[Share]]:
        shares = defaultdict(list)
        for name, cells in self.cells.items():
            table, pieces = self._tables[name], self._pieces[name]
            for piece in (piece for piece in pieces if piece.conditions and piece.source.parameter == name):
                with in_formula(name, piece.source):
                    if not meets(piece.conditions, cells, table.columns, len(table.weights)).any():
                        raise ModelError(f"the condition holds nowhere that {name} applies in these data.")
            for piece, rows in zip(pieces, claims(pieces, cells, table.columns, len(table.weights)), strict=True):
                if rows.any():
                    shares[piece.source].append(Share(cells, table, rows, piece.sign))
        return shares

    @cached_property
    def listings(self) -> dict[str, Listing]:
        return {name: self.listing(name) for name in self.cells}

    def listing(
        self, parameter: str, also: Iterable[str] = (), given: Mapping[str, float] | None = None, whole: bool = False
    ) -> Listing:
        """The parameter's estimates, `also` by other variables, and with some variables at `given` values.

        A given time lists only the groups that had data then, unless the `whole` of them are wanted.
        """
        cells, names = self.cells[parameter], list(dict.fromkeys([*also, *self.names[parameter]]))
        table = self._tables[parameter]
        if not table.columns.keys() >= set(names):
            table = tabulate(cells, names)
        table = table if whole else at_times(cells, table, given or {})
        return choose_rows(cells, table, names, self.exact_names(parameter), given or {}, partial(self.code, parameter))

    def code(self, parameter: str, columns: Mapping[str, Floats], size: int) -> tuple[Floats, Floats]:
        """Any rows of the parameter's variables: their design in z, and their fixed link-scale value or NaN."""
        cells, pieces = self.cells[parameter], self._pieces[parameter]
        matrix, fixed = np.zeros((size, self.size)), np.full(size, np.nan)
        for piece, rows in zip(pieces, claims(pieces, cells, columns, size), strict=True):
            if not rows.any():
                continue
            if not piece.source.formula:
                fixed[rows] = _fixed_eta(piece.source, cells, piece.sign)
                continue
            part = next((part for part in self.parts if part[0].statement is piece.source), None)
            if part is None:
                raise ModelError(f"The data held no such case of {parameter}, so it has no estimate there.")
            values = values_for(piece.source.formula, cells, {name: c[rows] for name, c in columns.items()})
            matrix[rows, part[2]] = piece.sign * part[0].code(values, int(rows.sum()))
        return matrix, fixed

    def exact_names(self, parameter: str) -> set[str]:
        return {
            self.cells[parameter].resolve(name) for piece in self._pieces[parameter] for name in _exact_names(piece)
        }

    def observed(self, parameter: str, name: str) -> Floats:
        """The values that one of a parameter's variables takes in the data."""
        return self._tables[parameter].columns[name]

    def widen(self, matrix: Floats, columns: slice) -> Floats:
        wide = np.zeros((len(matrix), self.size))
        wide[:, columns] = matrix
        return wide

    @cached_property
    def _whole_matrix(self) -> Floats | None:
        """All the blocks as one matrix, where that is small enough to be quicker than a product for each block."""
        if not 0 < self.n_rows * self.size <= SMALL_MATRIX:
            return None
        return np.vstack([self.widen(block.matrix, columns) for block, _, columns in self.parts])

    def eta(self, z: Floats) -> Floats:
        """Link-scale values of every free row; z may have a second axis of alternatives."""
        if self._whole_matrix is not None:
            return self._whole_matrix @ z
        return np.concatenate([block.eta(z[columns]) for block, _, columns in self.parts] or [z])

    def complete(self, eta: Floats) -> Floats:
        """With the fixed values after them. Only those can be infinite: exactly 0 or 1."""
        free = np.minimum(np.maximum(eta, -LINK_LIMIT), LINK_LIMIT)
        if not len(self.fixed):
            return free
        return np.concatenate([free, self.fixed if eta.ndim == 1 else np.tile(self.fixed[:, None], eta.shape[1])])

    def pull_back(self, slope: Floats) -> Floats:
        """A gradient with respect to the link-scale values, as one with respect to z."""
        if self._whole_matrix is not None:
            return slope @ self._whole_matrix
        return np.concatenate([block.pull_back(slope[rows]) for block, rows, _ in self.parts] or [slope])

    @cached_property
    def weights(self) -> Floats:
        return np.concatenate([block.weights for block in self.blocks] or [np.zeros(0)])

    def nearest(self, eta: Floats) -> Floats:
        """The z whose link-scale values are closest to the given ones."""
        return self.pull_back(eta * self.weights)

    def level(self, values: Mapping[str, float]) -> Floats:
        """The link-scale values at which each parameter is constant at the given value."""
        eta = np.zeros(self.n_rows + len(self.fixed))
        for name in reversed(list(self.cells)):
            eta[self._row_of[name]] = LINKS[self.cells[name].link].apply(values[name])
        return eta[: self.n_rows]

    @cached_property
    def unit_steps(self) -> Floats:
        """For each coordinate of z, the step that changes the link scale by at most 1."""
        return 1 / np.concatenate([np.abs(block.matrix).max(axis=0) for block in self.blocks] or [np.zeros(0)])

    def reach(self, directions: Floats) -> Floats:
        """The largest change on the link scale that a unit step along each column brings."""
        return np.concatenate([np.abs(self.eta(part)).max(axis=0) for part in self.batches(directions)])

    def batches(self, z: Floats) -> list[Floats]:
        """A few columns at a time, which bounds the memory that many distinct rows take."""
        width = max(1, 500_000 // max(self.n_rows, 1))
        return [z[:, at : at + width] for at in range(0, z.shape[1], width)]


def _fixed_eta(statement: Statement, cells: Cells, sign: int) -> float:
    with np.errstate(divide="ignore"):
        return sign * float(LINKS[cells.link].apply(statement.value))


def _exact_names(piece: Piece) -> list[str]:
    """The variables that cannot be held at a mean: those in a condition or inside factor()."""
    calls = piece.source.formula.nodes() if piece.source.formula else ()
    inside = (inner for node in calls if (node.kind, node.value) == ("call", "factor") for inner in node.walk())
    return piece.condition_names + [node.value for node in inside if node.kind == "name"]
