"""The statistic of MacKenzie and Bailey (2004): observed against expected numbers of each history of one season."""

import numpy as np

from analysis.engine.arrays import Array, Floats, Ints, distinct
from analysis.engine.data import MISSING


def chi_square(codes: Array, states: Floats, sight: Floats, sight_of: Ints) -> float:
    """Sites that missed the same visits form a cohort. Histories that nobody had count by their expected number.

    `codes` and `sight_of` are (sites, visits), `states` (sites, states), and `sight` (rows, codes, states).
    """
    is_made = codes != MISSING
    examples, cohort_of = distinct(is_made.T.astype(np.int64), len(codes))
    total = 0.0
    for cohort, visits in enumerate(is_made[examples]):
        if not visits.any():
            continue
        sites = np.flatnonzero(cohort_of == cohort)
        own, rows = codes[sites][:, visits], sight_of[sites][:, visits]
        histories, history_of = distinct(own.T, len(sites))
        alike, kind_of = distinct(rows.T, len(sites))
        chance = np.zeros((len(alike), states.shape[1]))
        np.add.at(chance, kind_of, states[sites])
        joint = np.repeat(chance[:, None, :], len(histories), axis=1)
        for visit in range(own.shape[1]):
            joint *= sight[rows[alike, visit]][:, own[histories, visit]]
        expected, observed = np.maximum(joint.sum(axis=(0, 2)), 1e-300), np.bincount(history_of)
        total += ((observed - expected) ** 2 / expected).sum() + max(len(sites) - expected.sum(), 0)
    return float(total)
