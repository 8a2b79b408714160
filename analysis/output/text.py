"""Results as text for a terminal."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from analysis.catalog import CATALOG, AnalysisEntry
from analysis.engine.curve_checks.findings import NO_CHECK, CurveCheck
from analysis.engine.results import FitRanking, FitResult, Result, SetResult
from analysis.presentation import Table, goodness_of_fit, model_comparison
from analysis.presentation.estimate_tables import estimate_table, prediction_table

from .full_result import FullResult


def result_text(full: FullResult, curve_check: CurveCheck = NO_CHECK) -> str:
    """Return a whole result: its heading, warnings and tables."""
    result = full.result
    parts = heading(full)
    if isinstance(full.entry, AnalysisEntry):
        finding = full.entry.finding(result, curve_check)
        parts.append(f"{finding.paragraph} {finding.caveat}".strip())
        parts += _warnings(result.warnings)
    else:
        parts += _warnings([*result.warnings, *curve_check.warnings])

    parts += [table.as_text() for table in all_tables(full)]
    if full.check:
        parts.append(" ".join(goodness_of_fit.verdicts(full.check)))
        parts += _warnings(full.check.warnings)
    return "\n\n".join(parts)


def heading(full: FullResult) -> list[str]:
    """Return the paragraphs that say what was fitted, and its scores."""
    result = full.result
    if isinstance(full.entry, AnalysisEntry):
        return full.entry.heading(result)
    if isinstance(result, SetResult):
        return [f"{result.name or full.title}: ranked by {result.criterion}, n {result.n}"]
    assert isinstance(result, FitResult)
    return [_fit_heading(full.title, result)]


def all_tables(full: FullResult) -> list[Table]:
    """Return a result's tables in reading order. A set's models come before their averages."""
    result = full.result
    estimates = full.entry.estimate_tables(result)
    others = full.entry.other_tables(result)
    if isinstance(result, SetResult):
        averaged = [replace(table, title=f"Model-averaged: {table.title}") for table in estimates]
        return model_comparison.stage_tables(result) + others + averaged

    tables = estimates + others
    if full.predictions is not None:
        tables.append(prediction_table(full.predictions))
    if full.check:
        tables += goodness_of_fit.tables(full.check)
    return tables


def _warnings(warnings: Iterable[str]) -> list[str]:
    return [f"Warning: {warning}" for warning in warnings]


def _fit_heading(title: str, result: FitResult) -> str:
    scores = {"AIC": result.aic, "AICc": result.aicc}
    if result.qaicc:
        scores["QAICc"] = result.qaicc
    lines = [
        f"{title}: {', '.join(result.formulas)}",
        f"-2 log L {result.neg2loglik:.3f}   k {result.k}   n {result.n}   {_scores(scores)}",
    ]

    mark = model_comparison.differing_mark_scores(result)
    if mark:
        scores = {"AICc": mark.aicc_mark}
        if mark.qaicc_mark:
            scores["QAICc"] = mark.qaicc_mark
        lines.append(f"As MARK counts, without estimates at a boundary:   k {mark.k_mark}   {_scores(scores)}")
    return "\n".join(lines)


def _scores(scores: Mapping[str, float | None]) -> str:
    parts = []
    for name, score in scores.items():
        parts.append(f"{name} undefined" if score is None else f"{name} {score:.3f}")
    return "   ".join(parts)


def ranking_title(ranking: FitRanking) -> str:
    """Say what the separate fits in one table have in common."""
    title = f"{CATALOG[ranking.model].title}, sample size {ranking.n:,g}"
    if ranking.c_hat > 1:
        title += f", c-hat {ranking.c_hat:g}"
    return title


def rankings_text(rankings: Sequence[FitRanking]) -> str:
    parts = [model_comparison.NOT_COMPARABLE] if len(rankings) > 1 else []
    for ranking in rankings:
        other_criterion = ranking.other_criterion if model_comparison.k_differs_from_mark(ranking.models) else None
        table = model_comparison.ranking_table(
            ranking_title(ranking), ranking.models, ranking.criterion, other_criterion
        )
        parts.append(table.as_text())
    return "\n\n".join(parts)


def side_by_side_text(results: Sequence[Result]) -> str:
    """Return the realized change by each model, year by year. It is empty unless two models give one."""
    rows = []
    for result in results:
        for row in result.quantity("realized_change"):
            rows.append(replace(row, labels={"from": result.model, **row.labels}))
    if len({row.labels["from"] for row in rows}) < 2:
        return ""
    rows.sort(key=lambda row: row.year)
    return estimate_table("Realized change, side by side", rows).as_text()
