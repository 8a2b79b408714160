"""A parsed formula, evaluated into the columns of a design matrix with R's treatment coding."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any

import numpy as np

from analysis.engine.arrays import Bools, Floats
from analysis.engine.errors import ModelError

from .parser import Formula, Node, Term

MAX_COLUMNS = 300
MAX_ENTRIES = 40_000_000

_OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power,
    "==": np.equal, "!=": np.not_equal, "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal,
    "&": np.logical_and, "|": np.logical_or,
}  # fmt: skip
_ELEMENTWISE: dict[str, Callable[..., Any]] = {"log": np.log, "exp": np.exp, "sqrt": np.sqrt, "abs": np.abs}


@dataclass(frozen=True)
class Values:
    """A variable in each row. Categories are positions in `levels`."""

    numbers: Floats
    levels: Sequence[str] | None = None
    is_factor: bool = False


Rows = Mapping[str, Values]


class Undefined(ModelError):
    """An expression has no finite value in the marked rows."""

    def __init__(self, label: str, rows: Bools) -> None:
        super().__init__(f"{label} has no finite value")
        self.rows = rows


class Coder:
    """Learns levels, centres and scales from the fitted rows, and codes any other rows in the same way."""

    def __init__(self, formula: Formula, rows: Rows, weights: Floats) -> None:
        self.formula = formula
        self._weights = weights
        self._learned: dict[Node, Any] = {}
        self.names: list[str] = []
        self.terms: list[str] = []
        self.matrix = self.code(rows, len(weights))

    def code(self, rows: Rows, size: int) -> Floats:
        names, terms, columns = [], [], []
        spanned: set[frozenset[Node]] = set()
        if self.formula.intercept:
            names, terms, columns = ["Intercept"], ["Intercept"], [np.ones(size)]
            spanned.add(frozenset())
        for term in self.formula.terms:
            parts = [self._variable(node, rows, frozenset(term) - {node} in spanned) for node in term]
            _check_size(len(columns) + prod(len(part) for part in parts), size)
            label = ":".join(node.label for node in term)
            for combination in product(*parts):
                names.append(":".join(name for name, _ in combination))
                terms.append(label)
                columns.append(np.prod([column for _, column in combination], axis=0))
            if not all(parts):
                names, terms, columns = [*names, label], [*terms, label], [*columns, np.zeros(size)]
            spanned.add(frozenset(term))
            if self._all_factors(term, rows):
                spanned.add(frozenset())
        self.names, self.terms = names, terms
        return np.column_stack(columns)

    def _all_factors(self, term: Term, rows: Rows) -> bool:
        return all(_is_factor(node, rows) for node in term)

    def _variable(self, node: Node, rows: Rows, drop_first: bool) -> list[tuple[str, Floats]]:
        """The named columns of one variable. A factor leaves out its first level where another term covers it."""
        if _is_factor(node, rows):
            values = self._finite(node.children[0] if node.children else node, node.label, rows)
            found = self._learned.setdefault(Node("levels", "", (node,)), np.unique(values.numbers))
            _check_size(len(found), len(values.numbers))
            for level in np.setdiff1d(values.numbers, found)[:1] if self.names else ():
                unseen = values.levels[int(level)] if values.levels else f"{level:.12g}"
                raise ModelError(f"{node.label} has a separate value for each level, and the data had no {unseen}.")
            return [
                (
                    f"{node.label}[{values.levels[int(level)] if values.levels else f'{level:.12g}'}]",
                    1.0 * (values.numbers == level),
                )
                for level in found[int(drop_first) :]
            ]
        if node.kind == "call" and node.value == "poly":
            return self._polynomial(node, rows)
        return [(node.label, _numbers(self._finite(node, node.label, rows)))]

    def _finite(self, node: Node, label: str, rows: Rows) -> Values:
        with np.errstate(all="ignore"):
            values = self._evaluate(node, rows)
        # Past this size, squares overflow in the factorisation of the design.
        undefined = ~(np.abs(values.numbers) < 1e100)
        if undefined.any():
            raise Undefined(label, undefined)
        return values

    def _evaluate(self, node: Node, rows: Rows) -> Values:
        if node.kind == "name":
            return rows[node.value]
        if node.kind == "number":
            return Values(np.array(float(node.value)))
        if node.kind == "text":
            raise ModelError(f"the text '{node.value}' can only be compared with a category, by == or !=.")
        if node.kind == "operator":
            return Values(self._operate(node, rows))
        if node.value in ("poly", "factor"):
            raise ModelError(f"{node.value}() must be a term of its own.")
        if node.value == "scale":
            return Values(self._standardise(node, rows))
        inner = _numbers(self._evaluate(node.children[0], rows))
        return Values(inner if node.value == "I" else _ELEMENTWISE[node.value](inner))

    def _operate(self, node: Node, rows: Rows) -> Floats:
        left, right = node.children
        if node.value in ("==", "!=") and "text" in (left.kind, right.kind):
            text, other = (left, right) if left.kind == "text" else (right, left)
            values = self._evaluate(other, rows)
            levels = [level.casefold() for level in values.levels or ()]
            if text.value.casefold() not in levels:
                known = f"Its values are {', '.join(values.levels[:12])}." if values.levels else "It holds numbers."
                raise ModelError(f"'{text.value}' is not a value of {other.label or 'that expression'}. {known}")
            a, b = values.numbers, np.array(float(levels.index(text.value.casefold())))
        else:
            a, b = _numbers(self._evaluate(left, rows)), _numbers(self._evaluate(right, rows))
        return np.where(np.isnan(a) | np.isnan(b), np.nan, _OPERATORS[node.value](a, b))

    def _standardise(self, node: Node, rows: Rows) -> Floats:
        x = _numbers(self._finite(node.children[0], node.label, rows))
        if node not in self._learned:
            mean = np.average(x, weights=self._weights)
            variance = self._weights @ (x - mean) ** 2 / max(self._weights.sum() - 1, 1)
            self._learned[node] = mean, np.sqrt(variance) if np.ptp(x) else np.inf
        mean, deviation = self._learned[node]
        return (x - mean) / deviation

    def _polynomial(self, node: Node, rows: Rows) -> list[tuple[str, Floats]]:
        degree = int(node.children[1].value)
        powers = np.vander(self._standardise(node, rows), degree + 1, increasing=True)
        key = Node("basis", "", (node,))
        if key not in self._learned:
            if len(np.unique(powers[:, 1])) <= degree:
                raise ModelError(f"{node.label} needs more than {degree} different values.")
            triangle = np.linalg.qr(powers * np.sqrt(self._weights)[:, None], mode="r")
            self._learned[key] = np.linalg.inv(triangle) * np.sign(np.diag(triangle))
        orthogonal = powers @ self._learned[key]
        return [(f"{node.label}[{power}]", orthogonal[:, power]) for power in range(1, degree + 1)]


def _is_factor(node: Node, rows: Rows) -> bool:
    if node.kind == "name":
        return rows[node.value].is_factor or rows[node.value].levels is not None
    return node.value == "factor"


def _numbers(values: Values) -> Floats:
    if values.levels is not None:
        raise ModelError(f"categories such as '{values.levels[0]}' cannot be used as numbers.")
    return values.numbers


def _check_size(columns: int, rows: int) -> None:
    if columns > MAX_COLUMNS:
        raise ModelError(f"it has more than {MAX_COLUMNS} coefficients.")
    if columns * rows > MAX_ENTRIES:
        raise ModelError(f"its design matrix would have more than {MAX_ENTRIES:,} entries.")
