"""Lambda under chance: a parametric bootstrap for the errors of the rates, and a projection for their yearly swings."""

from collections.abc import Mapping

import numpy as np
from numpy.random import Generator

from analysis.engine.analyses.intervals import percentile_estimate, proportion_estimate
from analysis.engine.analyses.uncertain import Uncertain
from analysis.engine.arrays import Floats
from analysis.engine.results import Estimate, Labels

from .matrices import Rates, build_matrices, is_survival

VARYING_RATES = ("phi_juvenile", "phi_adult", "b_adult")
"""The rates that have a process SD of their own. The subadults share the adults' good and bad years."""
MIN_BETA_SIZE = 0.1
"""The least sum of a beta's two shapes. An SD too large for its mean would otherwise make that negative."""


def draw_rates(rates: Mapping[str, Uncertain], size: int, rng: Generator) -> dict[str, Floats]:
    """Draw `size` sets of rates from the sampling distribution of one case, keeping the estimates' correlations."""
    error_sources = next(iter(rates.values())).root.shape[1]
    noise = rng.normal(size=(size, error_sources))
    drawn = {}
    for name, rate in rates.items():
        se = rate.errors[0]
        normal_scores = noise @ rate.root[0] / (se or 1)
        drawn[name] = _from_normal_scores(name, rate.values[0], se, normal_scores)
    return drawn


def project(
    form: str, means: Rates, process_sds: Mapping[str, float], years: int, labels: Labels, rng: Generator
) -> list[Estimate]:
    """Project a population of size 1 through random years, and summarise its futures.

    Each future has its own mean rates, from `draw_rates`, and starts at their stable stage distribution.
    """
    stages = _stable_stages(form, means)
    future_count = len(stages)
    sizes = [np.ones(future_count)]
    for _ in range(years):
        matrices = build_matrices(form, _draw_year(means, process_sds, rng))
        stages = np.einsum("fij,fj->fi", matrices, stages)
        sizes.append(stages.sum(axis=1))

    final_sizes = sizes[-1]
    at_horizon = {**labels, "years": years}
    estimates = [
        percentile_estimate(final_sizes ** (1 / years)).of_quantity("stochastic_lambda", labels),
        proportion_estimate((final_sizes < 1).sum(), future_count).of_quantity("chance_of_decline", at_horizon),
        proportion_estimate((final_sizes < 0.5).sum(), future_count).of_quantity("chance_of_halving", at_horizon),
    ]
    for year, size in enumerate(sizes):
        estimates.append(percentile_estimate(size).of_quantity("projected_size", {**labels, "years": year}))
    return estimates


def _stable_stages(form: str, rates: Rates) -> Floats:
    """Return each matrix's dominant eigenvector, scaled to sum to 1, with shape (futures, stages)."""
    eigenvalues, eigenvectors = np.linalg.eig(build_matrices(form, rates))
    futures = np.arange(len(eigenvalues))
    stages = np.abs(eigenvectors[futures, :, eigenvalues.real.argmax(axis=1)].real)
    return stages / stages.sum(axis=1, keepdims=True)


def _draw_year(means: Rates, process_sds: Mapping[str, float], rng: Generator) -> Rates:
    """Draw one year's rates for every future."""
    noise = rng.normal(size=(len(VARYING_RATES), len(means["phi_adult"])))
    scores = dict(zip(VARYING_RATES, noise, strict=True))
    rates = {}
    for name, mean in means.items():
        if is_survival(name):
            leader = "phi_juvenile" if name == "phi_juvenile" else "phi_adult"
            sd = process_sds.get(leader, 0)
        else:
            # Every fecundity has the adults' coefficient of variation.
            leader = "b_adult"
            sd = process_sds.get(leader, 0) * (mean.mean() / max(means["b_adult"].mean(), 1e-12))
        rates[name] = _from_normal_scores(name, mean, sd, scores[leader])
    return rates


def _from_normal_scores(rate_name: str, mean: Floats | float, sd: float, scores: Floats) -> Floats:
    """Turn standard normal scores into values with this mean and SD: beta for survival, lognormal for fecundity."""
    from scipy.special import betaincinv, ndtr

    if not sd or not np.any(mean):
        return mean + 0 * scores
    if not is_survival(rate_name):
        log_variance = np.log1p((sd / np.maximum(mean, 1e-12)) ** 2)
        return mean * np.exp(np.sqrt(log_variance) * scores - log_variance / 2)

    mean = np.clip(mean, 1e-9, 1 - 1e-9)
    beta_size = np.maximum(mean * (1 - mean) / sd**2 - 1, MIN_BETA_SIZE)
    drawn = betaincinv(mean * beta_size, (1 - mean) * beta_size, ndtr(scores))
    # SciPy gives NaN where the distribution is too narrow to invert, as for a survival on the boundary.
    return np.where(np.isnan(drawn), mean, drawn)
