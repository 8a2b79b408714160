"""The analysis `areas`: lambda across study areas (Burnham, Anderson and White in Forsman et al. 1996).

This file gathers one lambda and its error from each area. `pooling` has the means and their equations.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from analysis.engine.analyses.base import Input, Method, UpstreamRun
from analysis.engine.analyses.intervals import wald_estimate
from analysis.engine.analyses.tables import is_repeat, label_column, numeric_column, refuse_rows
from analysis.engine.data import DataTable
from analysis.engine.design.links import FAR_WIDER, Z95
from analysis.engine.errors import ModelError, some_of
from analysis.engine.jobs import Rounds
from analysis.engine.results import CONFOUNDED, AnalysisResult, Estimate, Result
from analysis.engine.results.analyses import AreaLambdas

from .pooling import pool_lambdas

MAX_AREAS = 200
EMIGRATION_BIAS_WARNING = (
    "This lambda is biased low if young birds leave the study area. Those that settle outside are never seen again and "
    "count as dead, while those that arrive from outside do not count at all. Give the emigration, if it is known."
)
NO_JUVENILE_STAGE_WARNING = (
    "The matrix franklin-2000 has no juvenile stage, so its lambda is too high to be the population's rate of change. "
    "Use it only to compare territories or areas."
)
INHERITED_WARNINGS = (EMIGRATION_BIAS_WARNING, NO_JUVENILE_STAGE_WARNING)
"""The warnings of a stage matrix that also hold for any mean of its lambdas."""


class AreaLambda(NamedTuple):
    """One area's lambda. Its `se` is NaN if it has none."""

    area: str
    value: float
    se: float


class AcrossAreas(Method):
    name = "areas"
    title = "Across study areas"
    about = "What is the mean rate of change over several study areas, and do they differ?"
    takes = "runs that give a lambda for two or more areas, or one table of area, lambda and se"
    sources = ("matrix", "pradel", "popan", "occupancy", "ipm")

    def __init__(
        self, inputs: Sequence[Input], formulas: Sequence[str], settings: Mapping[str, object], seed: int
    ) -> None:
        super().__init__(inputs, formulas, settings, seed)
        if self.tables and self.runs:
            raise self.wrong_inputs_error()
        if len({run.model for run in self.runs}) > 1:
            raise ModelError(
                "Lambdas from different kinds of analysis measure different things. Choose runs of one kind."
            )
        self._lambdas = self._read_table(self.tables[0]) if self.tables else []
        for run in self.runs:
            self._lambdas += _lambdas_of(run)

        areas = [row.area for row in self._lambdas]
        if not 2 <= len(areas) <= MAX_AREAS:
            raise ModelError(f"A mean across areas needs from 2 to {MAX_AREAS} of them.")
        repeats = is_repeat(areas)
        if repeats.any():
            raise ModelError(f"{areas[repeats.argmax()]} is here twice. Give one run or row for each study area.")
        # These replace the general advice to read each run's warnings, since only some of those reach this analysis.
        self.warnings = _warnings_about(self.runs)

    def _read_table(self, table: DataTable) -> list[AreaLambda]:
        values = numeric_column(table, "lambda")
        errors = numeric_column(table, "se")
        is_possible = (values > 0) & (values <= 10)
        refuse_rows(table, ~is_possible, "needs a lambda above 0 and at most 10, where 1 is no change.")
        refuse_rows(table, errors < 0, "has a negative se.")
        if not table.find("area"):
            raise self.wrong_inputs_error()
        areas = [str(area) for area in label_column(table, "area")]
        refuse_rows(table, np.array([area == "" for area in areas]), "has no area.")
        errors = np.where(errors > 0, errors, np.nan)
        return [AreaLambda(area, value, se) for area, value, se in zip(areas, values, errors, strict=True)]

    def compute(self, done: Rounds) -> AnalysisResult:
        values = np.array([row.value for row in self._lambdas])
        errors = np.array([row.se for row in self._lambdas])
        pooled = pool_lambdas(values, np.diag(errors**2))

        by_area = []
        without_error = []
        for area, value, se in self._lambdas:
            if np.isnan(se):
                without_error.append(area)
                estimate = Estimate.from_numbers(value)
            else:
                estimate = wald_estimate(value, se)
            by_area.append(estimate.of_quantity("lambda", {"area": area}))
        if without_error:
            self.warnings.append(
                f"With no error of their own, these count only in the simple mean: {some_of(without_error)}."
            )
        return AnalysisResult(model=self.name, n=len(by_area), derived=by_area + pooled.estimates, tests=pooled.tests)


