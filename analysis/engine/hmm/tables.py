"""Hidden Markov likelihoods in which every probability is a product of logit parameters and their complements.

A family says which factors make up each entry of its start, transition and sighting tables. This module pools what
is identical and hands it to the compiled kernel.
"""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from analysis.engine.arrays import Floats, Ints, distinct, expit
from analysis.engine.design.model_design import Design

NEVER, ALWAYS = 0, 1
_NO_STATES = np.zeros((0, 0, 0))


def yes(rows: Ints) -> Ints:
    """The factor that is the probability in each row of the design."""
    return 2 * rows + 2


def no(rows: Ints) -> Ints:
    """The factor that is one minus the probability."""
    return 2 * rows + 3


def either(happens: bool, rows: Ints) -> Ints:
    return yes(rows) if happens else no(rows)


def combinations(*indices: Ints) -> tuple[list[Ints], Ints]:
    """The distinct combinations of equally shaped index arrays, and each cell's combination (-1 where the first is)."""
    used = indices[0] >= 0
    columns = [index[used] for index in indices]
    examples, groups = distinct(columns, int(used.sum()))
    which = np.full(used.shape, -1)
    which[used] = groups
    return [column[examples] for column in columns], which


def table(size: int, entries: Sequence[Any]) -> Ints:
    """Stack a vector or matrix of entries, each a factor or a tuple of factors, into (size, ..., factors)."""
    is_matrix = isinstance(entries[0], list)
    flat = [entry for row in entries for entry in row] if is_matrix else entries
    products = [entry if isinstance(entry, tuple) else (entry,) for entry in flat]
    stacked = np.full((size, len(products), max(map(len, products))), ALWAYS)
    for at, factors in enumerate(products):
        for position, factor in enumerate(factors):
            stacked[:, at, position] = factor
    return stacked.reshape(size, len(entries), len(entries[0]), stacked.shape[-1]) if is_matrix else stacked


def chances(factors: Ints, eta: Floats) -> Floats:
    """The probabilities in a table. A second axis of eta becomes their last."""
    signs = np.array([1.0, -1.0])[factors % 2].reshape(factors.shape + (1,) * (eta.ndim - 1))
    logits = np.concatenate([np.full((1, *eta.shape[1:]), -np.inf), eta])[factors // 2] * signs
    return np.where(logits == -np.inf, 0, expit(logits)).prod(axis=factors.ndim - 1)


class Extension(Protocol):
    """Logits that follow from those of the design, and come after them."""

    def __call__(self, eta: Floats) -> Floats: ...

    def pull_back(self, eta: Floats, slope: Floats) -> tuple[float, Floats]:
        """Any penalty on the log-likelihood, and the gradient in the design's rows, from that in the added ones."""


def extended(design: Design, eta: Floats, extension: Extension | None) -> Floats:
    whole = design.complete(eta)
    return np.concatenate([whole, extension(whole)]) if extension else whole


class Chains:
    """The likelihood of a set of histories. See `kernel.forward_backward` for the tables."""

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
        units, years, visits = sighting_of.shape
        # The order of a season's visits does not matter once each carries its own parameters.
        by_season = np.sort(sighting_of.reshape(-1, visits), axis=1)
        examples, season_of = distinct(by_season.T, len(by_season))
        season_of = season_of.reshape(units, years)
        self._pooled, self.pool_of = distinct([*spans.T, *move_of.T, *season_of.T], units)
        own = (array[self._pooled] for array in (spans, move_of, season_of))
        self._tables = [
            np.ascontiguousarray(a, dtype=np.int64) for a in (start, move, sighting, by_season[examples], *own)
        ]
        self._design, self._extension, self._shape = design, extension, (len(self._pooled), years, start.shape[1])
        self._tag = (0, 0) if start.shape[1] == 2 else (0,)
        self.weights: Floats = np.bincount(self.pool_of, weights).astype(float)

    def _run(self, logits: Floats, weights: Floats, states: Floats = _NO_STATES) -> tuple[float, Floats, int]:
        from .kernel import forward_backward

        start, move, sighting, seasons, spans, move_of, season_of = self._tables
        return forward_backward(
            logits, start, move, sighting, seasons, spans, move_of, season_of, weights, states, self._tag
        )

    def __call__(self, eta: Floats, weights: Floats) -> tuple[float, Floats]:
        logits = extended(self._design, eta, self._extension)
        total, slope, _ = self._run(logits, weights)
        if self._extension:
            rows = len(eta) + len(self._design.fixed)
            penalty, through = self._extension.pull_back(logits[:rows], slope[rows:])
            return total - penalty, slope[: len(eta)] + through[: len(eta)]
        return total, slope[: len(eta)]

    def impossible(self, eta: Floats) -> int | None:
        pool = self._run(extended(self._design, eta, self._extension), self.weights)[2]
        return None if pool < 0 else int(self._pooled[pool])

    def smooth(self, eta: Floats) -> Floats:
        """P(state | the whole history), as (pooled histories, years, states); 0 outside a history's span."""
        states = np.zeros(self._shape)
        self._run(extended(self._design, eta, self._extension), np.ones(len(states)), states)
        return states
