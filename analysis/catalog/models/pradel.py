"""The rate of population change from marked birds, by Pradel's model."""

from collections.abc import Collection

from analysis.catalog.capture_recapture_entry import CaptureRecaptureEntry
from analysis.catalog.entry import Pooling, Publishing, Section, Trend, public
from analysis.catalog.family_entry import TREND_QUANTITIES, Variants
from analysis.engine.curve_checks.findings import CurveCheck
from analysis.engine.families.pradel import FORMS
from analysis.engine.results import Estimate, Result
from analysis.presentation import Chart, Finding
from analysis.presentation.estimate_charts import Truth, line_chart
from analysis.presentation.trends import TrendWords, trend_finding


class Pradel(CaptureRecaptureEntry):
    name = "pradel"
    headline_quantity = "realized_change"
    headline_title = "Population change"
    headline_unit = "Size relative to the first year"
    quantities = {
        **CaptureRecaptureEntry.quantities,
        **TREND_QUANTITIES,
        "f": public("Recruits per resident (f)"),
        "seniority": public("Seniority"),
    }
    charted_quantities = ("lambda",)
    methods_text = "The rate of change came from Pradel's model of banded birds."
    publishing = Publishing(Section.ABUNDANCE, order=60)
    trend = Trend("the population", "Marked birds (Pradel)", order=20, line_name="marked birds")
    pooling = Pooling("Marked birds (Pradel)", order=20)
    counts_marked_birds = True

    def variants(self, parameters: Collection[str]) -> Variants:
        choices = {name: name for name in FORMS}
        return Variants(
            "The third parameter",
            choices,
            initial="f",
            replaces_parameter="f",
            card_heading="recruitment, lambda or seniority",
        )

    def describe(self, result: Result, check: CurveCheck) -> Finding:
        return trend_finding(result, check, self.surveyed_rows(result, "realized_change"), TrendWords("the population"))

    def headline_chart(self, result: Result, rows: list[Estimate], years: list[int], truth: Truth) -> Chart:
        return line_chart(self.headline_title, self.headline_unit, rows, reference=1)


ENTRY = Pradel()
