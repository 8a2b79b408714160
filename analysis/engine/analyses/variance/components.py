"""The variance among true values, apart from the error of their estimates (Burnham and White 2002).

The model of n estimates y, with a known sampling covariance V and a design matrix X, is

    y = X beta + process + error,      Var(y) = s² I + V

The method of moments finds the process variance s² that solves

    Q(s²) = (y - X beta)' (s² I + V)^-1 (y - X beta) = n - rank(X)

and its interval puts quantiles of chi-square on the right.
"""

from typing import NamedTuple

import numpy as np

from analysis.engine.arrays import Floats
from analysis.engine.results import HypothesisTest

REML_GRID_POINTS = 60


class Regression(NamedTuple):
    """Generalised least squares at one process variance: beta, its covariance, and Q."""

    beta: Floats
    covariance: Floats
    weighted_squares: float


class Shrinkage(NamedTuple):
    """Estimates drawn toward the regression until they spread as the process does."""

    values: Floats
    errors: Floats
    """Root mean square errors, which count the shift from the observed value as bias."""
    effective_parameters: float


class VarianceComponents:
    """Estimates the process variance of `y` about a regression on `x`, or with no `x` about its mean."""

    def __init__(self, y: Floats, covariance: Floats, x: Floats | None = None) -> None:
        if x is None:
            x = np.ones((len(y), 1))
        # Rotated to the eigenvectors of V, the errors are independent, so s² I + V is diagonal for every s².
        self._error_variances, self._rotation = np.linalg.eigh(covariance)
        self._y = y @ self._rotation
        self._x = self._rotation.T @ x
        self.df = len(y) - x.shape[1]

    def regression(self, variance: float) -> Regression:
        weights = 1 / (self._error_variances + variance)
        covariance = np.linalg.inv((self._x.T * weights) @ self._x)
        beta = covariance @ (self._x.T @ (weights * self._y))
        residuals = self._y - self._x @ beta
        return Regression(beta, covariance.astype(float), float(weights @ residuals**2))

    def by_moments(self) -> float:
        """Estimate the process variance by the method of moments. The estimate can be negative."""
        return self._solve_for(self.df)

    def interval(self) -> tuple[float, float]:
        """Return the 95% interval that goes with `by_moments`."""
        from scipy.special import chdtri

        return self._solve_for(chdtri(self.df, 0.025)), self._solve_for(chdtri(self.df, 0.975))

    def _solve_for(self, target: float) -> float:
        """Find the variance at which Q equals the target. It may be negative, while s² I + V stays positive."""
        from scipy.optimize import brentq

        def excess(variance: float) -> float:
            return self.regression(variance).weighted_squares - target

        lowest = -self._error_variances[0] * (1 - 1e-9)
        highest = float(self._y @ self._y) / target + 1e-12
        if excess(lowest) <= 0:
            return float(lowest)
        return float(brentq(excess, lowest, highest, xtol=1e-16, rtol=1e-12))

    def by_reml(self) -> float:
        """Estimate the process variance by restricted maximum likelihood: on a grid, then near its best point."""
        from scipy.optimize import minimize_scalar

        def deviance(variance: float) -> float:
            regression = self.regression(variance)
            log_determinant = np.log(self._error_variances + variance).sum()
            return float(log_determinant - np.linalg.slogdet(regression.covariance)[1] + regression.weighted_squares)

        smallest = 1e-4 * self._error_variances[0]
        largest = 10 * (self._y.var() + self._error_variances[-1])
        grid = np.append(0, np.geomspace(smallest, largest, REML_GRID_POINTS))
        best_index = int(np.argmin([deviance(variance) for variance in grid]))
        lower = grid[max(best_index - 1, 0)]
        upper = grid[min(best_index + 1, len(grid) - 1)]
        optimum = minimize_scalar(deviance, bounds=(lower, upper), options={"xatol": 1e-9 * upper})
        return float(optimum.x) if optimum.fun < deviance(0) else 0.0

    def by_dersimonian_laird(self) -> float:
        """Estimate the process variance in one step from Q(0), as a meta-analysis usually does."""
        weights = 1 / self._error_variances
        regression = self.regression(0)
        scale = weights.sum() - np.trace(regression.covariance @ (self._x.T * weights**2) @ self._x)
        return max((regression.weighted_squares - self.df) / scale, 0.0)

    def homogeneity_test(self, hypothesis: str) -> HypothesisTest:
        """Test that the process variance is 0, in which case Q(0) is chi-square. `hypothesis` says so in words."""
        from scipy.special import chdtrc

        statistic = self.regression(0).weighted_squares
        p_value = float(chdtrc(self.df, statistic))
        return HypothesisTest(test=hypothesis, statistic=statistic, df=self.df, p_value=p_value)

    def shrink(self, variance: float) -> Shrinkage:
        """Return Burnham and White's shrinkage estimates, which keep sqrt(s² / (s² + V)) of each residual."""
        weights = 1 / (self._error_variances + variance)
        share_kept = np.sqrt(variance * weights)
        hat_matrix = self._x @ self.regression(variance).covariance @ (self._x.T * weights)
        smoother = np.diag(share_kept) + (1 - share_kept)[:, None] * hat_matrix

        unrotated_smoother = self._rotation @ smoother
        values = unrotated_smoother @ self._y
        shifts = values - self._rotation @ self._y
        errors = np.sqrt(unrotated_smoother**2 @ self._error_variances + shifts**2)
        return Shrinkage(values, errors, float(np.trace(smoother)))
