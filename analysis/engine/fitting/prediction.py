"""Predicting from a fitted model at other values of its covariates. It needs no optimiser, so a page can do it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from analysis.engine.arrays import Floats
from analysis.engine.data import Data, DataTable
from analysis.engine.design.cells import Cells
from analysis.engine.design.links import LINKS, Z95
from analysis.engine.design.listing import EstimateListing
from analysis.engine.design.model_design import Design
from analysis.engine.errors import ModelError, some_of, suggest
from analysis.engine.results import BOUNDARY, CONFOUNDED, CovarianceRoots, Effect, Estimate, SingleResult
from analysis.engine.results.analyses import ReproductionResult

from .effects import covariate_effects
from .specification import specify

MAX_CASES = 1000
MAX_PREDICTIONS = 20_000

Case = Mapping[str, object]
"""Values to predict at, by the covariate's name as the user typed it."""


@dataclass(frozen=True)
class FittedModel:
    """A model's design with its fitted coefficients and their covariance, in the optimiser's coordinates z."""

    family: Any
    """A `Family`, or the broods of a reproduction model."""
    design: Design
    z: Floats
    firm: Floats
    flat: Floats
    """`firm` and `flat` are the roots of the covariance of z, as in `Curvature`."""
    offset: float = 0.0
    """Added to every value on the link scale."""
    limits: Floats | None = None
    """A column for each point at a profile limit, as its difference from z. Every interval must reach these points."""
    listed: Sequence[Estimate] = ()
    """The fit's own estimates. A prediction of the same case repeats their intervals."""

    @classmethod
    def restore(cls, result: SingleResult, data: Data) -> "FittedModel":
        """Rebuild the fit of a model family from its result and the data that it was fitted to."""
        specification = specify(result.model, data, result.formulas, result.settings)
        return cls.of(specification.family, specification.design(), result)

    @classmethod
    def of(cls, family: Any, design: Design, result: SingleResult) -> "FittedModel":
        """Put a result's coefficients and their covariance into a design. Raises ModelError if they do not match it."""
        expected = [(block.statement.subject, name) for block in design.blocks for name in block.names]
        stored = [(coefficient.name, coefficient.term) for coefficient in result.coefficients]
        roots = result.covariance_roots
        if roots is None or stored != expected:
            raise ModelError("This result is not a fit to these data, or lacks its covariance. Fit the model again.")
        if not stored:
            return cls(family, design, np.zeros(0), np.eye(0), np.eye(0))

        z = _from_coefficients(design, [coefficient.estimate for coefficient in result.coefficients])
        firm = _from_coefficients(design, roots.firm)
        flat = _from_coefficients(design, roots.flat)
        if not roots.limits or not roots.limits[0]:
            return cls(family, design, z, firm, flat)
        limits = _from_coefficients(design, roots.limits)
        return cls(family, design, z, firm, flat, limits=limits, listed=result.estimates)

    def roots(self) -> CovarianceRoots:
        """Return `firm`, `flat` and `limits` as they are stored, with a row for each coefficient."""
        limits = None
        if self.limits is not None:
            limits = _to_coefficients(self.design, self.limits)
        firm = _to_coefficients(self.design, self.firm)
        flat = _to_coefficients(self.design, self.flat)
        return CovarianceRoots(firm=firm, flat=flat, limits=limits)

    @property
    def parameters(self) -> list[str]:
        """The parameters that can be predicted."""
        return [name for name in self.design.cells if name not in self.family.unlisted]

    def depends_on(self, parameter: str, name: str, apart_from: str = "") -> bool:
        """Return whether a parameter varies with a variable, directly or as the trend T varies with the year."""
        variables = self.design.cells[parameter].variables
        for used in self.design.names[parameter]:
            if used == apart_from:
                continue
            if name == used or name in (variables[used].listed_by or ()):
                return True
        return False

    def effects(self) -> list[Effect]:
        """Return the curve of each parameter against each covariate in its formula."""
        return covariate_effects(self)

    def predictors(self) -> dict[str, str]:
        """Return the variables that a case can give values to, each with its levels or its range in the data."""
        ranges = {}
        for parameter in self.parameters:
            variables = self.design.cells[parameter].variables
            for name in self.design.names[parameter]:
                # A variable such as the trend T is set through the one that it follows.
                if follows := variables[name].follows:
                    name = follows[0]
                if variables[name].is_hidden:
                    continue
                if levels := variables[name].levels:
                    ranges[name] = some_of(levels)
                else:
                    observed = self.design.observed(parameter, name)
                    ranges[name] = f"{observed.min():g} to {observed.max():g} in the data"
        return ranges

    def predict(self, cases: Sequence[Case]) -> tuple[list[Estimate], list[str]]:
        """Return the estimates that depend on each case's values, and warnings about those not to rely on."""
        if not 0 < len(cases) <= MAX_CASES:
            raise ModelError(f"Give from 1 to {MAX_CASES:,} sets of values to predict at.")
        predictions: list[Estimate] = []
        extrapolations: dict[str, str] = {}
        for case in cases:
            for parameter, values in self._read_case(case).items():
                predictions += self.estimates_of(parameter, self.design.listing(parameter, given=values))
                extrapolations |= self._extrapolations(parameter, values)
            if len(predictions) > MAX_PREDICTIONS:
                raise ModelError(
                    f"That makes more than {MAX_PREDICTIONS:,} predictions. Give fewer values, or name a year."
                )

        warnings = list(extrapolations.values())
        if not all(prediction.has_interval for prediction in predictions):
            warnings.append(
                "Some predictions have no interval, because the data do not determine them. Do not rely on those."
            )
        return predictions, warnings

    def estimates_of(self, parameter: str, listing: EstimateListing) -> list[Estimate]:
        """Return the parameter's estimate at each row of a listing, with its error by the delta method."""
        link = LINKS[self.design.cells[parameter].link]
        firm_variances = ((listing.matrix @ self.firm) ** 2).sum(axis=1)
        flat_variances = ((listing.matrix @ self.flat) ** 2).sum(axis=1)
        limits = np.zeros((len(self.z), 0)) if self.limits is None else self.limits
        moves_to_limits = listing.matrix @ limits

        estimates = []
        for row, eta in enumerate(listing.eta(self.z) + self.offset):
            value = float(link.invert(eta))
            if not np.isnan(listing.fixed[row]):
                estimate = Estimate.fixed_at(value)
            elif listed := self._listed_estimate(parameter, listing.matrix[row]):
                estimate = replace(listed, estimate=value)
            elif flat_variances[row] > firm_variances[row]:
                estimate = Estimate.from_numbers(value, flag=BOUNDARY if link.is_edge(eta) else CONFOUNDED)
            else:
                # Wald's interval on the link scale, widened to reach every point at a profile limit.
                link_se = math.sqrt(firm_variances[row] + flat_variances[row])
                below = moves_to_limits[row].min(initial=-Z95 * link_se)
                above = moves_to_limits[row].max(initial=Z95 * link_se)
                interval = link.invert(eta + np.array([below, above]))
                estimate = Estimate.from_numbers(value, link_se * link.slope(value), interval)
            estimates.append(estimate.of_parameter(parameter, listing.labels[row]))
        return estimates

    def _listed_estimate(self, parameter: str, design_row: Floats) -> Estimate | None:
        """Return the fit's own estimate with this row of the design, since it may have a profile interval."""
        if self.limits is None:
            return None
        matrix = self.design.listings[parameter].matrix
        listed = [estimate for estimate in self.listed if estimate.name == parameter]
        if len(listed) != len(matrix):
            return None
        is_same = np.abs(matrix - design_row).max(axis=1) <= 1e-9 * np.abs(design_row).max()
        if not is_same.any():
            return None
        return listed[int(is_same.argmax())]

    def _read_case(self, case: Case) -> dict[str, dict[str, float]]:
        """Return the case's values as numbers, for each parameter that depends on any of them."""
        if not case:
            raise ModelError("Each prediction needs the value of at least one covariate.")
        values_by_parameter = {}
        for parameter in self.parameters:
            if values := self._values_for(parameter, case):
                values_by_parameter[parameter] = values

        used = {name.casefold() for values in values_by_parameter.values() for name in values}
        for name in case:
            if name.casefold() not in used:
                known = self.predictors()
                listed = f"It has {', '.join(known)}." if known else "It has no covariates."
                raise ModelError(f"Nothing in this model depends on {name}.{suggest(name, known)} {listed}")
        return values_by_parameter

    def _values_for(self, parameter: str, case: Case) -> dict[str, float]:
        cells = self.design.cells[parameter]
        values = {}
        for typed_name, value in case.items():
            try:
                name = cells.resolve(typed_name)
            except ModelError:
                continue
            if self.depends_on(parameter, name):
                values[name] = encode_value(cells, name, str(value).strip())
        return values

    def _extrapolations(self, parameter: str, values: Mapping[str, float]) -> dict[str, str]:
        """Return a warning for each variable whose value lies outside its range in the data."""
        warnings = {}
        for name, value in values.items():
            observed = self.design.observed(parameter, name)
            if not observed.min() <= value <= observed.max():
                warnings[name] = (
                    f"{parameter} has data for {name} from {observed.min():g} to {observed.max():g}. "
                    "Predictions beyond that rest on the formula alone."
                )
        return warnings


