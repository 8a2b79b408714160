"""Normal mixed models with crossed random intercepts, and residuals that are structured within a subject.

    y = X beta + random intercepts + residual,      Var(y) = sigma² V,      V = R + sum of ratio * Z Z'

Each random effect has a ratio of its variance to sigma², and R is the residuals' structure. For given values of those,
beta and sigma² have closed forms, so the optimiser searches only over `theta`: the ratios, then any correlation, then
for a variance by year the log SD ratio of every year but the last.

V is never built. R is whitened row by row, the subjects' intercepts are taken out one subject at a time, and one
Cholesky factor of the cross-products of [Z X y] gives the rest, where Z has only the crossed effects.
"""

from typing import NamedTuple

import numpy as np

from analysis.engine.arrays import Floats

from .mixed_model import Component, MixedModelData, Solution, Tick, covariance_root

STRUCTURES = {
    "independent": "independent",
    "cs": "compound symmetric",
    "ar1": "AR(1)",
    "arh1": "heterogeneous AR(1)",
    "yearly": "a variance for each year",
}
MAX_CORRELATION = 0.99
MAX_VARIANCE_RATIO = 1e6
MAX_LOG_SD_RATIO = 3.0
STARTING_RATIOS = (0.1, 0.01, 0.5, 3)
"""The search can stall in a line search, and then starts afresh from the next of these."""
MAX_SCALED_GRADIENT = 0.05
AT_BOUND = 1e-6
"""A parameter this near a bound is taken to be on it."""
IMPOSSIBLE_DEVIANCE = 1e12


class CrossProducts(NamedTuple):
    """Products of the whitened columns C = [Z X y], and of a whitened column of ones."""

    columns: Floats
    """C' C."""
    subject_sums: Floats
    """ones' C within each subject, with a row for each."""
    subject_sizes: Floats
    """ones' ones within each subject. For independent residuals, that is its number of rows."""


class Factorization(NamedTuple):
    cholesky: Floats
    """The lower factor, over [Z X y]. Its last diagonal entry is the root of the weighted residual sum of squares."""
    log_determinant: float
    """log |V|, and for REML also log |X' V^-1 X|."""
    column_scales: Floats
    """For each column of Z, its effect's SD over sigma."""


class Estimates(NamedTuple):
    """What follows from given variance parameters. The fields are as in `Solution`."""

    beta: Floats
    covariance: Floats
    components: dict[Component, float]
    random_effects: dict[str, Floats]


