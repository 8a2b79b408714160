"""What the dashboard shows of any run, whether a model or an analysis."""

from collections.abc import Sequence
from typing import Any

from analysis.engine.analyses import METHODS
from analysis.engine.curve_checks.findings import NO_CHECK, CurveCheck

from . import analysis_charts, analysis_sentences, charts, habitat, sampled, sentences

OF_HABITAT = ("scenario", "drivers")


def finding(result: Any, check: CurveCheck = NO_CHECK) -> sentences.Finding:
    """`check` is the run's check against its data. Without it, the finding takes the model at its word."""
    if "diagnostics" in result:
        return sampled.finding(result, check)
    if result["model"] in OF_HABITAT:
        return habitat.finding(result)
    return (analysis_sentences if result["model"] in METHODS else sentences).finding(result, check)


def headline(result: Any, years: Sequence[int], truth: dict[str, Any]) -> tuple[charts.Chart, list[charts.Row]]:
    """The chart, and the rows that it draws."""
    if "diagnostics" in result:
        return sampled.all_charts(result, truth)[0], analysis_charts.derived(result, sampled.SIZES[result["model"]])
    if result["model"] in METHODS:
        return analysis_charts.all_charts(result, truth)[0], analysis_charts.headline_rows(result)
    return charts.headline(result, years, truth), charts.headline_rows(result)


def charts_of_analysis(result: Any, truth: dict[str, Any]) -> list[charts.Chart]:
    if result["model"] in OF_HABITAT:
        return habitat.all_charts(result)
    return (sampled if "diagnostics" in result else analysis_charts).all_charts(result, truth) + charts.effect_charts(
        result
    )
