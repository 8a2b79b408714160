"""A covariate, the scopes over which one can vary, and the check that its shape fits the data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..arrays import Array, Bools
from ..errors import ModelError

Scope = Literal["unit", "year", "interval", "unit_year", "period", "visit"]

PER_UNIT = ("unit", "unit_year", "visit")
"""The scopes whose first axis is the unit."""

PER_UNIT_EQUIVALENT: dict[Scope, Scope] = {"year": "unit_year", "interval": "unit_year", "period": "visit"}
"""For each scope that all units share, the scope that holds the same values once for every unit."""


@dataclass(frozen=True)
class Covariate:
    """An array of numbers (NaN where blank) or of text (empty where blank).

    The scope says what the values vary with, and so gives their shape:

        unit       (units,)                 such as a bird's sex
        year       (years,)                 such as the year's search effort
        interval   (years - 1,)             such as the snow between one year and the next
        period     (visits,)                such as the month of each visit, the same at every site
        unit_year  (units, years)           such as barred owls at a site in a year
        visit      (units, years, visits)   such as the wind on a visit

    `levels` orders the categories of text, which are otherwise sorted.
    """

    scope: Scope
    values: Array
    levels: Sequence[str] | None = None

    @property
    def is_text(self) -> bool:
        return self.values.dtype.kind == "U"

    @property
    def blank(self) -> str | float:
        """The value that stands for a missing one."""
        return "" if self.is_text else np.nan


def keep_units(covariates: Mapping[str, Covariate], is_kept: Bools) -> dict[str, Covariate]:
    """Return the covariates of some of the units. Those that all units share stay whole."""
    kept = dict(covariates)
    for name, covariate in covariates.items():
        if covariate.scope in PER_UNIT:
            kept[name] = replace(covariate, values=covariate.values[is_kept])
    return kept


def check_codes_shape(codes: Array, shape: tuple[int, ...]) -> None:
    if codes.shape != shape:
        raise ModelError(f"The histories have shape {codes.shape}, but their labels call for {shape}.")


def check_covariates(covariates: Mapping[str, Covariate], shape: tuple[int, ...]) -> None:
    """Raise ModelError unless every covariate fits data of shape (units, years) or (units, years, visits)."""
    units, years = shape[:2]
    shape_of_scope: dict[str, tuple[int, ...]] = {
        "unit": (units,),
        "year": (years,),
        "interval": (years - 1,),
        "unit_year": (units, years),
    }
    has_visits = len(shape) == 3
    if has_visits:
        shape_of_scope["period"] = shape[2:]
        shape_of_scope["visit"] = shape

    for name, covariate in covariates.items():
        if covariate.values.shape != shape_of_scope.get(covariate.scope):
            raise ModelError(f"Covariate '{name}' has shape {covariate.values.shape}, which does not fit its scope.")
        # NumPy's letters for text, floats, signed and unsigned integers, and booleans.
        if covariate.values.dtype.kind not in "Ufiub":
            raise ModelError(f"Covariate '{name}' must be an array of numbers or of text.")
        if covariate.levels and not set(np.unique(covariate.values)) <= {"", *covariate.levels}:
            raise ModelError(f"Covariate '{name}' has a value that is not among its levels.")
