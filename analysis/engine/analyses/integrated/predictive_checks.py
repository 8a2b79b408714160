"""Posterior predictive checks of the integrated model: how well each of its sources is fitted."""

from collections.abc import Mapping

import numpy as np
from numpy.random import Generator

from analysis.engine.arrays import Floats
from analysis.engine.bayes.summaries import freeman_tukey

from .sources import Sources

MAX_POISSON_MEAN = 1e12
"""NumPy refuses to draw from a Poisson whose mean is vast."""


def source_misfits(data: Sources, rates: Mapping[str, Floats], sizes: Floats, rng: Generator) -> dict[str, Floats]:
    """For each source, return the Freeman-Tukey misfit of the data and of a replicate, with shape (draws, 2).

    `sizes` and each of `rates` have shape (draws, years).
    """
    misfits = {
        "counts": _poisson_misfits(data.counts, sizes, data.count_weights, rng),
        "numbers of young": _poisson_misfits(data.young, rates["f"] * data.assessed, data.young_weights, rng),
    }
    juveniles, adults = data.marrays
    recapture = rates["p"] * data.sampled
    for name, marray, first_rate in (("juveniles", juveniles, "phi_juvenile"), ("adults", adults, "phi_adult")):
        if marray.any():
            probabilities = _marray_probabilities(rates[first_rate], rates["phi_adult"], recapture)
            misfits[f"recaptures of {name}"] = _marray_misfits(marray, probabilities, rng)
    return misfits


def _poisson_misfits(observed: Floats, expected: Floats, weights: Floats, rng: Generator) -> Floats:
    means = (expected * weights).clip(0, MAX_POISSON_MEAN)
    return np.column_stack([freeman_tukey(observed * weights, means), freeman_tukey(rng.poisson(means), means)])


def _marray_misfits(marray: Floats, probabilities: Floats, rng: Generator) -> Floats:
    released = marray.sum(axis=1)
    replicate = rng.multinomial(np.rint(released).astype(int), probabilities / probabilities.sum(axis=2, keepdims=True))
    expected = probabilities * released[:, None]
    return np.column_stack([freeman_tukey(marray, expected), freeman_tukey(replicate, expected)])


def _marray_probabilities(first_survival: Floats, later_survival: Floats, recapture: Floats) -> Floats:
    """Return shape (draws, year of release, year next seen), with the chance of never being seen on the diagonal."""
    draw_count, year_count = first_survival.shape
    probabilities = np.zeros((draw_count, year_count, year_count))
    # For each year of release, the chance of being alive and not yet seen again.
    alive_unseen = np.zeros((draw_count, year_count))
    for t in range(year_count - 1):
        alive_unseen *= later_survival[:, [t]]
        alive_unseen[:, t] = first_survival[:, t]
        probabilities[:, :, t + 1] = alive_unseen * recapture[:, [t]]
        alive_unseen *= 1 - recapture[:, [t]]
    never_seen = (1 - probabilities.sum(axis=2, keepdims=True)).clip(0)
    return probabilities + np.eye(year_count) * never_seen
