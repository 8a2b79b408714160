"""The places where a parameter applies (unit x year x visit), and what a formula can know about each."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from analysis.engine.arrays import Array, Bools, Floats
from analysis.engine.data import Covariate
from analysis.engine.errors import MOST_NAMED, ModelError, some_of, suggest

UNIT_AXIS, YEAR_AXIS, VISIT_AXIS = range(3)
ONLY_DETECTION = "it changes from visit to visit, so only detection can depend on it."


@dataclass(frozen=True)
class Variable:
    """Something that a formula can name: a covariate, or a built-in term such as `year`."""

    values: Array
    """Numbers that broadcast over the cells, NaN where blank. Categories are positions in `levels`."""
    about: str
    """Its meaning, for the list of terms that users are shown."""
    levels: Sequence[str] | None = None
    is_factor: bool = False
    """Whether, though numeric, it has a level for each value when it is a term. Inside I() it stays a number."""
    listed_by: tuple[str, ...] | None = None
    """The variables that estimates are then listed by. If None, they are listed by this one if it has few values."""
    is_covariate: bool = False
    is_hidden: bool = False
    """Whether to leave it out of labels and of lists of terms."""
    follows: tuple[str, Callable[[float], float]] | None = None
    """For a trend: the variable that it is a function of, and that function. So it has a value outside the data."""


@dataclass(frozen=True)
class Cells:
    """Where one parameter applies, and the variables that its formula may use."""

    parameter: str
    used: Bools
    """(units, years, visits), marking the cells that enter the likelihood."""
    weights: Floats
    """How many sites, birds or nests each unit stands for."""
    unit_word: str
    """What messages call a unit, such as "site"."""
    units: Sequence[str]
    years: Sequence[int]
    """[0] where that axis stands for no year, as with nests and a table's rows."""
    visits: Sequence[int] | None
    variables: Mapping[str, Variable]
    refused: Mapping[str, str] = field(default_factory=dict)
    """Names that a formula may not use for this parameter, each with the reason."""
    link: str = "logit"

    def resolve(self, name: str) -> str:
        """Return the variable that a name in a formula means, or raise ModelError with the names that would do.

        Covariates match in any case, as their headers do.
        """
        if name in self.refused:
            raise ModelError(f"'{name}' cannot be used for {self.parameter}: {self.refused[name]}")
        if name in self.variables:
            return name
        matches = [candidate for candidate in self.variables if candidate.casefold() == name.casefold()]
        if len(matches) == 1 and (self.variables[matches[0]].is_covariate or matches[0] == "age"):
            return matches[0]
        hint = " For a value in each year, write 'year'." if name in ("t", "time") else suggest(name, self.variables)
        usable = ", ".join(term for term, variable in self.variables.items() if not variable.is_hidden)
        raise ModelError(f"'{name}' is not a term of this data set.{hint} {self.parameter} can use: {usable}.")

    def column(self, name: str) -> Floats:
        """Return a variable's value in each used cell."""
        return np.broadcast_to(self.variables[name].values, self.used.shape)[self.used].astype(float)

    def cell_weights(self) -> Floats:
        """Return the weight of each used cell."""
        return np.broadcast_to(self.weights[:, None, None], self.used.shape)[self.used]

    def blank(self, name: str) -> Bools:
        """Mark the used cells in which a variable has no value."""
        return self.used & np.isnan(self.variables[name].values)

    def describe(self, where: Bools, name: str | None = None) -> str:
        """Name the first few marked cells, leaving out the axes along which the named variable does not vary."""
        shape = self.variables[name].values.shape if name else where.shape
        left_out = {axis for axis in range(3) if shape[axis] < where.shape[axis]}
        if list(self.years) == [0]:
            left_out.add(YEAR_AXIS)
        marked = np.argwhere(where.any(axis=tuple(left_out), keepdims=True))

        places = []
        for unit, year, visit in marked[:MOST_NAMED]:
            parts = []
            if UNIT_AXIS not in left_out:
                parts.append(f"{self.unit_word} {self.units[unit]}")
            if YEAR_AXIS not in left_out:
                parts.append(f"year {self.years[year]}")
            if self.visits and VISIT_AXIS not in left_out:
                parts.append(f"visit {self.visits[visit]}")
            places.append(", ".join(parts))
        return some_of(places, len(marked))


