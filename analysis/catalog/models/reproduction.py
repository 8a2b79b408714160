"""Young fledged, as counted and by a mixed model."""

import re
from collections.abc import Sequence

from analysis.catalog.analysis_entry import AnalysisEntry, Fact, FormulaField, RecordsHint, TableSummary
from analysis.catalog.entry import Publishing, Section, public
from analysis.engine.analyses.reproduction.broods import RESPONSES, SUBJECTS
from analysis.engine.formulas.parser import quote
from analysis.engine.results import Estimate
from analysis.engine.results.analyses import ReproductionResult
from analysis.presentation import Chart, Column, Direction, Finding, Table
from analysis.presentation.estimate_charts import (
    Truth,
    as_bare_points,
    effect_chart,
    label_values,
    line_chart,
    point_chart,
    true_lines,
)
from analysis.presentation.table import P_VALUE
from analysis.presentation.wording import share_with_interval, value_with_interval

FECUNDITY_UNIT = "Female young per female"
SHARES = {"nesting": "The share nesting", "success": "The share of those that fledged young"}
TREND_SENTENCES = {
    Direction.UNCLEAR: "It is not clear whether it fell or rose",
    Direction.DECLINE: "It fell",
    Direction.INCREASE: "It rose",
}
RANKING_COLUMNS = {
    "k": Column("k", "d"),
    "neg2loglik": Column("-2 log L", ".2f"),
    "aicc": Column("AICc", ".2f"),
    "delta": Column("Delta", ".2f"),
    "weight": Column("Weight", ".3f"),
    "remark": Column("Remark"),
}
ANOVA_COLUMNS = {
    "term": Column("Among"),
    "sum_of_squares": Column("Sum of squares", ".3f"),
    "f": Column("F", ".2f"),
    "df": Column("df", "d"),
    "p_value": Column("P", P_VALUE),
}
_TERM_OF_TIME = re.compile(r"\b(T|TT|lnT|[Yy]ear)\b")


