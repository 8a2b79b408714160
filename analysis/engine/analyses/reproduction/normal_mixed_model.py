"""Normal mixed models with crossed random intercepts, and residuals that are structured within a subject.

The covariance is sigma² (R + sum of theta Z Z'). R is whitened row by row, the subjects' own intercepts are taken
out one subject at a time, and only the other random effects need a dense matrix.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from analysis.engine.arrays import Floats, Ints

STRUCTURES = {
    "independent": "independent",
    "cs": "compound symmetric",
    "ar1": "AR(1)",
    "arh1": "heterogeneous AR(1)",
    "yearly": "a variance for each year",
}
MOST_CORRELATION, MOST_LOG_RATIO = 0.99, 3.0

Tick = Callable[[], None]


@dataclass(frozen=True)
class Layout:
    """Rows are in order of subject, then year. `groups` numbers each row's level of each random effect.

    `own` names the random effect that is the subject, if one is.
    """

    y: Floats
    x: Floats
    subject: Ints
    year: Ints
    groups: Mapping[str, Ints]
    own: str | None

    @property
    def others(self) -> list[str]:
        return [name for name in self.groups if name != self.own]

    def indicators(self) -> tuple[Floats, Ints]:
        """The other random effects' columns, and which of them each belongs to."""
        parts = [np.eye(self.groups[name].max() + 1)[self.groups[name]] for name in self.others]
        sizes = [part.shape[1] for part in parts]
        return np.hstack([np.zeros((len(self.y), 0)), *parts]), np.repeat(np.arange(len(parts)), sizes)


@dataclass(frozen=True)
class Solved:
    """`covariance` is that of `beta`. The `components` are variances and correlations, each with its error.

    `changes` holds the derivative of `covariance` in each direction of `spread`, the root of the variance parameters'
    covariance; it gives Satterthwaite's degrees of freedom.
    """

    neg2loglik: float
    k: int
    converged: bool
    beta: Floats
    covariance: Floats
    components: dict[tuple[str, int | None], tuple[float, float | None]]
    effects: dict[str, Floats]
    changes: Floats | None = None

    def df(self, row: Floats) -> float | None:
        if self.changes is None:
            return None
        spread = ((self.changes @ row @ row) ** 2).sum()
        return float(np.clip(2 * (row @ self.covariance @ row) ** 2 / max(spread, 1e-300), 1, 1e6))


def curvature_root(loss: Callable[[Floats], float], at: Floats, steps: Floats) -> Floats | None:
    """The root of the covariance that a deviance implies, by central differences; None where it is not a minimum."""
    size, centre = len(at), loss(at)
    moves = np.diag(steps)
    up, down = (np.array([loss(at + sign * move) for move in moves]) for sign in (1, -1))
    hessian = np.diag(up + down - 2 * centre)
    for i, j in zip(*np.triu_indices(size, 1), strict=True):
        both = loss(at + moves[i] + moves[j]) + loss(at - moves[i] - moves[j])
        hessian[i, j] = hessian[j, i] = (both - up[i] - up[j] - down[i] - down[j] + 2 * centre) / 2
    values, directions = np.linalg.eigh(hessian)
    if not (values > 1e-7 * values.max(initial=0)).all():
        return None
    return steps[:, None] * directions * np.sqrt(2 / values)


