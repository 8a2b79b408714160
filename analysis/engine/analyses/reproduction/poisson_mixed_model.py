"""Poisson mixed models with crossed random intercepts, by the Laplace approximation."""

import numpy as np

from analysis.engine.arrays import Floats

from .normal_mixed_model import Layout, Solved, Tick, curvature_root

MOST_LOG = 30.0


class Poisson:
    """A point is beta, then each random effect's SD. The effects themselves are standard normal, times their SD."""

    def __init__(self, layout: Layout, tick: Tick) -> None:
        self._layout, self._tick = layout, tick
        self._indicators, self._term_of = layout.indicators()
        self._starts = np.flatnonzero(np.diff(layout.subject, prepend=-1))
        self._own, self._others = np.zeros(len(self._starts)), np.zeros(len(self._term_of))

    def deviance(self, point: Floats) -> float:
        """Newton's method finds the effects' mode, starting from the last one."""
        from scipy.special import gammaln

        self._tick()
        layout, y = self._layout, self._layout.y
        fixed, sds = (
            layout.x @ point[: layout.x.shape[1]],
            dict(zip(layout.groups, point[layout.x.shape[1] :], strict=True)),
        )
        sd, z = (
            sds.get(layout.own or "", 0.0),
            self._indicators * np.array([sds[n] for n in layout.others])[self._term_of],
        )

        def penalised(own: Floats, others: Floats) -> tuple[float, Floats]:
            eta = np.minimum(fixed + sd * own[layout.subject] + z @ others, MOST_LOG)
            return float(2 * (np.exp(eta) - y * eta).sum() + own @ own + others @ others), np.exp(eta)

        own, others = self._own, self._others
        value, mean = penalised(own, others)
        for _ in range(100):
            diagonal = 1 + sd**2 * np.add.reduceat(mean, self._starts)
            cross = sd * np.add.reduceat(z * mean[:, None], self._starts)
            rest = np.eye(len(others)) + (z.T * mean) @ z - (cross.T / diagonal) @ cross
            pull = sd * np.add.reduceat(y - mean, self._starts) - own
            step = np.linalg.solve(rest, (y - mean) @ z - others - (pull / diagonal) @ cross)
            own_step = (pull - cross @ step) / diagonal
            if max(np.abs(step).max(initial=0), np.abs(own_step).max()) < 1e-10:
                break
            for length in 0.5 ** np.arange(30):
                trial, trial_mean = penalised(own + length * own_step, others + length * step)
                if trial <= value + 1e-9:
                    break
            own, others, value, mean = own + length * own_step, others + length * step, trial, trial_mean
        self._own, self._others = own, others
        return float(value + 2 * gammaln(y + 1).sum() + np.log(diagonal).sum() + np.linalg.slogdet(rest)[1])

    def solve(self, with_errors: bool = True) -> Solved:
        from scipy.optimize import minimize

        layout, p = self._layout, self._layout.x.shape[1]
        # The columns of x are orthonormal, so a unit of z moves the link scale by about this much.
        scale = np.append(np.full(p, np.sqrt(len(layout.y))), np.ones(len(layout.groups)))
        start = np.append(layout.x.sum(axis=0) * np.log(layout.y.mean()), np.full(len(layout.groups), 0.3))
        found = minimize(  # type: ignore[call-overload]
            lambda point: self.deviance(point * scale),
            start / scale,
            jac="3-point",
            method="BFGS",
            options={"gtol": 1e-4},
        )
        point = found.x * scale
        point[p:] = np.where(np.abs(point[p:]) < 1e-3, 0, np.abs(point[p:]))
        free = np.flatnonzero(np.append(np.ones(p), point[p:]))

        def loss(values: Floats) -> float:
            whole = point.copy()
            whole[free] = values
            # A class with no young is flat without end. This leaves it a vast error, and the others their own.
            return self.deviance(whole) + 1e-4 * float((((whole - point) / scale) ** 2).sum())

        root = np.zeros((len(point), len(free)))
        curved = curvature_root(loss, point[free], 1e-3 * scale[free]) if with_errors else root[free]
        root[free] = np.nan if curved is None else curved
        value, sds = self.deviance(point), dict(zip(layout.groups, point[p:], strict=True))
        errors = 2 * point[p:] * np.linalg.norm(root[p:], axis=1)
        components: dict[tuple[str, int | None], tuple[float, float | None]] = {
            (name, None): (sd**2, float(se) if se > 0 else None)
            for (name, sd), se in zip(sds.items(), errors, strict=True)
        }
        effects = {name: sds[name] * self._others[self._term_of == at] for at, name in enumerate(layout.others)}
        converged = curved is not None and bool(np.abs(found.jac).max() < 0.05)
        return Solved(
            value, len(point), converged, point[:p], np.nan_to_num(root[:p] @ root[:p].T), components, effects
        )