class Reproduction(AnalysisEntry[ReproductionResult]):
    name = "reproduction"
    quantities = {
        "variance": public("Variance components"),
        "correlation": public("Correlation of the residuals"),
        "year_effect": public("Year effects"),
        "young": public("Mean young fledged, as counted"),
        "fecundity": public("Fecundity (female young per female), as counted"),
        "nesting": public("Share nesting"),
        "success": public("Share of those nesting that fledged young"),
    }
    estimates_title = "Young fledged, by the model"
    rate_names = {"young": "the number of young"}
    methods_text = (
        "The number of young fledged was modelled by regression. Fecundity is half the young counted for each female."
    )
    publishing = Publishing(Section.REPRODUCTION, order=100, is_in_summary=True)
    manager_fields = (
        AnalysisEntry.manager_fields
        | {"reported", "method", "residuals", "anova", "structures", "models"}
        | {"effects", "covariance_roots"}
    )

    table_label = "Table of reproduction"
    main_settings = ("family", "residuals", "method", "missing")
    records_hint = RecordsHint("To use the field records, first", "build their table", "reproduction")
    telling_columns = tuple(RESPONSES)
    joins_tables = True
    can_predict = True
    template = "analysis/models/reproduction.html"

    def formula_field(self, table: TableSummary | None) -> FormulaField:
        initial = _usual_formula(table.columns) if table else ""
        return FormulaField(help="One on each line; several are compared.", initial=initial, lines=3)

    def default_name(self, formulas: Sequence[str], first_input: str) -> str:
        if len(formulas) == 1:
            return f"{self.title}: {formulas[0]}"
        return super().default_name(formulas, first_input)

    def fitting_sentences(self, result: ReproductionResult) -> list[str]:
        return [f"The model was {result.reported}.", f"It was fitted by {result.method} to {result.n:,} rows."]

    def heading(self, result: ReproductionResult) -> list[str]:
        scores = f"-2 log L ({result.method}) {result.neg2loglik:.3f}   k {result.k}   n {result.n}"
        return [f"{self.title}: {result.reported}\n{scores}   residuals {result.residuals}"]

    def opening_facts(self, result: ReproductionResult) -> list[Fact]:
        return [Fact("reported", result.reported), Fact("method", result.method), Fact("residuals", result.residuals)]

    def describe(self, result: ReproductionResult) -> Finding:
        overall = {row.name: row for row in result.derived if not row.labels}
        headline = f"Females fledged {overall['young'].estimate:.2f} young a year, on average."
        details = []
        for name, subject in SHARES.items():
            if name in overall:
                details.append(f"{subject} was {share_with_interval(overall[name])}.")
        factors = _factors_that_matter(result)
        if factors:
            details.append(f"The number of young differed by {' and '.join(factors)}.")

        slope = _trend_slope(result)
        if not slope:
            return Finding(Direction.NONE, headline, details)
        direction = _direction_of_slope(slope)
        details.append(f"{TREND_SENTENCES[direction]} over the years: slope {value_with_interval(slope, 4)}.")
        return Finding(direction, headline, details)

    def withhold(self, finding: Finding, objection: str) -> Finding:
        """The headline is the mean, which stands. Only the last detail is the trend."""
        return Finding.withheld(finding.headline, *finding.details[:-1], "There is no verdict on its trend.", objection)

    def headline_rows(self, result: ReproductionResult) -> list[Estimate]:
        fecundity = result.quantity("fecundity")
        return [row for row in fecundity if "year" in row.labels] or fecundity

    def charts(self, result: ReproductionResult, years: Sequence[int], truth: Truth) -> list[Chart]:
        fecundity = as_bare_points(result.quantity("fecundity"))
        by_year = [row for row in fecundity if "year" in row.labels]
        by_group = [row for row in fecundity if "year" not in row.labels]
        charts = []
        if by_year:
            true = true_lines(truth, "fecundity", result.surveyed)
            charts.append(line_chart("Fecundity", FECUNDITY_UNIT, by_year, truth=true))
        if len(by_group) > 1 or not by_year:
            charts.append(point_chart("Fecundity by group", FECUNDITY_UNIT, by_group, label_values(by_group, "all")))
        shares = [row.with_labels(share=row.name) for row in result.quantity(*SHARES) if "year" in row.labels]
        if shares:
            charts.append(line_chart("Nesting, and success of those nesting", "Share", shares, is_share=True))
        return charts

    def effect_charts(self, result: ReproductionResult) -> list[Chart]:
        return [effect_chart(effect, "Young fledged", unit="Young") for effect in result.effects or ()]

    def coefficients_title(self, result: ReproductionResult) -> str:
        return "Coefficients (log scale)" if result.settings.get("family") == "poisson" else "Coefficients"

    def own_tables(self, result: ReproductionResult) -> list[Table]:
        structure_columns = {"description": Column("Residuals"), **RANKING_COLUMNS}
        formula_columns = {"formula": Column("Model"), **RANKING_COLUMNS}
        return [
            Table.of_objects("Residual structures, by REML", structure_columns, result.structures or ()),
            Table.of_objects("Fixed effects, by ML", formula_columns, result.models or ()),
            Table.of_objects("Analysis of variance", ANOVA_COLUMNS, result.anova),
        ]


def _usual_formula(columns: Sequence[str]) -> str:
    """Return young by age, with random effects of the territory or female and of the year, as far as it can."""
    spelled = {name.casefold(): quote(name) for name in columns}
    response = next((spelled[name] for name in RESPONSES if name in spelled), "young")
    terms = [spelled.get("age", "1")]
    subject = next((spelled[name] for name in SUBJECTS if name in spelled), None)
    if subject:
        terms.append(f"(1|{subject})")
    if "year" in spelled:
        terms.append(f"(1|{spelled['year']})")
    return f"{response} ~ {' + '.join(terms)}"


def _factors_that_matter(result: ReproductionResult) -> list[str]:
    """Return the main effects that the analysis of variance finds at 5%."""
    factors = []
    for row in result.anova:
        is_main_effect = row.f and ":" not in row.term
        if is_main_effect and (row.p_value or 0) < 0.05:
            factors.append(row.term)
    return factors


def _trend_slope(result: ReproductionResult) -> Estimate | None:
    """Return the coefficient of T. Beside a curve, yearly effects or an interaction, that is not the trend."""
    timed = [row for row in result.coefficients if _TERM_OF_TIME.search(row.term)]
    if len(timed) == 1 and timed[0].term == "T" and timed[0].has_interval:
        return timed[0]
    return None


def _direction_of_slope(slope: Estimate) -> Direction:
    lower, upper = slope.interval
    if lower < 0 < upper:
        return Direction.UNCLEAR
    return Direction.DECLINE if slope.estimate < 0 else Direction.INCREASE


ENTRY = Reproduction()
