"""What may be said of a change between two years, once the run has been checked against its data.

Every sentence about a trend goes through `judge_change`. docs/curve-checks.md has its rules as a table.
A change here is a ratio: the last year's size over the first's.
"""

from collections.abc import Mapping
from dataclasses import replace
from math import log
from typing import Any, NamedTuple

from analysis.engine.curve_checks.findings import Curve, CurveCheck, Panel
from analysis.engine.design.links import Z95
from analysis.engine.results import Estimate

from .finding import Direction

SHORTEST_SPAN = 3
"""The fewest years over which a smooth model can speak of a change."""
MOST_BORROWED = 0.5
"""Where a smooth model's error is under this share of the year-by-year one, its figure comes from its shape."""
TINY = 1e-9
"""Stands for a ratio of 0 wherever its logarithm is needed."""

WIDENED = "The interval allows for yearly ups and downs that the model smooths over."
WIDENED_FOR_SITES = "The list of sites changed, so the interval also holds the change at those surveyed in both years."
FROM_THE_DATA = "This figure is from the data taken year by year, which show the change better than the model does."
TOO_SHORT = (
    f"The published model is a smooth curve, which cannot speak of fewer than {SHORTEST_SPAN} years. A model whose "
    "rates differ by year could."
)
BORROWED = (
    "The published model is a smooth curve, and its figure for these years follows from its shape more than from "
    "their data. A model whose rates differ by year could give a verdict."
)
DEPARTS = "The published model does not follow the data over these years."
TOO_WEAK = (
    "The data of those years are too weak to bear out the model. More sites, more repeat visits or more marked birds "
    "would help."
)


class Judgement(NamedTuple):
    ratio: Estimate | None
    """The change to report, or None where there is no verdict."""
    note: str = ""
    """Why there is no verdict, or where the ratio is from."""
    yearly: Estimate | None = None
    """The same change by the year-by-year fit, where there is one."""


class Level(NamedTuple):
    """One year's occupancy or number of birds."""

    value: Estimate
    is_yearly: bool = False
    """Whether it is from the year-by-year fit, and not the run's own."""


def direction_of_ratio(ratio: Estimate) -> Direction:
    lower, upper = ratio.interval
    return Direction.of_interval(lower - 1, upper - 1)


def is_whole_population(labels: Mapping[str, Any]) -> bool:
    """Whether these labels name no subgroup. With two species, B is the study's own."""
    return labels in ({}, {"species": "B"})


def judge_change(check: CurveCheck, labels: Mapping[str, Any], first: int, last: int, ratio: Estimate) -> Judgement:
    """Judge the run's own `ratio` from the year `first` to the year `last`, for the group with these labels."""
    if check.objection:
        return Judgement(None, check.objection)
    for year in (first, last):
        if year in check.unusable_years:
            return Judgement(None, check.unusable_years[year])

    if not check.yardstick:
        judgement = Judgement(ratio)
    elif check.yardstick == "counts":
        judgement = _against_counts(check, labels, first, last, ratio)
    else:
        judgement = _against_yearly_fit(check, labels, first, last, ratio)

    for panel in check.panels:
        if (panel.first, panel.last) == (first, last) and is_whole_population(labels):
            return _against_panel(panel, judgement)
    return judgement


def _against_yearly_fit(
    check: CurveCheck, labels: Mapping[str, Any], first: int, last: int, ratio: Estimate
) -> Judgement:
    """Compare the run's ratio with that of the same model refitted with rates for each year."""
    curve = _size_curve(check, labels)
    yearly = curve.change(first, last) if curve else None
    if not curve or not yearly:
        return Judgement(None, TOO_WEAK)
    is_whole_study = (first, last) == (curve.years[0], curve.years[-1])
    if check.is_smooth and last - first < SHORTEST_SPAN and not is_whole_study:
        return Judgement(None, TOO_SHORT, yearly)

    by_data = direction_of_ratio(yearly)
    by_model = direction_of_ratio(ratio)
    if {by_data, by_model} == {Direction.DECLINE, Direction.INCREASE}:
        return Judgement(None, DEPARTS, yearly)

    objection = ""
    if _departs(curve, first, last, ratio, yearly):
        objection = DEPARTS
    elif check.is_smooth and _log_width(ratio) < MOST_BORROWED * _log_width(yearly):
        objection = BORROWED

    if by_data.is_clear:
        # Nobody has looked over the year-by-year fit, so its figure leads only where the raw counts show the same.
        model_falls_short = objection or by_model == Direction.UNCLEAR
        if model_falls_short and _counted_direction(check, labels, first, last) == by_data:
            return Judgement(yearly, FROM_THE_DATA, yearly)
        if by_model == by_data:
            objection = ""
    if objection:
        return Judgement(None, objection, yearly)
    return Judgement(_widened(ratio, yearly), WIDENED, yearly)


