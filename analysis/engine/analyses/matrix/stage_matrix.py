"""The analysis `matrix`: the rate of population change from survival and fecundity (Forsman et al. 1996).

Lambda is the dominant eigenvalue of a matrix from `matrices`, by default

    phi_juvenile b1    phi_s1 b2    phi_s2 b_adult    phi_adult b_adult
    phi_juvenile       0            0                 0
    0                  phi_s1       0                 0
    0                  0            phi_s2            phi_adult

Its error is by the delta method. A rate's sensitivity is d lambda / d rate, and its elasticity is that times
rate / lambda.
"""

from collections.abc import Hashable, Mapping, Sequence
from functools import partial

import numpy as np

from analysis.engine.analyses.base import Input, Method
from analysis.engine.analyses.intervals import clip_interval, group_by_name, percentile_estimate, wald_estimate
from analysis.engine.analyses.uncertain import Uncertain, delta_method, partial_derivatives
from analysis.engine.arrays import Floats
from analysis.engine.design.listing import describe
from analysis.engine.jobs import Rounds
from analysis.engine.results import AnalysisResult, Estimate
from analysis.engine.settings import Setting, number, whole_number

from .matrices import Rates, break_even_survival, growth_rate, growth_rate_with_errors, is_survival
from .pooling import decline_test, pool_lambdas
from .projection import draw_rates, project
from .rates_from_fits import FittedVitalRates
from .rates_from_table import read_rates_table
from .vital_rates import AreaRates, lambda_cautions, matrix_settings

SENSITIVITY_DECIMALS = 7
"""Sensitivities come from finite differences, so later digits are noise."""


