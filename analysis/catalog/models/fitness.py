"""Habitat fitness: the lambda that each territory's habitat would give its holders."""

import re
from collections.abc import Sequence
from dataclasses import replace

from analysis.catalog.analysis_entry import AnalysisEntry
from analysis.catalog.entry import Publishing, Quantity, Section, public
from analysis.catalog.lambdas import LAMBDA_SCALE, SURVIVAL_AND_REPRODUCTION
from analysis.engine.results import AnalysisResult, Estimate
from analysis.presentation import Chart, Finding
from analysis.presentation.estimate_charts import Truth, evenly_by_rank, label_values, point_chart, scatter_chart
from analysis.presentation.wording import value_with_interval

_RANGE_OF_HABITAT = re.compile(r"outside the \S+ to \S+ that")


class HabitatFitness(AnalysisEntry[AnalysisResult]):
    name = "fitness"
    # A territory's own values follow from its habitat, which could be searched for on a public map.
    quantities = {
        "mean_fitness": public("Mean habitat fitness"),
        "fitness": Quantity("Habitat fitness"),
        "adult_survival": Quantity("Adult survival"),
        "adult_fecundity": Quantity("Adult fecundity"),
    }
    methods_text = (
        "Habitat fitness is the rate of change that each territory's predicted survival and fecundity would give its "
        "holders."
    )
    publishing = Publishing(Section.HABITAT, order=130)
    mapped_quantity = "fitness"
    inherits_checks = True

    run_fields = SURVIVAL_AND_REPRODUCTION
    table_label = "Table of territories, if not the fit's own"
    main_settings = ("matrix",)

    def for_managers(self, result: AnalysisResult) -> AnalysisResult:
        """The ends of a covariate's range are two territories' habitat, so a warning does not quote them."""
        warnings = [_RANGE_OF_HABITAT.sub("outside what", warning) for warning in result.warnings]
        return replace(super().for_managers(result), warnings=warnings)

    def describe(self, result: AnalysisResult) -> Finding:
        mean = value_with_interval(result.quantity("mean_fitness")[0])
        territories = result.quantity("fitness")
        if not territories:
            headline = f"The territories' mean habitat fitness is {mean}."
            return Finding.without_trend(headline, "It is for comparing places, on the map, and is no trend.")

        values = [row.estimate for row in territories]
        above = sum(row.interval[0] > 1 for row in territories)
        below = sum(row.interval[1] < 1 for row in territories)
        return Finding.without_trend(
            f"Habitat fitness runs from {min(values):.3f} to {max(values):.3f} over {len(values)} territories.",
            f"Its mean is {mean}.",
            f"It is clearly above 1 in {above} of them and clearly below in {below}.",
        )

    def headline_rows(self, result: AnalysisResult) -> list[Estimate]:
        return result.quantity("mean_fitness", "fitness")

    def charts(self, result: AnalysisResult, years: Sequence[int], truth: Truth) -> list[Chart]:
        territories = result.quantity("fitness")
        if not territories:
            return [point_chart("Habitat fitness", "Lambda", result.quantity("mean_fitness"), ["Mean"], **LAMBDA_SCALE)]

        shown = evenly_by_rank(territories)
        ranked = point_chart("Habitat fitness", "Lambda", shown, label_values(shown), **LAMBDA_SCALE)
        scatter = scatter_chart(
            "Survival against fecundity",
            axis="adult fecundity",
            unit="Adult survival",
            x=[row.estimate for row in result.quantity("adult_fecundity")],
            y=[row.estimate for row in result.quantity("adult_survival")],
            note="a point for each territory",
        )
        return [replace(ranked, hidden=len(territories) - len(shown)), scatter]


ENTRY = HabitatFitness()