def _against_counts(check: CurveCheck, labels: Mapping[str, Any], first: int, last: int, ratio: Estimate) -> Judgement:
    """Compare an integrated model with its counts. It may be surer than they are, but must not contradict them."""
    curve = _size_curve(check, labels)
    counted = curve.change(first, last) if curve else None
    if not curve or not counted:
        return Judgement(ratio)
    points_the_other_way = (ratio.estimate - 1) * (counted.estimate - 1) <= 0
    is_contrary = direction_of_ratio(ratio).is_clear and points_the_other_way
    if is_contrary or _departs(curve, first, last, ratio, counted):
        return Judgement(None, DEPARTS, counted)
    return Judgement(ratio)


def _against_panel(panel: Panel, judgement: Judgement) -> Judgement:
    """Where the list of sites changed, the sites that both years share must bear the figure out."""
    ratio = judgement.ratio or judgement.yearly
    if not ratio:
        return judgement
    is_contradicted = panel.contradicts(ratio)
    if not is_contradicted and not panel.are_others_unlike:
        return judgement
    if not judgement.ratio or not panel.change:
        return Judgement(None, panel.in_words)
    if is_contradicted and direction_of_ratio(panel.change) != direction_of_ratio(ratio):
        return Judgement(None, panel.in_words)
    return Judgement(_widened(ratio, panel.change), WIDENED_FOR_SITES, judgement.yearly)


def _counted_direction(check: CurveCheck, labels: Mapping[str, Any], first: int, last: int) -> Direction:
    """Return the direction of the raw counts, which are known only for the whole population."""
    counts = check.curve("counted", {})
    if not counts or not is_whole_population(labels):
        return Direction.NONE
    change = counts.change(first, last)
    return direction_of_ratio(change) if change else Direction.NONE


def _size_curve(check: CurveCheck, labels: Mapping[str, Any]) -> Curve | None:
    for quantity in ("occupancy", "abundance", "realized_change"):
        curve = check.curve(quantity, labels)
        if curve:
            return curve
    return None


def _departs(curve: Curve, first: int, last: int, ratio: Estimate, in_data: Estimate) -> bool:
    if first in curve.departures or last in curve.departures:
        return True
    return not _covers(in_data, ratio.estimate)


def _covers(row: Estimate, value: float) -> bool:
    lower, upper = row.interval
    return lower <= value <= upper


def _log_width(ratio: Estimate) -> float:
    lower, upper = ratio.interval
    return log(max(upper, TINY) / max(lower, TINY))


def _widened(row: Estimate, other: Estimate) -> Estimate:
    """Return `row` with an interval that also holds the other's."""
    limits = [*row.interval, *other.interval]
    return replace(row, lower=min(limits), upper=max(limits))


def error_of_log(ratio: Estimate) -> float:
    """Return the standard error of a ratio's logarithm, from the longer side of an interval that may be lopsided."""
    lower, upper = (log(max(limit, TINY)) for limit in ratio.interval)
    centre = log(max(ratio.estimate, TINY))
    return max(centre - lower, upper - centre) / Z95


def level_to_quote(check: CurveCheck, row: Estimate, judgement: Judgement | None = None) -> Level | None:
    """Return one year's level: the run's own where the data bear it out, and otherwise the year-by-year fit's.

    Beside the `judgement` of a change, it comes from the same fit as that change. None for a year that is unusable.
    """
    if row.year in check.unusable_years:
        return None
    if check.yardstick != "yearly" or not row.has_interval:
        return Level(row)
    curve = check.curve(row.name, row.labels_except("year"))
    yearly = curve.level(row.year) if curve else None
    if not curve or not yearly:
        return Level(row)

    if judgement:
        prefers_yearly = judgement.note not in (WIDENED, WIDENED_FOR_SITES)
    else:
        prefers_yearly = row.year in curve.departures or not _covers(yearly, row.estimate)
    if prefers_yearly:
        return Level(yearly.of_quantity(row.name, row.labels), is_yearly=True)
    return Level(_widened(row, yearly))
