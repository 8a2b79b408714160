"""The five-state model's log density with the states summed out, its exact gradient, and draws of the states.

`integrated.five_state` has the model. Each year has a table of 16 rows of 5 probabilities, and each row is a
multinomial logit:

    row 0           the first year's states
    rows 1 to 5     the transitions from each state into this year
    rows 6 to 10    what a visit sees of each state, before young can be seen
    rows 11 to 15   the same, after they can

`mean_of` and `effect_of` have the table's shape, and number each cell's mean log odds and its series of year effects.
The sampler's point `x` holds the means, each series' SD, and then each series' standard normal effects.

Territory-years with the same sightings are pooled as a row of `patterns`, and `pattern_of[site, year]` gives that row.
These functions run at every step of the sampler, so they are compiled loops.
"""

import math

import numpy as np

from analysis.engine.arrays import Floats, Ints

from .transforms import bounded, compiled

STATE_COUNT = 5
# Where each block of the table starts, and its number of rows.
MOVE = 1
EARLY = 6
LATE = 11
ROWS = 16
# In `mean_of` and `effect_of`, a cell with no mean or no year effect. In `mean_of`, a cell whose probability is 0.
REFERENCE = -1
IMPOSSIBLE = -2

# The columns of `patterns`.
YEAR = 0
SITE_COUNT = 1
HIGHEST_CODE = 2
EARLY_VISITS = 3  # Five columns: the number of early visits that had each code.
LATE_VISITS = 8  # Five more, for the late visits.

TIES = ((EARLY + 2, 2), (EARLY + 3, 2), (LATE + 3, 3))
"""Rows, each with how many of its first cells are tied to the next row's. The log prior falls by each gap to the 4th.

Pairs differ in how easily they are found. With no firm tie, 'one young, hardly ever seen' stands in for some
of the pairs that have none, which doubles the young.
"""


@compiled
def probabilities(x: Floats, mean_of: Ints, effect_of: Ints, sd_prior: Floats, years: int) -> Floats:
    """Return every year's table, with shape (years, ROWS, STATE_COUNT)."""
    mean_count = mean_of.max() + 1
    series_count = effect_of.max() + 1
    mean_odds = np.exp(x[:mean_count])
    odds_ratios = np.empty((series_count, years))
    for series in range(series_count):
        sd = bounded(x[mean_count + series], sd_prior)[0]
        for t in range(years):
            odds_ratios[series, t] = math.exp(sd * x[mean_count + series_count + series * years + t])

    tables = np.zeros((years, ROWS, STATE_COUNT))
    for t in range(years):
        for row in range(ROWS):
            row_total = 0.0
            for cell in range(STATE_COUNT):
                if mean_of[row, cell] != IMPOSSIBLE:
                    odds = mean_odds[mean_of[row, cell]] if mean_of[row, cell] >= 0 else 1.0
                    if effect_of[row, cell] >= 0:
                        odds *= odds_ratios[effect_of[row, cell], t]
                    tables[t, row, cell] = odds
                    row_total += odds
            for cell in range(STATE_COUNT):
                tables[t, row, cell] /= row_total
    return tables


@compiled
def _emissions(tables: Floats, patterns: Ints) -> tuple[Floats, float]:
    """Return each pattern's probability in each state, over that in its likeliest; and the log of what was divided out.

    A visit never shows a state above the true one, so the states below the highest code keep a probability of 0.
    """
    log_detection = np.log(np.maximum(tables[:, EARLY:], 1e-300))
    emissions = np.zeros((len(patterns), STATE_COUNT))
    log_divisor = 0.0
    for pattern in range(len(patterns)):
        t = patterns[pattern, YEAR]
        highest_code = patterns[pattern, HIGHEST_CODE]
        log_likeliest = -np.inf
        for state in range(highest_code, STATE_COUNT):
            log_probability = 0.0
            for code in range(highest_code + 1):
                early = patterns[pattern, EARLY_VISITS + code] * log_detection[t, state, code]
                late = patterns[pattern, LATE_VISITS + code] * log_detection[t, LATE - EARLY + state, code]
                log_probability += early + late
            emissions[pattern, state] = log_probability
            log_likeliest = max(log_likeliest, log_probability)
        for state in range(highest_code, STATE_COUNT):
            emissions[pattern, state] = math.exp(emissions[pattern, state] - log_likeliest)
        log_divisor += log_likeliest * patterns[pattern, SITE_COUNT]
    return emissions, log_divisor


@compiled
def _forward(tables: Floats, emissions: Floats, site_patterns: Ints, forward: Floats, scales: Floats) -> float:
    """Run the forward algorithm for one site, and return its log-likelihood.

    `forward[t]` is filled with each state's probability given the years up to t, and `scales[t]` with the factor
    that made those sum to 1.
    """
    likelihood = 1.0
    log_likelihood = 0.0
    for t in range(len(site_patterns)):
        pattern = site_patterns[t]
        year_likelihood = 0.0
        for state in range(STATE_COUNT):
            predicted = 0.0
            if t == 0:
                predicted = tables[0, 0, state]
            elif emissions[pattern, state]:
                for previous in range(STATE_COUNT):
                    predicted += forward[t - 1, previous] * tables[t, MOVE + previous, state]
            forward[t, state] = predicted * emissions[pattern, state]
            year_likelihood += forward[t, state]
        scales[t] = 1 / year_likelihood
        for state in range(STATE_COUNT):
            forward[t, state] *= scales[t]

        # A log is slow, so one is taken only when the product nears underflow.
        likelihood *= year_likelihood
        if likelihood < 1e-100:
            log_likelihood += np.log(likelihood)
            likelihood = 1.0
    return log_likelihood + np.log(likelihood)


