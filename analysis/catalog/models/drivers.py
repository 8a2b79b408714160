"""Which of many predictors go with a response, by a random forest and a tree."""

from collections.abc import Sequence
from dataclasses import replace

from analysis.catalog.analysis_entry import AnalysisEntry, Fact, FormulaField, RecordsHint, TableSummary
from analysis.catalog.entry import Quantity
from analysis.engine.results.analyses import DriversResult
from analysis.presentation import Chart, Column, Finding, Table
from analysis.presentation.estimate_charts import Truth, as_bare_points, line_chart, point_chart
from analysis.presentation.table import P_VALUE
from analysis.presentation.wording import percent

LEAST_EXPLAINED = 0.05
"""A forest that explains less of the variance than this has a ranking that means little."""
NODE_COLUMNS = {
    "where": Column("Where"),
    "n": Column("Rows", "d"),
    "mean": Column("Mean", ".4g"),
    "lower_quartile": Column("Lower quartile", ".4g"),
    "median": Column("Median", ".4g"),
    "upper_quartile": Column("Upper quartile", ".4g"),
    "split": Column("Splits on"),
    "p_value": Column("P", P_VALUE),
}


class Drivers(AnalysisEntry[DriversResult]):
    name = "drivers"
    quantities = {
        "variance_explained": Quantity("Share of the variance explained, out of bag"),
        "importance": Quantity("Importance: the percent rise in the squared error when shuffled"),
        "partial_dependence": Quantity("Partial dependence"),
    }
    is_long = True
    table_label = "Table of territories or plots"
    main_settings = ("missing",)
    records_hint = RecordsHint(
        "To use the field records and habitat, first", "build the table of territories", "territories"
    )
    template = "analysis/models/drivers.html"

    def formula_field(self, table: TableSummary | None) -> FormulaField:
        return FormulaField(
            "Response and predictors",
            "Such as damage ~ slope + cover. A dot means every other column, as in damage ~ . - year.",
            initial="occupied ~ . - pair - young" if table and table.is_of_territories else "",
            lines=2,
            is_required=True,
        )

    def closing_facts(self, result: DriversResult) -> list[Fact]:
        return [Fact("caveat", result.caveat)]

    def describe(self, result: DriversResult) -> Finding:
        explained = result.quantity("variance_explained")[0].estimate
        leading, *others = [row.labels["covariate"] for row in result.quantity("importance")]
        if explained < LEAST_EXPLAINED:
            headline = "No predictor stands out."
        elif others:
            headline = f"{leading} goes most with {result.subject}, then {' and '.join(others[:2])}."
        else:
            headline = f"{leading} goes most with {result.subject}."

        forest = f"The forest explains {percent(max(explained, 0))} of the variance in rows that its trees did not see."
        root, *below = result.tree
        tree = f"The tree first splits at {below[0].where}." if root.split else "The tree finds no clear split."
        return Finding.without_trend(headline, forest, tree, caveat=result.caveat)

    def charts(self, result: DriversResult, years: Sequence[int], truth: Truth) -> list[Chart]:
        rows = result.quantity("importance")
        importance = point_chart(
            "Importance",
            "% rise in the error when shuffled",
            rows,
            [row.labels["covariate"] for row in rows],
            note="whiskers show only the noise of the forest",
            reference=0,
        )
        return [importance, *(_partial_dependence(result, name) for name in result.top)]

    def own_tables(self, result: DriversResult) -> list[Table]:
        return [Table.of_objects("The tree's nodes", NODE_COLUMNS, result.tree)]


def _partial_dependence(result: DriversResult, covariate: str) -> Chart:
    rows = as_bare_points(
        [row for row in result.quantity("partial_dependence") if row.labels["covariate"] == covariate]
    )
    title = f"{result.subject} by {covariate}"
    values = [row.labels["at"] for row in rows]
    if isinstance(values[0], str):
        chart = point_chart(title, result.subject, rows, values)
    else:
        chart = replace(line_chart(title, result.subject, rows, "at", is_curve=True), axis=covariate)
    return replace(chart, note="partial dependence", is_free=True, is_exact=True)


ENTRY = Drivers()
