"""A parsed formula, evaluated into the columns of a design matrix with R's treatment coding."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any, NamedTuple

import numpy as np

from analysis.engine.arrays import Bools, Floats, Ints
from analysis.engine.errors import ModelError

from .parser import Formula, Node, term_label

MAX_COLUMNS = 300
MAX_ENTRIES = 40_000_000
MAX_MAGNITUDE = 1e100
"""Past this size, squares overflow in the factorisation of the design."""

_OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "&": np.logical_and,
    "|": np.logical_or,
}
_ELEMENTWISE: dict[str, Callable[..., Any]] = {"log": np.log, "exp": np.exp, "sqrt": np.sqrt, "abs": np.abs}


@dataclass(frozen=True)
class Values:
    """A variable's value in each row. Categories are positions in `levels`."""

    numbers: Floats
    levels: Sequence[str] | None = None
    is_factor: bool = False
    """Whether, though numeric, it has a level for each value when it is a term."""

    def take(self, rows: Ints) -> "Values":
        return Values(self.numbers[rows], self.levels, self.is_factor)

    def level_name(self, number: float) -> str:
        return self.levels[int(number)] if self.levels else f"{number:.12g}"


Variables = Mapping[str, Values]


class NamedColumn(NamedTuple):
    name: str
    values: Floats


class UndefinedValueError(ModelError):
    """An expression has no finite value in the marked rows."""

    def __init__(self, label: str, rows: Bools) -> None:
        super().__init__(f"{label} has no finite value")
        self.rows = rows