@compiled
def expected_counts(tables: Floats, patterns: Ints, pattern_of: Ints) -> tuple[float, Floats]:
    """Return the log-likelihood and, by forward-backward, how often each cell of `tables` is expected to be used."""
    years = len(tables)
    emissions, log_likelihood = _emissions(tables, patterns)
    counts = np.zeros((years, ROWS, STATE_COUNT))
    sites_in_state = np.zeros((len(patterns), STATE_COUNT))
    forward = np.empty((years, STATE_COUNT))
    scales = np.empty(years)
    backward = np.empty(STATE_COUNT)
    # The scaled probability of this year's sightings and all later ones, given this year's state.
    from_here_on = np.empty(STATE_COUNT)

    for site in range(len(pattern_of)):
        log_likelihood += _forward(tables, emissions, pattern_of[site], forward, scales)
        backward[:] = 1.0
        for t in range(years - 1, -1, -1):
            pattern = pattern_of[site, t]
            for state in range(STATE_COUNT):
                sites_in_state[pattern, state] += forward[t, state] * backward[state]
                from_here_on[state] = emissions[pattern, state] * backward[state] * scales[t]
            if t == 0:
                break
            for previous in range(STATE_COUNT):
                previous_probability = forward[t - 1, previous]
                onward = 0.0
                if previous_probability:
                    for state in range(STATE_COUNT):
                        step = tables[t, MOVE + previous, state] * from_here_on[state]
                        counts[t, MOVE + previous, state] += previous_probability * step
                        onward += step
                backward[previous] = onward
        for state in range(STATE_COUNT):
            counts[0, 0, state] += tables[0, 0, state] * from_here_on[state]

    for pattern in range(len(patterns)):
        t = patterns[pattern, YEAR]
        highest_code = patterns[pattern, HIGHEST_CODE]
        for state in range(highest_code, STATE_COUNT):
            sites = sites_in_state[pattern, state]
            for code in range(highest_code + 1):
                counts[t, EARLY + state, code] += sites * patterns[pattern, EARLY_VISITS + code]
                counts[t, LATE + state, code] += sites * patterns[pattern, LATE_VISITS + code]
    return log_likelihood, counts


@compiled
def log_density(
    x: Floats, mean_of: Ints, effect_of: Ints, mean_prior: Floats, sd_prior: Floats, patterns: Ints, pattern_of: Ints
) -> tuple[float, Floats]:
    """Return the log posterior, up to a constant, and its gradient."""
    mean_count = mean_of.max() + 1
    series_count = effect_of.max() + 1
    years = pattern_of.shape[1]
    tables = probabilities(x, mean_of, effect_of, sd_prior, years)
    total, counts = expected_counts(tables, patterns, pattern_of)

    # The derivative in a cell's log odds is its expected count, less its probability times its row's count.
    gradient = np.zeros(len(x))
    d_effects = np.zeros((series_count, years))
    for t in range(years):
        for row in range(ROWS):
            row_count = counts[t, row].sum()
            for cell in range(STATE_COUNT):
                d_log_odds = counts[t, row, cell] - row_count * tables[t, row, cell]
                if mean_of[row, cell] >= 0:
                    gradient[mean_of[row, cell]] += d_log_odds
                if effect_of[row, cell] >= 0:
                    d_effects[effect_of[row, cell], t] += d_log_odds

    # The priors of the means: a normal for each, and the ties between them.
    for index in range(mean_count):
        z = (x[index] - mean_prior[1]) / mean_prior[2]
        total -= z * z / 2
        gradient[index] -= z / mean_prior[2]
    for row, tied_cells in TIES:
        for cell in range(tied_cells):
            gap = x[mean_of[row, cell]] - x[mean_of[row + 1, cell]]
            total -= gap**4
            gradient[mean_of[row, cell]] -= 4 * gap**3
            gradient[mean_of[row + 1, cell]] += 4 * gap**3

    # The priors of each series' SD, and of its standard normal effects.
    for series in range(series_count):
        sd_index = mean_count + series
        sd, slope, log_prior, d_log_prior = bounded(x[sd_index], sd_prior)
        total += log_prior
        gradient[sd_index] = d_log_prior
        for t in range(years):
            index = mean_count + series_count + series * years + t
            total -= x[index] * x[index] / 2
            gradient[index] = sd * d_effects[series, t] - x[index]
            gradient[sd_index] += slope * d_effects[series, t] * x[index]

    if not np.isfinite(total + gradient.sum()):
        return -np.inf, np.ones(len(x))
    return total, gradient


@compiled
def draw_states(tables: Floats, patterns: Ints, pattern_of: Ints, uniform: Floats) -> Ints:
    """Draw each site's state in each year, given all the data, by filtering forward and sampling backward.

    `uniform` has a random number for each site and year.
    """
    years = len(tables)
    emissions, _ = _emissions(tables, patterns)
    states = np.zeros(pattern_of.shape, np.int64)
    forward = np.empty((years, STATE_COUNT))
    scales = np.empty(years)
    for site in range(len(pattern_of)):
        _forward(tables, emissions, pattern_of[site], forward, scales)
        for t in range(years - 1, -1, -1):
            if t + 1 < years:
                for state in range(STATE_COUNT):
                    forward[t, state] *= tables[t + 1, MOVE + state, states[site, t + 1]]
            # Walk along the states until their weights have used up the random number.
            remaining = uniform[site, t] * forward[t].sum()
            state = 0
            while state < STATE_COUNT - 1 and remaining >= forward[t, state]:
                remaining -= forward[t, state]
                state += 1
            states[site, t] = state
    return states
