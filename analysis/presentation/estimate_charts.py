"""Charts of estimates. Every series carries its intervals, and an estimate with no interval is a gap.

The functions that make a chart pass their `options` on as its fields, such as is_share=True.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from analysis.engine.results import Effect, Estimate

from .chart import Chart, Line, Series
from .wording import group_name

MOST_SERIES = 6
"""The palette has this many colours."""
MOST_POINTS = 30

Truth = Mapping[str, Any]
"""A simulated study's true values: its `years`, and a list by year for each quantity. Empty for a real study."""


def line_chart(title: str, unit: str, rows: Sequence[Estimate], axis: str = "year", **options: Any) -> Chart:
    """Make a chart with a line for each group along the label `axis`."""
    lines = list(split_into_lines(rows, axis).items())
    if len(lines) > MOST_SERIES:
        # Adults matter most in a long-lived species, so their lines are the ones kept.
        lines.sort(key=lambda line: not is_of_adults(line[1][0]))
    series = []
    for name, line in lines[:MOST_SERIES]:
        series.append(_series(name, line, [row.labels[axis] for row in line]))
    return Chart(title=title, unit=unit, axis=axis, series=series, hidden=len(lines) - len(series), **options)


def point_chart(title: str, unit: str, rows: Sequence[Estimate], names: Sequence[str], **options: Any) -> Chart:
    """Make a chart of estimates one above the other, each with its name."""
    series = _series("", rows[:MOST_POINTS], names[:MOST_POINTS])
    hidden = max(len(rows) - MOST_POINTS, 0)
    return Chart(title=title, unit=unit, axis="", series=[series], hidden=hidden, is_discrete=True, **options)


def scatter_chart(title: str, axis: str, unit: str, x: list[float], y: list[float], note: str) -> Chart:
    series = [Series(x=x, estimate=y)]
    return Chart(
        title=title, axis=axis, unit=unit, series=series, note=note, is_cloud=True, is_curve=True, is_free=True
    )


def effect_chart(effect: Effect, meaning: str, **options: Any) -> Chart:
    """Make the chart of a parameter over the range of one covariate. `meaning` is the parameter in words."""
    shared = {}
    for name, value in effect.lines[0].labels.items():
        if all(line.labels.get(name) == value for line in effect.lines):
            shared[name] = value

    series = []
    for line in effect.lines[:MOST_SERIES]:
        labels = {name: value for name, value in line.labels.items() if name not in shared}
        series.append(
            Series(name=group_name(labels), x=line.x, estimate=line.estimate, lower=line.lower, upper=line.upper)
        )

    title = f"{meaning} ({effect.parameter}) by {effect.covariate}"
    chosen_values = {name: value for name, value in shared.items() if not _is_a_mean(value)}
    if chosen_values:
        title += f", at {group_name(chosen_values)}"
    return Chart(
        title=title, axis=effect.covariate, series=series, is_discrete=effect.is_discrete, is_curve=True, **options
    )


def _series(name: str, rows: Sequence[Estimate], x: Sequence[Any]) -> Series:
    return Series(
        name=name,
        x=list(x),
        estimate=[row.estimate if row.has_interval else None for row in rows],
        lower=[row.lower if row.has_interval else None for row in rows],
        upper=[row.upper if row.has_interval else None for row in rows],
    )


def split_into_lines(rows: Sequence[Estimate], axis: str) -> dict[str, list[Estimate]]:
    """Return the rows of each line under the line's name, in order along the axis."""
    unnamed = {axis} | held_at_mean(rows) | _decided_by_axis(rows, axis)
    lines = defaultdict(list)
    for row in rows:
        lines[group_name(row.labels_except(*unnamed)) or "all"].append(row)
    return {name: sorted(line, key=lambda row: row.labels[axis]) for name, line in lines.items()}


def _decided_by_axis(rows: Sequence[Estimate], axis: str) -> set[str]:
    """Return the labels that have one value at each point of the axis, such as a flood year. They make no lines."""
    if not rows:
        return set()
    points = {row.labels[axis] for row in rows}
    decided = set()
    for name in rows[0].labels:
        values = {row.labels.get(name) for row in rows}
        pairs = {(row.labels[axis], row.labels.get(name)) for row in rows}
        if len(values) > 1 and len(pairs) == len(points):
            decided.add(name)
    return decided


def held_at_mean(rows: Sequence[Estimate]) -> set[str]:
    """Return the covariates that the engine held at their mean, which every row has at the same value."""
    if not rows:
        return set()
    held = set()
    for name, value in rows[0].labels.items():
        if _is_a_mean(value) and all(row.labels.get(name) == value for row in rows):
            held.add(name)
    return held


def _is_a_mean(value: Any) -> bool:
    """A label does not say whether it is a mean, but a year, a class or a chosen value is a whole number or text."""
    return isinstance(value, float) and value % 1 != 0


def is_of_adults(row: Estimate) -> bool:
    return str(row.labels.get("age", "")).casefold() == "adult"


def as_bare_points(rows: Sequence[Estimate]) -> list[Estimate]:
    """Give each estimate that has no interval one of no width, so that it is drawn and not left as a gap."""
    points = []
    for row in rows:
        if row.has_interval:
            points.append(row)
        else:
            points.append(replace(row, lower=row.estimate, upper=row.estimate))
    return points


def label_values(rows: Sequence[Estimate], unlabelled: str = "") -> list[str]:
    """Name each row by the values of its labels."""
    return [", ".join(map(str, row.labels.values())) or unlabelled for row in rows]


def evenly_by_rank(rows: Sequence[Estimate]) -> list[Estimate]:
    """Return the estimates from highest to lowest. Of more than fit on a chart, take a selection at even ranks."""
    ranked = sorted(rows, key=lambda row: -row.estimate)
    if len(ranked) <= MOST_POINTS:
        return ranked
    return [ranked[round(place * (len(ranked) - 1) / (MOST_POINTS - 1))] for place in range(MOST_POINTS)]


def true_lines(truth: Truth, quantity: str, years: Collection[int], name: str = "") -> list[Line]:
    """Return the line of a simulated study's true values in these years, or no line if they are not known."""
    values = {}
    for year, value in zip(truth.get("years", ()), truth.get(quantity, ()), strict=False):
        if year in years:
            values[year] = value
    if not values:
        return []
    return [Line(name=name, x=list(values), y=list(values.values()))]
