"""The integrated population model: counts, young and marked birds together."""

from dataclasses import replace

from analysis.catalog.bayesian_entry import BayesianEntry
from analysis.catalog.entry import Pooling, Publishing, Section, Trend, public
from analysis.engine.analyses.integrated.ipm import RATES
from analysis.engine.results.bayesian import IntegratedResult
from analysis.presentation import Chart, Line
from analysis.presentation.estimate_charts import Truth, line_chart, point_chart, true_lines
from analysis.presentation.wording import capital, percent

INFLUENCES = {"lambda_correlation": "Correlation with lambda", "variance_share": "Share of lambda's variance"}


class IntegratedModel(BayesianEntry[IntegratedResult]):
    name = "ipm"
    size_quantity = "abundance"
    quantities = {
        **BayesianEntry.quantities,
        "abundance": public("Abundance"),
        "lambda_correlation": public("Correlation of each rate with lambda"),
        "lambda_r_squared": public("R² of lambda on each rate, by their posterior means"),
        "variance_share": public("Share of the variance of lambda"),
        **{f"mean_{rate}": public(f"Mean {meaning}") for rate, meaning in RATES.items()},
        **{f"sd_{rate}": public(f"SD of the year effects of {rate}") for rate in RATES},
    }
    methods_text = "A Bayesian integrated population model joined the counts of adults, the young and the banded birds."
    publishing = Publishing(Section.ABUNDANCE, order=10)
    trend = Trend("the number of adults", "Integrated model", order=10, line_name="integrated model")
    pooling = Pooling("Integrated model", order=10)
    manager_fields = BayesianEntry.manager_fields | {"first_prior", "counts"}
    counts_marked_birds = True
    inherits_checks = True

    launch_page = "integrated"
    telling_columns = ("count", "assessed")
    reads_study_files = True

    def further_details(self, result: IntegratedResult) -> list[str]:
        shares = result.quantity("variance_share")
        if not shares:
            return []
        largest = max(shares, key=lambda row: row.estimate)
        cause = RATES.get(largest.labels["rate"], "chance in which birds live, breed and arrive")
        return [f"The largest share of the yearly ups and downs, about {percent(largest.estimate)}, is from {cause}."]

    def size_chart(self, result: IntegratedResult, truth: Truth) -> Chart:
        """A study that is not simulated shows its counts where the truth would be."""
        chart = super().size_chart(result, truth)
        if chart.truth or not result.counts:
            return chart
        counts = Line(name="counts", x=[row.year for row in result.counts], y=[row.count for row in result.counts])
        return replace(chart, truth=[counts], note="with 95% intervals; dotted: the counts")

    def possible_charts(self, result: IntegratedResult, truth: Truth) -> list[Chart]:
        charts = super().possible_charts(result, truth)
        for rate, meaning in RATES.items():
            rows = [row for row in result.parameter(rate) if "year" in row.labels]
            # Survival (phi) and recapture (p) are probabilities. Reproduction and immigration are per adult.
            is_share = rate.startswith("p")
            unit = "Probability" if is_share else "For each adult"
            true = true_lines(truth, rate, [row.year for row in rows])
            charts.append(line_chart(f"{capital(meaning)} ({rate})", unit, rows, is_share=is_share, truth=true))
        for quantity, title in INFLUENCES.items():
            rows = result.quantity(quantity)
            if rows:
                charts.append(
                    point_chart(title, "", rows, [row.labels["rate"] for row in rows], reference=0, is_free=True)
                )
        return charts


ENTRY = IntegratedModel()
