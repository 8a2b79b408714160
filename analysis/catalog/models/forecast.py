"""Fitted models carried over a longer record of weather."""

from collections.abc import Sequence

from analysis.catalog.analysis_entry import AnalysisEntry, RunField
from analysis.catalog.entry import Quantity
from analysis.catalog.lambdas import LAMBDA_SCALE, SURVIVAL_AND_REPRODUCTION
from analysis.engine.results import AnalysisResult
from analysis.presentation import Chart, Finding
from analysis.presentation.estimate_charts import Truth, line_chart
from analysis.presentation.wording import value_with_interval


class Forecast(AnalysisEntry[AnalysisResult]):
    name = "forecast"
    quantities = {
        "lambda": Quantity("Yearly rate of change (lambda)"),
        "mean_lambda": Quantity("Mean lambda"),
        "equilibrium": Quantity("Equilibrium occupancy"),
        "adult_survival": Quantity("Adult survival"),
        "adult_fecundity": Quantity("Adult fecundity"),
        "phi": Quantity("Apparent survival"),
        "f": Quantity("Recruits per resident (f)"),
        "seniority": Quantity("Seniority"),
        "gamma": Quantity("Colonization"),
        "epsilon": Quantity("Extinction"),
    }
    run_fields = (*SURVIVAL_AND_REPRODUCTION, RunField("Or another fit", ("pradel", "occupancy")))
    table_label = "Table of yearly weather"
    main_settings = ("matrix",)

    def describe(self, result: AnalysisResult) -> Finding:
        leading = _yearly_quantities(result)[0]
        rows = sorted(result.quantity(leading), key=lambda row: row.estimate)
        lowest = rows[0]
        highest = rows[-1]
        headline = (
            f"Over the {len(rows)} years, {leading.replace('_', ' ')} would have run from {lowest.estimate:.3f} in "
            f"{lowest.year} to {highest.estimate:.3f} in {highest.year}."
        )
        means = [f"Its geometric mean is {value_with_interval(row)}." for row in result.quantity("mean_lambda")]
        return Finding.without_trend(headline, *means, "This holds only if the fitted relations held throughout.")

    def charts(self, result: AnalysisResult, years: Sequence[int], truth: Truth) -> list[Chart]:
        charts = []
        for name in _yearly_quantities(result):
            scale = LAMBDA_SCALE if name == "lambda" else {}
            charts.append(line_chart(self.quantity_title(result, name), "Forecast", result.quantity(name), **scale))
        return charts


def _yearly_quantities(result: AnalysisResult) -> list[str]:
    return list(dict.fromkeys(row.name for row in result.derived if "year" in row.labels))


ENTRY = Forecast()
