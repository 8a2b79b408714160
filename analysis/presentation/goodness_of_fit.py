"""A test of a model's goodness of fit, as sentences and tables."""

from collections.abc import Sequence

from analysis.engine.results import GoodnessOfFit
from analysis.engine.results.goodness_of_fit import Release

from .model_comparison import CHI_SQUARE_COLUMNS
from .table import P_VALUE, Column, Table

LARGEST_USABLE_C_HAT = 3
"""Above this, the fault is in the model's structure, and wider errors do not mend it."""
BOOTSTRAP_COLUMNS = {
    "statistic": Column("Statistic"),
    "observed": Column("Observed", ".2f"),
    "replicates": Column("Replicates", "d"),
    "failed": Column("Failed refits", "d"),
    "p_value": Column("P", P_VALUE),
    "c_hat": Column("c-hat", ".2f"),
}


def verdicts(check: GoodnessOfFit) -> list[str]:
    """Say what each test found. A test that finds nothing does not show that the model is right."""
    sentences = []
    if check.bootstrap:
        sentences.append(_verdict("The bootstrap", "this model", check.bootstrap.p_value, check.bootstrap.c_hat))
    if check.release:
        overall = check.release.overall
        sentences.append(_verdict("RELEASE", "yearly survival and recapture", overall.p_value, overall.c_hat))
    return sentences


def _verdict(test: str, model: str, p_value: float | None, c_hat: float | None) -> str:
    if p_value is None or c_hat is None:
        return f"{test} has too little to go on."
    probability = "P < 0.001" if p_value < 0.001 else f"P = {p_value:.3f}"
    figures = f"({probability}, c-hat {c_hat:.2f})"
    if p_value >= 0.05:
        return f"{test} finds no sign of a poor fit for {model} {figures}."
    if c_hat <= LARGEST_USABLE_C_HAT:
        remedy = "widen the errors by setting c-hat"
    else:
        remedy = "change the model, as c-hat is too large to mend it"
    return f"{test} finds a poor fit for {model} {figures}. Look for what is missing, and {remedy}."


def tables(check: GoodnessOfFit) -> list[Table]:
    made = []
    if check.bootstrap:
        made.append(Table.of_objects("Bootstrap", BOOTSTRAP_COLUMNS, [check.bootstrap]))
    if check.release:
        groups = list(check.release.tests[0].labels)
        made.append(_release_totals(check.release, groups))
        made.append(_release_components(check.release, groups))
    return made


def _release_totals(release: Release, groups: Sequence[str]) -> Table:
    rows = []
    for test in release.tests:
        remark = "explained by the model; not in the sum" if test.explained else ""
        rows.append([test.test, *map(test.labels.get, groups), test.chi_square, test.df, test.p_value, None, remark])
    overall = release.overall
    no_group = [None] * len(groups)
    rows.append(["all", *no_group, overall.chi_square, overall.df, overall.p_value, overall.c_hat, None])

    columns = [Column("Test"), *map(Column, groups), *CHI_SQUARE_COLUMNS, Column("c-hat", ".2f"), Column("Remark")]
    return Table("RELEASE tests", columns, rows)


def _release_components(release: Release, groups: Sequence[str]) -> Table:
    rows = []
    for part in release.components:
        statistics = [part.chi_square, part.df, part.p_value, part.signed]
        rows.append([part.test, *map(part.labels.get, groups), part.year, *statistics, part.method])

    columns = [Column("Test"), *map(Column, groups), Column("Year", "d"), *CHI_SQUARE_COLUMNS]
    columns += [Column("Signed", ".2f"), Column("Method")]
    return Table("RELEASE components", columns, rows)