class FormulaCoder:
    """Learns levels, centres and scales from the fitted rows, and codes any other rows in the same way."""

    matrix: Floats
    """The design matrix of the fitted rows."""
    names: list[str]
    """Each column's name, such as `sex[M]`."""
    terms: list[str]
    """Each column's term, such as `sex`."""

    def __init__(self, formula: Formula, variables: Variables, weights: Floats) -> None:
        self.formula = formula
        self._weights = weights
        # What the first call of `code` learns, by the node that it belongs to.
        self._levels: dict[Node, Floats] = {}
        self._centres_and_scales: dict[Node, tuple[np.float64, float]] = {}
        self._polynomial_bases: dict[Node, Floats] = {}
        self.matrix = self.code(variables, len(weights))

    def code(self, variables: Variables, size: int) -> Floats:
        """Return the design matrix for `size` rows of the variables."""
        columns = []
        terms = []
        # The terms that the columns so far can express. The empty set stands for the intercept.
        spanned: set[frozenset[Node]] = set()
        if self.formula.intercept:
            columns.append(NamedColumn("Intercept", np.ones(size)))
            terms.append("Intercept")
            spanned.add(frozenset())

        for term in self.formula.terms:
            by_variable = []
            for node in term:
                # As in R, a factor leaves out its first level where the term without it is already covered.
                drop_first = frozenset(term) - {node} in spanned
                by_variable.append(self._columns_of(node, variables, drop_first))
            _check_size(len(columns) + prod(map(len, by_variable)), size)
            label = term_label(term)
            # A factor with one level may have no columns. Zeros stand in, so that the term is reported as constant.
            of_term = _interaction(by_variable) or [NamedColumn(label, np.zeros(size))]
            columns += of_term
            terms += [label] * len(of_term)
            spanned.add(frozenset(term))
            if all(_is_factor(node, variables) for node in term):
                spanned.add(frozenset())

        self.names = [column.name for column in columns]
        self.terms = terms
        return np.column_stack([column.values for column in columns])

    def _columns_of(self, node: Node, variables: Variables, drop_first: bool) -> list[NamedColumn]:
        """Return the columns of one variable of a term."""
        if _is_factor(node, variables):
            return self._indicators(node, variables, drop_first)
        if node.is_call("poly"):
            return self._polynomial(node, variables)
        return [NamedColumn(node.label, _numbers(self._evaluate_finite(node, node.label, variables)))]

    def _indicators(self, node: Node, variables: Variables, drop_first: bool) -> list[NamedColumn]:
        """Return a column of 0 and 1 for each level of a factor, which is a name or a call of factor()."""
        argument = node.children[0] if node.children else node
        values = self._evaluate_finite(argument, node.label, variables)
        if node in self._levels:
            unseen = np.setdiff1d(values.numbers, self._levels[node])
            if len(unseen):
                level_name = values.level_name(unseen[0])
                raise ModelError(f"{node.label} has a separate value for each level, and the data had no {level_name}.")
        else:
            self._levels[node] = np.unique(values.numbers)
        levels = self._levels[node]
        _check_size(len(levels), len(values.numbers))

        columns = []
        for level in levels[1:] if drop_first else levels:
            indicator = (values.numbers == level).astype(float)
            columns.append(NamedColumn(f"{node.label}[{values.level_name(level)}]", indicator))
        return columns

    def _evaluate_finite(self, node: Node, label: str, variables: Variables) -> Values:
        """Evaluate an expression, and raise UndefinedValueError, under `label`, if any row has no finite value."""
        with np.errstate(all="ignore"):
            values = self._evaluate(node, variables)
        # Written as a negation, so that it catches NaN too.
        is_undefined = ~(np.abs(values.numbers) < MAX_MAGNITUDE)
        if is_undefined.any():
            raise UndefinedValueError(label, is_undefined)
        return values

    def _evaluate(self, node: Node, variables: Variables) -> Values:
        if node.kind == "name":
            return variables[node.value]
        if node.kind == "number":
            return Values(np.array(float(node.value)))
        if node.kind == "text":
            raise ModelError(f"the text '{node.value}' can only be compared with a category, by == or !=.")
        if node.kind == "operator":
            return Values(self._operate(node, variables))

        function = node.value
        if function in ("poly", "factor"):
            raise ModelError(f"{function}() must be a term of its own.")
        if function == "scale":
            return Values(self._standardise(node, variables))
        argument = _numbers(self._evaluate(node.children[0], variables))
        if function == "I":
            return Values(argument)
        return Values(_ELEMENTWISE[function](argument))

    def _operate(self, node: Node, variables: Variables) -> Floats:
        left, right = node.children
        is_equality = node.value in ("==", "!=")
        if is_equality and left.kind == "text":
            a, b = self._category_and_level(right, left.value, variables)
        elif is_equality and right.kind == "text":
            a, b = self._category_and_level(left, right.value, variables)
        else:
            a = _numbers(self._evaluate(left, variables))
            b = _numbers(self._evaluate(right, variables))
        # A comparison would otherwise turn NaN into false.
        return np.where(np.isnan(a) | np.isnan(b), np.nan, _OPERATORS[node.value](a, b))

    def _category_and_level(self, category: Node, text: str, variables: Variables) -> tuple[Floats, Floats]:
        """Return both sides of a comparison such as `sex == 'F'`, as positions among the levels."""
        values = self._evaluate(category, variables)
        levels = [level.casefold() for level in values.levels or ()]
        if text.casefold() not in levels:
            hint = f"Its values are {', '.join(values.levels[:12])}." if values.levels else "It holds numbers."
            raise ModelError(f"'{text}' is not a value of {category.label or 'that expression'}. {hint}")
        return values.numbers, np.array(float(levels.index(text.casefold())))

    def _standardise(self, node: Node, variables: Variables) -> Floats:
        """Centre and scale a call's first argument by its mean and standard deviation in the fitted rows."""
        x = _numbers(self._evaluate_finite(node.children[0], node.label, variables))
        if node not in self._centres_and_scales:
            mean = np.average(x, weights=self._weights)
            variance = self._weights @ (x - mean) ** 2 / max(self._weights.sum() - 1, 1)
            # An infinite scale turns a constant into zeros.
            deviation = np.sqrt(variance) if np.ptp(x) else np.inf
            self._centres_and_scales[node] = mean, deviation
        mean, deviation = self._centres_and_scales[node]
        return (x - mean) / deviation

    def _polynomial(self, node: Node, variables: Variables) -> list[NamedColumn]:
        """Return the columns of poly(x, degree): polynomials that are orthonormal over the fitted rows."""
        degree = int(node.children[1].value)
        powers = np.vander(self._standardise(node, variables), degree + 1, increasing=True)
        if node not in self._polynomial_bases:
            if len(np.unique(powers[:, 1])) <= degree:
                raise ModelError(f"{node.label} needs more than {degree} different values.")
            triangle = np.linalg.qr(powers * np.sqrt(self._weights)[:, None], mode="r")
            # The signs make each polynomial's leading coefficient positive.
            self._polynomial_bases[node] = np.linalg.inv(triangle) * np.sign(np.diag(triangle))
        orthogonal = powers @ self._polynomial_bases[node]
        return [NamedColumn(f"{node.label}[{power}]", orthogonal[:, power]) for power in range(1, degree + 1)]


def _interaction(by_variable: Sequence[Sequence[NamedColumn]]) -> list[NamedColumn]:
    """Return the product of each combination of one column from each variable."""
    columns = []
    for combination in product(*by_variable):
        name = ":".join(column.name for column in combination)
        columns.append(NamedColumn(name, np.prod([column.values for column in combination], axis=0)))
    return columns


def _is_factor(node: Node, variables: Variables) -> bool:
    if node.kind == "name":
        return variables[node.value].is_factor or variables[node.value].levels is not None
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
