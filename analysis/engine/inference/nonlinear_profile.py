"""The profile limit of a quantity that is not linear in the parameters, by a search under a constraint."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.optimize import minimize

from analysis.engine.arrays import Floats
from analysis.engine.design.links import Z95

from .profile import MAX_STEPS, RISE, TOLERANCE, FinishedEarly, Region, Trial


class Climb:
    """The search for the highest value of a quantity among the points that fit well enough: its upper profile limit.

    `quantity` gives a value for each column of z. It need not be linear, so this serves for derived quantities.
    The search ends early once the value passes `ceiling`.
    """

    def __init__(self, region: Region, quantity: Callable[[Floats], Floats], start: Floats, ceiling: float) -> None:
        self._region, self._quantity, self._start, self._ceiling = region, quantity, start, ceiling
        self._axes = region.stretch
        self._last_trial: Trial | None = None
        self._last_slope: tuple[Floats, float, Floats] | None = None
        self._best_z: Floats | None = None
        self._best_value = -np.inf
        self.converged = False

    def highest(self) -> Floats | None:
        """The highest point found that fits well enough, if any. The start need not."""
        origin = np.zeros(self._axes.shape[1])
        _, slope = self._value_and_slope(origin)
        # With a slope of Z95 the search's first guess at the curvature is right for a quadratic likelihood.
        scale = np.linalg.norm(slope) / Z95
        if not 1e-10 < scale < np.inf:
            return self._best_z
        with suppress(FinishedEarly):
            found = minimize(  # type: ignore[call-overload]
                lambda steps: -self._value_and_slope(steps)[0] / scale,
                origin,
                jac=lambda steps: -self._value_and_slope(steps)[1] / scale,
                method="SLSQP",
                constraints={"type": "ineq", "fun": self._room, "jac": self._room_slope},
                options={"maxiter": MAX_STEPS, "ftol": 2e-3},
                callback=self._check_ceiling,
            )
            self.converged = bool(found.success)
            self._back_inside(found.x)
        return self._best_z

    def _check_ceiling(self, steps: Floats) -> None:
        if self._best_value > self._ceiling:
            raise FinishedEarly

    def _trial(self, steps: Floats) -> Trial:
        z = self._start + self._axes @ steps
        if self._last_trial is None or not np.array_equal(z, self._last_trial.z):
            self._last_trial = self._region.trial(z)
        return self._last_trial

    def _room(self, steps: Floats) -> float:
        """How far -2 log L may still rise. Negative outside the interval."""
        return (RISE - min(self._trial(steps).rise, 1e6)) / 2

    def _room_slope(self, steps: Floats) -> Floats:
        return -self._trial(steps).gradient @ self._axes / 2

    def _value_and_slope(self, steps: Floats) -> tuple[float, Floats]:
        """By forward differences. Keeps the point if it is the best so far that fits well enough."""
        if self._last_slope is None or not np.array_equal(steps, self._last_slope[0]):
            trial = self._trial(steps)
            values = self._quantity(np.column_stack([trial.z, trial.z[:, None] + 1e-6 * self._axes]))
            if not np.isfinite(values).all():
                return -1e6, np.zeros(len(steps))
            if trial.rise < RISE + TOLERANCE and values[0] > self._best_value:
                self._best_z, self._best_value = trial.z, float(values[0])
            self._last_slope = steps.copy(), float(values[0]), (values[1:] - values[0]) / 1e-6
        return self._last_slope[1:]

    def _back_inside(self, steps: Floats) -> None:
        """The search may end a little outside the interval. Bisect towards the optimum until it is inside."""
        if not np.isfinite(steps).all() or self._trial(steps).rise < RISE + TOLERANCE:
            return
        inside: Floats = np.linalg.solve(self._axes, self._region.z - self._start).astype(float)
        for _ in range(10):
            middle = (inside + steps) / 2
            if self._trial(middle).rise < RISE:
                inside = middle
            else:
                steps = middle
        self._value_and_slope(inside)
