"""What the analyses that give a rate of population change (lambda) share: its words, its chart and its inputs."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from analysis.engine.analyses.matrix.across_areas import NO_JUVENILE_STAGE_WARNING
from analysis.engine.results import AnalysisResult, Estimate
from analysis.presentation import Chart, Direction, Finding
from analysis.presentation.estimate_charts import MOST_POINTS, as_bare_points, point_chart
from analysis.presentation.wording import value_with_interval

from .analysis_entry import RunField
from .entry import public

SURVIVAL_AND_REPRODUCTION = (
    RunField("Survival fit", ("cjs",), is_preselected=True),
    RunField("Reproduction fit", ("reproduction",), is_preselected=True),
)
LAMBDA_SCALE: Mapping[str, Any] = {"reference": 1, "is_free": True}
"""The fields of a chart of lambda."""
LAMBDA_QUANTITIES = {
    "lambda": public("Yearly rate of change (lambda)"),
    "mean_lambda": public("Mean lambda"),
    "mean_lambda_own_errors": public("Mean lambda, with the areas' own errors"),
    "random_effects_lambda": public("Random-effects mean lambda"),
    "between_area_variance": public("Variance of lambda among areas"),
}
_NAMES_OF_MEANS = {"mean_lambda": "Mean", "random_effects_lambda": "Random-effects mean"}


def lambda_finding(result: AnalysisResult, subject: str, rate: Estimate) -> Finding:
    """Describe a lambda as a yearly change."""
    if NO_JUVENILE_STAGE_WARNING in result.warnings:
        return Finding.without_trend(
            f"The fitness of territory holders is {value_with_interval(rate)}. It is not a trend."
        )
    if not rate.se:
        return Finding.without_trend(f"These rates give {subject} a lambda of {rate.estimate:.3f}, with no error.")

    lower, upper = rate.interval
    direction = Direction.of_interval(lower - 1, upper - 1)
    figures = f"lambda {value_with_interval(rate)}"
    if direction == Direction.UNCLEAR:
        return Finding(direction, f"It is not clear whether {subject} is falling or rising: {figures}.")
    verb = "falling" if rate.estimate < 1 else "rising"
    return Finding(direction, f"By these rates, {subject} is {verb} by {abs(rate.estimate - 1):.1%} a year: {figures}.")


def mean_of_areas_finding(result: AnalysisResult) -> Finding:
    """Describe the mean lambda of several study areas, and whether the areas differ."""
    subject = f"the mean of the {len(result.quantity('lambda'))} areas"
    details = []
    for row in result.quantity("random_effects_lambda"):
        details.append(f"The random-effects mean is {value_with_interval(row)}.")
    for test in result.tests:
        if test.test == "the areas have one lambda":
            verb = "differ" if test.p_value < 0.05 else "are not shown to differ"
            details.append(f"The areas {verb} by more than their errors would make them.")
    return lambda_finding(result, subject, _cautious_mean(result)).with_details(*details)


def _cautious_mean(result: AnalysisResult) -> Estimate:
    """A few areas can agree by chance, so the mean is never given as surer than their own errors allow."""
    (mean,) = result.quantity("mean_lambda")
    for by_own_errors in result.quantity("mean_lambda_own_errors"):
        if (by_own_errors.se or 0) > (mean.se or 0):
            reach = max(by_own_errors.interval[1] - by_own_errors.estimate, (mean.upper or 0) - mean.estimate)
            return replace(mean, se=by_own_errors.se, lower=mean.estimate - reach, upper=mean.estimate + reach)
    return mean


def named_lambdas(result: AnalysisResult) -> list[Estimate]:
    """Return each area's lambda and their means, each named by the label `of`."""
    rows = []
    for row in result.quantity("lambda", "apparent_lambda", *_NAMES_OF_MEANS):
        name = str(row.labels.get("area", _NAMES_OF_MEANS.get(row.name, "Lambda")))
        if row.name == "apparent_lambda":
            name += ", uncorrected"
        rows.append(row.without_labels("area").with_labels(of=name))
    return rows


def forest_plot(result: AnalysisResult) -> Chart:
    rows = named_lambdas(result)
    if len(rows) > MOST_POINTS:
        # The means come last, and must not be among the rows that are cut.
        rows.reverse()
    names = [row.labels["of"] for row in rows]
    return point_chart("Yearly rate of change", "Lambda", as_bare_points(rows), names, **LAMBDA_SCALE)
