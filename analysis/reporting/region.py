"""Pooling the yearly rates of change that several study areas have published by the same method."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from analysis.catalog import CATALOG
from analysis.catalog.recipes import POOLING
from analysis.engine import ModelError
from analysis.engine.analyses.base import UpstreamRun
from analysis.engine.analyses.matrix.across_areas import only_lambdas
from analysis.presentation.estimate_tables import figure_table
from analysis.presentation.judgement import error_of_log

from .changes import whole_change
from .figure import Figure
from .published import Published


class AreaRate(NamedTuple):
    """A published run, and its lambda in the form that the analysis across areas takes."""

    source: Published
    rate: UpstreamRun


def method_names() -> dict[str, str]:
    """Return the name of each method that can be pooled, by its model, in the order in which they are offered."""
    poolings = {name: entry.pooling for name, entry in CATALOG.items() if entry.pooling}
    return {name: poolings[name].method for name in sorted(poolings, key=lambda name: poolings[name].order)}


def comparable(sources: Sequence[Published]) -> dict[str, list[AreaRate]]:
    """Return the areas' rates for each model that two or more have published."""
    area_names = [str(area) for area in {source.publication.study_area for source in sources}]
    by_model: dict[str, list[AreaRate]] = {}
    for source in sources:
        area = source.publication.study_area
        name = f"{area} ({area.slug})" if area_names.count(str(area)) > 1 else str(area)
        rate = _lambda_of(source, name)
        if rate:
            by_model.setdefault(source.topic, []).append(AreaRate(source, rate))

    offered = {}
    for model in method_names():
        rates = by_model.get(model, [])
        # Simulated areas are never pooled with real ones.
        rates = [rate for rate in rates if not _is_simulated(rate.source)] or rates
        if len(rates) > 1:
            offered[model] = rates
    return offered


def _is_simulated(source: Published) -> bool:
    return source.publication.study_area.is_simulated


def _lambda_of(source: Published, name: str) -> UpstreamRun | None:
    """Return the run's one rate for the whole area, if it has an error and its data bear it out."""
    if not source.entry.pooling or source.is_of_several_areas or not source.result.converged:
        return None
    lambdas = only_lambdas(source.result, name)
    rows = [row for row in lambdas.result.derived if not row.labels_except("area")]
    if len(rows) != 1 or not rows[0].se:
        return None
    row = rows[0].without_labels("area")

    if source.entry.gives_lambda_from_rates:
        if source.finding.is_withheld:
            return None
    else:
        # The mean rate is the change over the whole study, for each year of it, so it is judged as that change is.
        change = whole_change(source)
        if not change or not change.ratio:
            return None
        rate = change.ratio.estimate ** (1 / change.years)
        row = replace(row, estimate=rate, se=rate * error_of_log(change.ratio) / change.years)
    return replace(lambdas, result=replace(lambdas.result, derived=[row]))


def pooled(rates: Sequence[AreaRate], sources: Sequence[Published] = ()) -> Figure | None:
    """Return the figure of the mean of the `rates`. `sources` are all the published runs, pooled or not."""
    try:
        result = POOLING.method([rate for _, rate in rates], [], {}, 0).run()
    except ModelError:
        return None

    cautions = [*_left_out(rates, sources), *result.warnings]
    with_warnings = [rate.name for source, rate in rates if source.cautions]
    if with_warnings:
        cautions.append(f"The runs of {', '.join(with_warnings)} have warnings. Read them on those areas' pages.")
    if _is_simulated(rates[0].source):
        cautions.append("These study areas are simulated.")

    origins = [
        f"{rate.name}: the run {source.run}, on {source.data_words}. {source.freshness}" for source, rate in rates
    ]
    chart, rows = POOLING.headline(result, [], {})
    return Figure(
        name="pooled",
        chart=chart,
        table=figure_table(chart.title, rows),
        origin=" ".join(origins),
        finding=POOLING.finding(result),
        cautions=cautions,
        is_out_of_date=any(source.is_out_of_date for source, _ in rates),
    )


def _left_out(rates: Sequence[AreaRate], sources: Sequence[Published]) -> list[str]:
    """Return a caution for each area that has published the same method but is not in the mean."""
    pooled_runs = {source.run.id for source, _ in rates}
    example = rates[0].source
    cautions = []
    for source in sources:
        if source.topic != example.topic or source.run.id in pooled_runs or source.is_of_several_areas:
            continue
        if _is_simulated(source) == _is_simulated(example):
            cautions.append(
                f"The mean leaves out {source.publication.study_area}, whose run gives no yearly rate with an error "
                f"that its data bear out. {source.finding.headline}"
            )
    return cautions
