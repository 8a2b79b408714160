"""Hidden Markov likelihoods in which every probability is a product of logit parameters and their complements.

A family says which factors make up each entry of its start, transition and sighting tables. This module pools what
is identical and hands it to the compiled kernel, which returns the log-likelihood and its gradient.

A factor is a whole number that stands for a probability:

    0        NEVER    0
    1        ALWAYS   1
    2r + 2   yes(r)   the probability whose logit is in row r of the design
    2r + 3   no(r)    one minus that probability

So the entry p (1 - delta) is written `(yes(p), no(delta))`, where p and delta are arrays of rows.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from analysis.engine.arrays import Floats, Ints, distinct, expit
from analysis.engine.design.model_design import Design

NEVER = 0
ALWAYS = 1
_NO_POSTERIOR = np.zeros((0, 0, 0))

Factor = int | Ints
"""The same factor in every row of a table, or one for each row."""
Entry = Factor | tuple[Factor, ...]
"""A probability: one factor, or the product of several."""


def yes(rows: Ints) -> Ints:
    """Return the factor that is the probability in each row of the design."""
    return 2 * rows + 2


def no(rows: Ints) -> Ints:
    """Return the factor that is one minus the probability in each row of the design."""
    return 2 * rows + 3


def either(happens: bool, rows: Ints) -> Ints:
    """Return the factor for an event's happening, or for its not happening."""
    return yes(rows) if happens else no(rows)


def combinations(*indices: Ints) -> tuple[list[Ints], Ints]:
    """Find the distinct combinations of values in arrays of the same shape, skipping cells where the first is -1.

    Returns each array's value in each combination, and each cell's combination (-1 where it was skipped).
    """
    used = indices[0] >= 0
    columns = [index[used] for index in indices]
    examples, groups = distinct(columns, int(used.sum()))
    combination_of = np.full(used.shape, -1)
    combination_of[used] = groups
    return [column[examples] for column in columns], combination_of


def table(size: int, entries: Sequence[Entry | list[Entry]]) -> Ints:
    """Stack a vector or a matrix of entries into an array (size, *shape of the entries, factors).

    Products with fewer factors than the longest are padded with ALWAYS.
    """
    flat: list[Entry] = []
    for item in entries:
        if isinstance(item, list):
            flat.extend(item)
        else:
            flat.append(item)
    products = [entry if isinstance(entry, tuple) else (entry,) for entry in flat]
    longest = max(map(len, products))

    stacked = np.full((size, len(products), longest), ALWAYS)
    for index, factors in enumerate(products):
        for position, factor in enumerate(factors):
            stacked[:, index, position] = factor
    if isinstance(entries[0], list):
        return stacked.reshape(size, len(entries), len(entries[0]), longest)
    return stacked


def chances(factors: Ints, eta: Floats) -> Floats:
    """Evaluate the probabilities in a table. If eta has a second axis, it becomes their last."""
    # With a logit of minus infinity in front, NEVER and ALWAYS are its `yes` and `no`.
    padded = np.concatenate([np.full((1, *eta.shape[1:]), -np.inf), eta])
    signs = np.array([1.0, -1.0])[factors % 2].reshape(factors.shape + (1,) * (eta.ndim - 1))
    logits = padded[factors // 2] * signs
    return np.where(logits == -np.inf, 0, expit(logits)).prod(axis=factors.ndim - 1)


class Extension(Protocol):
    """Further logits that are functions of the design's, for probabilities that are not products of its parameters.

    Their rows come after the design's free and fixed rows.
    """

    def __call__(self, eta: Floats) -> Floats:
        """Return the added logits, from the design's free and fixed ones."""

    def pull_back(self, eta: Floats, slope: Floats) -> tuple[float, Floats]:
        """Return any penalty on the log-likelihood, and the gradient in eta, given the `slope` in the added logits."""


def extended(design: Design, eta: Floats, extension: Extension | None) -> Floats:
    """Return the free logits, then the fixed ones, then those of the extension."""
    logits = design.complete(eta)
    if extension is None:
        return logits
    return np.concatenate([logits, extension(logits)])


class HiddenMarkovLikelihood:
    """The likelihood of a set of histories, with identical ones pooled.

    `kernel.forward_backward` describes the tables. `sighting_of` (units, years, visits) is each visit's row of
    `sighting`, or -1 if it was not made.
    """

    pool_of: Ints
    """Each unit's pooled history."""
    weights: Floats

    def __init__(
        self,
        design: Design,
        *,
        start: Ints,
        move: Ints,
        sighting: Ints,
        spans: Ints,
        move_of: Ints,
        sighting_of: Ints,
        weights: Floats,
        extension: Extension | None = None,
    ) -> None:
        self._design = design
        self._extension = extension
        units, years, visits = sighting_of.shape
        states = start.shape[1]

        # The order of a season's visits does not matter once each carries its own parameters.
        by_season = np.sort(sighting_of.reshape(-1, visits), axis=1)
        examples, season_of = distinct(by_season.T, len(by_season))
        seasons = by_season[examples]
        season_of = season_of.reshape(units, years)

        pooled, self.pool_of = distinct([*spans.T, *move_of.T, *season_of.T], units)
        self._unit_of_pool = pooled
        self.weights = np.bincount(self.pool_of, weights).astype(float)
        self._posterior_shape = (len(pooled), years, states)

        # One type and layout, so that numba compiles the kernel only once for each tag.
        arrays = (start, move, sighting, seasons, spans[pooled], move_of[pooled], season_of[pooled])
        self._arrays = [np.ascontiguousarray(array, dtype=np.int64) for array in arrays]
        self._tag = (0, 0) if states == 2 else (0,)

    def _run(self, logits: Floats, weights: Floats, posterior: Floats = _NO_POSTERIOR) -> tuple[float, Floats, int]:
        # Imported here, so that numba loads only in a process that fits a model.
        from .kernel import forward_backward

        start, move, sighting, seasons, spans, move_of, season_of = self._arrays
        return forward_backward(
            logits, start, move, sighting, seasons, spans, move_of, season_of, weights, posterior, self._tag
        )

    def __call__(self, eta: Floats, weights: Floats) -> tuple[float, Floats]:
        """Return the log-likelihood and its gradient in eta."""
        logits = extended(self._design, eta, self._extension)
        total, gradient, _ = self._run(logits, weights)
        free_rows = len(eta)
        if self._extension is None:
            return total, gradient[:free_rows]
        design_rows = free_rows + len(self._design.fixed)
        penalty, through_extension = self._extension.pull_back(logits[:design_rows], gradient[design_rows:])
        return total - penalty, gradient[:free_rows] + through_extension[:free_rows]

    def impossible(self, eta: Floats) -> int | None:
        """Return a unit whose history has probability 0, if there is one."""
        _, _, pool = self._run(extended(self._design, eta, self._extension), self.weights)
        return None if pool < 0 else int(self._unit_of_pool[pool])

    def smooth(self, eta: Floats) -> Floats:
        """Return P(state | the whole history), as (pooled histories, years, states); 0 outside a history's span."""
        posterior = np.zeros(self._posterior_shape)
        self._run(extended(self._design, eta, self._extension), np.ones(len(posterior)), posterior)
        return posterior
