"""Rates from upstream fits at any values of their covariates, with errors that keep their correlations."""

from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from analysis.engine.arrays import Array, Floats
from analysis.engine.design.links import LINKS
from analysis.engine.errors import ModelError, some_of
from analysis.engine.fitting.prediction import FittedModel, encode_value, restore
from analysis.engine.results import BOUNDARY, SingleResult

from .base import UpstreamRun
from .tables import is_text
from .uncertain import Uncertain

FEMALES = ("f", "female", "females")
MALES = ("m", "male", "males")
CLASS_TERMS = ("age", "sex", "area", "age_at_marking", "age_at_release")
"""Terms that say which birds a rate is of. The analyses set these themselves."""
MAX_CLASSES = 4
"""A numeric covariate with no more values than there are life stages may be a code for age or sex."""
MAX_ENTRIES = 30_000_000
"""The limit on the size of the design matrix that one prediction builds."""
RANGE_TOLERANCE = 1e-9
"""A value that is outside the data's range by only this much is rounding error, and not extrapolation."""


def restore_run(run: UpstreamRun) -> FittedModel:
    """Rebuild an upstream fit from its result and its data, so that it can predict."""
    if not isinstance(run.result, SingleResult):
        raise ModelError("This result is not a fit to these data, or lacks its covariance. Fit the model again.")
    return restore(run.result, run.data)