class Normal:
    """Its parameters: a variance ratio for each random effect, any correlation, then any years' log SD ratios."""

    def __init__(self, layout: Layout, structure: str, is_reml: bool, tick: Tick) -> None:
        self._layout, self._structure, self._is_reml, self._tick = layout, structure, is_reml, tick
        indicators, self._term_of = layout.indicators()
        self._columns = np.column_stack([indicators, layout.x, layout.y])
        self._starts = np.flatnonzero(np.diff(layout.subject, prepend=-1))
        self._follows = np.flatnonzero(np.diff(layout.subject) == 0) + 1
        self._lags = np.diff(layout.year)[self._follows - 1]
        self._years, self._year_of = np.unique(layout.year, return_inverse=True)
        self._has_rho, self._by_year = structure in ("cs", "ar1", "arh1"), structure in ("arh1", "yearly")
        self._plain = self._products(self._columns, np.ones(len(layout.y)))
        least = -1 / max(np.bincount(layout.subject).max() - 1, 1) if structure == "cs" else -1
        self.bounds = [(0.0, 1e6)] * len(layout.groups) + [(least * MOST_CORRELATION, MOST_CORRELATION)] * self._has_rho
        self.bounds += [(-MOST_LOG_RATIO, MOST_LOG_RATIO)] * (len(self._years) - 1) * self._by_year
        self._dimension = len(layout.y) - layout.x.shape[1] * is_reml

    def _products(self, columns: Floats, ones: Floats) -> tuple[Floats, Floats, Floats]:
        by_subject = np.add.reduceat(columns * ones[:, None], self._starts)
        return columns.T @ columns, by_subject, np.add.reduceat(ones**2, self._starts)

    def _log_sds(self, theta: Floats) -> Floats:
        free = theta[len(theta) - len(self._years) + 1 :]
        return np.append(free, -free.sum())

    def _whitened(self, theta: Floats) -> tuple[tuple[Floats, Floats, Floats], float]:
        if self._structure in ("independent", "cs"):
            return self._plain, 0.0
        log_sd = self._log_sds(theta)[self._year_of] if self._by_year else np.zeros(len(self._year_of))
        both, log_det = (
            np.column_stack([self._columns, np.ones(len(log_sd))]) * np.exp(-log_sd)[:, None],
            2 * log_sd.sum(),
        )
        if self._has_rho:
            carried = (theta[len(self._layout.groups)] ** self._lags)[:, None]
            both[self._follows] = (both[self._follows] - carried * both[self._follows - 1]) / np.sqrt(1 - carried**2)
            log_det += np.log1p(-(carried**2)).sum()
        return self._products(both[:, :-1], both[:, -1]), float(log_det)

    def _factor(self, theta: Floats) -> tuple[Floats, float, Floats]:
        """The Cholesky factor over the other effects, X and y; log |V|; and the scale of each other effect."""
        self._tick()
        layout, ratios = self._layout, dict(zip(self._layout.groups, theta, strict=False))
        (products, sums, sizes), log_det = self._whitened(theta)
        own = ratios.get(layout.own or "", 0.0)
        if self._structure == "cs":
            own += (rho := theta[len(ratios)]) / (1 - rho)
        products = products - (sums.T * (own / (1 + own * sizes))) @ sums
        scales = np.sqrt(np.array([ratios[name] for name in layout.others]))[self._term_of]
        q, whole = len(scales), np.append(scales, np.ones(layout.x.shape[1] + 1))
        products *= np.outer(whole, whole)
        products[np.arange(q), np.arange(q)] += 1
        factor = np.linalg.cholesky(products)
        counted = np.diag(factor)[: -1 if self._is_reml else q]
        return factor, log_det + np.log1p(own * sizes).sum() + 2 * np.log(counted).sum(), scales

    def deviance(self, theta: Floats, log_variance: float | None = None) -> float:
        """With no `log_variance`, at the best sigma²."""
        try:
            factor, log_det, _ = self._factor(theta)
        except np.linalg.LinAlgError:
            return 1e12
        squares = factor[-1, -1] ** 2
        variance = squares / self._dimension if log_variance is None else np.exp(log_variance)
        return float(log_det + self._dimension * np.log(2 * np.pi * variance) + squares / variance)

    def _at(self, point: Floats) -> tuple[Floats, Floats, dict[tuple[str, int | None], float], dict[str, Floats]]:
        """Beta, its covariance, the components and the other random effects. The point ends with log sigma²."""
        theta, variance, layout = point[:-1], float(np.exp(point[-1])), self._layout
        factor, _, scales = self._factor(theta)
        q = len(scales)
        solution = np.linalg.solve(factor[:-1, :-1].T, factor[-1, :-1])
        inverse = np.linalg.inv(factor[q:-1, q:-1])
        components: dict[tuple[str, int | None], float] = {
            (name, None): ratio * variance for name, ratio in zip(layout.groups, theta, strict=False)
        }
        rho = theta[len(layout.groups)] if self._has_rho else 0.0
        if self._by_year:
            components |= {
                ("residual", int(y)): variance * np.exp(2 * s)
                for y, s in zip(self._years, self._log_sds(theta), strict=True)
            }
        else:
            components["residual", None] = variance / (1 - rho if self._structure == "cs" else 1)
        if self._has_rho:
            components["rho", None] = rho
        effects = {name: (solution[:q] * scales)[self._term_of == at] for at, name in enumerate(layout.others)}
        return solution[q:].astype(float), variance * inverse.T @ inverse, components, effects

    def solve(self, with_errors: bool = True) -> Solved:
        from scipy.optimize import minimize

        theta, converged = np.zeros(len(self.bounds)), True
        options = {"ftol": 1e-13, "gtol": 1e-6, "maxiter": 500, "maxfun": 50_000}
        jacobian, (lower, upper) = "2-point" if self._by_year else "3-point", np.reshape(self.bounds, (-1, 2)).T
        # The search can stall in a line search, and then starts afresh.
        for ratio in (0.1, 0.01, 0.5, 3) if len(theta) else ():
            start = np.where(np.arange(len(theta)) < len(self._layout.groups), ratio, 0)
            found = minimize(self.deviance, start, jac=jacobian, method="L-BFGS-B", bounds=self.bounds, options=options)  # type: ignore[call-overload]
            theta = found.x
            can_move = np.where(found.jac > 0, theta > lower + 1e-6, theta < upper - 1e-6)
            if converged := bool(np.abs(found.jac * can_move * (0.1 + np.abs(theta))).max() < 0.05):
                break
        point = np.append(theta, np.log(self._factor(theta)[0][-1, -1] ** 2 / self._dimension))
        beta, covariance, components, effects = self._at(point)
        errors, changes = self._errors(point) if with_errors else ({}, None)
        described = {key: (float(value), errors.get(key) if value else None) for key, value in components.items()}
        return Solved(
            self.deviance(theta), len(point) + len(beta), converged, beta, covariance, described, effects, changes
        )

    def _errors(self, point: Floats) -> tuple[dict[tuple[str, int | None], float], Floats | None]:
        """Parameters at a bound are taken as known."""
        lower, upper = np.array([*self.bounds, (-np.inf, np.inf)]).T
        room = np.minimum(point - lower, upper - point)
        free = np.flatnonzero(room > 1e-6)

        def placed(values: Floats) -> Floats:
            whole = point.copy()
            whole[free] = values
            return whole

        steps = np.minimum(2e-3 * (0.2 + np.abs(point[free]) * (free < len(self._layout.groups))), room[free] / 3)
        root = curvature_root(lambda values: self.deviance(placed(values)[:-1], placed(values)[-1]), point[free], steps)
        if root is None:
            return {}, None
        _, covariance, components, _ = self._at(point)
        small = 1e-3 * np.min(steps[:, None] / np.maximum(np.abs(root), 1e-300))
        moved = [self._at(placed(point[free] + small * direction)) for direction in root.T]
        errors = {
            key: float(np.linalg.norm([(m[2][key] - value) / small for m in moved]))
            for key, value in components.items()
        }
        return errors, np.array([(m[1] - covariance) / small for m in moved])
