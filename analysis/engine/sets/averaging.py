"""Model-averaged estimates, with unconditional errors that include the doubt about which model is right.

The method is Burnham and Anderson's: each model counts by its Akaike weight.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from analysis.engine.design.links import LINKS, Z95
from analysis.engine.results import BOUNDARY, CONFOUNDED, FIXED, Estimate

LEAST_SUPPORT = 0.95
"""An average needs models with this share of the weight to estimate the quantity."""
COUNT_SCALE = "count"
"""The scale of a count of sites or birds, whose interval is not symmetric on any link."""
_NUMBER_KEYS = ("estimate", "se", "lower", "upper", "flag")


class ModelEstimate(NamedTuple):
    """One model's estimate of one quantity. Workers store it as a JSON list, so the order of the fields must stay."""

    identity: Sequence[tuple[str, Any]]
    """The pairs of keys and values in the estimate's JSON that say what it is of: its name and its labels."""
    scale: str
    """The link on which its interval is symmetric, or COUNT_SCALE."""
    estimate: float
    variance: float | None
    """None if it has no interval, and so no limits either."""
    flag: str | None
    lower: Any
    upper: Any
    has_profiles: bool
    """Whether any interval of its model is a profile interval."""
    least: float | None = None
    """The value below which the quantity cannot lie, such as the number of birds caught."""

    @classmethod
    def of(cls, estimate: Estimate, scale: str, has_profiles: bool, least: float | None = None) -> "ModelEstimate":
        identity = [(key, value) for key, value in estimate.as_dict().items() if key not in _NUMBER_KEYS]
        variance = None
        if estimate.has_interval:
            lower, upper = estimate.interval
            # At a boundary there is no standard error, so the width of the interval stands in for it.
            se = estimate.se or (upper - lower) / (2 * Z95)
            variance = se**2
        return cls(
            identity,
            scale,
            estimate.estimate,
            variance,
            estimate.flag,
            estimate.lower,
            estimate.upper,
            has_profiles,
            least,
        )

    @property
    def name(self) -> str:
        identity = dict(self.identity)
        return identity.get("parameter") or identity["quantity"]


class _Weighted:
    """The estimates of one quantity by several models, with those models' weights."""

    def __init__(self) -> None:
        self.estimates: list[ModelEstimate] = []
        self.weights: list[float] = []

    def add(self, estimate: ModelEstimate, weight: float) -> None:
        self.estimates.append(estimate)
        self.weights.append(weight)

    def with_intervals(self) -> "_Weighted":
        """Return those of the estimates that have an interval."""
        kept = _Weighted()
        for estimate, weight in zip(self.estimates, self.weights, strict=True):
            if estimate.variance is not None:
                kept.add(estimate, weight)
        return kept

    @property
    def support(self) -> float:
        return sum(self.weights)

    def mean(self, values: Iterable[Any]) -> float:
        """Return the weighted mean of one value for each model."""
        return float(sum(weight * value for weight, value in zip(self.weights, values, strict=True)) / self.support)


def average(models: Sequence[Sequence[ModelEstimate]], weights: Sequence[float]) -> list[Estimate]:
    """Average each quantity over the models, given each model's estimates and its weight.

    A quantity that only a few of the models give is left out. One that they give but cannot estimate is flagged.
    """
    by_quantity: dict[frozenset[Any], _Weighted] = {}
    for estimates, weight in zip(models, weights, strict=True):
        for estimate in estimates:
            key = frozenset(map(tuple, estimate.identity))
            by_quantity.setdefault(key, _Weighted()).add(estimate, weight)

    least_support = LEAST_SUPPORT * sum(weights)
    averages = []
    for weighted in by_quantity.values():
        if weighted.support >= least_support:
            identity = dict(weighted.estimates[0].identity)
            averages.append(Estimate.from_dict(identity | _average(weighted, least_support).as_dict()))
    return averages


def names_left_out(best_model: Sequence[ModelEstimate], averages: Sequence[Estimate]) -> list[str]:
    """Return the parameters and quantities that the best model gives and the averages lack."""
    averaged = {estimate.name for estimate in averages}
    names = dict.fromkeys(estimate.name for estimate in best_model)
    return [name for name in names if name not in averaged]


def _average(weighted: _Weighted, least_support: float) -> Estimate:
    """Return the unnamed average of one quantity."""
    usable = weighted.with_intervals()
    if usable.support < least_support:
        is_confounded = any(model.flag == CONFOUNDED for model in weighted.estimates)
        mean = weighted.mean(model.estimate for model in weighted.estimates)
        return Estimate.from_numbers(mean, flag=CONFOUNDED if is_confounded else BOUNDARY)

    models = usable.estimates
    mean = usable.mean(model.estimate for model in models)
    # The unconditional variance is the variance within each model plus that between the models.
    se = math.sqrt(usable.mean((model.variance or 0) + (model.estimate - mean) ** 2 for model in models))
    if se < 1e-12:
        value = models[0].estimate
        if all(model.flag == FIXED for model in models):
            return Estimate.from_numbers(value, None, (value, value), FIXED)
        return Estimate.from_numbers(value, 0.0, (value, value))
    if usable.mean(model.flag == BOUNDARY for model in models) > 0.5:
        return Estimate.from_numbers(mean, None, _interval_from_limits(usable, mean), BOUNDARY)
    lower, upper = _interval(usable, mean, se)
    if models[0].least is not None:
        lower = max(lower, min(models[0].least, mean))
    return Estimate.from_numbers(mean, se, (lower, upper))


def _interval(usable: _Weighted, mean: float, se: float) -> tuple[float, float]:
    """Return Wald's interval from the unconditional error, unless the models' own limits are the better guide."""
    models = usable.estimates
    from_limits = _interval_from_limits(usable, mean)
    scales = {model.scale for model in models}
    # Where a model's own interval is a profile's, its standard error may be far too small, or far too large.
    if scales == {COUNT_SCALE} or usable.mean(model.has_profiles for model in models) > 0.5:
        return from_limits

    link = LINKS[scales.pop() if len(scales) == 1 else "identity"]
    with np.errstate(all="ignore"):
        lower, upper = link.interval(np.float64(mean), se)
    if not math.isfinite(lower + upper):
        return from_limits
    if any(model.has_profiles for model in models):
        return min(lower, from_limits[0]), max(upper, from_limits[1])
    return lower, upper


def _interval_from_limits(usable: _Weighted, mean: float) -> tuple[float, float]:
    """Return an interval that is made from the models' limits, and not from their standard errors.

    Without profiles, it is the mean of those limits. With them, it is the unconditional variance on each side, with
    each model's own limit as its error. That stays within the outermost limits, so one model alone keeps its interval.
    """
    models = usable.estimates
    if not any(model.has_profiles for model in models):
        return usable.mean(model.lower for model in models), usable.mean(model.upper for model in models)

    estimates = np.array([model.estimate for model in models])
    lowers = np.array([model.lower for model in models])
    uppers = np.array([model.upper for model in models])
    between_models = (Z95 * (estimates - mean)) ** 2
    below = math.sqrt(np.average((estimates - lowers) ** 2 + between_models, weights=usable.weights))
    above = math.sqrt(np.average((uppers - estimates) ** 2 + between_models, weights=usable.weights))
    return max(mean - below, lowers.min()), min(mean + above, uppers.max())
