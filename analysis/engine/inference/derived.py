"""The estimates of derived quantities, such as lambda or the number of occupied sites, with their intervals.

Standard errors are by the delta method. So are intervals, unless that would mislead and a profile takes its place.
"""

import math

import numpy as np
from scipy.special import stdtrit

from analysis.engine.design.links import Z95
from analysis.engine.design.listing import describe
from analysis.engine.families.base import Derived
from analysis.engine.results import BOUNDARY, CONFOUNDED, Estimate

from .delta_method import DeltaEstimate, QuantityKey, apply_delta_method, key_of
from .derived_profiles import DerivedProfiles
from .estimates import Inference, is_far_wider_than_wald


def profile_derived(inference: Inference) -> set[QuantityKey]:
    """Search for the profile limits of the derived quantities that need them. Returns those with both limits found."""
    if not inference.limits.points:
        return set()
    with np.errstate(all="ignore"):
        # The counts are slow to derive and are never profiled, so they wait until all the limits are known.
        candidates = apply_delta_method(inference, with_counts=False)
        if not candidates:
            return set()
        return DerivedProfiles(inference).profile(candidates)


def estimate_derived(inference: Inference, profiled: set[QuantityKey]) -> list[tuple[Derived, Estimate]]:
    """Return each of the family's derived quantities with its estimate.

    The intervals of those that were not `profiled` are only widened to the limits that were found for the others.
    """
    with np.errstate(all="ignore"):
        results = []
        for delta in apply_delta_method(inference):
            is_profiled = key_of(delta.quantity) in profiled
            results.append((delta.quantity, _report(inference, delta, is_profiled)))
    return results


def _report(inference: Inference, delta: DeltaEstimate, is_profiled: bool) -> Estimate:
    """Return the named estimate of one quantity, and note it if it calls for a warning."""
    quantity = delta.quantity
    doubts = inference.doubts
    estimate = _estimate(delta, is_profiled, has_all_limits=not doubts.has_boundary_without_interval)
    if delta.is_unlimited:
        doubts.unlimited_sizes.append(_description(quantity))
    elif is_profiled and not quantity.bounds and is_far_wider_than_wald(estimate, delta.link):
        doubts.far_wider_than_wald.append(_description(quantity))
    if quantity.is_parameter:
        return estimate.of_parameter(quantity.quantity, quantity.labels)
    return estimate.of_quantity(quantity.quantity, quantity.labels)


def _description(quantity: Derived) -> str:
    return describe(quantity.quantity.replace("_", " "), quantity.labels)


def _estimate(delta: DeltaEstimate, is_profiled: bool, has_all_limits: bool) -> Estimate:
    """Choose a quantity's interval and flag.

    `has_all_limits` is False where some boundary estimate has no interval, so that its effect is unknown.
    """
    quantity = delta.quantity
    value = delta.value
    if delta.is_confounded:
        return Estimate.from_numbers(value if math.isfinite(value) else 0, flag=CONFOUNDED)
    # Beside a boundary estimate that has no interval, a quantity may only seem to be constant.
    if delta.is_constant and quantity.extra < 1e-12 and (has_all_limits or value in (0, 1)):
        return Estimate.from_numbers(value, 0.0, (value, value))
    if quantity.bounds:
        return Estimate.from_numbers(value, delta.se, _count_interval(delta))
    if delta.is_at_boundary:
        return _boundary_estimate(delta, has_all_limits)

    lower, upper = _profile_interval(delta) if is_profiled else _wald_interval(delta)
    if not math.isfinite(lower + upper):
        return _boundary_estimate(delta, has_all_limits)
    # The interval must reach every known point of the likelihood region, but stops at the quantity's least value.
    lower = min(lower, min(delta.reached))
    upper = max(upper, max(delta.reached))
    lower = max(lower, min(quantity.least, value))
    return Estimate.from_numbers(value, delta.se, (lower, upper))


def _boundary_estimate(delta: DeltaEstimate, has_all_limits: bool) -> Estimate:
    """Return an estimate with no standard error, whose interval is its range over the known points."""
    lowest = max(min(delta.reached), min(delta.quantity.least, delta.value))
    highest = max(delta.reached)
    interval = (lowest, highest) if has_all_limits and lowest < highest else None
    return Estimate.from_numbers(delta.value, None, interval, BOUNDARY)


def _wald_interval(delta: DeltaEstimate) -> tuple[float, float]:
    """Return the interval that is symmetric on the link scale, by Student's t if part of the variance was estimated."""
    df = delta.quantity.df
    quantile = Z95 if df is None else stdtrit(df, 0.975)
    return delta.link.interval(delta.value, delta.se, quantile)


def _profile_interval(delta: DeltaEstimate) -> tuple[float, float]:
    """Return the profile limits, with any variance that does not come from the parameters added on the link scale."""
    lowest = min(delta.reached)
    highest = max(delta.reached)
    if delta.quantity.extra <= 0:
        return lowest, highest
    link = delta.link
    centre = link.apply(delta.value)
    extra_half_width = Z95 * math.sqrt(delta.quantity.extra) / link.slope(delta.value)
    below = np.hypot(centre - link.apply(lowest), extra_half_width)
    above = np.hypot(link.apply(highest) - centre, extra_half_width)
    return link.invert(centre - below), link.invert(centre + above)


def _count_interval(delta: DeltaEstimate) -> tuple[float, float]:
    """Return the interval of a count. Its unseen part is taken as lognormal, so it never falls below what was seen."""
    assert delta.quantity.bounds
    seen, most, one_unit = delta.quantity.bounds
    unseen = max(delta.value - seen, 0)
    fewest_unseen = min(delta.reached) - seen
    most_unseen = max(delta.reached) - seen
    if unseen >= 1e-9:
        factor = math.exp(Z95 * math.sqrt(math.log1p((delta.se / unseen) ** 2)))
        fewest_unseen = min(fewest_unseen, unseen / factor)
        most_unseen = max(most_unseen, unseen * factor)
    else:
        most_unseen = max(most_unseen, Z95 * math.sqrt(max(delta.quantity.extra, 0)))
    if one_unit:
        fewest_unseen = math.floor(fewest_unseen / one_unit + 1e-9) * one_unit
        most_unseen = round(most_unseen / one_unit) * one_unit

    lower = seen + max(fewest_unseen, 0)
    upper = min(seen + most_unseen, most)
    # Rounding to whole units must not leave the estimate outside.
    return min(lower, delta.value), max(upper, delta.value)
