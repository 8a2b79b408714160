"""Poisson mixed models with crossed random intercepts, by the Laplace approximation.

    y ~ Poisson(mu),      log mu = X beta + sum of SD * Z u,      u ~ Normal(0, I)

The random effects u are integrated out about their mode, where H is half the Hessian of the first two terms:

    -2 log L = -2 log Poisson(y | mu) + u'u + log |H|
"""

import numpy as np

from analysis.engine.arrays import Floats

from .mixed_model import Component, MixedModelData, Solution, Tick, covariance_root

MAX_LOG_MEAN = 30.0
"""Keeps exp() finite when the optimiser tries a wild step."""
MAX_NEWTON_STEPS = 100
MAX_HALVINGS = 30
STARTING_SD = 0.3
NEGLIGIBLE_SD = 1e-3
MAX_GRADIENT = 0.05


class PoissonMixedModel:
    """A `point` is beta, followed by each random effect's SD."""

    def __init__(self, data: MixedModelData, tick: Tick) -> None:
        self._data = data
        self._tick = tick
        self._beta_count = data.x.shape[1]
        self._z, self._effect_of_column = data.crossed_design()
        self._subject_starts = data.subject_starts
        # The mode of u at the last point, from which the next search for it starts.
        self._subject_mode = np.zeros(len(self._subject_starts))
        self._crossed_mode = np.zeros(len(self._effect_of_column))

    def solve(self, with_errors: bool = True) -> Solution:
        """Fit the model. Without `with_errors`, every error is left at 0."""
        from scipy.optimize import minimize

        data = self._data
        beta_count = self._beta_count
        sd_count = len(data.random_levels)
        # The columns of x are orthonormal, so it takes about this much of a coefficient to move the log mean by 1.
        scale = np.append(np.full(beta_count, np.sqrt(len(data.y))), np.ones(sd_count))
        start = np.append(data.x.sum(axis=0) * np.log(data.y.mean()), np.full(sd_count, STARTING_SD))
        optimum = minimize(  # type: ignore[call-overload]
            lambda scaled_point: self.deviance(scaled_point * scale),
            start / scale,
            jac="3-point",
            method="BFGS",
            options={"gtol": 1e-4},
        )
        point = optimum.x * scale
        # The sign of an SD makes no difference to the likelihood.
        sds = np.abs(point[beta_count:])
        sds[sds < NEGLIGIBLE_SD] = 0
        point[beta_count:] = sds

        root = self._covariance_root(point, scale) if with_errors else np.zeros((len(point), 0))
        is_minimum = not np.isnan(root).any()
        # This also leaves the mode at the final point.
        neg2loglik = self.deviance(point)

        components = [Component(name) for name in data.random_levels]
        variance_errors = 2 * sds * np.linalg.norm(root[beta_count:], axis=1)
        crossed_effects = self._column_sds(point) * self._crossed_mode
        return Solution(
            neg2loglik=neg2loglik,
            k=len(point),
            converged=is_minimum and bool(np.abs(optimum.jac).max() < MAX_GRADIENT),
            beta=point[:beta_count],
            covariance=np.nan_to_num(root[:beta_count] @ root[:beta_count].T),
            components={component: sd**2 for component, sd in zip(components, sds, strict=True)},
            component_errors={c: float(se) for c, se in zip(components, variance_errors, strict=True) if se > 0},
            random_effects=data.by_crossed_effect(crossed_effects, self._effect_of_column),
        )

    def _covariance_root(self, point: Floats, scale: Floats) -> Floats:
        """Return a row for each parameter. An SD of 0 counts as known. Away from a minimum, the rest are NaN."""
        is_free = point != 0
        is_free[: self._beta_count] = True

        def free_deviance(values: Floats) -> float:
            moved_point = point.copy()
            moved_point[is_free] = values
            # A class with no young is flat without end. This ridge leaves it a vast error, and the others their own.
            ridge = 1e-4 * float((((moved_point - point) / scale) ** 2).sum())
            return self.deviance(moved_point) + ridge

        free_root = covariance_root(free_deviance, point[is_free], 1e-3 * scale[is_free])
        root = np.zeros((len(point), is_free.sum()))
        root[is_free] = np.nan if free_root is None else free_root
        return root

    def _sds(self, point: Floats) -> dict[str, float]:
        return dict(zip(self._data.random_levels, point[self._beta_count :], strict=True))

    def _column_sds(self, point: Floats) -> Floats:
        """Return the SD of the crossed effect that each column of Z belongs to."""
        sds = self._sds(point)
        return np.array([sds[name] for name in self._data.crossed_effects])[self._effect_of_column]

    def deviance(self, point: Floats) -> float:
        """Return -2 log L, after finding the mode of u by Newton's method."""
        from scipy.special import gammaln

        self._tick()
        data = self._data
        y = data.y
        fixed_part = data.x @ point[: self._beta_count]
        subject_sd = self._sds(point)[data.subject_effect] if data.subject_effect else 0.0
        z = self._z * self._column_sds(point)

        def penalised_deviance(subject_u: Floats, crossed_u: Floats) -> tuple[float, Floats]:
            """Return the first two terms, less their constant; and mu."""
            log_mu = np.minimum(fixed_part + subject_sd * subject_u[data.subject] + z @ crossed_u, MAX_LOG_MEAN)
            mu = np.exp(log_mu)
            return float(2 * (mu - y * log_mu).sum() + subject_u @ subject_u + crossed_u @ crossed_u), mu

        subject_u = self._subject_mode
        crossed_u = self._crossed_mode
        value, mu = penalised_deviance(subject_u, crossed_u)
        for _ in range(MAX_NEWTON_STEPS):
            # The subjects' block of H is diagonal, so only its Schur complement needs a dense solve.
            diagonal = 1 + subject_sd**2 * np.add.reduceat(mu, self._subject_starts)
            off_diagonal = subject_sd * np.add.reduceat(z * mu[:, None], self._subject_starts)
            schur = np.eye(len(crossed_u)) + (z.T * mu) @ z - (off_diagonal.T / diagonal) @ off_diagonal
            subject_score = subject_sd * np.add.reduceat(y - mu, self._subject_starts) - subject_u
            crossed_score = (y - mu) @ z - crossed_u
            crossed_step = np.linalg.solve(schur, crossed_score - (subject_score / diagonal) @ off_diagonal)
            subject_step = (subject_score - off_diagonal @ crossed_step) / diagonal
            if max(np.abs(crossed_step).max(initial=0), np.abs(subject_step).max()) < 1e-10:
                break

            # Halve the step until it is no worse.
            for length in 0.5 ** np.arange(MAX_HALVINGS):
                new_value, mu = penalised_deviance(subject_u + length * subject_step, crossed_u + length * crossed_step)
                if new_value <= value + 1e-9:
                    break
            subject_u = subject_u + length * subject_step
            crossed_u = crossed_u + length * crossed_step
            value = new_value

        self._subject_mode = subject_u
        self._crossed_mode = crossed_u
        return float(value + 2 * gammaln(y + 1).sum() + np.log(diagonal).sum() + np.linalg.slogdet(schur)[1])
