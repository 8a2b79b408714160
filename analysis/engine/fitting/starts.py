"""Starting points for the search, of a kind for each way in which a likelihood can have a second optimum."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from analysis.engine.arrays import Floats

from .optimum import Surface

EDGE = 4.0
"""The link-scale value to which a parameter is pushed: a probability of 0.02 or 0.98."""
WIDE = 2.2
"""The standard deviation of a random coefficient, as the most that it changes the link scale."""
STEEP = (3.0, 40.0)
"""The range of a step's slope, on the link scale for each standard deviation of its covariate."""


class Start(NamedTuple):
    z: Floats
    is_independent: bool
    """Whether it owes nothing to the best optimum so far."""


class Starts:
    """Seeded starts. `best` gives the best optimum so far."""

    def __init__(self, surface: Surface, guess: Floats, seed: int, best: Callable[[], Floats]) -> None:
        self._surface, self._design = surface, surface.design
        self._guess, self._best = guess, best
        self._rng = np.random.default_rng(seed)

    def near_guess(self) -> Start:
        """The first guess, with each formula shifted as a whole and a little noise in each of its values."""
        design = self._design
        eta = design.eta(self._guess) + self._rng.normal(0, 0.7, design.n_rows)
        for _, rows, _ in design.parts:
            eta[rows] += self._rng.normal(0, 1.2)
        return Start(design.nearest(eta), is_independent=True)

    def round(self, formulas: Iterable[int]) -> Iterator[Start]:
        """A start of each kind for each of these formulas, which are positions in the design's `parts`."""
        for formula in formulas:
            block, rows, columns = self._design.parts[formula]
            yield Start(self._random(WIDE), is_independent=True)
            yield self._pushed(rows, EDGE)
            yield self._pushed(rows, -EDGE)
            distinct_values, coefficients = block.plain.shape
            if distinct_values > coefficients > 1:
                covariate = block.eta(self._random(1)[columns])
                yield self._stepped(rows, covariate)
                yield self._stepped(rows, -covariate)
            elif coefficients > 1:
                yield self._redrawn(columns)

    def _random(self, spread: float) -> Floats:
        return self._rng.normal(0, spread, self._design.size) * self._design.unit_steps

    def _pushed(self, rows: slice, edge: float) -> Start:
        """One parameter near 0 or 1.

        This makes hidden states swap roles: a species that is always detected alone must, wherever it was missed,
        have been with the other.
        """
        eta = self._design.eta(self._surface.pulled_in(self._best()) + self._random(0.3))
        eta[rows] = edge
        return Start(self._design.nearest(eta), is_independent=False)

    def _redrawn(self, columns: slice) -> Start:
        """New values for one parameter's years or groups, since which of them sit at 0 or 1 may differ."""
        z = self._surface.pulled_in(self._best())
        z[columns] = self._random(2 * WIDE)[columns]
        return Start(z, is_independent=False)

    def _stepped(self, rows: slice, covariate: Floats) -> Start:
        """One parameter as a steep step at a random value of its covariates, as may fit a few sites best."""
        eta = self._design.eta(self._surface.pulled_in(self._best()))
        threshold = np.quantile(covariate, self._rng.uniform(0.05, 0.95))
        steepness = np.exp(self._rng.uniform(*np.log(STEEP)))
        eta[rows] = steepness * (covariate - threshold) / (covariate.std() or 1)
        return Start(self._design.nearest(eta), is_independent=False)
