"""Which estimates a result lists: one for each combination of the groups and years that a formula tells apart."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.engine.arrays import Floats, distinct, ranks
from analysis.engine.formulas.columns import Undefined
from analysis.engine.results import RESULT_FIELDS

from .cells import Cells, Variable
from .constraints import Table

FEW_VALUES = 10
MAX_LISTED = 5000
_ORDER = {"year": 1, "visit": 2, "day": 2}


@dataclass(frozen=True)
class Listing:
    """A row's link-scale value is `matrix @ z`, or `fixed` where that is not NaN. `total` is before any cut."""

    labels: list[dict[str, Any]]
    matrix: Floats
    fixed: Floats
    total: int
    columns: Mapping[str, Floats]

    def eta(self, z: Floats) -> Floats:
        free = self.matrix @ z
        return np.where(np.isnan(self.fixed), free.T, self.fixed).T

    def series(self, cells: Cells, over: str) -> dict[tuple[Any, ...], list[int]]:
        """Each group's rows, under the labels that it keeps while `over` changes."""
        following = {over} | {name for name, variable in cells.variables.items() if over in (variable.listed_by or ())}
        groups: dict[tuple[Any, ...], list[int]] = {}
        for row, own in enumerate(self.labels):
            groups.setdefault(tuple(item for item in own.items() if item[0] not in following), []).append(row)
        return groups


def choose_rows(
    cells: Cells,
    table: Table,
    names: Sequence[str],
    exact: Collection[str],
    given: Mapping[str, float],
    code: Callable[[Mapping[str, Floats], int], tuple[Floats, Floats]],
) -> Listing:
    """A covariate with many values is held at its mean, unless it is among the `exact` or the `given`."""
    columns, weights = table.columns, table.weights
    stated = {name: value for name, value in given.items() if name in columns}
    follows = {name: follow for name in names if (follow := cells.variables[name].follows)}
    settled = {name: rule(stated[clock]) for name, (clock, rule) in follows.items() if clock in stated} | stated
    keys, held = _sort_out(cells, columns, [name for name in names if name not in settled], exact, stated)
    examples, _ = distinct((ranks(columns[name]) for name in keys), len(weights))
    total, examples = len(examples), examples[:MAX_LISTED]
    size = len(examples)
    shown = {name: column[examples] for name, column in columns.items()}
    shown |= {name: np.full(size, value, dtype=float) for name, value in settled.items()}
    try:
        shown |= {name: np.full(size, np.average(columns[name], weights=weights)) for name in held}
        matrix, fixed = code(shown, size)
    except Undefined:
        # The formula has no value at the mean, as 1/x where x is centred; an observed row always has one.
        shown |= {name: np.full(size, columns[name][0]) for name in held}
        matrix, fixed = code(shown, size)
    listed = [name for name in [*stated, *held, *keys] if not cells.variables[name].is_hidden]
    words = {label_key(name): labels(cells.variables[name], shown[name]) for name in listed}
    return Listing(
        [{name: column[row] for name, column in words.items()} for row in range(size)], matrix, fixed, total, shown
    )


def at_times(cells: Cells, table: Table, given: Mapping[str, float]) -> Table:
    """A year that is given and is in the data brings its own covariates."""
    columns, weights = table.columns, table.weights
    for name, value in given.items():
        if name in columns and cells.variables[name].listed_by == (name,) and (rows := columns[name] == value).any():
            columns, weights = {other: column[rows] for other, column in columns.items()}, weights[rows]
    return Table(columns, weights, table.of_cell)


def _sort_out(
    cells: Cells, columns: Mapping[str, Floats], names: Sequence[str], exact: Collection[str], stated: Collection[str]
) -> tuple[list[str], list[str]]:
    """The variables to list by, and those to hold at their means."""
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
    return sorted(dict.fromkeys(keys), key=lambda name: _ORDER.get(name, 0)), held


def label_key(name: str) -> str:
    return f"{name}_value" if name in RESULT_FIELDS else name


def labels(variable: Variable, values: Floats) -> list[Any]:
    if variable.levels is not None:
        return [variable.levels[at] for at in values.astype(int).tolist()]
    return [int(value) if value.is_integer() else float(f"{value:.6g}") for value in values.tolist()]


def describe(parameter: str, labels: dict[str, Any]) -> str:
    """One estimate in words, such as 'phi (sex F, year 1988)'."""
    where = ", ".join(f"{name} {value}" for name, value in labels.items())
    return f"{parameter} ({where})" if where else parameter
