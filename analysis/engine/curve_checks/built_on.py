"""Checks of the analyses that are not refitted: those built on other runs, and the trend in young fledged."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from analysis.engine.results import Result, Row, labels_of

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


class Upstream(NamedTuple):
    result: Result
    check: CurveCheck


def _overall(result: Result, quantity: str) -> Row | None:
    """The estimate for the whole population, if there is one with an interval."""
    for row in result["derived"]:
        if row["quantity"] == quantity and not labels_of(row) and row["lower"] is not None:
            return dict(row)
    return None


def _has_sound_ends(run: Upstream) -> bool:
    """Whether the run's change from its first year to its last is borne out by its data."""
    if any(panel.in_words in run.check.warnings for panel in run.check.panels):
        return False
    ends = set(run.result["surveyed"][:1] + run.result["surveyed"][-1:])
    return not run.check.objection and not ends & (run.check.departures | set(run.check.unusable_years))


def inherit(result: Result, check: CurveCheck, upstream: Sequence[Upstream]) -> CurveCheck:
    """Add to a run's own check what follows from the runs behind it. They go unnamed, as they may be another area's."""
    warnings, objection, unusable_years = list(check.warnings), check.objection, dict(check.unusable_years)
    if any(run.check.warnings for run in upstream):
        warnings.append(INHERITED)
    if result["model"] == "ipm":
        for run in upstream:
            unusable_years = run.check.unusable_years | unusable_years
    if result["model"] == "areas" and not all(map(_has_sound_ends, upstream)):
        objection = AREA_DEPARTS
    if result["model"] == "matrix":
        objection = _against_numbers(result, upstream)
    if objection and objection not in warnings:
        warnings.append(objection)
    return replace(check, unusable_years=unusable_years, objection=objection, warnings=warnings)


def _against_numbers(result: Result, upstream: Sequence[Upstream]) -> str:
    """A matrix leaves out birds that move, so it can point one way while the numbers of birds go the other."""
    implied = _overall(result, "lambda")
    for run in upstream:
        counted = _overall(run.result, "abundance_lambda")
        if run.check.misses_detection:
            return CAPTURE_BEHIND
        if not implied or not counted or counted["lower"] <= implied["estimate"] <= counted["upper"]:
            continue
        if (implied["estimate"] - 1) * (counted["estimate"] - 1) <= 0:
            return (
                f"These rates imply a lambda of {implied['estimate']:.3f}, but the numbers of birds in the same data "
                f"give {counted['estimate']:.3f} (95% interval {counted['lower']:.3f} to {counted['upper']:.3f}). "
                "Birds that move in or out can explain the gap. Pradel's model counts them."
            )
    return ""


def check_reproduction(result: Result) -> CurveCheck:
    """Good and bad years come to all pairs at once, so a trend has as many replicates as years, not as broods."""
    from scipy.special import stdtrit
    from scipy.stats import linregress

    slopes = [row for row in result["coefficients"] if row["term"] == "T" and row["lower"] is not None]
    has_year_effects = any(row["quantity"] == "year_effect" for row in result["derived"])
    if not slopes or has_year_effects or slopes[0]["lower"] < 0 < slopes[0]["upper"]:
        return CurveCheck()
    means = [row for row in result["derived"] if row["quantity"] == "young" and labels_of(row).keys() == {"year"}]
    if len(means) > 2:
        line = linregress([row["year"] for row in means], [row["estimate"] for row in means])
        is_clear = abs(line.slope) > stdtrit(len(means) - 2, 0.975) * line.stderr
        if is_clear and line.slope * slopes[0]["estimate"] > 0:
            return CurveCheck()
    objection = (
        "The model finds a trend in the number of young, but the yearly means do not show one beyond their ups and "
        "downs. Add (1|year) to the formula, which allows for good and bad years."
    )
    return CurveCheck(objection=objection, warnings=[objection])
