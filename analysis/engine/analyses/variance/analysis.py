"""The analysis `variance`: process variance, and the share of it that covariates explain (Franklin et al. 2000).

Estimates over years or territories scatter because the rate varies, and because each has an error:

    Var(estimates) = process variance * I + sampling covariance

`components` estimates the process variance twice: about the mean, which is the total, and about the user's formula,
which is the residual. Then share_explained = 1 - residual / total.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from analysis.engine.analyses.base import Input, Method
from analysis.engine.analyses.intervals import group_by_name, wald_estimate
from analysis.engine.analyses.rates import Rate
from analysis.engine.analyses.table_design import design_matrix, rows_with_blanks, table_design
from analysis.engine.analyses.tables import label_column
from analysis.engine.arrays import Floats
from analysis.engine.design.listing import describe
from analysis.engine.design.model_design import Design
from analysis.engine.errors import ModelError
from analysis.engine.families import FAMILIES
from analysis.engine.formulas.parser import parse
from analysis.engine.formulas.statements import in_formula
from analysis.engine.jobs import Rounds
from analysis.engine.results import BOUNDARY, Estimate
from analysis.engine.results.analyses import VarianceResult
from analysis.engine.settings import Setting, one_of

from .components import VarianceComponents
from .series import Series, series_from_rate, series_from_reproduction, series_from_table

MIN_DF = 3
FEW_ESTIMATES = 10
"""A variance from fewer estimates than this brings a warning."""
MAX_ESTIMATES = 2000
DEFAULT_PARAMETERS = {"occupancy": "epsilon", "multistate": "R_next"}
"""For any other model, the default is its first parameter."""


class ProcessVariance(Method):
    name = "variance"
    result_type = VarianceResult
    title = "Process variance"
    about = "How much does a rate truly vary over years or territories, and how much of that do covariates explain?"
    takes = "one fit with a value for each year or territory, or one table of estimates"
    sources = (*FAMILIES, "reproduction")
    has_formulas = True
    settings = {
        "over": Setting("what the estimates run over", str, "year"),
        "parameter": Setting("which of the fit's parameters", str),
        "covariances": Setting("whether the estimates' covariances count", one_of("use", "ignore"), "use"),
    }

    def __init__(
        self, inputs: Sequence[Input], formulas: Sequence[str], settings: Mapping[str, object], seed: int
    ) -> None:
        super().__init__(inputs, formulas, settings, seed)
        if len(inputs) != 1 or len(formulas) > 1:
            raise ModelError(f"The variance analysis takes {self.takes}, and at most one formula.")
        self._over = self.options["over"]
        terms = formulas[0].rpartition("~")[2] if formulas else "1"
        with in_formula("", f"estimate ~ {terms.strip()}"):
            self._formula = parse(terms)
        self.formulas = [f"estimate ~ {self._formula.text}"]
        if self.tables and len(self.tables[0].units) > MAX_ESTIMATES:
            raise ModelError(f"The table has more than the limit of {MAX_ESTIMATES:,} estimates.")

        self._subject, all_series = self._read_series()
        self._series_and_designs = []
        for series in all_series:
            if series.size > MIN_DF:
                self._series_and_designs.append((series, self._design(series)))
            else:
                self.warnings.append(
                    f"{describe(self._subject, series.labels)} has an estimate for only {series.size} of {self._over}, "
                    f"too few for a variance. It takes at least {MIN_DF + 1}."
                )
        if not self._series_and_designs:
            # Every group is too short, and the last warning says so.
            raise ModelError(self.warnings[-1])

    def _read_series(self) -> tuple[str, list[Series]]:
        """Return the name of what is estimated, and its series for each group."""
        if self.tables:
            return "estimate", [series_from_table(self.tables[0], self._over)]
        (run,) = self.runs
        if run.model == "reproduction":
            if self.options["parameter"]:
                raise ModelError("A reproduction fit has only its young, so leave the setting parameter out.")
            return "young", [series_from_reproduction(run, self._over)]
        rate = Rate(run, self.options["parameter"] or DEFAULT_PARAMETERS.get(run.model))
        return rate.parameter, series_from_rate(rate, self._over)

    def _design(self, series: Series) -> Design:
        """Check that the formula can be fitted to a series, and return its design."""
        if not series.varies_freely():
            raise ModelError(
                f"{describe(self._subject, series.labels)} follows a trend or a covariate, "
                f"so it has no value of its own for each {self._over}."
            )
        rows_with_blanks(series.table, "estimate", self._formula, refuse=True)
        design = table_design(series.table, "estimate", self._formula)
        if series.size - design.size < MIN_DF:
            raise ModelError(f"{series.size} estimates are too few for a variance and {design.size} coefficients.")
        return design

    def compute(self, done: Rounds) -> VarianceResult:
        coefficients = []
        derived = []
        tests = []
        for series, design in self._series_and_designs:
            subject = describe(self._subject, series.labels)
            covariance = series.covariance
            if self.options["covariances"] == "ignore":
                covariance = np.diag(np.diag(covariance))
            about_mean = VarianceComponents(series.estimates, covariance)
            about_formula = VarianceComponents(series.estimates, covariance, design_matrix(design))
            total = about_mean.by_moments()
            residual = about_formula.by_moments()
            self.warnings += [*series.warnings, *design.blocks[0].warnings, *_cautions(subject, series.size, total)]

            estimates = _total_variance(about_mean, total)
            if design.size > 1:
                estimates += _residual_variance(about_formula, residual, total)
            estimates += self._shrinkage(series, about_formula, max(residual, 0))
            derived += [row.of_quantity(row.name, series.labels | row.labels) for row in estimates]
            coefficients += _coefficients(subject, design, about_formula, max(residual, 0))
            tests.append(about_mean.homogeneity_test(f"{subject} does not vary"))

        return VarianceResult(
            model=self.name,
            subject=self._subject,
            over=self._over,
            n=sum(series.size for series, _ in self._series_and_designs),
            coefficients=coefficients,
            derived=group_by_name(derived),
            tests=tests,
        )

    def _shrinkage(self, series: Series, components: VarianceComponents, variance: float) -> list[Estimate]:
        """List the estimates as they were observed, and as they are after shrinkage toward the formula."""
        keys = label_column(series.table, self._over)

        def by_key(quantity: str, values: Floats, errors: Floats) -> list[Estimate]:
            rows = zip(keys, values, errors, strict=True)
            return [wald_estimate(value, se).of_quantity(quantity, {self._over: key}) for key, value, se in rows]

        shrinkage = components.shrink(variance)
        return [
            *by_key("observed", series.estimates, np.sqrt(np.diag(series.covariance))),
            *by_key("shrunken", shrinkage.values, shrinkage.errors),
            Estimate.from_numbers(shrinkage.effective_parameters).of_quantity("effective_parameters"),
        ]


def _cautions(subject: str, estimate_count: int, total: float) -> list[str]:
    cautions = []
    if estimate_count < FEW_ESTIMATES:
        cautions.append(f"With {estimate_count} estimates, the variance of {subject} is poorly known.")
    if total <= 0:
        cautions.append(
            f"The process variance of {subject} is estimated at or below zero ({total:.3g}): "
            "the estimates differ no more than their errors would make them."
        )
    return cautions


def _total_variance(components: VarianceComponents, total: float) -> list[Estimate]:
    """List the variance about the mean by three methods, each with its weighted mean; and then its SD and CV."""
    interval = components.interval()
    mean = _weighted_mean(components, total)
    estimates = [_moment_estimate(total, interval).of_quantity("process_variance"), mean.of_quantity("weighted_mean")]

    other_methods = {"reml": components.by_reml(), "dersimonian_laird": components.by_dersimonian_laird()}
    for method, variance in other_methods.items():
        estimate = Estimate.from_numbers(variance, flag=None if variance else BOUNDARY)
        estimates.append(estimate.of_quantity(f"process_variance_{method}"))
        estimates.append(_weighted_mean(components, variance).of_quantity(f"weighted_mean_{method}"))

    sd = np.sqrt(max(total, 0))
    sd_interval = np.sqrt(np.maximum(interval, 0))
    estimates.append(Estimate.from_numbers(sd, interval=sd_interval).of_quantity("process_sd"))
    if mean.estimate:
        scale = abs(mean.estimate)
        estimates.append(Estimate.from_numbers(sd / scale, interval=sd_interval / scale).of_quantity("process_cv"))
    return estimates


def _residual_variance(components: VarianceComponents, residual: float, total: float) -> list[Estimate]:
    estimates = [_moment_estimate(residual, components.interval()).of_quantity("residual_variance")]
    if total > 0:
        share_explained = np.clip(1 - max(residual, 0) / total, 0, 1)
        estimates.append(Estimate.from_numbers(share_explained).of_quantity("share_explained"))
    return estimates


def _moment_estimate(variance: float, interval: tuple[float, float]) -> Estimate:
    return Estimate.from_numbers(variance, interval=interval, flag=BOUNDARY if variance <= 0 else None)


def _weighted_mean(components: VarianceComponents, variance: float) -> Estimate:
    regression = components.regression(max(variance, 0))
    return wald_estimate(float(regression.beta[0]), float(np.sqrt(regression.covariance[0, 0])), components.df)


def _coefficients(subject: str, design: Design, components: VarianceComponents, variance: float) -> list[Estimate]:
    """Turn the regression's coefficients from the design's own coordinates into those of the formula's terms."""
    regression = components.regression(variance)
    (block,) = design.blocks
    coefficients = []
    for term, weights in zip(block.names, block.basis, strict=True):
        value = float(weights @ regression.beta)
        se = float(np.sqrt(weights @ regression.covariance @ weights))
        coefficients.append(wald_estimate(value, se, components.df).of_parameter(subject, {"term": term}))
    return coefficients
