"""The goodness-of-fit statistic of MacKenzie and Bailey (2004) for one season of an occupancy model.

    X2 = sum over the possible histories of (observed - expected) ** 2 / expected

Sites that missed the same visits form a cohort, and the statistic is summed over the cohorts.
"""

import numpy as np

from analysis.engine.arrays import Array, Floats, Ints, distinct
from analysis.engine.data import MISSING


def chi_square(codes: Array, states: Floats, sight: Floats, sight_of: Ints) -> float:
    """Return the statistic for one season.

    codes     (sites, visits)        what each visit found
    states    (sites, states)        P(state)
    sight     (rows, codes, states)  P(code | state)
    sight_of  (sites, visits)        each visit's row of `sight`
    """
    is_made = codes != MISSING
    examples, cohort_of = distinct(is_made.T.astype(np.int64), len(codes))
    total = 0.0
    for cohort, visits in enumerate(is_made[examples]):
        if visits.any():
            sites = np.flatnonzero(cohort_of == cohort)
            total += _cohort_chi_square(codes[sites][:, visits], states[sites], sight, sight_of[sites][:, visits])
    return float(total)


def _cohort_chi_square(codes: Array, states: Floats, sight: Floats, sight_of: Ints) -> float:
    """Return the statistic for sites at which all of these visits were made."""
    sites, visits = codes.shape
    histories, history_of = distinct(codes.T, sites)

    # Sites with the same detection probabilities are pooled.
    pools, pool_of = distinct(sight_of.T, sites)
    sites_in_state = np.zeros((len(pools), states.shape[1]))
    np.add.at(sites_in_state, pool_of, states)

    # The expected number of sites, as (pools, histories, states).
    joint = np.repeat(sites_in_state[:, None, :], len(histories), axis=1)
    for visit in range(visits):
        joint *= sight[sight_of[pools, visit]][:, codes[histories, visit]]
    expected = np.maximum(joint.sum(axis=(0, 2)), 1e-300)
    observed = np.bincount(history_of)

    # A history that no site had adds its expected number, so those need not be listed.
    of_unseen_histories = max(sites - expected.sum(), 0)
    return ((observed - expected) ** 2 / expected).sum() + of_unseen_histories
