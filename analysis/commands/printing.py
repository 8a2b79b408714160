"""Results as text."""

from collections.abc import Mapping, Sequence
from typing import Any

from analysis import result_tables, wording
from analysis.codings import title_of
from analysis.dashboards import sampled, topics
from analysis.dashboards.sentences import fit_verdict
from analysis.engine.curve_checks.checking import check_curves
from analysis.engine.loading import load_result
from analysis.names import TITLES

Result = Mapping[str, Any]


def _aligned(title: str, lines: Sequence[Sequence[str]], is_number: Sequence[bool]) -> str:
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    formats = [f"{'>' if right else '<'}{width}" for right, width in zip(is_number, widths, strict=True)]
    body = ("  ".join(map(format, line, formats)) for line in lines)
    return "\n".join([title, *(f"  {line}".rstrip() for line in body)])


def _estimates(table: wording.Table) -> str:
    title, labels, rows = table
    lines = [[*labels, "estimate", "SE", "lower 95%", "upper 95%", ""]]
    lines += [[*names, *numbers, remark] for names, numbers, remark in rows]
    return _aligned(title, lines, [False] * len(labels) + [True] * 4 + [False])


def _report(report: result_tables.Report) -> str:
    lines = [report.header, *([text for text, _ in row] for row in report.shown)]
    return _aligned(report.title, lines, [bool(kind) for kind in report.formats])


def _warnings(result: Result) -> list[str]:
    return [f"Warning: {warning}" for warning in result["warnings"]]


def _scores(scores: Mapping[str, float | None]) -> str:
    return "   ".join(
        f"{name} {'undefined' if score is None else format(score, '.3f')}" for name, score in scores.items()
    )


def _fit_heading(result: Result) -> str:
    """The model and its scores, with MARK's count of parameters where that differs."""
    scores = {"AIC": result["aic"], "AICc": result["aicc"]}
    if result["qaicc"]:
        scores["QAICc"] = result["qaicc"]
    lines = [
        f"{title_of(result)}: {', '.join(result['formulas'])}",
        f"-2 log L {result['neg2loglik']:.3f}   k {result['k']}   n {result['n']}   {_scores(scores)}",
    ]
    if mark := result_tables.mark_beside(result):
        scores = {"AICc": mark["aicc_mark"]}
        if mark["qaicc_mark"]:
            scores["QAICc"] = mark["qaicc_mark"]
        lines.append(f"As MARK counts, without estimates at a boundary:   k {mark['k_mark']}   {_scores(scores)}")
    return "\n".join(lines)


def fit_text(result: Result) -> str:
    parts = [
        _fit_heading(result),
        *_warnings(result),
        *map(_estimates, wording.tables(result)),
        *map(_report, result_tables.wald_tests(result)),
    ]
    if "predictions" in result:
        parts.append(_estimates(wording.predicted(result["predictions"])))
    if check := result.get("check"):
        parts += [*map(_report, result_tables.fit_checks(check)), " ".join(fit_verdict(check)), *_warnings(check)]
    return "\n\n".join(parts)


def analysis_text(result: Result) -> str:
    found, parts = topics.finding(result, check_curves(load_result(result), None)), [TITLES[result["model"]]]
    if "reported" in result:
        parts[0] += (
            f": {result['reported']}\n-2 log L ({result['method']}) {result['neg2loglik']:.3f}   k {result['k']}   "
            f"n {result['n']}   residuals {result['residuals']}"
        )
    parts += [sampled.verdict(result)] if "diagnostics" in result else []
    parts += [
        " ".join([found.headline, *found.details, found.caveat]).strip(),
        *_warnings(result),
        *map(_estimates, wording.tables(result)),
    ]
    parts += map(_report, result_tables.tests_of(result))
    return "\n\n".join(parts + [_estimates(wording.predicted(rows)) for rows in [result.get("predictions")] if rows])


def set_text(result: Result) -> str:
    parts = [f"{result['name'] or title_of(result)}: ranked by {result['criterion']}, n {result['n']}"]
    parts += _warnings(result)
    parts += map(_report, result_tables.stage_rankings(result))
    parts += map(_report, result_tables.comparisons(result["tests"]))
    averaged = [table._replace(title=f"Model-averaged: {table.title}") for table in wording.tables(result)]
    return "\n\n".join([*parts, *map(_estimates, averaged)])


def rankings_text(tables: Sequence[Result]) -> str:
    parts = [result_tables.NOT_COMPARABLE] if len(tables) > 1 else []
    for table in tables:
        title, models = result_tables.ranking_title(table), table["models"]
        parts.append(_report(result_tables.ranking(title, models, table, result_tables.counts_differ(models))))
    return "\n\n".join(parts)


def side_by_side(results: Sequence[Result]) -> str:
    rows = [
        {"quantity": "", "from": result["model"]} | row
        for result in results
        for row in result["derived"]
        if row["quantity"] == "realized_change"
    ]
    if len({row["from"] for row in rows}) < 2:
        return ""
    return _estimates(wording.table(sorted(rows, key=lambda row: row["year"]), "Realized change, side by side"))
