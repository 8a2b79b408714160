"""Which estimates a result lists: one for each combination of the groups and years that a formula tells apart."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.engine.arrays import Floats, distinct, ranks
from analysis.engine.formulas.columns import UndefinedValueError
from analysis.engine.results import RESULT_FIELDS, Labels

from .cells import Cells
from .constraints import VariableTable

FEW_VALUES = 10
"""A numeric covariate with this many values or fewer has an estimate listed for each."""
MAX_LISTED = 5000
_SORT_ORDER = {"year": 1, "visit": 2, "day": 2}
"""Estimates are sorted by their groups, then by year, then by the time within the season."""


@dataclass(frozen=True)
class EstimateListing:
    """The estimates to list for one parameter, with a row for each."""

    labels: list[Labels]
    matrix: Floats
    """(rows, coefficients): a free row's link-scale value is `matrix @ z`."""
    fixed: Floats
    """The link-scale value of each fixed row, and NaN for a free one."""
    total: int
    """The number of rows before they were cut to MAX_LISTED."""
    columns: Mapping[str, Floats]
    """The variables' values in each row."""

    def eta(self, z: Floats) -> Floats:
        """Return each row's link-scale value. If z has a second axis, so has the result."""
        free = self.matrix @ z
        return np.where(np.isnan(self.fixed), free.T, self.fixed).T

    def series(self, cells: Cells, over: str) -> dict[tuple[Any, ...], list[int]]:
        """Group the rows into series in the variable `over`, keyed by the (name, value) labels that do not change."""
        changing = {over}
        for name, variable in cells.variables.items():
            if over in (variable.listed_by or ()):
                changing.add(name)
        groups: dict[tuple[Any, ...], list[int]] = {}
        for row, labels in enumerate(self.labels):
            constant = tuple((name, value) for name, value in labels.items() if name not in changing)
            groups.setdefault(constant, []).append(row)
        return groups


def choose_rows(
    cells: Cells,
    table: VariableTable,
    names: Sequence[str],
    exact: Collection[str],
    given: Mapping[str, float],
    code: Callable[[Mapping[str, Floats], int], tuple[Floats, Floats]],
) -> EstimateListing:
    """List a row for each combination of the named variables that occurs in the table.

    A variable in `given` has that value throughout. A covariate with many values is held at its mean, unless it is
    among the `exact`. `code` is `Design.code` for the parameter.
    """
    columns = table.columns
    stated = {name: value for name, value in given.items() if name in columns}
    constants = _trends_at(cells, names, stated) | stated
    varying = [name for name in names if name not in constants]
    keys, held = _keys_and_held(cells, columns, varying, exact, stated)

    examples, _ = distinct((ranks(columns[name]) for name in keys), len(table.weights))
    total = len(examples)
    examples = examples[:MAX_LISTED]
    size = len(examples)
    shown = {name: column[examples] for name, column in columns.items()}
    shown |= {name: np.full(size, value, dtype=float) for name, value in constants.items()}
    shown |= {name: np.full(size, np.average(columns[name], weights=table.weights)) for name in held}
    try:
        matrix, fixed = code(shown, size)
    except UndefinedValueError:
        # The formula has no value at the mean, as 1/x where x is centred; an observed row always has one.
        shown |= {name: np.full(size, columns[name][0]) for name in held}
        matrix, fixed = code(shown, size)
    labels = _labels_of_rows(cells, [*stated, *held, *keys], shown, size)
    return EstimateListing(labels, matrix, fixed, total, shown)


def _trends_at(cells: Cells, names: Sequence[str], stated: Mapping[str, float]) -> dict[str, float]:
    """Return the value of each named trend whose time is stated, such as T in a given year."""
    values = {}
    for name in names:
        follows = cells.variables[name].follows
        if follows:
            time, rule = follows
            if time in stated:
                values[name] = rule(stated[time])
    return values


def _keys_and_held(
    cells: Cells, columns: Mapping[str, Floats], names: Sequence[str], exact: Collection[str], stated: Collection[str]
) -> tuple[list[str], list[str]]:
    """Return the variables to list by, and those to hold at their means."""
    keys: list[str] = []
    held = []
    for name in names:
        variable = cells.variables[name]
        if variable.listed_by and not set(variable.listed_by) & set(stated):
            keys += variable.listed_by
        elif variable.levels is not None or name in exact or len(np.unique(columns[name])) <= FEW_VALUES:
            keys.append(name)
        else:
            held.append(name)
    return sorted(dict.fromkeys(keys), key=lambda name: _SORT_ORDER.get(name, 0)), held


def _labels_of_rows(cells: Cells, names: Sequence[str], columns: Mapping[str, Floats], size: int) -> list[Labels]:
    rows: list[Labels] = [{} for _ in range(size)]
    for name in names:
        variable = cells.variables[name]
        if variable.is_hidden:
            continue
        key = label_key(name)
        for labels, value in zip(rows, label_values(columns[name], variable.levels), strict=True):
            labels[key] = value
    return rows


def at_times(cells: Cells, table: VariableTable, given: Mapping[str, float]) -> VariableTable:
    """Narrow the table to a given year, visit or day that is in the data, so that it brings its own covariates."""
    columns = table.columns
    weights = table.weights
    for name, value in given.items():
        is_time = name in columns and cells.variables[name].listed_by == (name,)
        if not is_time:
            continue
        rows = columns[name] == value
        if rows.any():
            columns = {other: column[rows] for other, column in columns.items()}
            weights = weights[rows]
    return VariableTable(columns, weights, table.of_cell)


def label_key(name: str) -> str:
    """Return a variable's key among an estimate's labels, which must not clash with `se`, `lower` and the like."""
    return f"{name}_value" if name in RESULT_FIELDS else name


def label_values(values: Floats, levels: Sequence[str] | None) -> list[Any]:
    """Return values as labels show them: a category's name, a whole number, or a number of six digits."""
    if levels is not None:
        return [levels[position] for position in values.astype(int).tolist()]
    return [int(value) if value.is_integer() else float(f"{value:.6g}") for value in values.tolist()]


def describe(parameter: str, labels: Labels) -> str:
    """Name one estimate in words, such as 'phi (sex F, year 1988)'."""
    where = ", ".join(f"{name} {value}" for name, value in labels.items())
    return f"{parameter} ({where})" if where else parameter
