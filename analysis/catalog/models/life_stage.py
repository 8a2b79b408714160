"""Life-stage simulation: which covariate moves lambda, or equilibrium occupancy, the most."""

from collections.abc import Sequence

from analysis.catalog.analysis_entry import AnalysisEntry, RunField
from analysis.catalog.entry import Quantity
from analysis.catalog.lambdas import SURVIVAL_AND_REPRODUCTION
from analysis.engine.results.analyses import LifeStageResult
from analysis.presentation import Chart, Finding
from analysis.presentation.estimate_charts import Truth, label_values, point_chart, scatter_chart
from analysis.presentation.wording import MOST_GROUPS, capital, percent

MOST_SCATTER_CHARTS = 5


class LifeStage(AnalysisEntry[LifeStageResult]):
    name = "life-stage"
    quantities = {
        "share_explained": Quantity("Share of the variance explained"),
        "slope": Quantity("Change in the outcome for a unit of each covariate"),
        "simulated": Quantity("The simulated outcome: median, SD and middle 95%"),
    }
    run_fields = (*SURVIVAL_AND_REPRODUCTION, RunField("Or an occupancy fit", ("occupancy",)))
    main_settings = ("disturbance", "disturbed")

    def describe(self, result: LifeStageResult) -> Finding:
        largest, *others = result.quantity("share_explained")
        covariate = largest.labels["covariate"]
        headline = f"{covariate} explains the most of the variance in {result.subject}: {percent(largest.estimate)}."
        details = [f"{row.labels['covariate']} explains {percent(row.estimate)}." for row in others[:MOST_GROUPS]]
        return Finding.without_trend(headline, *details, "These shares take the fitted coefficients as exact.")

    def charts(self, result: LifeStageResult, years: Sequence[int], truth: Truth) -> list[Chart]:
        shares = result.quantity("share_explained")
        covariates = label_values(shares)
        subject = capital(result.subject)
        charts = [point_chart("Share of the variance explained", "R²", shares, covariates, is_share=True)]
        for name in covariates[:MOST_SCATTER_CHARTS]:
            x = result.draws.covariates[name]
            charts.append(scatter_chart(f"{subject} by {name}", name, subject, x, result.draws.outcome, "simulated"))
        return charts


ENTRY = LifeStage()
