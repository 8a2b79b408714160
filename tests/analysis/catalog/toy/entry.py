"""The expected years of life."""

from analysis.catalog.capture_recapture_entry import CaptureRecaptureEntry
from analysis.catalog.entry import Publishing, Quantity, Section, public
from analysis.presentation import Finding
from analysis.presentation.estimate_charts import label_values, point_chart
from analysis.presentation.wording import value_with_interval


class Lifespan(CaptureRecaptureEntry):
    name = "lifespan"
    headline_quantity = "lifespan"
    headline_title = "Life expectancy"
    headline_unit = "Years"
    quantities = {"lifespan": public("Expected years of life"), "half_life": Quantity("Half-life")}
    methods_text = "Life expectancy followed from apparent survival."
    publishing = Publishing(Section.SURVIVAL, order=55, is_in_summary=True)

    def describe(self, result, check):
        years = value_with_interval(result.quantity("lifespan")[0], digits=2)
        return Finding.without_trend(f"A bird can expect {years} more years.")

    def headline_chart(self, result, rows, years, truth):
        return point_chart(self.headline_title, self.headline_unit, rows, label_values(rows, "all"))


ENTRY = Lifespan()
