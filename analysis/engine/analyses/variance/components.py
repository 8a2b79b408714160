"""The variance among true values, apart from the error of their estimates (Burnham and White 2002)."""

from dataclasses import dataclass

import numpy as np

from analysis.engine.arrays import Floats


@dataclass(frozen=True)
class Regression:
    beta: Floats
    covariance: Floats
    squares: float


class Components:
    """Estimates y = X beta + process + error. In the axes of the errors' covariance, every matrix is diagonal."""

    def __init__(self, y: Floats, covariance: Floats, x: Floats) -> None:
        self._errors, self._axes = np.linalg.eigh(covariance)
        self._y, self._x = y @ self._axes, self._axes.T @ x
        self.df = len(y) - x.shape[1]

    def at(self, variance: float) -> Regression:
        weights = 1 / (self._errors + variance)
        covariance = np.linalg.inv((self._x.T * weights) @ self._x)
        beta = covariance @ (self._x.T @ (weights * self._y))
        return Regression(beta, covariance.astype(float), float(weights @ (self._y - self._x @ beta) ** 2))

    def _root(self, target: float) -> float:
        """The variance at which the weighted squares equal the target. It may be negative, down to the least error."""
        from scipy.optimize import brentq

        least, most = -self._errors[0] * (1 - 1e-9), float(self._y @ self._y) / target + 1e-12
        if self.at(least).squares <= target:
            return float(least)
        return float(brentq(lambda variance: self.at(variance).squares - target, least, most, xtol=1e-16, rtol=1e-12))

    def moments(self) -> float:
        return self._root(self.df)

    def interval(self) -> tuple[float, float]:
        from scipy.special import chdtri

        return self._root(chdtri(self.df, 0.025)), self._root(chdtri(self.df, 0.975))

    def reml(self) -> float:
        from scipy.optimize import minimize_scalar

        def deviance(variance: float) -> float:
            found = self.at(variance)
            return float(np.log(self._errors + variance).sum() - np.linalg.slogdet(found.covariance)[1] + found.squares)

        grid = np.append(0, np.geomspace(1e-4 * self._errors[0], 10 * (self._y.var() + self._errors[-1]), 60))
        at = int(np.argmin([deviance(variance) for variance in grid]))
        bounds = grid[max(at - 1, 0)], grid[min(at + 1, len(grid) - 1)]
        best = minimize_scalar(deviance, bounds=bounds, options={"xatol": 1e-9 * bounds[1]})
        return float(best.x) if best.fun < deviance(0) else 0.0

    def one_step(self) -> float:
        """DerSimonian and Laird's estimate."""
        weights, found = 1 / self._errors, self.at(0)
        room = weights.sum() - np.trace(found.covariance @ (self._x.T * weights**2) @ self._x)
        return max((found.squares - self.df) / room, 0.0)

    def shrunken(self, variance: float) -> tuple[Floats, Floats, float]:
        """Estimates that spread as the process does, their root mean square errors, and their effective number."""
        weights = 1 / (self._errors + variance)
        kept = np.sqrt(variance * weights)
        smoother = np.diag(kept) + (1 - kept)[:, None] * (
            self._x @ self.at(variance).covariance @ (self._x.T * weights)
        )
        turned = self._axes @ smoother
        values = turned @ self._y
        errors = np.sqrt(turned**2 @ self._errors + (values - self._axes @ self._y) ** 2)
        return values, errors, float(np.trace(smoother))
