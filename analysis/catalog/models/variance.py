"""Process variance: how much a rate truly varies over years or territories."""

from collections.abc import Sequence

from analysis.catalog.analysis_entry import AnalysisEntry, FormulaField, RunField, TableSummary
from analysis.catalog.entry import Quantity
from analysis.engine.analyses import METHODS
from analysis.engine.design.listing import describe
from analysis.engine.results import Estimate
from analysis.engine.results.analyses import VarianceResult
from analysis.presentation import Chart, Finding
from analysis.presentation.estimate_charts import Truth, evenly_by_rank, line_chart, point_chart, split_into_lines
from analysis.presentation.wording import MOST_GROUPS, capital, percent, value_with_interval

MOST_CHARTS = 6


class ProcessVariance(AnalysisEntry[VarianceResult]):
    name = "variance"
    quantities = {
        "process_variance": Quantity("Process variance, by moments"),
        "process_variance_reml": Quantity("Process variance, by REML"),
        "process_variance_dersimonian_laird": Quantity("Process variance, by DerSimonian and Laird"),
        "weighted_mean": Quantity("Weighted mean, by moments"),
        "weighted_mean_reml": Quantity("Weighted mean, by REML"),
        "weighted_mean_dersimonian_laird": Quantity("Weighted mean, by DerSimonian and Laird"),
        "process_sd": Quantity("Process SD"),
        "process_cv": Quantity("Process CV"),
        "residual_variance": Quantity("Process variance that the covariates leave"),
        "share_explained": Quantity("Share of the variance explained"),
        "observed": Quantity("The estimates as given"),
        "shrunken": Quantity("Shrunken estimates"),
        "effective_parameters": Quantity("Effective number of parameters"),
    }
    run_fields = (RunField("Fit", METHODS[name].sources),)
    table_label = "Or a table of estimates"
    main_settings = ("over", "parameter")
    telling_columns = ("estimate",)

    def formula_field(self, table: TableSummary | None) -> FormulaField:
        return FormulaField("Covariates that may explain it", "Such as T for a trend, or rain + forest.")

    def describe(self, result: VarianceResult) -> Finding:
        sentences = []
        for sd in result.quantity("process_sd")[:MOST_GROUPS]:
            sentences += _group_sentences(result, sd)
        return Finding.without_trend(*sentences)

    def charts(self, result: VarianceResult, years: Sequence[int], truth: Truth) -> list[Chart]:
        lines = split_into_lines(result.quantity("shrunken"), result.over)
        return [_group_chart(result, name, line) for name, line in lines.items()][:MOST_CHARTS]


def _group_sentences(result: VarianceResult, sd: Estimate) -> list[str]:
    of_group = {row.name: row for row in result.derived if row.labels == sd.labels}
    subject = f"The true SD of {describe(result.subject, sd.labels)} from {result.over} to {result.over}"
    if of_group["process_variance"].estimate > 0:
        mean = of_group["weighted_mean"].estimate
        sentences = [f"{subject} is {value_with_interval(sd)}, around a mean of {mean:.3f}."]
    elif sd.upper:
        sentences = [f"{subject} is estimated at zero, though it could be as high as {sd.upper:.3f}."]
    else:
        sentences = [f"{subject} is estimated at zero, though errors that large look overstated."]
    if "share_explained" in of_group:
        share = percent(of_group["share_explained"].estimate)
        sentences.append(f"The covariates explain {share} of that variance, roughly.")
    return sentences


def _group_chart(result: VarianceResult, name: str, shrunken: list[Estimate]) -> Chart:
    """Draw the shrunken estimates: over years beside those given, and for territories in order of size."""
    over = result.over
    group = shrunken[0].labels_except(over)
    title = capital(result.subject)
    if group:
        title += f" ({name})"

    is_over_time = over.casefold() != "territory" and all(isinstance(row.labels[over], int) for row in shrunken)
    if is_over_time:
        observed = [row for row in result.quantity("observed") if group.items() <= row.labels.items()]
        rows = [row.with_labels(kind=row.name) for row in observed + shrunken]
        return line_chart(title, "Estimate", rows, over, is_free=True)
    rows = evenly_by_rank(shrunken)
    names = [str(row.labels[over]) for row in rows]
    return point_chart(f"{title}, shrunken", "Estimate", rows, names, is_free=True)


ENTRY = ProcessVariance()