class NormalMixedModel:
    """A `point` is theta followed by log sigma²."""

    def __init__(self, data: MixedModelData, structure: str, is_reml: bool, tick: Tick) -> None:
        self._data = data
        self._structure = structure
        self._is_reml = is_reml
        self._tick = tick
        self._has_rho = structure in ("cs", "ar1", "arh1")
        self._has_yearly_variance = structure in ("arh1", "yearly")
        self._ratio_count = len(data.random_levels)
        self._df = len(data.y) - data.x.shape[1] if is_reml else len(data.y)

        z, self._effect_of_column = data.crossed_design()
        self._columns = np.column_stack([z, data.x, data.y])
        self._subject_starts = data.subject_starts
        self._unwhitened = self._cross_products(self._columns, np.ones(len(data.y)))
        self._years, self._year_of_row = np.unique(data.year, return_inverse=True)
        # The rows that follow another of the same subject, and how many years after it.
        self._later_rows = np.flatnonzero(np.diff(data.subject) == 0) + 1
        self._lags = np.diff(data.year)[self._later_rows - 1]
        self._bounds = self._theta_bounds()

    def _theta_bounds(self) -> list[tuple[float, float]]:
        bounds = [(0.0, MAX_VARIANCE_RATIO)] * self._ratio_count
        if self._has_rho:
            lowest_rho = -1.0
            if self._structure == "cs":
                # Among n rows, a common correlation cannot be below -1 / (n - 1).
                lowest_rho = -1 / max(np.bincount(self._data.subject).max() - 1, 1)
            bounds.append((lowest_rho * MAX_CORRELATION, MAX_CORRELATION))
        if self._has_yearly_variance:
            bounds += [(-MAX_LOG_SD_RATIO, MAX_LOG_SD_RATIO)] * (len(self._years) - 1)
        return bounds

    def solve(self, with_errors: bool = True) -> Solution:
        """Fit the model. Without `with_errors`, the components get no errors and beta no degrees of freedom."""
        theta, converged = self._optimize()
        residual_squares = self._factorize(theta).cholesky[-1, -1] ** 2
        point = np.append(theta, np.log(residual_squares / self._df))
        estimates = self._estimates(point)
        errors, covariance_gradients = self._errors(point, estimates) if with_errors else ({}, None)
        return Solution(
            neg2loglik=self.deviance(theta),
            k=len(point) + len(estimates.beta),
            converged=converged,
            beta=estimates.beta,
            covariance=estimates.covariance,
            components={component: float(value) for component, value in estimates.components.items()},
            component_errors={component: se for component, se in errors.items() if estimates.components[component]},
            random_effects=estimates.random_effects,
            covariance_gradients=covariance_gradients,
        )

    def _optimize(self) -> tuple[Floats, bool]:
        """Return the best theta, and whether the search converged."""
        from scipy.optimize import minimize

        if not self._bounds:
            return np.zeros(0), True
        lower, upper = np.array(self._bounds).T
        for ratio in STARTING_RATIOS:
            start = np.zeros(len(self._bounds))
            start[: self._ratio_count] = ratio
            optimum = minimize(
                self.deviance,
                start,
                jac="2-point" if self._has_yearly_variance else "3-point",
                method="L-BFGS-B",
                bounds=self._bounds,
                options={"ftol": 1e-13, "gtol": 1e-6, "maxiter": 500, "maxfun": 50_000},
            )
            theta = optimum.x
            # A slope that points out through a bound is no sign of failure.
            can_descend = np.where(optimum.jac > 0, theta > lower + AT_BOUND, theta < upper - AT_BOUND)
            scaled_gradient = optimum.jac * can_descend * (0.1 + np.abs(theta))
            if np.abs(scaled_gradient).max() < MAX_SCALED_GRADIENT:
                return theta, True
        return theta, False

    def deviance(self, theta: Floats, log_variance: float | None = None) -> float:
        """Return -2 log L, or its REML form. With no `log_variance`, sigma² takes its best value."""
        try:
            factorization = self._factorize(theta)
        except np.linalg.LinAlgError:
            return IMPOSSIBLE_DEVIANCE
        squares = factorization.cholesky[-1, -1] ** 2
        variance = squares / self._df if log_variance is None else np.exp(log_variance)
        return float(factorization.log_determinant + self._df * np.log(2 * np.pi * variance) + squares / variance)

    def _factorize(self, theta: Floats) -> Factorization:
        self._tick()
        data = self._data
        ratios = dict(zip(data.random_levels, theta, strict=False))
        whitened, log_det_r = self._whiten(theta)

        subject_ratio = ratios[data.subject_effect] if data.subject_effect else 0.0
        if self._structure == "cs":
            # Compound symmetry is a subject intercept whose variance may be negative.
            rho = theta[self._ratio_count]
            subject_ratio += rho / (1 - rho)
        # The Sherman-Morrison formula takes out each subject's intercept.
        subject_weights = subject_ratio / (1 + subject_ratio * whitened.subject_sizes)
        products = whitened.columns - (whitened.subject_sums.T * subject_weights) @ whitened.subject_sums
        log_det_subjects = np.log1p(subject_ratio * whitened.subject_sizes).sum()

        # With Z scaled to its effects' SDs, those effects are standard normal, and their penalty is the identity.
        column_scales = np.sqrt(np.array([ratios[name] for name in data.crossed_effects]))[self._effect_of_column]
        z_count = len(column_scales)
        all_scales = np.append(column_scales, np.ones(data.x.shape[1] + 1))
        products *= np.outer(all_scales, all_scales)
        products[np.arange(z_count), np.arange(z_count)] += 1
        cholesky = np.linalg.cholesky(products).astype(float, copy=False)

        diagonal = np.diag(cholesky)[:-1] if self._is_reml else np.diag(cholesky)[:z_count]
        return Factorization(cholesky, log_det_r + log_det_subjects + 2 * np.log(diagonal).sum(), column_scales)

    def _whiten(self, theta: Floats) -> tuple[CrossProducts, float]:
        """Transform the rows so that their residuals are independent with equal variance. Also return log |R|."""
        if self._structure in ("independent", "cs"):
            return self._unwhitened, 0.0
        row_count = len(self._columns)
        log_sds = self._yearly_log_sds(theta)[self._year_of_row] if self._has_yearly_variance else np.zeros(row_count)
        # The last column is the subjects' intercept, which is whitened with the rest.
        rows = np.column_stack([self._columns, np.ones(row_count)]) * np.exp(-log_sds)[:, None]
        log_determinant = 2 * log_sds.sum()
        if self._has_rho:
            # Under AR(1), take from each row what the subject's previous row predicts of it.
            later = self._later_rows
            correlations = (theta[self._ratio_count] ** self._lags)[:, None]
            rows[later] = (rows[later] - correlations * rows[later - 1]) / np.sqrt(1 - correlations**2)
            log_determinant += np.log1p(-(correlations**2)).sum()
        return self._cross_products(rows[:, :-1], rows[:, -1]), float(log_determinant)

    def _cross_products(self, columns: Floats, ones: Floats) -> CrossProducts:
        subject_sums = np.add.reduceat(columns * ones[:, None], self._subject_starts)
        subject_sizes = np.add.reduceat(ones**2, self._subject_starts)
        return CrossProducts(columns.T @ columns, subject_sums, subject_sizes)

    def _yearly_log_sds(self, theta: Floats) -> Floats:
        """Return each year's log SD ratio. They sum to 0, which fixes the last."""
        free = theta[len(theta) - len(self._years) + 1 :]
        return np.append(free, -free.sum())

    def _estimates(self, point: Floats) -> Estimates:
        theta = point[:-1]
        variance = float(np.exp(point[-1]))
        cholesky, _, column_scales = self._factorize(theta)
        z_count = len(column_scales)

        # Back-substitution gives the standardised crossed effects, and then beta.
        solution = np.linalg.solve(cholesky[:-1, :-1].T, cholesky[-1, :-1])
        inverse_x_block = np.linalg.inv(cholesky[z_count:-1, z_count:-1])
        return Estimates(
            beta=solution[z_count:].astype(float),
            covariance=variance * inverse_x_block.T @ inverse_x_block,
            components=self._components(theta, variance),
            random_effects=self._data.by_crossed_effect(solution[:z_count] * column_scales, self._effect_of_column),
        )

    def _components(self, theta: Floats, variance: float) -> dict[Component, float]:
        """Turn theta and sigma² into the variances and the correlation that are reported."""
        ratios = zip(self._data.random_levels, theta, strict=False)
        components = {Component(name): ratio * variance for name, ratio in ratios}
        rho = theta[self._ratio_count] if self._has_rho else 0.0
        if self._has_yearly_variance:
            for year, log_sd in zip(self._years, self._yearly_log_sds(theta), strict=True):
                components[Component("residual", int(year))] = variance * np.exp(2 * log_sd)
        elif self._structure == "cs":
            components[Component("residual")] = variance / (1 - rho)
        else:
            components[Component("residual")] = variance
        if self._has_rho:
            components[Component("rho")] = rho
        return components

    def _errors(self, point: Floats, estimates: Estimates) -> tuple[dict[Component, float], Floats | None]:
        """Return the components' errors, and `Solution.covariance_gradients`. Parameters at a bound count as known."""
        lower, upper = np.array([*self._bounds, (-np.inf, np.inf)]).T
        distance_to_bound = np.minimum(point - lower, upper - point)
        free = np.flatnonzero(distance_to_bound > AT_BOUND)

        def with_free_values(values: Floats) -> Floats:
            moved_point = point.copy()
            moved_point[free] = values
            return moved_point

        def free_deviance(values: Floats) -> float:
            moved_point = with_free_values(values)
            return self.deviance(moved_point[:-1], moved_point[-1])

        # A variance ratio's step grows with its size, and no step may reach a bound.
        ratio_sizes = np.where(free < self._ratio_count, np.abs(point[free]), 0)
        steps = np.minimum(2e-3 * (0.2 + ratio_sizes), distance_to_bound[free] / 3)
        root = covariance_root(free_deviance, point[free], steps)
        if root is None:
            return {}, None

        # The delta method, by a small step along each column of the root.
        step = 1e-3 * np.min(steps[:, None] / np.maximum(np.abs(root), 1e-300))
        nearby = [self._estimates(with_free_values(point[free] + step * direction)) for direction in root.T]
        errors = {}
        for component, value in estimates.components.items():
            gradient = [(moved.components[component] - value) / step for moved in nearby]
            errors[component] = float(np.linalg.norm(gradient))
        return errors, np.array([(moved.covariance - estimates.covariance) / step for moved in nearby])
