"""The ways in which the analyses put a 95% interval round an estimate. Each returns an unnamed `Estimate`."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from analysis.engine.arrays import Floats
from analysis.engine.design.links import Z95
from analysis.engine.results import Estimate

CENTRAL_95 = (0.025, 0.975)
MAX_EXPONENT = 300
"""Keeps exp() from overflowing where an error is vast beside its estimate."""


def critical_value(df: float | None) -> float:
    """Return the 97.5% quantile of Student's t, or of the normal distribution if `df` is None."""
    from scipy.special import stdtrit

    return Z95 if df is None else float(stdtrit(df, 0.975))


def wald_estimate(value: float, se: float, df: float | None = None) -> Estimate:
    """Give a value a symmetric interval: a t interval with `df`, and a normal one without."""
    half_width = critical_value(df) * se
    return Estimate.from_numbers(value, se, (value - half_width, value + half_width))


def log_wald_estimate(value: float, se: float) -> Estimate:
    """Give a positive value, such as a variance, an interval that is symmetric on the log scale."""
    factor = math.exp(min(Z95 * se / value, MAX_EXPONENT)) if value > 0 else 1
    return Estimate.from_numbers(value, se, (value / factor, value * factor))


def proportion_estimate(successes: float, trials: float) -> Estimate:
    """Estimate a proportion with Wilson's score interval, which has some width at 0 and 1 too."""
    proportion = successes / trials
    shrinkage = Z95**2 / trials
    centre = (proportion + shrinkage / 2) / (1 + shrinkage)
    half_width = math.sqrt(shrinkage * (proportion * (1 - proportion) + shrinkage / 4)) / (1 + shrinkage)
    # Rounding must not put a limit outside 0 to 1, or on the wrong side of the estimate.
    lower = max(min(centre - half_width, proportion), 0)
    upper = min(max(centre + half_width, proportion), 1)
    se = math.sqrt(proportion * (1 - proportion) / trials)
    return Estimate.from_numbers(proportion, se, (lower, upper))


def percentile_estimate(draws: Floats, centre: float | None = None) -> Estimate:
    """Summarise random draws by their SD and their middle 95%. The estimate is `centre`, or else their median."""
    if centre is None:
        centre = float(np.median(draws))
    return Estimate.from_numbers(centre, draws.std(ddof=1), np.quantile(draws, CENTRAL_95))


def clip_interval(estimate: Estimate, lowest: float = 0.0, highest: float = math.inf) -> Estimate:
    """Cut an interval back to the values that the quantity can take."""
    lower, upper = estimate.interval
    return replace(estimate, lower=max(lower, lowest), upper=min(upper, highest))


def group_by_name(estimates: Sequence[Estimate]) -> list[Estimate]:
    """Bring each quantity's estimates together, in the order in which the quantities first appear."""
    names = list(dict.fromkeys(estimate.name for estimate in estimates))
    return sorted(estimates, key=lambda estimate: names.index(estimate.name))