class StageMatrix(Method):
    name = "matrix"
    title = "Population growth (stage matrix)"
    about = "Do survival and reproduction together replace the females that die?"
    takes = "one table of vital rates, or one survival fit and one reproduction fit"
    sources = ("cjs", "reproduction")
    settings = matrix_settings("franklin-1996") | {
        "correlation": Setting("between a table's juvenile and adult survival", number(-1, 1), 0.0),
        "replicates": Setting("for the bootstrap and the projection", whole_number(100, 20_000), 2000),
        "horizon": Setting("the years to project", whole_number(1, 100), 20),
    }

    def __init__(
        self, inputs: Sequence[Input], formulas: Sequence[str], settings: Mapping[str, object], seed: int
    ) -> None:
        super().__init__(inputs, formulas, settings, seed)
        self._form = self.options["matrix"]
        survival = self.run_of("cjs")
        reproduction = self.run_of("reproduction")
        if self.tables and not self.runs:
            self._areas = read_rates_table(self.tables[0], self.options)
        elif survival and reproduction and not self.tables:
            fits = FittedVitalRates(survival, reproduction, self.options)
            self._areas = fits.by_area()
            self.warnings += fits.warnings()
        else:
            raise self.wrong_inputs_error()

    def compute(self, done: Rounds) -> AnalysisResult:
        estimates = []
        derived = []
        tests = []
        lambdas = []
        for area in self._areas:
            self.tick()
            lambdas.append(growth_rate_with_errors(self._form, area.rates))
            growth = _single_estimate(lambdas[-1]).of_quantity("lambda", area.labels)
            estimates += _rate_estimates(area)
            derived += [growth, *self._simulations(area), *self._break_even(area), *self._sensitivities(area)]

            subject = describe("lambda", area.labels)
            if not area.has_errors:
                self.warnings.append(
                    f"{subject} has a rate of zero with no error, which is taken as exact. "
                    "Its own error is too small, so it has no test and counts only in the simple mean."
                )
            elif growth.se:
                tests.append(decline_test(subject, growth.estimate, growth.se))

        if len(self._areas) > 1:
            pooled = pool_lambdas(np.array([area.values[0] for area in lambdas]), self._covariance(lambdas))
            derived += pooled.estimates + _mean_break_even(derived, len(self._areas))
            tests += pooled.tests
        is_corrected = any(estimate.name == "apparent_lambda" for estimate in derived)
        self.warnings += lambda_cautions(self.options, is_corrected)
        return AnalysisResult(model=self.name, estimates=estimates, derived=group_by_name(derived), tests=tests)

    def _covariance(self, lambdas: Sequence[Uncertain]) -> Floats:
        """Return the covariance of the areas' lambdas, with a variance of NaN where an area has no usable error."""
        roots = np.vstack([np.nan_to_num(growth.root) for growth in lambdas])
        if self.tables:
            # A table's areas are independent, except that the same emigration with the same error is one estimate.
            emigrations = np.array([area.emigration for area in self._areas])
            shares_emigration = (emigrations[:, None] == emigrations).all(axis=2)
            from_emigration = np.outer(roots[:, -1], roots[:, -1]) * shares_emigration
            covariance = np.diag((roots[:, :-1] ** 2).sum(axis=1)) + from_emigration
        else:
            covariance = roots @ roots.T

        for index, (area, growth) in enumerate(zip(self._areas, lambdas, strict=True)):
            if not area.has_errors or not _single_estimate(growth).se:
                covariance[index, index] = np.nan
        return covariance

    def _simulations(self, area: AreaRates) -> list[Estimate]:
        """Bootstrap lambda. Given a juvenile stage and a process SD, also project the population."""
        rng = np.random.default_rng(self.seed)
        drawn_rates = draw_rates(area.rates, self.options["replicates"], rng)
        lambdas = growth_rate(self._form, drawn_rates)
        estimates = [percentile_estimate(lambdas, float(lambdas.mean())).of_quantity("lambda_bootstrap", area.labels)]
        if not area.process_sds or not area.apparent_survival:
            return estimates

        for name, sd in area.process_sds.items():
            estimates.append(Estimate.from_numbers(sd).of_quantity("process_sd", {**area.labels, "rate": name}))
        process_sds = dict(area.process_sds)
        apparent = area.apparent_survival.values[0]
        if apparent and "phi_juvenile" in process_sds:
            # That SD is of apparent survival, so it takes the same correction for emigration as the mean.
            process_sds["phi_juvenile"] *= area.rates["phi_juvenile"].values[0] / apparent
        return estimates + project(self._form, drawn_rates, process_sds, self.options["horizon"], area.labels, rng)

    def _break_even(self, area: AreaRates) -> list[Estimate]:
        """Estimate lambda with no correction for emigration, and the survival or emigration that would make it 1."""
        if area.apparent_survival is None:
            return []
        estimates = []
        apparent_rates = area.rates | {"phi_juvenile": area.apparent_survival}
        if area.apparent_survival.values[0] != area.rates["phi_juvenile"].values[0]:
            apparent_lambda = _single_estimate(growth_rate_with_errors(self._form, apparent_rates))
            estimates.append(apparent_lambda.of_quantity("apparent_lambda", area.labels))

        subject = describe("lambda", area.labels)
        survival = _single_estimate(delta_method(partial(break_even_survival, self._form), area.rates))
        if not 0 < survival.estimate < np.inf:
            self.warnings.append(f"No juvenile survival would make {subject} exactly 1.")
            return estimates
        if survival.estimate > 1:
            self.warnings.append(f"Even if every juvenile survived, {subject} would be below 1.")

        def break_even_emigration(rates: Rates) -> Floats:
            return 1 - rates["phi_juvenile"] / break_even_survival(self._form, rates)

        emigration = _single_estimate(delta_method(break_even_emigration, apparent_rates))
        return [
            *estimates,
            clip_interval(survival).of_quantity("break_even_juvenile_survival", area.labels),
            clip_interval(emigration, lowest=-np.inf, highest=1.0).of_quantity("break_even_emigration", area.labels),
        ]

    def _sensitivities(self, area: AreaRates) -> list[Estimate]:
        """Rates that are one estimate move together, so their sensitivities are added."""
        values = {name: rate.values for name, rate in area.rates.items()}
        growth = growth_rate(self._form, values)[0]
        derivatives = partial_derivatives(partial(growth_rate, self._form), values)
        estimates = []
        for names in _rates_by_estimate(area.rates):
            sensitivity = float(sum(derivatives[name][0] for name in names))
            elasticity = sensitivity * values[names[0]][0] / growth if growth else 0
            labels = {**area.labels, "rate": " and ".join(names)}
            for quantity, value in (("sensitivity", sensitivity), ("elasticity", elasticity)):
                rounded = Estimate.from_numbers(round(value, SENSITIVITY_DECIMALS))
                estimates.append(rounded.of_quantity(quantity, labels))
        return estimates


def _single_estimate(quantity: Uncertain) -> Estimate:
    return wald_estimate(float(quantity.values[0]), float(np.nan_to_num(quantity.errors[0])))


def _rate_estimates(area: AreaRates) -> list[Estimate]:
    estimates = []
    for name, rate in area.rates.items():
        estimate = clip_interval(_single_estimate(rate), highest=1.0 if is_survival(name) else np.inf)
        estimates.append(estimate.of_parameter(name, area.labels))
    return estimates


def _rates_by_estimate(rates: Mapping[str, Uncertain]) -> list[list[str]]:
    """Group the names of rates that are one estimate, as S1, S2 and adult survival often are."""
    groups: dict[Hashable, list[str]] = {}
    for name, rate in rates.items():
        key: Hashable = name
        if rate.errors[0]:
            key = (is_survival(name), rate.values[0].round(12), rate.root.round(12).tobytes())
        groups.setdefault(key, []).append(name)
    return list(groups.values())


def _mean_break_even(derived: Sequence[Estimate], area_count: int) -> list[Estimate]:
    """Average each break-even quantity over the areas, if every area has it."""
    means = []
    for quantity in ("break_even_juvenile_survival", "break_even_emigration"):
        values = np.array([estimate.estimate for estimate in derived if estimate.name == quantity])
        if len(values) == area_count:
            se = values.std(ddof=1) / np.sqrt(area_count)
            means.append(wald_estimate(values.mean(), se, area_count - 1).of_quantity(f"mean_{quantity}"))
    return means
