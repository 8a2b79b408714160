"""The log density of the integrated population model, and its exact gradient. `integrated.ipm` has the model.

The sampler's point `x` holds, in order: the five rates' means, an SD for each rate that varies, the first year's size,
the log of each later size, and then each varying rate's year effects. `lengths` counts each rate's year effects, and
is 0 for a constant rate.

`centring` has a value from 0 to 1 for each rate and year. At 0 the sampler has a standard normal effect, which suits
sparse data. At 1 it has the year's own value on the link scale, which suits rich data.

`d_name` is the derivative of the log density in `name`. These functions run at every step of the sampler, so they are
compiled loops that find the density and its gradient in one pass.
"""

import math

import numpy as np

from analysis.engine.arrays import Floats, Ints

from .priors import UNIFORM
from .transforms import Transformed, bounded, compiled, logistic

# The rows of `rates` and `priors`. Those before YOUNG are probabilities, on the logit scale; the rest are on the log.
RATE_COUNT = 5
JUVENILE, ADULT, RECAPTURE, YOUNG, IMMIGRATION = range(RATE_COUNT)
# The further rows of `priors`: for every SD, and for the first year's size.
SD = 5
FIRST = 6

# The rows of `data`, whose columns are years. The first four are already multiplied by their year's weight.
COUNT = 0
COUNT_WEIGHT = 1
FLEDGED = 2
ASSESSED = 3
# The rest are the m-arrays' sufficient statistics, for the interval that starts in that year.
SAMPLED = 4  # 1 if marked birds were sought at its end.
SEEN = 5  # Birds seen at its end.
MISSED = 6  # Birds not seen at its end, but seen later.
JUVENILES_LIVED = 7  # Birds known to have survived it.
ADULTS_LIVED = 8
JUVENILES_LOST = 9  # Birds released at its start and never seen again.
ADULTS_LOST = 10


@compiled
def _rate_mean(raw: float, prior: Floats, is_probability: bool) -> Transformed:
    """Transform a rate's mean to the link scale. A normal prior is on that scale, and a uniform on the rate's own."""
    if prior[0] != UNIFORM:
        z = (raw - prior[1]) / prior[2]
        return raw, 1.0, -z * z / 2, -z / prior[2]
    value, slope, log_prior, d_log_prior = bounded(raw, prior)
    complement = 1 - value if is_probability else 1.0
    return np.log(value / complement), slope / (value * complement), log_prior, d_log_prior


@compiled
def _first_size(raw: float, prior: Floats) -> Transformed:
    """Transform the first year's size. Under a normal prior, raw is its log."""
    if prior[0] == UNIFORM:
        return bounded(raw, prior)
    size = math.exp(raw)
    z = (size - prior[1]) / prior[2]
    return size, size, raw - z * z / 2, 1 - z / prior[2] * size


