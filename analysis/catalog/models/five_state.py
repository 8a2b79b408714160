"""The numbers of adults and young, from a Bayesian occupancy model with five states."""

from analysis.catalog.analysis_entry import RecordsHint
from analysis.catalog.bayesian_entry import BayesianEntry
from analysis.catalog.entry import Publishing, Section, Trend, public
from analysis.engine.results.bayesian import FiveStateResult
from analysis.presentation import Chart
from analysis.presentation.estimate_charts import Truth, line_chart, true_lines


class FiveState(BayesianEntry[FiveStateResult]):
    name = "five-state"
    size_quantity = "adults"
    quantities = {
        **BayesianEntry.quantities,
        "adults": public("Adults"),
        "young": public("Young"),
        "pairs": public("Pairs"),
        "occupancy": public("Occupancy"),
        "year_sd": public("SD of the year effects, in log odds"),
    }
    methods_text = "The numbers of adults and young came from a Bayesian five-state occupancy model."
    publishing = Publishing(Section.ABUNDANCE, order=90)
    trend = Trend("the number of adults", "Counts of adults", order=30)
    manager_fields = BayesianEntry.manager_fields | {"unsurveyed"}

    table_label = "Detection histories in five states"
    main_settings = ("fledging_visit", "prior_mean", "prior_sd")
    records_hint = RecordsHint(
        "To use the field records, first", "build histories", "detections", " with the coding of five states."
    )

    def possible_charts(self, result: FiveStateResult, truth: Truth) -> list[Chart]:
        young = result.quantity("young")
        young_chart = line_chart("Young", "Birds", young, truth=true_lines(truth, "young", [row.year for row in young]))
        return [self.size_chart(result, truth), young_chart, *self.trend_charts(result)]


ENTRY = FiveState()
