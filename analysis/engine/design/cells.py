"""The places where a parameter applies (unit x year x visit), and what a formula can know about each."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from analysis.engine.arrays import Array, Bools, Floats
from analysis.engine.data import Covariate
from analysis.engine.errors import ModelError, some_of, suggest


@dataclass(frozen=True)
class Variable:
    """Values that broadcast over the cells, NaN where blank. Categories are positions in `levels`.

    A numeric variable with `is_factor` gives a level for each value as a term, and stays a number inside I().
    Estimates are listed by the variables named in `listed_by`; where that is None, by this one if it has few values.
    A trend `follows` from its clock by a rule, so it has a value in a year outside the data.
    """

    values: Array
    about: str
    levels: Sequence[str] | None = None
    is_factor: bool = False
    listed_by: tuple[str, ...] | None = None
    is_covariate: bool = False
    is_hidden: bool = False
    follows: tuple[str, Callable[[float], float]] | None = None


@dataclass(frozen=True)
class Cells:
    """`used[unit, year, visit]` marks the cells that enter the likelihood. `refused` says why a name cannot be used.

    `years` is [0] where that axis stands for no year, as with nests and a table's rows.
    """

    parameter: str
    used: Bools
    weights: Floats
    unit_word: str
    units: Sequence[str]
    years: Sequence[int]
    visits: Sequence[int] | None
    variables: Mapping[str, Variable]
    refused: Mapping[str, str] = field(default_factory=dict)
    link: str = "logit"

    def resolve(self, name: str) -> str:
        """The variable that a formula means. Covariates match in any case, as their headers do."""
        if name in self.refused:
            raise ModelError(f"'{name}' cannot be used for {self.parameter}: {self.refused[name]}")
        if name in self.variables:
            return name
        alike = [known for known in self.variables if known.casefold() == name.casefold()]
        if len(alike) == 1 and (self.variables[alike[0]].is_covariate or alike[0] == "age"):
            return alike[0]
        hint = " For a value in each year, write 'year'." if name in ("t", "time") else suggest(name, self.variables)
        known = ", ".join(name for name, variable in self.variables.items() if not variable.is_hidden)
        raise ModelError(f"'{name}' is not a term of this data set.{hint} {self.parameter} can use: {known}.")

    def column(self, name: str) -> Floats:
        return np.broadcast_to(self.variables[name].values, self.used.shape)[self.used].astype(float)

    def cell_weights(self) -> Floats:
        return np.broadcast_to(self.weights[:, None, None], self.used.shape)[self.used]

    def blank(self, name: str) -> Bools:
        return self.used & np.isnan(self.variables[name].values)

    def describe(self, where: Bools, name: str | None = None) -> str:
        """Name the first few marked cells, leaving out the axes along which the named variable does not vary."""
        shape = self.variables[name].values.shape if name else where.shape
        axes = tuple(
            axis for axis in range(3) if shape[axis] < where.shape[axis] or (axis == 1 and list(self.years) == [0])
        )
        found = np.argwhere(where.any(axis=axes, keepdims=True))
        places = []
        for unit, year, visit in found[:6]:
            parts = [f"{self.unit_word} {self.units[unit]}", f"year {self.years[year]}"]
            parts += [f"visit {self.visits[visit]}"] if self.visits else []
            places.append(", ".join(part for axis, part in enumerate(parts) if axis not in axes))
        return some_of(places, len(found))


def year_terms(years: Sequence[int]) -> dict[str, Variable]:
    return clock_terms(np.asarray(years, dtype=float)[None, :, None], "year", "T", "over the years")


def visit_terms(visits: Sequence[int]) -> dict[str, Variable]:
    return clock_terms(np.asarray(visits, dtype=float)[None, None, :], "visit", "J", "within the season")


def clock_terms(times: Floats, name: str, trend: str, span: str) -> dict[str, Variable]:
    first = float(times.min())
    shapes: dict[str, tuple[str, Callable[[Any], Any]]] = {
        trend: (f"a steady trend {span}", lambda time: time - first),
        f"ln{trend}": (f"a trend that levels off {span}", lambda time: np.log1p(time - first)),
    }
    return {name: Variable(times, f"a separate value for each {name}", is_factor=True, listed_by=(name,))} | {
        term: Variable(rule(times), about, listed_by=(name,), follows=(name, rule))
        for term, (about, rule) in shapes.items()
    }


def encode(covariate: Covariate) -> tuple[Floats, Sequence[str] | None]:
    """A covariate as numbers, and the levels that they index if it is text."""
    if not covariate.is_text:
        return covariate.values.astype(float), None
    found, inverse = np.unique(covariate.values, return_inverse=True)
    levels = list(covariate.levels or sorted((str(text) for text in found if text), key=str.casefold))
    position = {level: float(at) for at, level in enumerate(levels)}
    return np.array([position.get(text, np.nan) for text in found])[inverse].reshape(covariate.values.shape), levels


def with_covariates(
    built_in: Mapping[str, Variable],
    covariates: Mapping[str, Covariate],
    *,
    years: slice,
    intervals: bool,
    visits: bool = False,
) -> tuple[dict[str, Variable], dict[str, str]]:
    """Add the covariates that apply to a parameter which spans `years`. Returns the variables and the refusals."""
    variables, refused = dict(built_in), {}
    for name, covariate in covariates.items():
        if name in built_in:
            refused[name] = "it is both a built-in term and a covariate of this data set. Rename the covariate."
        elif covariate.scope in ("period", "visit") and not visits:
            refused[name] = "it changes from visit to visit, so only detection can depend on it."
        elif covariate.scope == "interval" and not intervals:
            refused[name] = "it describes the interval between two years."
        else:
            variables[name] = _variable(name, covariate, years)
    return variables, refused


def _variable(name: str, covariate: Covariate, years: slice) -> Variable:
    values, levels = encode(covariate)
    listed_by = ("year", name) if covariate.scope in ("year", "interval") else None
    match covariate.scope:
        case "unit":
            shaped, about = values[:, None, None], "a covariate that stays the same over the years"
        case "year":
            shaped, about = values[None, years, None], "a covariate of the year"
        case "interval":
            shaped, about = values[None, :, None], "a covariate of the interval between years"
        case "unit_year":
            shaped, about = values[:, years, None], "a covariate that changes from year to year"
        case "period":
            shaped, about = values[None, None, :], "a covariate of the time of season"
        case "visit":
            shaped, about = values[:, years], "a covariate of the visit"
    return Variable(shaped, about, levels, listed_by=listed_by, is_covariate=True)