def only_lambdas(result: Result, name: str) -> UpstreamRun:
    """Cut a run down to what this analysis needs of it, so that no area's data reach another area."""
    lambdas = AreaLambdas(
        area=name,
        model=result.model,
        surveyed=result.surveyed,
        converged=result.converged,
        settings=_borrowed_estimates(result),
        derived=_overall_lambdas(result),
        warnings=[warning for warning in INHERITED_WARNINGS if warning in result.warnings],
    )
    return UpstreamRun(lambdas, DataTable([], {}), name)


def _overall_lambdas(result: Result) -> list[Estimate]:
    """Return a run's lambdas over its whole span. Every model but the stage matrix uses `lambda` for single years."""
    return result.quantity("lambda" if result.model == "matrix" else "mean_lambda")


def _borrowed_estimates(result: Result) -> dict[str, str]:
    """Return the settings in which a stage matrix was given estimates from elsewhere."""
    return {name: value for name, value in result.settings.items() if name in ("emigration", "phi_juvenile")}


def _lambdas_of(run: UpstreamRun) -> list[AreaLambda]:
    """Return a run's lambda, or one for each area if it is a joint fit of several."""
    estimates = _overall_lambdas(run.result)
    estimates = [estimate for estimate in estimates if "area" in estimate.labels] or estimates
    areas = [estimate.labels.get("area") for estimate in estimates]
    is_confounded = any(estimate.flag == CONFOUNDED for estimate in estimates)
    if not estimates or is_repeat(areas).any() or is_confounded:
        raise ModelError(
            f"{run.name or 'A run'} does not give one lambda for its area. Use a fit with no groups in it."
        )
    return [
        AreaLambda(str(area or run.name or "an unnamed area"), estimate.estimate, _standard_error(estimate))
        for area, estimate in zip(areas, estimates, strict=True)
    ]


def _standard_error(estimate: Estimate) -> float:
    """Return the standard error; or, where a profile interval is far wider than that implies, the interval's own."""
    if not estimate.se:
        return np.nan
    if estimate.has_interval:
        lower, upper = estimate.interval
        implied_se = (upper - lower) / (2 * Z95)
        if implied_se > (1 + FAR_WIDER) * estimate.se:
            return float(implied_se)
    return float(estimate.se)


def _warnings_about(runs: Sequence[UpstreamRun]) -> list[str]:
    """Return the runs' warnings that carry over, and the reasons why the runs may not be independent or alike."""
    warnings = [warning for warning in INHERITED_WARNINGS if any(warning in run.result.warnings for run in runs)]
    if any(run.result.surveyed and len(_lambdas_of(run)) > 1 for run in runs):
        warnings.append(
            "Some areas come from one joint fit, but are taken as independent. If they share a rate there, these "
            "errors are too small."
        )

    times_borrowed = Counter[tuple[str, str]]()
    for run in runs:
        times_borrowed.update(_borrowed_estimates(run.result).items())
    shared = sorted({name for (name, _), count in times_borrowed.items() if count > 1})
    if shared:
        warnings.append(
            f"Some runs were given the same {' and '.join(shared)}, but are taken as independent. If that is one "
            "estimate, the errors of these means are too small. One stage matrix of all the areas allows for it."
        )

    if len({tuple(run.result.surveyed) for run in runs}) > 1:
        warnings.append("The areas were studied over different years, so they are not quite like for like.")
    return warnings
