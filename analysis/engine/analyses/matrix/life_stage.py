"""The analysis `life-stage`: which covariate moves lambda, or equilibrium occupancy, the most (Tempel et al. 2014).

Each replicate draws every numeric covariate uniformly over its range in the data, and computes the outcome:

    lambda from a stage matrix,   or   equilibrium occupancy = gamma / (gamma + epsilon)

A covariate's `share_explained` is the R² of the outcome on that covariate alone. The coefficients are taken as exact.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.engine.analyses.base import Input, Method
from analysis.engine.analyses.intervals import percentile_estimate
from analysis.engine.analyses.rates import Rate, equilibrium_occupancy, turnover_rates
from analysis.engine.arrays import Bools, Floats
from analysis.engine.design.links import Z95
from analysis.engine.errors import ModelError, suggest
from analysis.engine.jobs import Rounds
from analysis.engine.results import Estimate
from analysis.engine.results.analyses import LifeStageResult, SimulatedPoints
from analysis.engine.settings import Setting, whole_number

from .matrices import growth_rate
from .rates_from_fits import FittedVitalRates
from .vital_rates import matrix_settings

POINTS_KEPT = 250
"""How many replicates the result keeps for its scatter plots."""


@dataclass
class CovariateRange:
    """The values that a covariate takes in the data. One with `discrete_values` is drawn from those alone."""

    lowest: float = np.inf
    highest: float = -np.inf
    discrete_values: Floats | None = None

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        if self.discrete_values is not None:
            return rng.choice(self.discrete_values, size)
        return rng.uniform(self.lowest, self.highest, size)


class LifeStage(Method):
    name = "life-stage"
    result_type = LifeStageResult
    title = "Life-stage simulation"
    about = "Over the range that each covariate has, which matters most to population growth or to occupancy?"
    takes = "one survival fit and one reproduction fit, or one dynamic occupancy fit"
    sources = ("cjs", "reproduction", "occupancy")
    settings = matrix_settings("tempel-2014") | {
        "replicates": Setting("sets of covariates to draw", whole_number(100, 20_000), 1000),
        "disturbance": Setting("a covariate such as fire, which is 0 in most territories", str),
        "disturbed": Setting("the most territories that it may touch", whole_number(1, 100_000)),
    }

    def __init__(
        self, inputs: Sequence[Input], formulas: Sequence[str], settings: Mapping[str, object], seed: int
    ) -> None:
        super().__init__(inputs, formulas, settings, seed)
        survival = self.run_of("cjs")
        reproduction = self.run_of("reproduction")
        occupancy = self.run_of("occupancy")
        self._fits = None
        if occupancy and len(inputs) == 1:
            self._rates = turnover_rates(occupancy)
        elif survival and reproduction and len(inputs) == 2:
            self._fits = FittedVitalRates(survival, reproduction, self.options)
            self._rates = self._fits.both
        else:
            raise self.wrong_inputs_error()

        self._ranges = _covariate_ranges(self._rates)
        if not self._ranges:
            raise ModelError("The fits have no numeric covariate to vary.")
        if self._fits:
            self.warnings += self._fits.warnings(self._ranges)
        disturbance = self.options["disturbance"]
        if disturbance and disturbance not in self._ranges:
            raise ModelError(
                f"The fits have no covariate {disturbance}.{suggest(disturbance, self._ranges)} "
                f"They have {', '.join(self._ranges)}."
            )

    def compute(self, done: Rounds) -> LifeStageResult:
        covariates, outcome = self._simulate()
        if not np.ptp(outcome) > 1e-12:
            raise ModelError("The outcome does not change with these covariates.")

        shares = []
        slopes = []
        for name, values in covariates.items():
            labels = {"covariate": name}
            shares.append(_r_squared(values, outcome).of_quantity("share_explained", labels))
            slope = np.polyfit(values - values.mean(), outcome, 1)[0]
            slopes.append(Estimate.from_numbers(slope).of_quantity("slope", labels))
        shares.sort(key=lambda share: -share.estimate)

        subject = "lambda" if self._fits else "equilibrium occupancy"
        spread = percentile_estimate(outcome).of_quantity("simulated", {"of": subject})
        points = SimulatedPoints(
            outcome=outcome[:POINTS_KEPT].tolist(),
            covariates={name: values[:POINTS_KEPT].tolist() for name, values in covariates.items()},
        )
        return LifeStageResult(
            model=self.name, subject=subject, n=len(outcome), derived=[*shares, *slopes, spread], draws=points
        )

    def _simulate(self) -> tuple[dict[str, Floats], Floats]:
        """Return each replicate's covariates and outcome."""
        rng = np.random.default_rng(self.seed)
        size = self.options["replicates"]
        covariates = {name: covariate_range.draw(size, rng) for name, covariate_range in self._ranges.items()}
        outcome = self._outcome(covariates, size)

        # A disturbance touches only some territories, so average over those with it and those without.
        if disturbance := self.options["disturbance"]:
            share_disturbed = self._draw_share_disturbed(disturbance, size, rng)
            undisturbed = self._outcome(covariates | {disturbance: np.zeros(size)}, size)
            outcome = share_disturbed * outcome + (1 - share_disturbed) * undisturbed
            covariates[disturbance] = share_disturbed * covariates[disturbance]
        return covariates, outcome

    def _outcome(self, covariates: Mapping[str, Floats], size: int) -> Floats:
        if self._fits:
            rates = self._fits.predict(covariates, size)
            return growth_rate(self.options["matrix"], {name: rate.values for name, rate in rates.items()})
        gamma, epsilon = (rate.predict(covariates, size).values for rate in self._rates)
        return equilibrium_occupancy(gamma, epsilon)

    def _draw_share_disturbed(self, name: str, size: int, rng: np.random.Generator) -> Floats:
        """Draw the share of territories that are disturbed: from one territory up to as many as ever were."""
        # Reproduction is last, and is preferred because its data are by territory rather than by bird.
        rate = next(rate for rate in reversed(self._rates) if rate.find(name))
        was_disturbed = _ever_disturbed(rate, name)
        most_disturbed = self.options["disturbed"] or max(int(was_disturbed.sum()), 1)
        most_disturbed = min(most_disturbed, len(was_disturbed))
        return rng.integers(1, most_disturbed + 1, size) / len(was_disturbed)


