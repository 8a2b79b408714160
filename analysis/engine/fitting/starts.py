"""Starting points for the search, of a kind for each way in which a likelihood can have a second optimum."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from analysis.engine.arrays import Floats

from .optimum import Surface

EDGE = 4.0
"""The link-scale value to which a parameter is pushed: a probability of 0.02 or 0.98."""
WIDE_SD = 2.2
"""The standard deviation of a random coefficient, as the most that it changes the link scale."""
STEP_SLOPES = (3.0, 40.0)
"""The range of a step function's slope, on the link scale for each standard deviation of its covariate."""


class Start(NamedTuple):
    z: Floats
    is_independent: bool
    """Whether it owes nothing to the best optimum so far."""


class Starts:
    """Draws starts from a seeded generator. `best` returns the best optimum so far, which some kinds begin from."""

    def __init__(self, surface: Surface, guess: Floats, seed: int, best: Callable[[], Floats]) -> None:
        self._surface = surface
        self._design = surface.design
        self._guess = guess
        self._best = best
        self._rng = np.random.default_rng(seed)

    def near_guess(self) -> Start:
        """Return the first guess, with a little noise in each value and each formula shifted as a whole."""
        design = self._design
        eta = design.eta(self._guess) + self._rng.normal(0, 0.7, design.n_rows)
        for _, rows, _ in design.parts:
            eta[rows] += self._rng.normal(0, 1.2)
        return Start(design.nearest(eta), is_independent=True)

    def for_formulas(self, formulas: Iterable[int]) -> Iterator[Start]:
        """Yield a start of each kind for each of these formulas, which are positions in the design's `parts`."""
        for formula in formulas:
            block, rows, columns = self._design.parts[formula]
            yield Start(self._random_z(WIDE_SD), is_independent=True)
            yield self._pushed_to_edge(rows, EDGE)
            yield self._pushed_to_edge(rows, -EDGE)

            distinct_values, coefficients = block.plain.shape
            if coefficients <= 1:
                continue
            if distinct_values > coefficients:
                # The formula has slopes. A random combination of its columns stands for its covariates.
                covariate = block.eta(self._random_z(1)[columns])
                yield self._step_function(rows, covariate)
                yield self._step_function(rows, -covariate)
            else:
                yield self._with_new_levels(columns)

    def _random_z(self, sd: float) -> Floats:
        return self._rng.normal(0, sd, self._design.size) * self._design.unit_steps

    def _near_best(self) -> Floats:
        return self._surface.interior_point(self._best())

    def _pushed_to_edge(self, rows: slice, edge: float) -> Start:
        """Return a start with one parameter near 0 or 1.

        This makes hidden states swap roles: a species that is always detected alone must, wherever it was missed,
        have been with the other.
        """
        eta = self._design.eta(self._near_best() + self._random_z(0.3))
        eta[rows] = edge
        return Start(self._design.nearest(eta), is_independent=False)

    def _with_new_levels(self, columns: slice) -> Start:
        """Return a start with new values for one parameter's years or groups, since other ones may sit at 0 or 1."""
        z = self._near_best()
        z[columns] = self._random_z(2 * WIDE_SD)[columns]
        return Start(z, is_independent=False)

    def _step_function(self, rows: slice, covariate: Floats) -> Start:
        """Return a start with one parameter as a steep step at a random covariate value, which may suit few sites."""
        eta = self._design.eta(self._near_best())
        threshold = np.quantile(covariate, self._rng.uniform(0.05, 0.95))
        steepness = np.exp(self._rng.uniform(*np.log(STEP_SLOPES)))
        eta[rows] = steepness * (covariate - threshold) / (covariate.std() or 1)
        return Start(self._design.nearest(eta), is_independent=False)