def year_terms(years: Sequence[int]) -> dict[str, Variable]:
    """Return the built-in terms `year`, `T` and `lnT`."""
    return clock_terms(np.asarray(years, dtype=float)[None, :, None], "year", "T", "over the years")


def visit_terms(visits: Sequence[int]) -> dict[str, Variable]:
    """Return the built-in terms `visit`, `J` and `lnJ`."""
    return clock_terms(np.asarray(visits, dtype=float)[None, None, :], "visit", "J", "within the season")


def clock_terms(times: Floats, name: str, trend: str, span: str) -> dict[str, Variable]:
    """Return three terms in time: a factor, a linear trend and a logarithmic one. The trends start at 0."""
    first = float(times.min())

    def linear(time: Any) -> Any:
        return time - first

    def logarithmic(time: Any) -> Any:
        return np.log1p(time - first)

    def trend_variable(rule: Callable[[Any], Any], about: str) -> Variable:
        return Variable(rule(times), about, listed_by=(name,), follows=(name, rule))

    return {
        name: Variable(times, f"a separate value for each {name}", is_factor=True, listed_by=(name,)),
        trend: trend_variable(linear, f"a steady trend {span}"),
        f"ln{trend}": trend_variable(logarithmic, f"a trend that levels off {span}"),
    }


def encode(covariate: Covariate) -> tuple[Floats, Sequence[str] | None]:
    """Return a covariate as numbers, NaN where blank. For text, they index the levels that are returned too."""
    if not covariate.is_text:
        return covariate.values.astype(float), None
    texts, text_of_value = np.unique(covariate.values, return_inverse=True)
    levels = list(covariate.levels or sorted((str(text) for text in texts if text), key=str.casefold))
    positions = {level: float(position) for position, level in enumerate(levels)}
    position_of_text = np.array([positions.get(text, np.nan) for text in texts])
    return position_of_text[text_of_value].reshape(covariate.values.shape), levels


def with_covariates(
    built_in: Mapping[str, Variable],
    covariates: Mapping[str, Covariate],
    *,
    years: slice,
    intervals: bool,
    visits: bool = False,
) -> tuple[dict[str, Variable], dict[str, str]]:
    """Add to the built-in terms the covariates that suit a parameter, and return `Cells.variables` and `refused`.

    The parameter spans `years` of the data. `intervals` and `visits` say whether it applies to those.
    """
    variables = dict(built_in)
    refused = {}
    for name, covariate in covariates.items():
        if name in built_in:
            refused[name] = "it is both a built-in term and a covariate of this data set. Rename the covariate."
        elif covariate.scope in ("period", "visit") and not visits:
            refused[name] = ONLY_DETECTION
        elif covariate.scope == "interval" and not intervals:
            refused[name] = "it describes the interval between two years."
        else:
            variables[name] = _variable(name, covariate, years)
    return variables, refused


def _variable(name: str, covariate: Covariate, years: slice) -> Variable:
    """Shape a covariate to broadcast over (units, years, visits)."""
    values, levels = encode(covariate)
    match covariate.scope:
        case "unit":
            shaped = values[:, None, None]
            about = "a covariate that stays the same over the years"
        case "year":
            shaped = values[None, years, None]
            about = "a covariate of the year"
        case "interval":
            shaped = values[None, :, None]
            about = "a covariate of the interval between years"
        case "unit_year":
            shaped = values[:, years, None]
            about = "a covariate that changes from year to year"
        case "period":
            shaped = values[None, None, :]
            about = "a covariate of the time of season"
        case "visit":
            shaped = values[:, years]
            about = "a covariate of the visit"
    listed_by = ("year", name) if covariate.scope in ("year", "interval") else None
    return Variable(shaped, about, levels, listed_by=listed_by, is_covariate=True)