def restore(result: SingleResult, data: Data) -> FittedModel:
    """Rebuild a fit or a reproduction model from its result and the data that it was fitted to."""
    if isinstance(result, ReproductionResult) and isinstance(data, DataTable):
        # Imported here because the analyses are built on this module.
        from analysis.engine.analyses.reproduction.analysis import restore as restore_reproduction

        return restore_reproduction(result, data)
    return FittedModel.restore(result, data)


def _from_coefficients(design: Design, rows: Sequence[float] | Sequence[Sequence[float]]) -> Floats:
    """Convert a vector or matrix with a row for each coefficient to the coordinates z."""
    matrix = np.array(rows, dtype=float)
    for block, _, columns in design.parts:
        matrix[columns] = np.linalg.solve(block.basis, matrix[columns])
    return matrix


def _to_coefficients(design: Design, matrix: Floats) -> list[list[float]]:
    """Convert a matrix with a row for each coordinate of z to one with a row for each coefficient."""
    rows = []
    for block, _, columns in design.parts:
        rows += (block.basis @ matrix[columns]).tolist()
    return rows


def encode_value(cells: Cells, name: str, text: str) -> float:
    """Return the number that stands for a variable's typed value: the number itself, or the position of its level."""
    levels = cells.variables[name].levels
    if levels is not None:
        if text in levels:
            return float(list(levels).index(text))
        folded_levels = [level.casefold() for level in levels]
        if text.casefold() in folded_levels:
            return float(folded_levels.index(text.casefold()))
        raise ModelError(f"The data have no {name} '{text[:40]}'. They have {', '.join(levels[:12])}.")
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    # Written with `not` so that NaN is refused too.
    if not abs(value) < 1e30:
        raise ModelError(f"{name} takes a number, not '{text[:40]}'.")
    return value
