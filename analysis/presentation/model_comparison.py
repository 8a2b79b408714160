"""Tables that compare models or their terms: rankings, tests between nested models, and Wald tests."""

from collections.abc import Sequence
from typing import Any

from analysis.engine.results import Comparison, FitResult, RankedModel, SetResult, TermTest
from analysis.engine.results.fits import MarkScores

from .table import P_VALUE, Column, Table

NOT_COMPARABLE = (
    "Compare fits only within a table. The tables differ in the kind of model, the data that were used, "
    "the sample size, c-hat or POPAN's groups."
)
CHI_SQUARE_COLUMNS = [Column("Chi-square", ".2f"), Column("df", "d"), Column("P", P_VALUE)]


def wald_tests(tests: Sequence[TermTest]) -> list[Table]:
    """Return the table of a fit's tests of its terms, or no table if it has none."""
    if not tests:
        return []
    rows = []
    for test in tests:
        rows.append([test.parameter, test.term, test.chi_square, test.df, test.p_value, _remark_on_test(test)])
    columns = [Column("Parameter"), Column("Term"), *CHI_SQUARE_COLUMNS, Column("Remark")]
    return [Table("Wald tests of the terms", columns, rows)]


def _remark_on_test(test: TermTest) -> str:
    if test.is_joint and test.adds_nothing:
        return "collinear terms that add nothing even together"
    if test.is_joint:
        return "correlated terms that matter together"
    if test.adds_nothing:
        return "adds nothing"
    return ""


def nested_tests(tests: Sequence[Comparison]) -> list[Table]:
    """Return the table of tests between nested models, or no table if there are none."""
    if not tests:
        return []
    columns = [Column("Test"), Column("Models"), Column("Chi-square or F", ".2f"), Column("df"), Column("P", P_VALUE)]
    has_share = any(test.r_squared is not None for test in tests)
    if has_share:
        columns.append(Column("Share explained", ".2f"))

    rows = []
    for test in tests:
        models = " within ".join(map(str, test.models))
        row: list[Any] = [test.test, models, test.statistic, ", ".join(map(str, test.df)), test.p_value]
        if has_share:
            row.append(test.r_squared)
        rows.append(row)
    return [Table("Tests between nested models", columns, rows)]


def shared_formulas(models: Sequence[RankedModel]) -> list[str]:
    """Return the formulas that every model of a table has, so that each row need show only its others."""
    if len(models) == 1:
        return []
    return [line for line in models[0].formulas if all(line in model.formulas for model in models)]


def k_differs_from_mark(models: Sequence[RankedModel]) -> bool:
    """Whether MARK's k differs from Owlsite's in any of a table's models."""
    return any(model.k_mark not in (None, model.k) for model in models)


def differing_mark_scores(result: object) -> MarkScores | None:
    """Return a fit's k and scores as MARK counts them, unless they are the same as Owlsite's."""
    if not isinstance(result, FitResult):
        return None
    scores = result.mark_scores()
    if scores and scores.k_mark != result.k:
        return scores
    return None


def ranking_table(title: str, models: Sequence[RankedModel], criterion: str, other_criterion: str | None) -> Table:
    """Make a table of ranked models. Given the `other_criterion`, it shows MARK's k and the other score too."""
    columns = {"number": Column("No.", "d")}
    if models[0].name is not None:
        columns["name"] = Column("Run")
    columns["formulas"] = Column("Model")
    columns["k"] = Column("k", "d")
    if other_criterion:
        columns["k_mark"] = Column("MARK's k", "d")
    columns["neg2loglik"] = Column("-2 log L", ".2f")
    columns["score"] = Column(criterion, ".2f")
    columns["delta"] = Column("Delta", ".2f")
    columns["weight"] = Column("Weight", ".3f")
    if other_criterion:
        columns["other_score"] = Column(other_criterion, ".2f")
    columns["remarks"] = Column("Remarks")

    rows = []
    for model in models:
        values = {**vars(model), "formulas": ", ".join(model.formulas), "remarks": " ".join(model.remarks)}
        rows.append([values[name] for name in columns])
    return Table(title, list(columns.values()), rows)


def stage_tables(result: SetResult) -> list[Table]:
    """Return a table for each stage of a set, all with the same columns."""
    other_criterion = None
    if any(k_differs_from_mark(stage.models) for stage in result.stages):
        other_criterion = result.other_criterion
    return [ranking_table(stage.name, stage.models, result.criterion, other_criterion) for stage in result.stages]
