"""What the entries of the Bayesian models share: a number of adults for each year, and a verdict on the sampling."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, TypeVar

from analysis.engine.curve_checks.findings import NO_CHECK, CurveCheck
from analysis.engine.results import BayesianResult, Estimate
from analysis.engine.results.bayesian import PriorComparison
from analysis.presentation import Chart, Column, Finding, Line, Series, Table
from analysis.presentation.estimate_charts import Truth, line_chart, true_lines
from analysis.presentation.judgement import judge_change
from analysis.presentation.table import P_VALUE
from analysis.presentation.trends import judgement_in_words
from analysis.presentation.wording import capital, count_with_interval, probability, uncapital

from .analysis_entry import AnalysisEntry, Fact
from .entry import Trend, public
from .family_entry import TREND_QUANTITIES
from .lambdas import LAMBDA_SCALE

ResultType = TypeVar("ResultType", bound=BayesianResult)

PRIOR_COLUMNS = {
    "quantity": Column("Of"),
    "prior": Column("Prior (a normal is on the link scale)"),
    "overlap": Column("Overlap with the posterior", ".0%"),
}
CHECK_COLUMNS = {
    "data": Column("Data"),
    "observed": Column("Misfit", ".2f"),
    "replicated": Column("Misfit of replicates", ".2f"),
    "p_value": Column("P", P_VALUE),
}


class BayesianEntry(AnalysisEntry[ResultType]):
    """The entry of an analysis that is sampled by MCMC."""

    size_quantity: ClassVar[str]
    """The derived quantity that is the number of adults in each year."""

    is_long = True
    is_sampled = True
    template = "analysis/models/bayesian.html"
    manager_fields = AnalysisEntry.manager_fields | {"diagnostics", "checks", "priors"}
    quantities = {**TREND_QUANTITIES, "probability_of_decline": public("Probability of a decline")}

    @staticmethod
    def is_of_females(result: ResultType) -> bool:
        return result.settings.get("sexes") == "female"

    def subject(self, result: ResultType) -> str:
        return "the number of adult females" if self.is_of_females(result) else "the number of adults"

    def trend_words(self, result: ResultType) -> Trend | None:
        if not self.trend:
            return None
        return self.trend._replace(subject=self.subject(result))

    def sampling_verdict(self, result: ResultType) -> str:
        diagnostics = result.diagnostics
        figures = (
            f"Over {diagnostics.chains} chains of {diagnostics.draws:,} draws, R-hat is at most "
            f"{diagnostics.rhat:.3f}, the least effective sample is {diagnostics.ess:,.0f}, and "
            f"{diagnostics.divergences:,} diverged."
        )
        if result.converged:
            return f"The sampling passed its checks. {figures}"
        return f"The sampling failed its checks. {figures} Try more draws, a higher target_accept, or firmer priors."

    def fitting_sentences(self, result: ResultType) -> list[str]:
        diagnostics = result.diagnostics
        outcome = "passed" if result.converged else "failed"
        return [
            *super().fitting_sentences(result),
            f"There were {diagnostics.chains} chains of {diagnostics.draws:,} draws. R-hat was at most "
            f"{diagnostics.rhat:.3f} and the least effective sample {diagnostics.ess:,.0f}, so the sampling {outcome} "
            "its checks.",
        ]

    def heading(self, result: ResultType) -> list[str]:
        return [self.title, self.sampling_verdict(result)]

    def closing_facts(self, result: ResultType) -> list[Fact]:
        names = ("chains", "draws", "rhat", "ess", "divergences")
        return [Fact(f"sampling: {name}", getattr(result.diagnostics, name)) for name in names]

    def page_context(self, result: ResultType, truth: Truth) -> Mapping[str, Any]:
        return {"verdict": self.sampling_verdict(result), "prior_charts": list(map(_prior_chart, result.priors))}

    def further_details(self, result: ResultType) -> list[str]:
        """Return the sentences that follow the probability of a decline."""
        return []

    def describe(self, result: ResultType) -> Finding:
        return self.finding(result)

    def finding(self, result: ResultType, check: CurveCheck = NO_CHECK) -> Finding:
        sizes = result.quantity(self.size_quantity)
        first = sizes[0]
        last = sizes[-1]
        levels = (
            f"There were {count_with_interval(first)} in {first.year} and {count_with_interval(last)} in {last.year}."
        )
        changes = result.quantity("realized_change")
        if not changes or changes[-1].year != last.year:
            return Finding.without_trend(f"The change in {self.subject(result)} cannot be estimated.", levels)

        judgement = judge_change(check, {}, first.year, last.year, changes[-1])
        finding = judgement_in_words(self.subject(result), f"from {first.year} to {last.year}", judgement)
        if finding.is_withheld:
            return finding

        (decline,) = result.quantity("probability_of_decline")
        details = [levels, f"The probability of a decline is {probability(decline.estimate)}."]
        details += self.further_details(result)
        if not result.converged:
            headline = f"Unreliable, as the sampling failed its checks: {uncapital(finding.headline)}"
            return Finding.without_trend(headline, *details)
        return Finding(finding.direction, finding.headline, details)

    def headline_rows(self, result: ResultType) -> list[Estimate]:
        return result.quantity(self.size_quantity)

    def size_chart(self, result: ResultType, truth: Truth) -> Chart:
        sizes = self.headline_rows(result)
        if self.is_of_females(result):
            return line_chart("Adult females", "Birds", sizes)
        return line_chart("Adults", "Birds", sizes, truth=true_lines(truth, "adults", [row.year for row in sizes]))

    def trend_charts(self, result: ResultType) -> list[Chart]:
        return [
            line_chart(
                "Realized change", "Relative to the first year", result.quantity("realized_change"), reference=1
            ),
            line_chart("Yearly rate of change", "Lambda", result.quantity("lambda"), **LAMBDA_SCALE),
        ]

    def possible_charts(self, result: ResultType, truth: Truth) -> list[Chart]:
        """Return its charts. Any that has no series is left out of the page."""
        return [self.size_chart(result, truth), *self.trend_charts(result)]

    def charts(self, result: ResultType, years: Sequence[int], truth: Truth) -> list[Chart]:
        return [chart for chart in self.possible_charts(result, truth) if chart.series]

    def estimate_tables(self, result: ResultType) -> list[Table]:
        groups = self.derived_by_title(result)
        # A rate that is the same in every year has no labels, and its mean is among the derived quantities.
        for row in result.estimates:
            if row.labels:
                groups.setdefault(capital(self.method.parameters[row.name]), []).append(row)
        return self.tables_by_title(groups)

    def own_tables(self, result: ResultType) -> list[Table]:
        return [
            Table.of_objects("Priors", PRIOR_COLUMNS, result.priors),
            Table.of_objects("Posterior predictive checks", CHECK_COLUMNS, result.checks),
        ]


def _prior_chart(comparison: PriorComparison) -> Chart:
    return Chart(
        title=comparison.quantity,
        note=f"dotted: {comparison.prior}; overlap {comparison.overlap:.0%}",
        axis="",
        unit="Density",
        series=[Series.exact("posterior", comparison.x, comparison.posterior_density)],
        truth=[Line(name="prior", x=comparison.x, y=comparison.prior_density)],
        is_curve=True,
    )
