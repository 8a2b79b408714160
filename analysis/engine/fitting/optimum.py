"""A likelihood as a surface, and one descent on it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from analysis.engine.arrays import Floats
from analysis.engine.design.model_design import Design
from analysis.engine.families.base import Likelihood

MAX_ITERATIONS = 2000

Objective = Callable[[Floats], tuple[float, Floats]]


class Surface:
    """Minus the log-likelihood as a function of z. `tick` is called at each evaluation, and may raise to stop."""

    def __init__(self, design: Design, likelihood: Likelihood, tick: Callable[[], None] = lambda: None) -> None:
        self.design, self.likelihood, self.tick = design, likelihood, tick

    def __call__(self, z: Floats) -> tuple[float, Floats]:
        self.tick()
        total, slope = self.likelihood(self.design.eta(z), self.likelihood.weights)
        return -total, -self.design.pull_back(slope)

    def pulled_in(self, z: Floats) -> Floats:
        """A nearby point with no probability close to 0 or 1, where the logit's gradient vanishes."""
        return self.design.nearest(np.clip(self.design.eta(z), -3, 3))


@dataclass(frozen=True)
class Point:
    z: Floats
    value: float


def descend(objective: Objective, start: Floats, tolerance: float = 1e-7) -> Point:
    if not len(start):
        return Point(start, objective(start)[0])
    options = {"maxcor": 30, "maxiter": MAX_ITERATIONS, "maxls": 40, "gtol": tolerance, "ftol": tolerance**2 / 10}
    gradients: dict[bytes, Floats] = {}

    # SciPy can take both from one function, but its way of pairing them costs as much as a small likelihood.
    def value(z: Floats) -> float:
        height, gradients[z.tobytes()] = objective(z)
        return height

    def gradient(z: Floats) -> Floats:
        known = gradients.pop(z.tobytes(), None)
        return objective(z)[1] if known is None else known

    found = minimize(value, start, jac=gradient, method="L-BFGS-B", options=options)  # type: ignore[call-overload]
    return Point(found.x, float(found.fun))