@compiled
def unpack(x: Floats, priors: Floats, lengths: Ints, centring: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the rates' means on the link scale, their SDs, the rates as (rates, years), and each year's size."""
    years = centring.shape[1]
    size_index = RATE_COUNT + np.count_nonzero(lengths)
    sizes = np.empty(years)
    sizes[0] = _first_size(x[size_index], priors[FIRST])[0]
    for t in range(1, years):
        sizes[t] = math.exp(x[size_index + t])

    means = np.empty(RATE_COUNT)
    sds = np.zeros(RATE_COUNT)
    rates = np.empty((RATE_COUNT, years))
    sd_index = RATE_COUNT
    effect_index = size_index + years
    for rate in range(RATE_COUNT):
        is_probability = rate < YOUNG
        means[rate] = _rate_mean(x[rate], priors[rate], is_probability)[0]
        rates[rate] = logistic(means[rate]) if is_probability else math.exp(means[rate])
        if not lengths[rate]:
            continue
        sds[rate] = bounded(x[sd_index], priors[SD])[0]
        for t in range(lengths[rate]):
            centred = centring[rate, t]
            # Most effects are not centred at all, and skipping the power for those saves time.
            scale = sds[rate] ** (1 - centred) if centred else sds[rate]
            eta = means[rate] + scale * (x[effect_index + t] - centred * means[rate])
            rates[rate, t] = logistic(eta) if is_probability else math.exp(eta)
        sd_index += 1
        effect_index += lengths[rate]
    return means, sds, rates, sizes


@compiled
def _marked_birds(rates: Floats, data: Floats, d_rates: Floats) -> float:
    """Return the Cormack-Jolly-Seber log-likelihood of both m-arrays, and add its gradient to `d_rates`."""
    years = rates.shape[1]
    # chi[t] is the chance that an adult alive in year t is never seen again.
    chi = np.ones(years)
    for t in range(years - 2, -1, -1):
        p = rates[RECAPTURE, t] * data[SAMPLED, t]
        chi[t] = 1 - rates[ADULT, t] * (1 - (1 - p) * chi[t + 1])

    total = 0.0
    # Each chi depends on the next, so its derivative is carried forward through the years.
    d_chi = 0.0
    for t in range(years - 1):
        phi_juvenile = rates[JUVENILE, t]
        phi_adult = rates[ADULT, t]
        p = rates[RECAPTURE, t] * data[SAMPLED, t]
        # The chance that a bird that survives this interval is ever seen again.
        seen_again = 1 - (1 - p) * chi[t + 1]
        juvenile_chi = 1 - phi_juvenile * seen_again
        total += data[JUVENILES_LIVED, t] * np.log(phi_juvenile) + data[ADULTS_LIVED, t] * np.log(phi_adult)
        total += data[JUVENILES_LOST, t] * np.log(juvenile_chi) + data[ADULTS_LOST, t] * np.log(chi[t])

        d_juvenile_chi = data[JUVENILES_LOST, t] / juvenile_chi
        d_chi += data[ADULTS_LOST, t] / chi[t]
        d_rates[JUVENILE, t] += data[JUVENILES_LIVED, t] / phi_juvenile - d_juvenile_chi * seen_again
        d_rates[ADULT, t] += data[ADULTS_LIVED, t] / phi_adult - d_chi * seen_again
        d_not_seen_again = d_juvenile_chi * phi_juvenile + d_chi * phi_adult
        if data[SAMPLED, t]:
            total += data[SEEN, t] * np.log(p) + data[MISSED, t] * np.log(1 - p)
            d_rates[RECAPTURE, t] += data[SEEN, t] / p - data[MISSED, t] / (1 - p) - d_not_seen_again * chi[t + 1]
        d_chi = d_not_seen_again * (1 - p)
    return total


@compiled
def _population(rates: Floats, sizes: Floats, data: Floats, share: float, d_rates: Floats, d_sizes: Floats) -> float:
    """Return the log density of the counts, the young and the sizes, and add its gradient to the last two arguments."""
    total = 0.0
    for t in range(len(sizes)):
        # The count and the young are Poisson.
        size = sizes[t]
        f = rates[YOUNG, t]
        total += data[COUNT, t] * np.log(size) - data[COUNT_WEIGHT, t] * size
        total += data[FLEDGED, t] * np.log(f) - data[ASSESSED, t] * f
        d_sizes[t] += data[COUNT, t] / size - data[COUNT_WEIGHT, t]
        d_rates[YOUNG, t] += data[FLEDGED, t] / f - data[ASSESSED, t]
        if t + 1 == len(sizes):
            break

        # Next year's size is normal, with the mean and variance of binomial survivors plus Poisson recruits.
        phi_adult = rates[ADULT, t]
        recruitment = share * f * rates[JUVENILE, t] + rates[IMMIGRATION, t]
        mean = size * (phi_adult + recruitment)
        variance = size * (phi_adult * (1 - phi_adult) + recruitment)
        d_mean = (sizes[t + 1] - mean) / variance
        d_variance = (d_mean * d_mean - 1 / variance) / 2
        total -= (d_mean * d_mean * variance + np.log(variance)) / 2

        d_sizes[t + 1] -= d_mean
        d_sizes[t] += (d_mean * mean + d_variance * variance) / size
        d_recruitment = size * (d_mean + d_variance)
        d_rates[ADULT, t] += size * (d_mean + d_variance * (1 - 2 * phi_adult))
        d_rates[JUVENILE, t] += d_recruitment * share * f
        d_rates[YOUNG, t] += d_recruitment * share * rates[JUVENILE, t]
        d_rates[IMMIGRATION, t] += d_recruitment
    return total


@compiled
def log_density(
    x: Floats, priors: Floats, lengths: Ints, centring: Floats, data: Floats, share: float
) -> tuple[float, Floats]:
    """Return the log posterior, up to a constant, and its gradient. `share` of the young are of the counted sex."""
    means, sds, rates, sizes = unpack(x, priors, lengths, centring)
    years = len(sizes)
    d_rates = np.zeros((RATE_COUNT, years))
    d_sizes = np.zeros(years)
    total = _marked_birds(rates, data, d_rates) + _population(rates, sizes, data, share, d_rates, d_sizes)

    # The rest adds the priors, and takes the derivatives back to the sampler's coordinates. First the sizes.
    gradient = np.zeros(len(x))
    size_index = RATE_COUNT + np.count_nonzero(lengths)
    _, slope, log_prior, d_log_prior = _first_size(x[size_index], priors[FIRST])
    total += log_prior
    gradient[size_index] = d_log_prior + slope * d_sizes[0]
    for t in range(1, years):
        # The Jacobian of sampling a size by its log.
        total += x[size_index + t]
        gradient[size_index + t] = 1 + sizes[t] * d_sizes[t]

    sd_index = RATE_COUNT
    effect_index = size_index + years
    for rate in range(RATE_COUNT):
        is_probability = rate < YOUNG
        sd = sds[rate]
        d_mean = 0.0
        d_sd = 0.0
        for t in range(years):
            d_eta = d_rates[rate, t] * rates[rate, t] * (1 - rates[rate, t] if is_probability else 1.0)
            d_mean += d_eta
            if t < lengths[rate]:
                # This coordinate is normal, with mean centred * means[rate] and SD sd ** centred.
                centred = centring[rate, t]
                coordinate_sd = sd**centred if centred else 1.0
                z = (x[effect_index + t] - centred * means[rate]) / coordinate_sd
                total -= z * z / 2 + (np.log(coordinate_sd) if centred else 0.0)
                d_z = d_eta * sd - z
                gradient[effect_index + t] = d_z / coordinate_sd
                d_mean -= centred * gradient[effect_index + t]
                d_sd += d_eta * z - centred * (d_z * z + 1) / sd

        _, slope, log_prior, d_log_prior = _rate_mean(x[rate], priors[rate], is_probability)
        total += log_prior
        gradient[rate] = d_log_prior + slope * d_mean
        if lengths[rate]:
            _, slope, log_prior, d_log_prior = bounded(x[sd_index], priors[SD])
            total += log_prior
            gradient[sd_index] = d_log_prior + slope * d_sd
            sd_index += 1
            effect_index += lengths[rate]

    if not np.isfinite(total + gradient.sum()):
        return -np.inf, np.ones(len(x))
    return total, gradient
