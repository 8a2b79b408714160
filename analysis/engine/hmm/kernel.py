"""The compiled forward-backward pass that every hidden Markov model shares.

numba's disk cache notices changes to this file alone, so compiled functions must not call into other files.
"""

import numpy as np
from numba import njit

from analysis.engine.arrays import Floats, Ints


@njit(cache=True, nogil=True, error_model="numpy")
def forward_backward(
    logits: Floats,
    start: Ints,
    move: Ints,
    sighting: Ints,
    seasons: Ints,
    spans: Ints,
    move_of: Ints,
    season_of: Ints,
    weights: Floats,
    posterior: Floats,
    tag: tuple[int, ...],
) -> tuple[float, Floats, int]:
    """The log-likelihood and its gradient, which is the expected use of each factor (Fisher's identity).

    The factors are 0, 1, then each logit's probability and its complement. With S states, each probability is a
    product of F of them:

        start     (starts, S, F)       P(first state)
        move      (moves, S, S, F)     P(next state | state)
        sighting  (sightings, S, F)    P(what one visit saw | state)
        seasons   (seasons, J)         the sightings of one season, padded with -1
        spans     (units, 3)           a unit's row of `start`, its first year and its last
        move_of   (units, years - 1)   its row of `move` from each year
        season_of (units, years)       its row of `seasons` in each year

    `posterior` (units, years, S) receives the weighted smoothed states, unless it is empty. An impossible history gives
    minus infinity and its unit; otherwise that last result is -1. A `tag` of length 2 selects a version compiled for
    two states, whose loops are unrolled.
    """
    states = 2 if len(tag) == 2 else start.shape[1]
    chance = _factors(logits)
    uses = np.zeros(len(chance))
    initial = _multiply(chance, start.reshape(-1, start.shape[-1])).reshape(-1, states)
    transition = _multiply(chance, move.reshape(-1, move.shape[-1])).reshape(-1, states, states)
    log_sighting = np.log(_multiply(chance, sighting.reshape(-1, sighting.shape[-1]))).reshape(-1, states)
    emission, log_scale = _emissions(log_sighting, seasons)

    n_initial, n_transition = np.zeros_like(initial), np.zeros_like(transition)
    n_emission = np.zeros_like(emission)
    predicted = np.empty((season_of.shape[1], states))
    filtered = np.empty((season_of.shape[1], states))
    smoothed, ratio = np.empty(states), np.empty(states)
    total = 0.0
    for unit in range(len(spans)):
        row, first, last = spans[unit, 0], spans[unit, 1], spans[unit, 2]
        log_likelihood, running = 0.0, 1.0
        for t in range(first, last + 1):
            season = season_of[unit, t]
            norm = 0.0
            for j in range(states):
                if t == first:
                    prior = initial[row, j]
                else:
                    prior = 0.0
                    for i in range(states):
                        prior += filtered[t - 1, i] * transition[move_of[unit, t - 1], i, j]
                predicted[t, j] = prior
                filtered[t, j] = prior * emission[season, j]
                norm += filtered[t, j]
            if not norm > 0:
                return -np.inf, np.zeros(len(logits)), unit
            for j in range(states):
                filtered[t, j] /= norm
            log_likelihood += log_scale[season]
            # Logarithms are slow, so the norms are multiplied until they near underflow.
            if running < 1e-100 or norm < 1e-100:
                log_likelihood += np.log(running)
                running = 1.0
            running *= norm
        total += weights[unit] * (log_likelihood + np.log(running))

        for j in range(states):
            smoothed[j] = weights[unit] * filtered[last, j]
        for t in range(last, first, -1):
            step = move_of[unit, t - 1]
            for j in range(states if len(posterior) else 0):
                posterior[unit, t, j] = smoothed[j]
            for j in range(states):
                n_emission[season_of[unit, t], j] += smoothed[j]
                ratio[j] = smoothed[j] / predicted[t, j] if predicted[t, j] > 1e-290 else 0.0
            for i in range(states):
                leaving = 0.0
                for j in range(states):
                    expected = filtered[t - 1, i] * transition[step, i, j] * ratio[j]
                    n_transition[step, i, j] += expected
                    leaving += expected
                smoothed[i] = leaving
        for j in range(states):
            n_emission[season_of[unit, first], j] += smoothed[j]
            n_initial[row, j] += smoothed[j]
            if len(posterior):
                posterior[unit, first, j] = smoothed[j]

    _credit(uses, start.reshape(-1, start.shape[-1]), n_initial.ravel())
    _credit(uses, move.reshape(-1, move.shape[-1]), n_transition.ravel())
    _credit(uses, sighting.reshape(-1, sighting.shape[-1]), _per_sighting(n_emission, seasons, len(sighting)).ravel())
    slope = np.empty(len(logits))
    for at in range(len(logits)):
        slope[at] = uses[2 * at + 2] * chance[2 * at + 3] - uses[2 * at + 3] * chance[2 * at + 2]
    return total, slope, -1


@njit(cache=True, nogil=True, error_model="numpy")
def _factors(logits: Floats) -> Floats:
    chance = np.empty(2 * len(logits) + 2)
    chance[0], chance[1] = 0.0, 1.0
    for at in range(len(logits)):
        odds = np.exp(-abs(logits[at]))
        likelier = 1 / (1 + odds)
        chance[2 * at + 2] = likelier if logits[at] > 0 else odds * likelier
        chance[2 * at + 3] = odds * likelier if logits[at] > 0 else likelier
    return chance


@njit(cache=True, nogil=True, error_model="numpy")
def _multiply(chance: Floats, factors: Ints) -> Floats:
    products = np.ones(len(factors))
    for entry in range(len(factors)):
        for at in range(factors.shape[1]):
            products[entry] *= chance[factors[entry, at]]
    return products


@njit(cache=True, nogil=True, error_model="numpy")
def _credit(uses: Floats, factors: Ints, expected: Floats) -> None:
    for entry in range(len(factors)):
        for at in range(factors.shape[1]):
            uses[factors[entry, at]] += expected[entry]


@njit(cache=True, nogil=True, error_model="numpy")
def _emissions(log_sighting: Floats, seasons: Ints) -> tuple[Floats, Floats]:
    """P(season's sightings | state), divided by its largest entry, and the logarithm of that entry."""
    states = log_sighting.shape[1]
    emission, log_scale = np.zeros((len(seasons), states)), np.full(len(seasons), -np.inf)
    for season in range(len(seasons)):
        for state in range(states):
            for visit in range(seasons.shape[1]):
                if seasons[season, visit] >= 0:
                    emission[season, state] += log_sighting[seasons[season, visit], state]
            log_scale[season] = max(log_scale[season], emission[season, state])
        for state in range(states):
            emission[season, state] = np.exp(emission[season, state] - log_scale[season])
    return emission, log_scale


@njit(cache=True, nogil=True, error_model="numpy")
def _per_sighting(n_emission: Floats, seasons: Ints, sightings: int) -> Floats:
    expected = np.zeros((sightings, n_emission.shape[1]))
    for season in range(len(seasons)):
        for visit in range(seasons.shape[1]):
            if seasons[season, visit] >= 0:
                for state in range(n_emission.shape[1]):
                    expected[seasons[season, visit], state] += n_emission[season, state]
    return expected
