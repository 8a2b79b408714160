"""What may be said of a change between two years, once the run has been checked against its data."""

from collections.abc import Mapping
from math import log
from typing import Any, NamedTuple

from analysis.engine.curve_checks.findings import Curve, CurveCheck, Panel
from analysis.engine.design.links import Z95
from analysis.engine.results import Estimate, Row, labels_of

LEAST_CHANGE = 0.0005
"""An interval that ends nearer to no change than this would be shown as ending there."""
SHORTEST_SPAN = 3
"""The fewest years over which a smooth model can speak of a change."""
MOST_BORROWED = 0.5
"""Where a smooth model's error is under this share of the year-by-year one, its figure comes from its shape."""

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
    """`row` is the ratio to report, or None where there is no verdict. `note` says why, or where the row is from.

    `yearly` is what the data show year by year, where they do.
    """

    row: Row | None
    note: str = ""
    yearly: Row | None = None


def direction_of(lower: float, upper: float) -> str:
    """Of an interval for a change, where 0 is none."""
    if upper < -LEAST_CHANGE:
        return "decline"
    if lower > LEAST_CHANGE:
        return "increase"
    return "unclear"


def direction_of_ratio(row: Row) -> str:
    return direction_of(row["lower"] - 1, row["upper"] - 1)


def judge_change(check: CurveCheck, labels: Mapping[str, Any], first: int, last: int, row: Row) -> Judgement:
    """`row` is the run's own ratio of the last year's size to the first's, for the group with those labels."""
    if check.objection:
        return Judgement(None, check.objection)
    for year in (first, last):
        if year in check.unusable_years:
            return Judgement(None, check.unusable_years[year])
    judgement = _against_yardstick(check, labels, first, last, row)
    for panel in check.panels:
        if (panel.first, panel.last) == (first, last) and _is_whole_population(labels):
            return _against_panel(panel, judgement)
    return judgement


def _is_whole_population(labels: Mapping[str, Any]) -> bool:
    return labels in ({}, {"species": "B"})


def _against_panel(panel: Panel, judgement: Judgement) -> Judgement:
    """Where the list of sites changed, those that both years share must bear the figure out."""
    row = judgement.row or judgement.yearly
    if not row or not (panel.contradicts(Estimate.from_dict(row)) or panel.are_others_unlike):
        return judgement
    if not judgement.row or not panel.change:
        return Judgement(None, panel.in_words)
    if panel.contradicts(Estimate.from_dict(row)) and direction_of_ratio(panel.change.as_dict()) != direction_of_ratio(
        row
    ):
        return Judgement(None, panel.in_words)
    return Judgement(_widened(row, panel.change.as_dict()), WIDENED_FOR_SITES, judgement.yearly)


def _against_yardstick(check: CurveCheck, labels: Mapping[str, Any], first: int, last: int, row: Row) -> Judgement:
    if not check.yardstick:
        return Judgement(row)

    curve = _size_curve(check, labels)
    change = curve.change(first, last) if curve else None
    yearly = change.as_dict() if change else None
    if check.yardstick == "counts":
        return _against_counts(curve, first, last, row, yearly)
    if not curve or not yearly:
        return Judgement(None, TOO_WEAK)
    is_whole_study = (first, last) == (curve.years[0], curve.years[-1])
    if check.is_smooth and last - first < SHORTEST_SPAN and not is_whole_study:
        return Judgement(None, TOO_SHORT, yearly)

    objection = ""
    if _departs(curve, first, last, row, yearly):
        objection = DEPARTS
    elif check.is_smooth and _width(row) < MOST_BORROWED * _width(yearly):
        objection = BORROWED
    by_data, by_model = direction_of_ratio(yearly), direction_of_ratio(row)
    if {by_data, by_model} == {"decline", "increase"}:
        return Judgement(None, DEPARTS, yearly)
    if by_data != "unclear":
        # Nobody has looked over the year-by-year fit, so its figure leads only where the raw counts show the same.
        if (objection or by_model == "unclear") and _counted_direction(check, labels, first, last) == by_data:
            return Judgement(yearly, FROM_THE_DATA, yearly)
        if by_model == by_data:
            objection = ""
    if objection:
        return Judgement(None, objection, yearly)
    return Judgement(_widened(row, yearly), WIDENED, yearly)


def _counted_direction(check: CurveCheck, labels: Mapping[str, Any], first: int, last: int) -> str:
    counted = check.curve("counted", {})
    if counted and _is_whole_population(labels) and (change := counted.change(first, last)):
        return direction_of_ratio(change.as_dict())
    return "none"


def _size_curve(check: CurveCheck, labels: Mapping[str, Any]) -> Curve | None:
    for quantity in ("occupancy", "abundance", "realized_change"):
        if curve := check.curve(quantity, labels):
            return curve
    return None


def _departs(curve: Curve, first: int, last: int, row: Row, yearly: Row) -> bool:
    if first in curve.departures or last in curve.departures:
        return True
    return not yearly["lower"] <= row["estimate"] <= yearly["upper"]


def _against_counts(curve: Curve | None, first: int, last: int, row: Row, counted: Row | None) -> Judgement:
    """An integrated model is meant to be surer than its counts, but not to contradict them."""
    if not curve or not counted:
        return Judgement(row)
    is_contrary = direction_of_ratio(row) != "unclear" and (row["estimate"] - 1) * (counted["estimate"] - 1) <= 0
    if is_contrary or _departs(curve, first, last, row, counted):
        return Judgement(None, DEPARTS, counted)
    return Judgement(row)


def _width(row: Row) -> float:
    return log(max(row["upper"], 1e-9) / max(row["lower"], 1e-9))


def _widened(row: Row, yearly: Row) -> Row:
    return row | {"lower": min(row["lower"], yearly["lower"]), "upper": max(row["upper"], yearly["upper"])}


def error_of_log(row: Row) -> float:
    """The standard error of a ratio's logarithm, from the longer side of its interval, which may be lopsided."""
    lower, estimate, upper = (log(max(row[key], 1e-9)) for key in ("lower", "estimate", "upper"))
    return max(estimate - lower, upper - estimate) / Z95


def level_to_quote(check: CurveCheck, row: Row, judgement: Judgement | None = None) -> Row | None:
    """One year's occupancy or number: the run's own where the data bear it out, and otherwise theirs, `is_yearly`.

    Beside the `judgement` of a change, it comes from the same fit as that change's figure.
    """
    labels = labels_of(row)
    year = labels.pop("year")
    if year in check.unusable_years:
        return None
    curve = check.curve(row["quantity"], labels) if check.yardstick == "yearly" else None
    level = curve.level(year) if curve else None
    yearly = level.as_dict() if level else None
    if not curve or not yearly or row["lower"] is None:
        return row
    if judgement:
        is_of_data = judgement.note not in (WIDENED, WIDENED_FOR_SITES)
    else:
        is_of_data = year in curve.departures or not yearly["lower"] <= row["estimate"] <= yearly["upper"]
    if is_of_data:
        return row | yearly | {"is_yearly": True}
    return _widened(row, yearly)
