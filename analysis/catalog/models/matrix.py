"""The rate of population change from a stage matrix of survival and fecundity."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import geometric_mean
from typing import Any

from analysis.catalog import lambdas
from analysis.catalog.analysis_entry import AnalysisEntry
from analysis.catalog.entry import Pooling, Publishing, Section, public
from analysis.engine.analyses.matrix.across_areas import EMIGRATION_BIAS_WARNING
from analysis.engine.results import AnalysisResult, Estimate
from analysis.presentation import Chart, Direction, Finding
from analysis.presentation.estimate_charts import (
    Truth,
    as_bare_points,
    label_values,
    line_chart,
    point_chart,
    true_lines,
)
from analysis.presentation.wording import percent, probability


class StageMatrix(AnalysisEntry[AnalysisResult]):
    name = "matrix"
    quantities = {
        **lambdas.LAMBDA_QUANTITIES,
        "lambda_bootstrap": public("Lambda, by the bootstrap"),
        "apparent_lambda": public("Lambda with no correction for emigration"),
        "break_even_juvenile_survival": public("Juvenile survival for lambda = 1"),
        "break_even_emigration": public("Emigration for lambda = 1"),
        "mean_break_even_juvenile_survival": public("Mean juvenile survival for lambda = 1"),
        "mean_break_even_emigration": public("Mean emigration for lambda = 1"),
        "sensitivity": public("Sensitivities"),
        "elasticity": public("Elasticities"),
        "process_sd": public("Process SD"),
        "stochastic_lambda": public("Stochastic lambda"),
        "chance_of_decline": public("Chance of a decline"),
        "chance_of_halving": public("Chance of halving"),
        "projected_size": public("Projected size, relative to now"),
    }
    estimates_title = "Vital rates"
    methods_text = "The rate of change (lambda) is the largest eigenvalue of a stage matrix of survival and fecundity."
    publishing = Publishing(Section.ABUNDANCE, order=110)
    pooling = Pooling("Stage matrix", order=40)
    gives_lambda_from_rates = True
    inherits_checks = True

    run_fields = lambdas.SURVIVAL_AND_REPRODUCTION
    table_label = "Or a table of vital rates"
    table_replaces_runs = True
    main_settings = ("matrix", "emigration", "emigration_se")
    telling_columns = ("phi_adult",)
    template = "analysis/models/matrix.html"

    def page_context(self, result: AnalysisResult, truth: Truth) -> Mapping[str, Any]:
        lines = true_lines(truth, "lambda", result.surveyed[:-1])
        return {"true_lambda": geometric_mean(lines[0].y) if lines else None}

    def describe(self, result: AnalysisResult) -> Finding:
        rate, *other_areas = result.quantity("lambda")
        if other_areas:
            return lambdas.mean_of_areas_finding(result)
        finding = lambdas.lambda_finding(result, "the population", rate)
        finding = _with_emigration(finding, result)
        return finding.with_details(*_projection_sentences(result))

    def headline_rows(self, result: AnalysisResult) -> list[Estimate]:
        return lambdas.named_lambdas(result)

    def charts(self, result: AnalysisResult, years: Sequence[int], truth: Truth) -> list[Chart]:
        charts = [lambdas.forest_plot(result)]
        break_even = result.quantity("break_even_juvenile_survival")
        if len(result.quantity("lambda")) == 1:
            charts += _rate_charts(result)
        elif break_even:
            title = self.quantity_title(result, "break_even_juvenile_survival")
            charts.append(point_chart(title, "Survival", break_even, label_values(break_even)))

        sizes = result.quantity("projected_size")
        if sizes:
            note = "median and middle 95% of the futures"
            charts.append(line_chart("Projection", "Size relative to now", sizes, "years", reference=1, note=note))
        return charts


def _with_emigration(finding: Finding, result: AnalysisResult) -> Finding:
    """Say what the emigration of juveniles does to lambda, whether or not it was allowed for."""
    for uncorrected in result.quantity("apparent_lambda"):
        finding = finding.with_details(
            "Young birds that settle outside the study area count as dead, which biases lambda low. With no "
            f"correction for them, lambda would be {uncorrected.estimate:.3f}."
        )
    if EMIGRATION_BIAS_WARNING not in result.warnings:
        return finding
    for needed in result.quantity("break_even_emigration"):
        if 0 < needed.estimate < 1:
            finding = finding.with_details(
                f"It would hold steady if {percent(needed.estimate)} of surviving juveniles left."
            )
            if finding.direction == Direction.DECLINE:
                finding = replace(finding, headline=f"{finding.headline} That counts young birds that left as dead.")
    return finding


def _projection_sentences(result: AnalysisResult) -> list[str]:
    varying = " and ".join(row.labels["rate"] for row in result.quantity("process_sd"))
    sentences = []
    for halving in result.quantity("chance_of_halving"):
        chance = probability(halving.estimate)
        sentences.append(
            f"If these rates last, its chance of halving within {halving.labels['years']} years is {chance}."
        )
        sentences.append(f"That lets only {varying} vary by year, and leaves out what covariates explain.")
    return sentences


def _rate_charts(result: AnalysisResult) -> list[Chart]:
    rate_names = [row.name for row in result.estimates]
    elasticities = as_bare_points(result.quantity("elasticity"))
    elasticity_names = [row.labels["rate"].replace(" and ", ", ") for row in elasticities]
    return [
        point_chart("Vital rates", "Survival (phi) or fecundity (b)", result.estimates, rate_names),
        point_chart("Elasticities", "% change in lambda for 1% in the rate", elasticities, elasticity_names, note=""),
    ]


ENTRY = StageMatrix()
