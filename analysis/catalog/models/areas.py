"""The mean rate of population change across study areas."""

from collections.abc import Sequence

from analysis.catalog import lambdas
from analysis.catalog.analysis_entry import AnalysisEntry, RunField
from analysis.catalog.entry import Publishing, Section
from analysis.engine.analyses import METHODS
from analysis.engine.results import AnalysisResult, Estimate
from analysis.presentation import Chart, Finding
from analysis.presentation.estimate_charts import Truth


class AcrossAreas(AnalysisEntry[AnalysisResult]):
    name = "areas"
    quantities = lambdas.LAMBDA_QUANTITIES
    methods_text = "The study areas' rates of change were averaged, simply and with random effects."
    publishing = Publishing(Section.ABUNDANCE, order=120)
    spans_study_areas = True
    is_repeatable = False
    inherits_checks = True

    run_fields = (RunField("Runs", METHODS[name].sources, takes_several=True),)
    table_label = "Or a table of area, lambda and se"
    telling_columns = ("lambda",)

    def describe(self, result: AnalysisResult) -> Finding:
        return lambdas.mean_of_areas_finding(result)

    def headline_rows(self, result: AnalysisResult) -> list[Estimate]:
        return lambdas.named_lambdas(result)

    def charts(self, result: AnalysisResult, years: Sequence[int], truth: Truth) -> list[Chart]:
        return [lambdas.forest_plot(result)]


ENTRY = AcrossAreas()
