"""Checking a run's curve over the years against the data that it came from. docs/curve-checks.md has the method."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import sqrt
from typing import NamedTuple

import numpy as np

from analysis.engine.data import Data, DetectionHistories
from analysis.engine.design.links import Z95
from analysis.engine.errors import ModelError
from analysis.engine.results import Estimate, Result, labels_of

from . import effort, site_selection, yearly_curves
from .built_on import check_reproduction
from .departures import critical_z, describe_departure, with_departures
from .findings import Curve, CurveCheck
from .site_selection import ADDED
from .usable_data import ADDED_FOR_OWLS, Selection, without_selection
from .yearly_model import RATES, SIGNIFICANT, YearlyFit, fit_yearly, is_smooth, p_value

SIZES = {
    "occupancy": ("occupancy",),
    "multistate": ("occupancy", "reproducing"),
    "two-species": ("occupancy",),
    "pradel": ("realized_change",),
    "popan": ("abundance",),
}
"""The curves of the models that give a size for each year. The other models' curve is survival."""

LARGE_CHANGE = 0.1
"""In the chance of finding a marked bird."""
LEAST_WITH_RECAPTURES = 0.6
"""The share of years in which a marked bird must be found again, for a trend in survival to be judged."""

FEW_YEARS = (
    "Marked birds were found again in too few of the years to bear out a trend in survival. Leave out any years in "
    "which nobody looked for them."
)
NOT_CHECKED = (
    "The curve could not be checked against the data, because a model with rates for each year cannot be fitted to "
    "them. More sites or birds, or fewer covariates, would help."
)
DETECTION_VARIES = (
    "The chance of finding an owl on a visit changed over the years more than this model allows, which can pass for a "
    "change in occupancy. Give detection the term year."
)
CAPTURE_VARIES = (
    "The chance of finding a marked bird changed over the years more than this model allows, which can pass for a "
    "change in survival or numbers. Give p the term year."
)


class Model(NamedTuple):
    """The fit behind a run: the run itself, or the best model of a set."""

    formulas: list[str]
    k: int
    neg2loglik: float
    is_averaged: bool


def check_curves(
    result: Result, data: Data | None, entry_years: Sequence[int] = (), tick: Callable[[], None] = lambda: None
) -> CurveCheck:
    """`entry_years` gives, for a study of marked birds, the year in which each territory was first surveyed.

    `tick` is called often, and may raise to stop.
    """
    model, years = result["model"], result.get("surveyed", [])
    if model == "reproduction":
        return check_reproduction(result)
    if len(years) < 2 or not (result["estimates"] or result["derived"]):
        return CurveCheck()
    if model == "ipm":
        check = _against_counts(result)
    elif model == "five-state" and isinstance(data, DetectionHistories):
        selection = without_selection("occupancy", data)
        check = CurveCheck(unusable_years=selection.unusable_years, warnings=selection.warnings)
        if selection.constraints:
            # This model has no yardstick, so it must start after the sites were added.
            sites = site_selection.site_years("occupancy", data)
            entry_years = [data.years[at] for at in sites.entry[sites.surveyed.any(axis=1)]]
            check = replace(check, warnings=[words for words in check.warnings if words != ADDED_FOR_OWLS])
    elif model in RATES and data is not None:
        check = _against_yearly_fit(result, data, tick)
    else:
        return CurveCheck()
    if isinstance(data, DetectionHistories):
        check = _with_panels(check, result, data)
    return _with_expansion(check, site_selection.years_before_expansion(entry_years, years))


def _with_panels(check: CurveCheck, result: Result, data: DetectionHistories) -> CurveCheck:
    """The warning is for the whole study. Each shorter span is judged by its own panel."""
    panels = effort.panels(site_selection.site_years(result["model"], data), list(data.years))
    warnings = list(check.warnings)
    ends = [row for row in result["derived"] if row["quantity"] == "realized_change"]
    for panel in panels[:1]:
        if panel.first != result["surveyed"][0] or panel.first in check.unusable_years:
            continue
        whole = [row for row in ends if labels_of(row) in ({"year": panel.last}, {"species": "B", "year": panel.last})]
        if whole and panel.contradicts(Estimate.from_dict(whole[0])):
            warnings.append(panel.in_words)
    return replace(check, panels=panels, warnings=warnings)


def _with_expansion(check: CurveCheck, years: Sequence[int]) -> CurveCheck:
    if not years:
        return check
    reason = (
        f"More than a tenth of the territories joined the study after {years[-1]}, and their owls look like growth. "
        f"A trend can start in {years[-1] + 1} at the earliest."
    )
    unusable_years = dict.fromkeys(years, reason) | check.unusable_years
    return replace(check, unusable_years=unusable_years, warnings=[*check.warnings, reason])


def _against_counts(result: Result) -> CurveCheck:
    """An integrated model takes each count to be Poisson around the true number."""
    counts = [max(row["count"], 0.5) for row in result.get("counts", ())]
    if not counts:
        return CurveCheck()
    curve = Curve("abundance", {}, [row["year"] for row in result["counts"]], counts, np.diag(counts).tolist())
    curve = with_departures(result, curve, critical_z(len(counts)))
    return CurveCheck([curve], "counts", warnings=describe_departure(result, [curve], "counts", False))


