"""The analysis `scenario`: what the fitted models expect of each territory once its covariates have changed.

An occupancy fit gives colonization (gamma), extinction (epsilon) and, as in Tempel et al. 2016,

    equilibrium occupancy = gamma / (gamma + epsilon)

A survival fit with a reproduction fit gives habitat fitness, as in `matrix.fitness`. Intervals are the middle 95% of
draws that are normal on the link scale. Before and after share each draw of the coefficients, so that their
difference has an interval of its own.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.random import Generator

from analysis.engine.analyses.base import Input, Method
from analysis.engine.analyses.intervals import CENTRAL_95
from analysis.engine.analyses.matrix.matrices import growth_rate, is_survival
from analysis.engine.analyses.matrix.rates_from_fits import FittedVitalRates
from analysis.engine.analyses.matrix.vital_rates import matrix_settings
from analysis.engine.analyses.rates import equilibrium_occupancy, turnover_rates
from analysis.engine.analyses.uncertain import Uncertain
from analysis.engine.arrays import Floats
from analysis.engine.design.links import LINKS
from analysis.engine.errors import ModelError, some_of
from analysis.engine.jobs import Rounds
from analysis.engine.results import Estimate
from analysis.engine.results.analyses import ScenarioResult

from .changes import find_extrapolations, read_changes

DRAWS = 2000
MAX_LINK_SHIFT = 30
CAVEAT = (
    "These are associations, not proven effects: the models describe how owls fared where the forest happened "
    "to differ. The intervals cover the fitted coefficients only, not the choice of model or errors in the maps."
)

Outcomes = dict[str, Floats]
"""Each outcome with shape (cases, 1 + DRAWS), as from `_estimate_and_draws`. The cases are `Changes.cases`."""


class Scenario(Method):
    name = "scenario"
    result_type = ScenarioResult
    title = "Scenario"
    about = "What would a planned treatment, or a fire, mean for the territories that it touches?"
    takes = (
        "a table of territories before and after, with an occupancy fit, or a survival and a reproduction fit, or all"
    )
    sources = ("occupancy", "cjs", "reproduction")
    settings = matrix_settings("franklin-2000")

    def __init__(
        self, inputs: Sequence[Input], formulas: Sequence[str], settings: Mapping[str, object], seed: int
    ) -> None:
        super().__init__(inputs, formulas, settings, seed)
        occupancy = self.run_of("occupancy")
        survival = self.run_of("cjs")
        reproduction = self.run_of("reproduction")
        if not self.tables or not self.runs or bool(survival) != bool(reproduction):
            raise self.wrong_inputs_error()
        self._fits = FittedVitalRates(survival, reproduction, self.options) if survival and reproduction else None
        self._turnover = turnover_rates(occupancy) if occupancy else []
        self._rates = self._turnover + (self._fits.both if self._fits else [])

        self._changes = read_changes(self.tables[0], self._rates)
        self._case_count = 2 * len(self._changes.territories)
        self._affected = [rate for rate in self._rates if self._changes.affects(rate)]
        if not self._affected:
            raise ModelError("It changes no covariate that these fits use, so they can say nothing about it.")
        self._add_warnings()

    def _add_warnings(self) -> None:
        if self._changes.left_out:
            self.warnings.append(f"Left out for a blank covariate: {some_of(self._changes.left_out)}.")
        if unaffected := [rate.parameter for rate in self._rates if rate not in self._affected]:
            self.warnings.append(
                f"The fits give {' and '.join(unaffected)} no covariate that this changes. That is the models' "
                "assumption, not a finding of no effect."
            )
        needed = dict.fromkeys(name for rate in self._rates for name in rate.covariates)
        if lacking := [name for name in needed if not self.tables[0].find(name)]:
            self.warnings.append(f"These are held at their average: {some_of(lacking)}.")
        for rate in self._rates:
            self.warnings += rate.averaging_warnings(self._changes.covariates) + rate.boundary_warnings()

    def compute(self, done: Rounds) -> ScenarioResult:
        rng = np.random.default_rng(self.seed)
        outcomes: Outcomes = {}
        if any(rate in self._affected for rate in self._turnover):
            outcomes |= self._occupancy_outcomes(rng)
        if self._fits and any(rate in self._affected for rate in self._fits.both):
            outcomes["fitness"] = self._fitness(self._fits, rng)

        extrapolations = find_extrapolations(self._changes, self._affected)
        if extrapolations:
            territories = some_of([extrapolation.territory for extrapolation in extrapolations])
            self.warnings.append(
                f"This goes beyond the data in {territories}. There the changes rest on the formulas alone."
            )
        return ScenarioResult(
            model=self.name,
            n=len(self._changes.territories),
            derived=self._compare_before_and_after(outcomes),
            beyond=extrapolations,
            covariates=self._changes.as_rows(),
            caveat=CAVEAT,
        )

    def _occupancy_outcomes(self, rng: Generator) -> Outcomes:
        """Return equilibrium occupancy, and whichever of colonization and extinction the scenario affects."""
        colonization, extinction = self._turnover
        predictions = [rate.predict(self._changes.cases, self._case_count) for rate in self._turnover]
        noise = rng.standard_normal((predictions[0].root.shape[1], DRAWS))
        gamma, epsilon = (_estimate_and_draws(prediction, "logit", noise) for prediction in predictions)

        outcomes = {}
        if colonization in self._affected:
            outcomes["colonization"] = gamma
        if extinction in self._affected:
            outcomes["extinction"] = epsilon
        outcomes["equilibrium occupancy"] = equilibrium_occupancy(gamma, epsilon)
        return outcomes

    def _fitness(self, fits: FittedVitalRates, rng: Generator) -> Floats:
        rates = fits.predict(self._changes.cases, self._case_count)
        noise = rng.standard_normal((rates["phi_adult"].root.shape[1], DRAWS))
        drawn = {}
        for name, rate in rates.items():
            link_name = "logit" if is_survival(name) else fits.young.cells.link
            drawn[name] = _estimate_and_draws(rate, link_name, noise)

        fitness = []
        for case in range(self._case_count):
            self.tick()
            fitness.append(growth_rate(self.options["matrix"], {name: values[case] for name, values in drawn.items()}))
        return np.array(fitness)

    def _compare_before_and_after(self, outcomes: Outcomes) -> list[Estimate]:
        """List each outcome's mean change, and then its change and its two values in each territory."""
        means = []
        by_territory = []
        for outcome, values in outcomes.items():
            before = values[::2]
            after = values[1::2]
            change = after - before
            means.append(_summarise(change.mean(axis=0)).of_quantity("mean_change", {"rate": outcome}))
            for quantity, rows in (("change", change), ("before", before), ("after", after)):
                for territory, row in zip(self._changes.territories, rows, strict=True):
                    labels = {"territory": territory, "rate": outcome}
                    by_territory.append(_summarise(row).of_quantity(quantity, labels))
        return means + by_territory


def _estimate_and_draws(rate: Uncertain, link_name: str, noise: Floats) -> Floats:
    """Return shape (cases, 1 + draws): the estimate, and then draws that are normal on the link scale.

    `noise` is standard normal, with a row for each column of the rate's root and a column for each draw.
    """
    values = rate.values[:, None]
    shifts = np.pad(rate.root @ noise, ((0, 0), (1, 0)))
    if link_name == "identity":
        return (values + shifts).clip(0)

    link = LINKS[link_name]
    values = values.clip(1e-12, 1 - 1e-12 if link_name == "logit" else None)
    link_shifts = (shifts / link.slope(values)).clip(-MAX_LINK_SHIFT, MAX_LINK_SHIFT)
    return link.invert(link.apply(values) + link_shifts)


def _summarise(estimate_and_draws: Floats) -> Estimate:
    draws = estimate_and_draws[1:]
    return Estimate.from_numbers(estimate_and_draws[0], draws.std(), np.quantile(draws, CENTRAL_95))
