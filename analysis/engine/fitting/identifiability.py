"""Counting the parameters that a study's design can identify, which is the k of AIC.

The Hessian is flat both at a boundary and along a ridge, but only a ridge is flat everywhere and for any outcome.
So the count is the rank of the likelihood's gradients at an arbitrary interior point, for arbitrary histories and
weights.
"""

from dataclasses import dataclass

import numpy as np

from analysis.engine.arrays import Floats
from analysis.engine.families.base import Family

from .curvature import Curvature
from .optimum import Surface

MAX_OUTCOMES = 8
"""The most arbitrary data sets to try."""
RANK_TOLERANCE = 1e-11
"""A singular value below this share of the largest is taken for zero."""


@dataclass(frozen=True)
class Identifiability:
    """How many parameters can be told apart, and which combinations of them cannot."""

    rank: int
    z: Floats
    """The arbitrary point at which the ridges were found."""
    ridges: Floats
    """A column for each direction from that point along which no likelihood changes."""


def find_identifiability(surface: Surface, curvature: Curvature, family: Family) -> Identifiability:
    """Find what this survey effort could tell apart, whatever it happened to observe."""
    design = surface.design
    size = design.size
    may_have_ridges = curvature.flat.size > 0 or family.counts_unseen
    if not size or not may_have_ridges:
        return Identifiability(size, curvature.point.z, np.zeros((size, 0)))

    rng = np.random.default_rng(0)
    z = design.nearest(design.level(family.first_guess()).clip(-1, 1.5))
    z += rng.normal(0, 0.3, size) * design.unit_steps / np.sqrt(size)
    eta = design.eta(z)

    gradients = []
    previous_rank = None
    for _ in range(MAX_OUTCOMES):
        likelihood = family.scrambled(design, rng)
        histories = len(likelihood.weights)
        for _ in range(size // 2 + 2):
            surface.tick()
            _, eta_gradient = likelihood(eta, rng.normal(size=histories))
            gradients.append(design.pull_back(eta_gradient))
        _, singular_values, directions = np.linalg.svd(gradients)
        rank = int((singular_values > RANK_TOLERANCE * singular_values[0]).sum())

        # With many histories, a rank that further gradients or one more outcome did not raise is the whole of it.
        has_spare_gradients = rank <= len(gradients) - 4 and histories > 20 * size
        has_stopped_rising = rank == previous_rank and histories > 4 * size
        if rank == size or has_spare_gradients or has_stopped_rising:
            break
        previous_rank = rank

    if not family.counts_unseen:
        # Whatever the real data determine is identifiable.
        rank = max(rank, size - curvature.flat.shape[1])
    return Identifiability(rank, z, directions[rank:].T)
