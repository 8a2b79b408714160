"""What the normal and the Poisson mixed models share: their data, their solution, and a numerical Hessian.

A subject is what has repeated rows, usually a territory. Its random intercept can be handled one subject at a time,
which is cheap. Every other random effect, such as year, is crossed with the subjects and needs a dense matrix.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analysis.engine.arrays import Floats, Ints

Tick = Callable[[], None]
"""Called at each evaluation of a likelihood. It may raise, to cancel the run."""


@dataclass(frozen=True)
class MixedModelData:
    """The response `y` and the fixed effects' design matrix `x`, with rows in order of subject and then year."""

    y: Floats
    x: Floats
    subject: Ints
    year: Ints
    random_levels: Mapping[str, Ints]
    """For each random effect, each row's level, counted from 0."""
    subject_effect: str | None
    """The random effect whose levels are the subjects, if there is one."""

    @property
    def crossed_effects(self) -> list[str]:
        return [name for name in self.random_levels if name != self.subject_effect]

    @property
    def subject_starts(self) -> Ints:
        """The first row of each subject, as `np.add.reduceat` takes them."""
        return np.flatnonzero(np.diff(self.subject, prepend=-1))

    def crossed_design(self) -> tuple[Floats, Ints]:
        """Return Z, with a column for each level of each crossed effect; and the number of each column's effect."""
        blocks = []
        for name in self.crossed_effects:
            levels = self.random_levels[name]
            blocks.append(np.eye(levels.max() + 1)[levels])
        effect_of_column = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
        no_columns = np.zeros((len(self.y), 0))
        return np.hstack([no_columns, *blocks]), effect_of_column

    def by_crossed_effect(self, values: Floats, effect_of_column: Ints) -> dict[str, Floats]:
        """Split values that run over the columns of Z among the crossed effects."""
        return {name: values[effect_of_column == number] for number, name in enumerate(self.crossed_effects)}


class Component(NamedTuple):
    """Names a variance parameter: a random effect, "residual" (perhaps of one year), or the correlation "rho"."""

    name: str
    year: int | None = None


@dataclass(frozen=True)
class Solution:
    """A fitted mixed model, with `k` parameters in all."""

    neg2loglik: float
    k: int
    converged: bool
    beta: Floats
    covariance: Floats
    """The covariance of `beta`."""
    components: dict[Component, float]
    component_errors: dict[Component, float]
    """The standard errors of those components that have one."""
    random_effects: dict[str, Floats]
    """The predicted value of each level of each crossed effect."""
    covariance_gradients: Floats | None = None
    """The derivative of `covariance` along each column of the root of the variance parameters' own covariance."""

    def satterthwaite_df(self, contrast: Floats) -> float | None:
        """Return 2 v² / Var(v), where v is the variance of `contrast @ beta`. None if that cannot be had."""
        if self.covariance_gradients is None:
            return None
        variance = contrast @ self.covariance @ contrast
        variance_of_variance = ((self.covariance_gradients @ contrast @ contrast) ** 2).sum()
        return float(np.clip(2 * variance**2 / max(variance_of_variance, 1e-300), 1, 1e6))


def covariance_root(deviance: Callable[[Floats], float], optimum: Floats, steps: Floats) -> Floats | None:
    """Return a root of the covariance 2 H^-1, where H is the deviance's Hessian by central differences.

    Returns None if the point is not a clear minimum.
    """
    centre = deviance(optimum)
    moves = np.diag(steps)
    up = np.array([deviance(optimum + move) for move in moves])
    down = np.array([deviance(optimum - move) for move in moves])

    # In units of the steps, which are put back at the end.
    hessian = np.diag(up + down - 2 * centre)
    for i, j in zip(*np.triu_indices(len(optimum), 1), strict=True):
        both = deviance(optimum + moves[i] + moves[j]) + deviance(optimum - moves[i] - moves[j])
        hessian[i, j] = hessian[j, i] = (both - up[i] - up[j] - down[i] - down[j] + 2 * centre) / 2

    eigenvalues, eigenvectors = np.linalg.eigh(hessian)
    if not (eigenvalues > 1e-7 * eigenvalues.max(initial=0)).all():
        return None
    return steps[:, None] * eigenvectors * np.sqrt(2 / eigenvalues)
