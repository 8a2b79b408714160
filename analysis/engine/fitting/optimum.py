"""The function that a fit minimises, and one local minimisation of it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from analysis.engine.arrays import Floats
from analysis.engine.design.model_design import Design
from analysis.engine.families.base import Likelihood

MAX_ITERATIONS = 2000
INTERIOR = 3
"""Link-scale values within this of 0 are well away from a boundary: probabilities from 0.05 to 0.95."""

Objective = Callable[[Floats], tuple[float, Floats]]
"""A function that returns its value and its gradient."""


class Surface:
    """The negative log-likelihood as a function of z. `tick` is called at each evaluation, and may raise to stop."""

    def __init__(self, design: Design, likelihood: Likelihood, tick: Callable[[], None] = lambda: None) -> None:
        self.design = design
        self.likelihood = likelihood
        self.tick = tick

    def __call__(self, z: Floats) -> tuple[float, Floats]:
        """Return the negative log-likelihood and its exact gradient."""
        self.tick()
        loglik, eta_gradient = self.likelihood(self.design.eta(z), self.likelihood.weights)
        return -loglik, -self.design.pull_back(eta_gradient)

    def interior_point(self, z: Floats) -> Floats:
        """Return a point near z with no probability close to 0 or 1, where the logit's gradient vanishes."""
        return self.design.nearest(np.clip(self.design.eta(z), -INTERIOR, INTERIOR))


@dataclass(frozen=True)
class Point:
    """A point, and the value there of the function that is being minimised."""

    z: Floats
    value: float


def descend(objective: Objective, start: Floats, tolerance: float = 1e-7) -> Point:
    """Find a local minimum by L-BFGS-B, stopping once no element of the gradient exceeds `tolerance`."""
    if not len(start):
        return Point(start, objective(start)[0])

    # SciPy can take the value and the gradient from one function, but its way of pairing them costs as much as a
    # small likelihood. So each gradient is kept here until it is asked for.
    gradients: dict[bytes, Floats] = {}

    def value_at(z: Floats) -> float:
        value, gradient = objective(z)
        gradients[z.tobytes()] = gradient
        return value

    def gradient_at(z: Floats) -> Floats:
        gradient = gradients.pop(z.tobytes(), None)
        return objective(z)[1] if gradient is None else gradient

    options = {"maxcor": 30, "maxiter": MAX_ITERATIONS, "maxls": 40, "gtol": tolerance, "ftol": tolerance**2 / 10}
    result = minimize(value_at, start, jac=gradient_at, method="L-BFGS-B", options=options)  # type: ignore[call-overload]
    return Point(result.x, float(result.fun))
