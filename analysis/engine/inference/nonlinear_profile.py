"""The profile limit of a quantity that is not linear in the parameters, such as a derived one.

The upper limit is the quantity's maximum over the 95% likelihood region, which SLSQP finds as a constrained optimum.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from analysis.engine.arrays import Floats
from analysis.engine.design.links import Z95

from .profile import CRITICAL_RISE, MAX_STEPS, RISE_TOLERANCE, FinishedEarly, LikelihoodRegion, Trial

DIFFERENCE_STEP = 1e-6
BISECTIONS = 10
HUGE = 1e6
"""Given to SLSQP in place of a number that is not finite."""


class _Evaluation(NamedTuple):
    steps: Floats
    value: float
    gradient: Floats


class ConstrainedSearch:
    """One search for the highest value of a quantity in the likelihood region.

    `quantity` returns a value for each column of a matrix of points z. The search moves by `steps` along the region's
    axes from `start`, which need not lie in the region. It ends early once the value passes `ceiling`.
    """

    def __init__(
        self, region: LikelihoodRegion, quantity: Callable[[Floats], Floats], start: Floats, ceiling: float
    ) -> None:
        self._region = region
        self._axes = region.axes
        self._quantity = quantity
        self._start = start
        self._ceiling = ceiling
        # SLSQP asks for the objective, the constraint and their gradients in separate calls at the same point.
        self._last_trial: Trial | None = None
        self._last_evaluation: _Evaluation | None = None
        self._best_z: Floats | None = None
        self._best_value = -np.inf
        self.converged = False

    def highest(self) -> Floats | None:
        """Run the search, and return the highest point that it met inside the region, if any."""
        origin = np.zeros(self._axes.shape[1])
        # With a slope of Z95, the search's first guess at the curvature is right for a quadratic likelihood.
        scale = np.linalg.norm(self._evaluate(origin).gradient) / Z95
        if not 1e-10 < scale < np.inf:
            return self._best_z
        with suppress(FinishedEarly):
            result = minimize(  # type: ignore[call-overload]
                lambda steps: -self._evaluate(steps).value / scale,
                origin,
                jac=lambda steps: -self._evaluate(steps).gradient / scale,
                method="SLSQP",
                constraints={"type": "ineq", "fun": self._slack, "jac": self._slack_gradient},
                options={"maxiter": MAX_STEPS, "ftol": 2e-3},
                callback=self._stop_at_ceiling,
            )
            self.converged = bool(result.success)
            self._step_back_inside(result.x)
        return self._best_z

    def _stop_at_ceiling(self, steps: Floats) -> None:
        if self._best_value > self._ceiling:
            raise FinishedEarly

    def _trial(self, steps: Floats) -> Trial:
        z = self._start + self._axes @ steps
        if self._last_trial is None or not np.array_equal(z, self._last_trial.z):
            self._last_trial = self._region.trial(z)
        return self._last_trial

    def _slack(self, steps: Floats) -> float:
        """Return the constraint: how far the log-likelihood may still fall. It is negative outside the region."""
        return (CRITICAL_RISE - min(self._trial(steps).rise, HUGE)) / 2

    def _slack_gradient(self, steps: Floats) -> Floats:
        return -self._trial(steps).gradient @ self._axes / 2

    def _evaluate(self, steps: Floats) -> _Evaluation:
        """Return the quantity and its gradient by forward differences, and keep the point if it is the best so far."""
        if self._last_evaluation is not None and np.array_equal(steps, self._last_evaluation.steps):
            return self._last_evaluation
        trial = self._trial(steps)
        nudged = trial.z[:, None] + DIFFERENCE_STEP * self._axes
        values = self._quantity(np.column_stack([trial.z, nudged]))
        if not np.isfinite(values).all():
            return _Evaluation(steps, -HUGE, np.zeros(len(steps)))

        value = float(values[0])
        if _is_inside(trial) and value > self._best_value:
            self._best_z = trial.z
            self._best_value = value
        self._last_evaluation = _Evaluation(steps.copy(), value, (values[1:] - values[0]) / DIFFERENCE_STEP)
        return self._last_evaluation

    def _step_back_inside(self, end: Floats) -> None:
        """If the search ended a little outside the region, bisect towards the optimum for a point just inside."""
        if not np.isfinite(end).all() or _is_inside(self._trial(end)):
            return
        outside = end
        inside: Floats = np.linalg.solve(self._axes, self._region.z - self._start).astype(float)
        for _ in range(BISECTIONS):
            middle = (inside + outside) / 2
            if self._trial(middle).rise < CRITICAL_RISE:
                inside = middle
            else:
                outside = middle
        self._evaluate(inside)


def _is_inside(trial: Trial) -> bool:
    return trial.rise < CRITICAL_RISE + RISE_TOLERANCE
