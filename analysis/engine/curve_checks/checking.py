"""Checking a run's curve over the years against the data that it came from. docs/curve-checks.md has the method.

The curve is compared with a yardstick. For a fit or a set, that is the same model refitted with rates for each year.
For an integrated model, it is the counts.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import sqrt
from typing import NamedTuple

import numpy as np

from analysis.engine.data import Data, DetectionHistories
from analysis.engine.design.links import Z95
from analysis.engine.errors import ModelError
from analysis.engine.results import Result, SetResult, SingleResult
from analysis.engine.results.analyses import ReproductionResult
from analysis.engine.results.bayesian import FiveStateResult, IntegratedResult

from . import effort, site_selection, yearly_curves
from .built_on import check_reproduction
from .departures import describe_departures, with_departures
from .findings import Curve, CurveCheck
from .site_selection import SiteYears
from .traits import ADDED, OCCUPANCY, CurveTraits, traits_of
from .usable_data import ADDED_FOR_OWLS, UsableData, usable_detections
from .yearly_model import SIGNIFICANT, YearlyFit, fit_yearly, is_smooth, likelihood_ratio_p

LARGE_CHANGE = 0.1
"""A change in the chance of finding a marked bird that is large enough to bias survival."""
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
SURVIVAL_VARIES = "Survival differs between years more than this model allows. Give it the term year."


class _Model(NamedTuple):
    """The fit behind a run: the run itself, or the best model of a set."""

    formulas: list[str]
    k: int
    neg2loglik: float


def check_curves(
    result: Result, data: Data | None, entry_years: Sequence[int] = (), tick: Callable[[], None] = lambda: None
) -> CurveCheck:
    """Check a run against its data. A result that has no curve over the years gets an empty check.

    `entry_years` gives, for a study of marked birds, the year in which each territory was first surveyed.
    `tick` is called often, and may raise to stop.
    """
    if isinstance(result, ReproductionResult):
        return check_reproduction(result)
    if len(result.surveyed) < 2 or not (result.estimates or result.derived):
        return CurveCheck()

    traits = traits_of(result.model)
    if isinstance(result, IntegratedResult):
        check = _against_counts(result)
    elif isinstance(result, FiveStateResult) and isinstance(data, DetectionHistories):
        usable = usable_detections(OCCUPANCY, data)
        check = CurveCheck(unusable_years=usable.unusable_years, warnings=usable.warnings)
        if usable.constraints:
            # This model has no yardstick that could set the added sites apart, so it must start after they joined.
            entry_years = SiteYears.of(OCCUPANCY, data).entry_years(data.years)
            check.warnings.remove(ADDED_FOR_OWLS)
    elif traits and data is not None:
        check = _against_yearly_fit(result, traits, data, tick)
    else:
        return CurveCheck()

    if isinstance(data, DetectionHistories):
        check = _with_panels(check, result, SiteYears.of(traits or OCCUPANCY, data), list(data.years))
    return _with_expansion(check, site_selection.years_before_expansion(entry_years, result.surveyed))


def _with_panels(check: CurveCheck, result: Result, sites: SiteYears, years: list[int]) -> CurveCheck:
    """Add the panels of sites, and warn if the one for the whole study contradicts the run.

    Each shorter span is judged later, by its own panel.
    """
    panels = effort.panels(sites, years)
    check = replace(check, panels=panels)
    if not panels:
        return check
    panel = panels[0]
    if panel.first != result.surveyed[0] or panel.first in check.unusable_years:
        return check
    whole_population = ({"year": panel.last}, {"species": "B", "year": panel.last})
    changes = [change for change in result.quantity("realized_change") if change.labels in whole_population]
    if changes and panel.contradicts(changes[0]):
        return _with_warning(check, panel.in_words)
    return check


def _with_expansion(check: CurveCheck, years_before: Sequence[int]) -> CurveCheck:
    """Rule out the years before the study grew by many territories."""
    if not years_before:
        return check
    last = years_before[-1]
    reason = (
        f"More than a tenth of the territories joined the study after {last}, and their owls look like growth. "
        f"A trend can start in {last + 1} at the earliest."
    )
    unusable_years = dict.fromkeys(years_before, reason) | check.unusable_years
    return _with_warning(replace(check, unusable_years=unusable_years), reason)


def _with_warning(check: CurveCheck, warning: str) -> CurveCheck:
    return replace(check, warnings=[*check.warnings, warning])


def _with_objection(check: CurveCheck, objection: str) -> CurveCheck:
    return _with_warning(replace(check, objection=objection), objection)


def _against_counts(result: IntegratedResult) -> CurveCheck:
    """Compare an integrated model with its counts, each of which it takes to be Poisson around the true number."""
    if not result.counts:
        return CurveCheck()
    years = [count.year for count in result.counts]
    # A count of 0 would have no variance.
    counts = [max(count.count, 0.5) for count in result.counts]
    curve = with_departures(result, Curve("abundance", {}, years, counts, np.diag(counts).tolist()))
    warnings = describe_departures(result, [curve], "counts", is_smooth=False)
    return CurveCheck([curve], "counts", warnings=warnings)


def _model_behind(result: Result) -> _Model:
    assert isinstance(result, SetResult | SingleResult)
    fit = result.best_model if isinstance(result, SetResult) else result
    assert fit.k is not None and fit.neg2loglik is not None
    return _Model(fit.formulas, fit.k, fit.neg2loglik)


def _against_yearly_fit(result: Result, traits: CurveTraits, data: Data, tick: Callable[[], None]) -> CurveCheck:
    """Refit the run's model with rates for each year, and compare the two curves."""
    model = _model_behind(result)
    usable = UsableData(data, constraints=[], unusable_years={}, warnings=[])
    if isinstance(data, DetectionHistories):
        usable = usable_detections(traits, data)
    check = CurveCheck(
        is_smooth=is_smooth(traits, model.formulas), unusable_years=usable.unusable_years, warnings=usable.warnings
    )
    if set(result.surveyed) <= set(usable.unusable_years):
        return check

    settings = dict(result.settings)
    if usable.constraints:
        settings["by"] = ADDED
    try:
        yearly = fit_yearly(result.model, traits, usable.data, model.formulas, settings, usable.constraints, tick)
    except ModelError:
        return _with_objection(check, NOT_CHECKED)

    is_already_yearly = usable.data is data and yearly.solution.k <= model.k
    # A set's averages may still be smoother than its best model.
    if is_already_yearly and not isinstance(result, SetResult):
        return replace(check, is_smooth=False)
    if traits.sizes:
        curves = _size_curves(result, traits, yearly)
        check = replace(check, curves=curves, yardstick="yearly", is_smooth=check.is_smooth and not is_already_yearly)
    else:
        check = _with_survival_curves(check, result, traits, model, yearly)

    warnings = describe_departures(result, check.curves, "yearly", check.is_smooth)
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
    """Return whether recapture swings widely or drifts, as it must to bias survival.

    A test is not enough, since mates are found together, which makes small swings test as real.
    """
    chances = np.array(list(yearly_curves.capture_by_year(yearly.solution).values()))
    third = max(len(chances) // 3, 1)
    drift = abs(chances[:third].mean() - chances[-third:].mean())
    return bool(max(drift, chances.std()) > LARGE_CHANGE)


def _size_curves(result: Result, traits: CurveTraits, yearly: YearlyFit) -> list[Curve]:
    """Return the yearly fit's occupancy or numbers with the run's departures from them, and then the raw counts."""
    solution = yearly.solution
    data = solution.family.data
    curves = _of_original_sites(yearly_curves.size_curves(solution, traits.sizes))
    if yearly.detection_varies and traits.has_unknown_end_capture:
        curves = [yearly_curves.with_doubt_at_the_ends(curve, solution) for curve in curves]
    curves = [with_departures(result, curve) for curve in curves]
    if ADDED in data.covariates:
        data = data.keep(data.covariates[ADDED].values == 0)
    return [*curves, yearly_curves.counted_curve(traits, data)]


def _of_original_sites(curves: Sequence[Curve]) -> list[Curve]:
    """Where added sites were set apart, return only the curves of the others, which stand for the study."""
    if not any(ADDED in curve.labels for curve in curves):
        return list(curves)
    originals = []
    for curve in curves:
        if curve.labels.get(ADDED) == 0:
            labels = {name: value for name, value in curve.labels.items() if name != ADDED}
            originals.append(replace(curve, labels=labels))
    return originals


def _with_survival_curves(
    check: CurveCheck, result: Result, traits: CurveTraits, model: _Model, yearly: YearlyFit
) -> CurveCheck:
    """Add the yearly fit's survival, and what follows if it fits clearly better than the run's model."""
    from scipy.special import stdtrit

    solution = yearly.solution
    curves = yearly_curves.rate_curves(solution, traits.rates[0])
    check = replace(check, curves=curves, yardstick="yearly")
    has_trend = bool(result.quantity("phi_change"))
    if has_trend and effort.share_of_years_with_recaptures(solution.family.data) < LEAST_WITH_RECAPTURES:
        check = _with_objection(check, FEW_YEARS)
    # One year's survival is too uncertain to judge a model by, so all years are tested together first.
    if likelihood_ratio_p(model.neg2loglik, model.k, solution) >= SIGNIFICANT:
        return check

    check = replace(check, curves=[with_departures(result, curve) for curve in curves])
    if not yearly.detection_varies and not check.departures:
        check = _with_warning(check, SURVIVAL_VARIES)
    # As in an analysis of deviance, a trend is judged against the scatter of the years around it.
    df = solution.k - model.k
    chi_square = (model.neg2loglik - solution.neg2loglik) / solution.c_hat
    error_factor = sqrt(chi_square / df) * stdtrit(df, 0.975) / Z95
    return replace(check, error_factor=float(error_factor))
