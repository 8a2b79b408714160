"""Profile-likelihood limits: how far an estimate can move, with the others free, before the fit is clearly worse."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import brentq

from .arrays import Floats
from .optimum import Point, Surface, descend

DROP = 3.841458820694124 / 2
"""Half the 95% point of chi-square on one degree of freedom."""
FAR = 12.0

Limit = tuple[Floats, bool]
"""The z at a limit, and whether one was met. If not, the estimate could be anything that way, and z lies far out."""


class Profile:
    """The least minus log-likelihood at each value of `row @ z`, less its value at a 95% limit."""

    def __init__(self, surface: Surface, best: Point, row: Floats, c_hat: float) -> None:
        self._surface, self._best, self._drop = surface, best, DROP * c_hat
        self._along, self._across = row / (row @ row), null_space(row[None, :])
        self._interior = surface.pulled_in(best.z)
        self._visited = {float(row @ best.z): best}
        self.estimate = float(row @ best.z)

    def excess(self, target: float, is_bracketed: bool = False) -> float:
        if target not in self._visited:
            # Other boundary estimates may have to stay where they are, or to come in; a bracket's ends show which.
            nearest = sorted(self._visited, key=lambda other: abs(other - target))[0]
            outer = min((t for t in self._visited if self._is_out(t)), key=lambda t: abs(t - target), default=nearest)
            starts = [self._visited[outer].z] if is_bracketed else [self._visited[nearest].z, self._interior]
            self._visited[target] = min((self._at(target, start) for start in starts), key=lambda point: point.value)
        return self._visited[target].value - self._best.value - self._drop

    def _is_out(self, target: float) -> bool:
        return self._visited[target].value - self._best.value > self._drop

    def _at(self, target: float, start: Floats) -> Point:
        def objective(free: Floats) -> tuple[float, Floats]:
            value, gradient = self._surface(target * self._along + self._across @ free)
            return value, gradient @ self._across

        found = descend(objective, start @ self._across, tolerance=1e-4)
        return Point(target * self._along + self._across @ found.z, found.value)

    def _root_of_drop(self, target: float) -> float:
        """Nearly a straight line in the target, so few steps find its zero."""
        return float(np.sqrt(max(self.excess(target, is_bracketed=True) + self._drop, 0)) - np.sqrt(self._drop))

    def limit(self, inside: float, targets: Sequence[float]) -> Limit:
        """Walk out from a value within the interval until a target lies outside it."""
        for target in targets:
            if self.excess(target) > 0:
                root = float(brentq(self._root_of_drop, target, inside, xtol=2e-3))
                self.excess(root, is_bracketed=True)
                return self._visited[root].z, True
            inside = target
        return self._visited[inside].z, False

    def from_boundary(self) -> Limit | None:
        """None where a covariate splits the outcomes so sharply that the search cannot move the estimate at all."""
        side = np.sign(self.estimate)
        steps = [side * step for step in (4, 2, 0, -3, -FAR)]
        if self.excess(steps[0]) <= 0:
            return self.limit(steps[0], steps[1:])
        inside = side * FAR if abs(self.estimate) > FAR else self.estimate
        return self.limit(inside, steps[:1]) if self.excess(inside) <= 0 else None

    def both_ways(self, se: float) -> tuple[Limit, Limit]:
        steps = np.array([1.9, 2.6, 4, 8]) * min(se, 1.5)
        lower, upper = (
            self.limit(self.estimate, [*(self.estimate + side * steps), self.estimate + side * 2 * FAR])
            for side in (-1, 1)
        )
        return lower, upper
