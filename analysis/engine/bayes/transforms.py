"""Compiled steps from the sampler's free coordinates to parameters. A prior is a row of its kind and two numbers.

numba's disk cache does not notice a change here in the densities that call these, so delete __pycache__ after one.
"""

import math

from numba import njit

from ..arrays import Floats
from .priors import UNIFORM

compiled = njit(cache=True, error_model="numpy")


@compiled
def logistic(x: float) -> float:
    return 1 / (1 + math.exp(-x))


@compiled
def softplus(x: float) -> float:
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))


@compiled
def bounded(raw: float, prior: Floats) -> tuple[float, float, float, float]:
    """An SD, or any value with a uniform prior: it, its derivative, the log prior with its Jacobian, and that's."""
    share = logistic(raw)
    if prior[0] == UNIFORM:
        width = prior[2] - prior[1]
        return prior[1] + width * share, width * share * (1 - share), -softplus(raw) - softplus(-raw), 1 - 2 * share
    size = softplus(raw)
    return prior[2] * size, prior[2] * share, -size * size / 2 - softplus(-raw), 1 - share - size * share