class Rate:
    """One parameter of an upstream fit, such as survival, for females. By default it is the fit's first."""

    def __init__(self, run: UpstreamRun, parameter: str | None = None) -> None:
        self.run = run
        self.fitted = restore_run(run)
        design = self.fitted.design
        self.parameter = parameter or next(iter(design.cells))
        if self.parameter not in design.cells or self.parameter in self.fitted.family.unlisted:
            raise ModelError(
                f"The {run.model} fit has no parameter {parameter} to use. It has {', '.join(design.cells)}."
            )
        self.cells = design.cells[self.parameter]
        self._variable_names = design.names[self.parameter]

    def find(self, name: str) -> str | None:
        """Return a variable's name as the formula spells it, or None if the rate does not depend on it."""
        for spelling in self._variable_names:
            if spelling.casefold() == name.casefold():
                return spelling
        return None

    @cached_property
    def covariates(self) -> list[str]:
        """The covariates in the rate's formula, other than the bird's age, sex and study area."""
        covariates = [name for name in self._variable_names if self.cells.variables[name].is_covariate]
        return [name for name in covariates if name.casefold() not in CLASS_TERMS]

    def observed(self, name: str) -> Floats:
        """Return the values that a variable has in the data. A category's values are positions in its levels."""
        return self.fitted.design.observed(self.parameter, name)

    def levels(self, name: str) -> list[str]:
        """Return the levels of a category that occur in the data. Empty for a number, or for an unused variable."""
        spelling = self.find(name)
        if not spelling:
            return []
        levels = self.cells.variables[spelling].levels
        if not levels:
            return []
        return [levels[int(code)] for code in np.unique(self.observed(spelling))]

    def predict(self, covariates: Mapping[str, Any], size: int = 1) -> Uncertain:
        """Predict the rate for `size` cases, with errors by the delta method.

        Each covariate has one value, or one for each case. Any that the formula does not use are ignored. Years and
        classes that are not given are averaged over, each counting once.
        """
        link = LINKS[self.cells.link]
        matrix, fixed = self._design_rows(self._encode(covariates, size), size)
        values = link.invert(np.where(np.isnan(fixed), matrix @ self.fitted.z + self.fitted.offset, fixed))
        row_gradients = matrix * np.reshape(link.slope(values), (-1, 1))

        rows_per_case = len(matrix) // size
        gradient = row_gradients.reshape(size, rows_per_case, self.fitted.design.size).mean(axis=1)
        rate = Uncertain(values.reshape(size, -1).mean(axis=1), gradient @ self.fitted.firm)
        if self.fitted.limits is None:
            return rate

        # The fit has profile intervals, so see how far the rate moves between their limits.
        at_limits = []
        for offset in self.fitted.limits.T:
            eta = np.where(np.isnan(fixed), matrix @ (self.fitted.z + offset), fixed)
            at_limits.append(link.invert(eta).reshape(size, -1).mean(axis=1))
        return rate.widened_to(np.ptp(at_limits, axis=0))

    def _encode(self, covariates: Mapping[str, Any], size: int) -> dict[str, Floats]:
        """Return `size` numeric codes for each covariate that the formula uses, with sex set to female."""
        female_levels = [level for level in self.levels("sex") if level.casefold() in FEMALES]
        if female_levels:
            covariates = {"sex": female_levels[0], **covariates}
        elif self.find("sex"):
            raise ModelError(f"The {self.run.model} fit has the term sex, but no class F or female. Recode the sexes.")

        encoded = {}
        for name, values in covariates.items():
            if spelling := self.find(name):
                encoded[spelling] = self._encode_column(spelling, np.broadcast_to(values, size))
        return encoded

    def _encode_column(self, name: str, values: Array) -> Floats:
        if not is_text(values) and self.cells.variables[name].levels is None:
            return values.astype(float)
        texts, text_of_case = np.unique(values.astype(str), return_inverse=True)
        codes = np.array([encode_value(self.cells, name, str(text)) for text in texts])
        return codes[text_of_case]

    def _design_rows(self, encoded: Mapping[str, Floats], size: int) -> tuple[Floats, Floats]:
        """Return the design matrix to average over, case by case, and each row's fixed value (NaN if it is free)."""
        design = self.fitted.design
        link = LINKS[self.cells.link]
        first_case = {name: values[0] for name, values in encoded.items()}
        listing = design.listing(self.parameter, given=first_case, whole=True)

        # A confounded value is arbitrary, so it is left out of the average. One on a boundary is kept.
        firm_variances = ((listing.matrix @ self.fitted.firm) ** 2).sum(axis=1)
        flat_variances = ((listing.matrix @ self.fitted.flat) ** 2).sum(axis=1)
        is_on_boundary = [link.is_edge(eta) for eta in listing.eta(self.fitted.z)]
        kept = np.flatnonzero((flat_variances <= firm_variances) | is_on_boundary)
        if not len(kept):
            raise ModelError(f"The {self.run.model} fit cannot estimate {self.parameter} here. It may need more years.")
        if size * len(kept) * max(design.size, 1) > MAX_ENTRIES:
            raise ModelError("That is too many cases for a model of this size. Give fewer.")

        columns = {name: np.tile(values[kept], size) for name, values in listing.columns.items()}
        columns |= {name: np.repeat(values, len(kept)) for name, values in encoded.items()}
        return design.code(self.parameter, columns, size * len(kept))

    def averaging_warnings(self, supplied: Collection[str]) -> list[str]:
        """Warn of classes that are averaged over for not being `supplied`. They may be sex or age by another name."""
        supplied_names = {name.casefold() for name in supplied}
        classes = []
        for name in self.covariates:
            variable = self.cells.variables[name]
            if name.casefold() in supplied_names or variable.listed_by:
                continue
            if variable.levels or len(np.unique(self.observed(name))) <= MAX_CLASSES:
                classes.append(name)
        if not classes:
            return []
        return [
            f"The {self.run.model} fit is averaged over {some_of(classes)}, with each class counting equally whatever "
            "its size. If one is the bird's sex or age, name its column sex or age."
        ]

    def boundary_warnings(self) -> list[str]:
        """Warn if some estimates of the rate are 0 or 1, since those have no error to pass on."""
        if not any(estimate.flag == BOUNDARY for estimate in self.run.result.parameter(self.parameter)):
            return []
        return [
            f"Some estimates of {self.parameter} are 0 or 1. They have no standard error and count as exact here, so "
            "the intervals are too narrow. Fit it with fewer terms, or to more data."
        ]


def extrapolation_warnings(rates: Iterable[Rate], covariates: Mapping[str, Array], cases: str) -> list[str]:
    """Warn of each numeric covariate that goes outside the range that a fit saw. `cases` is a noun, such as 'years'."""
    warnings = []
    for rate in rates:
        for name, values in covariates.items():
            spelling = rate.find(name)
            if not spelling or is_text(values):
                continue
            observed = rate.observed(spelling)
            is_outside = (values < observed.min() - RANGE_TOLERANCE) | (values > observed.max() + RANGE_TOLERANCE)
            if is_outside.any():
                warnings.append(
                    f"{is_outside.sum()} of the {cases} have {name} outside the {observed.min():g} to "
                    f"{observed.max():g} that the {rate.run.model} fit saw, so their values rest on its formula alone."
                )
    return warnings


def turnover_rates(occupancy: UpstreamRun) -> list[Rate]:
    """Return the colonization and extinction of a dynamic occupancy fit, in that order."""
    return [Rate(occupancy, "gamma"), Rate(occupancy, "epsilon")]


def equilibrium_occupancy(gamma: Floats, epsilon: Floats) -> Floats:
    """Return the occupancy at which colonization balances extinction."""
    return gamma / (gamma + epsilon)