def _model_of(result: Result) -> Model:
    is_set = "stages" in result
    fit = result["stages"][-1]["models"][0] if is_set else result
    return Model(fit["formulas"], fit["k"], fit["neg2loglik"], is_set)


def _against_yearly_fit(result: Result, data: Data, tick: Callable[[], None]) -> CurveCheck:
    name, model, settings = result["model"], _model_of(result), dict(result.get("settings", {}))
    selection = Selection(data, [], {}, [])
    if isinstance(data, DetectionHistories):
        selection = without_selection(name, data)
    if selection.constraints:
        settings["by"] = ADDED
    check = CurveCheck(
        is_smooth=is_smooth(name, model.formulas), unusable_years=selection.unusable_years, warnings=selection.warnings
    )
    if set(result["surveyed"]) <= set(selection.unusable_years):
        return check
    try:
        yearly = fit_yearly(name, selection.data, model.formulas, settings, selection.constraints, tick)
    except ModelError:
        return replace(check, objection=NOT_CHECKED, warnings=[*check.warnings, NOT_CHECKED])

    is_same_fit = selection.data is data and yearly.solution.k <= model.k
    if is_same_fit and not model.is_averaged:
        return replace(check, is_smooth=False)
    if name in SIZES:
        curves = _of_sizes(result, yearly)
        check = replace(check, curves=curves, yardstick="yearly", is_smooth=check.is_smooth and not is_same_fit)
    else:
        check = _of_survival(result, model, yearly, check)
    warnings = describe_departure(result, check.curves, "yearly", check.is_smooth)
    if isinstance(data, DetectionHistories):
        misses_detection = yearly.detection_surely_varies
        if misses_detection and check.departures:
            warnings.append(DETECTION_VARIES)
    else:
        misses_detection = yearly.detection_surely_varies and _capture_changes_much(yearly)
        if misses_detection:
            warnings.append(CAPTURE_VARIES)
    return replace(check, warnings=[*warnings, *check.warnings], misses_detection=misses_detection)


def _capture_changes_much(yearly: YearlyFit) -> bool:
    """Mates are found together, which makes small swings test as real. Only large ones, or a drift, bias survival."""
    chances = np.array(list(yearly_curves.capture_by_year(yearly.solution).values()))
    third = max(len(chances) // 3, 1)
    drift = abs(chances[:third].mean() - chances[-third:].mean())
    return bool(max(drift, chances.std()) > LARGE_CHANGE)


def _of_sizes(result: Result, yearly: YearlyFit) -> list[Curve]:
    model, solution = result["model"], yearly.solution
    curves = _of_original_sites(yearly_curves.sizes(solution, SIZES[model]))
    data = solution.family.data
    if yearly.detection_varies and not isinstance(data, DetectionHistories):
        curves = [yearly_curves.with_doubt_at_the_ends(curve, solution) for curve in curves]
    if ADDED in data.covariates:
        data = data.keep(data.covariates[ADDED].values == 0)
    curves = [with_departures(result, curve, critical_z(len(curve.years))) for curve in curves]
    return [*curves, yearly_curves.as_counted(model, data)]


def _of_survival(result: Result, model: Model, yearly: YearlyFit, check: CurveCheck) -> CurveCheck:
    """One year's survival is too uncertain to judge a model by, so all years are tested together first."""
    from scipy.special import stdtrit

    solution = yearly.solution
    curves = yearly_curves.rates(solution, RATES[result["model"]][0])
    check = replace(check, curves=curves, yardstick="yearly")
    has_trend = any(row["quantity"] == "phi_change" for row in result["derived"])
    if has_trend and effort.share_of_years_with_recaptures(solution.family.data) < LEAST_WITH_RECAPTURES:
        check = replace(check, objection=FEW_YEARS, warnings=[*check.warnings, FEW_YEARS])
    if p_value(model.neg2loglik, model.k, solution) >= SIGNIFICANT:
        return check

    curves = [with_departures(result, curve, critical_z(len(curve.years))) for curve in curves]
    warnings = check.warnings
    if not yearly.detection_varies and not any(curve.departures for curve in curves):
        warnings = [*warnings, "Survival differs between years more than this model allows. Give it the term year."]
    # As in an analysis of deviance, a trend is judged against the scatter of the years around it.
    df = solution.k - model.k
    chi_square = (model.neg2loglik - solution.neg2loglik) / solution.specification.settings["c_hat"]
    error_factor = sqrt(chi_square / df) * stdtrit(df, 0.975) / Z95
    return replace(check, curves=curves, error_factor=float(error_factor), warnings=warnings)


def _of_original_sites(curves: Sequence[Curve]) -> list[Curve]:
    """Where added sites were set apart, the others stand for the study."""
    if not any(ADDED in curve.labels for curve in curves):
        return list(curves)
    return [
        replace(curve, labels={name: value for name, value in curve.labels.items() if name != ADDED})
        for curve in curves
        if curve.labels.get(ADDED) == 0
    ]
