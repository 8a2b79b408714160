"""Checks of the analyses that are not refitted: those built on other runs, and the trend in young fledged."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from analysis.engine.results import Estimate, Result, SingleResult

from .findings import CurveCheck

INHERITED = "A run behind this one does not follow its data closely, so this one's intervals may be too narrow."
CAPTURE_BEHIND = (
    "The survival behind these rates comes from a model that leaves out changes in recapture. Fit it again with "
    "p ~ year."
)
AREA_DEPARTS = (
    "The trend of at least one area does not follow that area's data in its first or last year, so their mean cannot "
    "be trusted. Use runs whose rates differ by year."
)
NO_TREND_IN_MEANS = (
    "The model finds a trend in the number of young, but the yearly means do not show one beyond their ups and "
    "downs. Add (1|year) to the formula, which allows for good and bad years."
)


class Upstream(NamedTuple):
    """A run that an analysis builds on, and what its own check found."""

    result: Result
    check: CurveCheck


def inherit(result: Result, check: CurveCheck, upstream: Sequence[Upstream]) -> CurveCheck:
    """Add to an analysis's own check what follows from the runs behind it.

    The warnings do not name those runs, since they may belong to another study area.
    """
    warnings = list(check.warnings)
    if any(run.check.warnings for run in upstream):
        warnings.append(INHERITED)

    unusable_years = dict(check.unusable_years)
    objection = check.objection
    if result.model == "ipm":
        for run in upstream:
            unusable_years = run.check.unusable_years | unusable_years
    elif result.model == "areas" and not all(map(_has_sound_ends, upstream)):
        objection = AREA_DEPARTS
    elif result.model == "matrix":
        objection = _objection_to_matrix(result, upstream)
    if objection and objection not in warnings:
        warnings.append(objection)
    return replace(check, unusable_years=unusable_years, objection=objection, warnings=warnings)


def _has_sound_ends(run: Upstream) -> bool:
    """Return whether the run's change from its first year to its last is borne out by its data."""
    check = run.check
    warns_of_changed_sites = any(panel.in_words in check.warnings for panel in check.panels)
    if check.objection or warns_of_changed_sites:
        return False
    ends = run.result.surveyed[:1] + run.result.surveyed[-1:]
    doubtful_years = check.departures | set(check.unusable_years)
    return doubtful_years.isdisjoint(ends)


def _objection_to_matrix(result: Result, upstream: Sequence[Upstream]) -> str:
    """Return why a projection matrix may give no verdict, or '' if it may.

    A matrix leaves out birds that move, so it can point one way while the numbers of birds go the other.
    """
    implied = _for_whole_population(result, "lambda")
    for run in upstream:
        if run.check.misses_detection:
            return CAPTURE_BEHIND
        counted = _for_whole_population(run.result, "abundance_lambda")
        if not implied or not counted:
            continue
        lower, upper = counted.interval
        points_the_other_way = (implied.estimate - 1) * (counted.estimate - 1) <= 0
        if points_the_other_way and not lower <= implied.estimate <= upper:
            return (
                f"These rates imply a lambda of {implied.estimate:.3f}, but the numbers of birds in the same data "
                f"give {counted.estimate:.3f} (95% interval {lower:.3f} to {upper:.3f}). "
                "Birds that move in or out can explain the gap. Pradel's model counts them."
            )
    return ""


def _for_whole_population(result: Result, quantity: str) -> Estimate | None:
    """Return the estimate that has no labels, if there is one with an interval."""
    for estimate in result.quantity(quantity):
        if not estimate.labels and estimate.has_interval:
            return estimate
    return None


def check_reproduction(result: SingleResult) -> CurveCheck:
    """Object to a significant trend in young fledged that the yearly means do not bear out.

    Good and bad years come to all pairs at once, so a trend has as many replicates as years, not as broods.
    """
    slopes = [slope for slope in result.coefficients if slope.term == "T" and slope.has_interval]
    if not slopes or result.quantity("year_effect"):
        return CurveCheck()
    lower, upper = slopes[0].interval
    if lower < 0 < upper or _means_show_trend(result, slopes[0].estimate):
        return CurveCheck()
    return CurveCheck(objection=NO_TREND_IN_MEANS, warnings=[NO_TREND_IN_MEANS])


def _means_show_trend(result: Result, modelled_slope: float) -> bool:
    """Return whether a regression of the yearly means on the year is significant, in the same direction."""
    from scipy.special import stdtrit
    from scipy.stats import linregress

    means = [mean for mean in result.quantity("young") if mean.labels.keys() == {"year"}]
    if len(means) <= 2:
        return False
    line = linregress([mean.year for mean in means], [mean.estimate for mean in means])
    is_significant = abs(line.slope) > stdtrit(len(means) - 2, 0.975) * line.stderr
    return bool(is_significant and line.slope * modelled_slope > 0)