def _covariate_ranges(rates: Sequence[Rate]) -> dict[str, CovariateRange]:
    """Return the range, over all the fits' data, of each numeric covariate that varies."""
    # Two fits may spell one covariate in different cases.
    common_spelling = {name.casefold(): name for rate in rates for name in rate.covariates}
    ranges: dict[str, CovariateRange] = {}
    for rate in rates:
        for name in rate.covariates:
            observed = rate.observed(name)
            if rate.cells.variables[name].levels is not None or not np.ptp(observed):
                continue
            covariate_range = ranges.setdefault(common_spelling[name.casefold()], CovariateRange())
            covariate_range.lowest = min(covariate_range.lowest, observed.min())
            covariate_range.highest = max(covariate_range.highest, observed.max())

            # Inside factor() or a condition, the model has no value for anything between the observed ones.
            distinct_values = np.unique(observed)
            if name in rate.fitted.design.exact_names(rate.parameter) or len(distinct_values) == 2:
                covariate_range.discrete_values = distinct_values
    return ranges


def _ever_disturbed(rate: Rate, name: str) -> Bools:
    """Mark each territory, or each unit of the data, in which a covariate was ever above 0."""
    cells = rate.cells
    values = np.broadcast_to(cells.variables[str(rate.find(name))].values, cells.used.shape)
    by_unit = np.any((values > 0) & cells.used, axis=(1, 2))
    if rate.run.model != "reproduction":
        return by_unit

    # There, a unit is one territory in one year.
    table = rate.fitted.family.table
    title = table.find("territory")
    if not title:
        return by_unit
    territory_of_row = np.unique(table.covariates[title].values, return_inverse=True)[1]
    return np.bincount(territory_of_row, by_unit) > 0


def _r_squared(x: Floats, y: Floats) -> Estimate:
    """Return R², with an interval by Fisher's z that reflects only the number of replicates."""
    r = float(np.clip(np.corrcoef(x, y)[0, 1], -1 + 1e-12, 1 - 1e-12))
    half_width = Z95 / np.sqrt(len(x) - 3)
    lower, upper = np.tanh(np.arctanh(abs(r)) + np.array([-half_width, half_width]))
    return Estimate.from_numbers(r**2, interval=(max(lower, 0) ** 2, upper**2))
