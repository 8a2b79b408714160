"""Compiled steps from the sampler's unbounded "raw" coordinates to parameters.

A prior here is a `Prior` as an array of three floats: its kind, a and b.

numba's disk cache does not notice a change here in the densities that call these, so delete __pycache__ after one.
"""

import math

from numba import njit

from analysis.engine.arrays import Floats

from .priors import UNIFORM

# With NumPy's error model, dividing by zero gives inf and does not raise. The densities check for that at their end.
compiled = njit(cache=True, error_model="numpy")

Transformed = tuple[float, float, float, float]
"""A parameter's value; its derivative in raw; the log prior of raw, Jacobian included; and the derivative of that."""


@compiled
def logistic(x: float) -> float:
    return 1 / (1 + math.exp(-x))


@compiled
def softplus(x: float) -> float:
    """Return log(1 + exp(x)), without overflow."""
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))


@compiled
def bounded(raw: float, prior: Floats) -> Transformed:
    """Transform a parameter whose prior is uniform, by the logistic function, or half-normal, by softplus."""
    share = logistic(raw)
    if prior[0] == UNIFORM:
        width = prior[2] - prior[1]
        log_prior = -softplus(raw) - softplus(-raw)
        return prior[1] + width * share, width * share * (1 - share), log_prior, 1 - 2 * share

    scale = prior[2]
    standard = softplus(raw)
    log_prior = -standard * standard / 2 - softplus(-raw)
    return scale * standard, scale * share, log_prior, 1 - share - standard * share
