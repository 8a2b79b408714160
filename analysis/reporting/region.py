"""Study areas side by side, and pooled."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from analysis.dashboards import topics
from analysis.dashboards.judging import error_of_log
from analysis.engine import ModelError
from analysis.engine.analyses.base import Earlier
from analysis.engine.analyses.matrix.across_areas import AcrossAreas, only_lambdas
from analysis.engine.loading import load_result
from analysis.engine.results import Estimate, labels_of

from .figures import Figure, table_of
from .published import Published
from .verdict import whole_change

METHODS = {
    "ipm": "Integrated model",
    "pradel": "Marked birds (Pradel)",
    "popan": "Marked birds (POPAN)",
    "matrix": "Stage matrix",
    "occupancy": "Occupancy",
}


def _lambda_of(source: Published, name: str) -> Earlier | None:
    """None if the run does not give one rate for the whole area, with an error, that its data bear out."""
    if source.topic not in METHODS or source.is_of_several_areas or not source.result["converged"]:
        return None
    kept = only_lambdas(load_result(source.result), name)
    rows = [row for row in kept.result["derived"] if labels_of(row).keys() <= {"area"}]
    if len(rows) != 1 or not rows[0]["se"]:
        return None
    row = {key: value for key, value in rows[0].items() if key != "area"}
    if source.topic == "matrix" and source.finding.is_withheld:
        return None
    if source.topic != "matrix":
        # The mean rate is the change over the whole study, for each year of it, so it is judged as that change is.
        change = whole_change(source)
        if not change or change.is_withheld:
            return None
        years = change.last - change.first
        rate = change.row["estimate"] ** (1 / years)
        row |= {"estimate": rate, "se": rate * error_of_log(change.row) / years}
    return Earlier(replace(kept.result, derived=[Estimate.from_dict(row)]), kept.data, name)


def comparable(sources: Sequence[Published]) -> dict[str, list[tuple[Published, Earlier]]]:
    """For each method that two or more areas have published. Simulated areas are never pooled with real ones."""
    found: dict[str, list[tuple[Published, Earlier]]] = {}
    areas = {own.publication.study_area for own in sources}
    for source in sources:
        area = source.publication.study_area
        is_twin = sum(str(other) == str(area) for other in areas) > 1
        if rate := _lambda_of(source, f"{area} ({area.slug})" if is_twin else str(area)):
            found.setdefault(source.topic, []).append((source, rate))
    for topic, own in found.items():
        found[topic] = [pair for pair in own if not pair[0].publication.study_area.is_simulated] or own
    return {topic: found[topic] for topic in METHODS if len(found.get(topic, ())) > 1}


def _left_out(pairs: Sequence[tuple[Published, Earlier]], sources: Sequence[Published]) -> list[str]:
    """A caution for each area that has published the same method but is not in the mean."""
    pooled_runs, example = {source.run.id for source, _ in pairs}, pairs[0][0]
    cautions = []
    for source in sources:
        area = source.publication.study_area
        if source.topic != example.topic or source.run.id in pooled_runs or source.is_of_several_areas:
            continue
        if area.is_simulated == example.publication.study_area.is_simulated:
            cautions.append(
                f"The mean leaves out {area}, whose run gives no yearly rate with an error that its data bear out. "
                f"{source.finding.headline}"
            )
    return cautions


def pooled(pairs: Sequence[tuple[Published, Earlier]], sources: Sequence[Published] = ()) -> Figure | None:
    """`sources` are all the published runs, of which `pairs` are those to pool."""
    try:
        result: Any = AcrossAreas([rate for _, rate in pairs], [], {}, 0).run().as_dict()
    except ModelError:
        return None
    chart, rows = topics.headline(result, [], {})
    origin = " ".join(f"{rate.name}: the run {own.run}, on {own.data_words}. {own.freshness}" for own, rate in pairs)
    cautions = [*_left_out(pairs, sources), *result["warnings"]]
    if warned := [rate.name for own, rate in pairs if own.cautions]:
        cautions.append(f"The runs of {', '.join(warned)} have warnings. Read them on those areas' pages.")
    if pairs[0][0].publication.study_area.is_simulated:
        cautions.append("These study areas are simulated.")
    is_behind = any(own.is_out_of_date for own, _ in pairs)
    return Figure(
        "pooled", "", chart, table_of(chart["title"], rows), origin, None, topics.finding(result), cautions, is_behind
    )
