"""What is made of posterior draws: estimates, convergence diagnostics, predictive checks, and priors beside them."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from analysis.engine.arrays import Array, Floats
from analysis.engine.design.listing import describe
from analysis.engine.results import Estimate, Mixing
from analysis.engine.results.bayesian import Diagnostics, PredictiveCheck, PriorComparison

from .draws import Draws
from .priors import Prior
from .sampling import libraries

MAX_RHAT = 1.01
MIN_ESS = 400
MAX_SHARE_DIVERGENT = 0.001
HISTOGRAM_BINS = 40


def posterior_mean(values: Floats) -> Estimate:
    """Summarise one quantity's draws by their mean, their SD and a central 95% credible interval."""
    return Estimate.from_numbers(values.mean(), values.std(ddof=1), np.quantile(values, [0.025, 0.975]))


def summarise_draws(draws: Draws) -> list[Estimate]:
    """Return every sampled value as a derived estimate, with how well its chains mixed.

    A ratio that is undefined in some draw, as where no bird was left, is left out.
    """
    estimates = []
    for name, values in draws.values.items():
        for index, labels in enumerate(draws.labels[name]):
            chains = values[:, :, index].astype(float)
            if np.isfinite(chains).all():
                estimates.append(replace(posterior_mean(chains), mixing=_mixing(chains)).of_quantity(name, labels))
    return estimates


def _mixing(chains: Floats) -> Mixing:
    """Return the bulk effective sample size and R-hat of an array of shape (chains, draws)."""
    if not np.ptp(chains):
        return Mixing(ess=None, rhat=None)
    arviz = libraries().arviz
    with np.errstate(all="ignore"):
        return Mixing(ess=_if_finite(arviz.ess(chains)), rhat=_if_finite(arviz.rhat(chains)))


def _if_finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def diagnose(estimates: Sequence[Estimate], draws: Draws) -> Diagnostics:
    """Judge the sampling by its worst quantity, and by its divergences."""
    ess_of = {}
    rhat_of = {}
    for estimate in estimates:
        if estimate.mixing and estimate.mixing.ess and estimate.mixing.rhat:
            subject = describe(estimate.name, estimate.labels)
            ess_of[subject] = estimate.mixing.ess
            rhat_of[subject] = estimate.mixing.rhat
    slowest_subject, ess = min(ess_of.items(), key=lambda item: item[1])
    worst_subject, rhat = max(rhat_of.items(), key=lambda item: item[1])
    chain_count, draw_count = draws.diverged.shape
    divergences = int(draws.diverged.sum())

    faults = []
    if rhat > MAX_RHAT:
        faults.append(f"the chains disagree on {worst_subject} (R-hat {rhat:.3f}, above {MAX_RHAT})")
    if ess < MIN_ESS:
        faults.append(f"{slowest_subject} has only {ess:.0f} effective draws, of the {MIN_ESS} needed")
    if divergences > MAX_SHARE_DIVERGENT * chain_count * draw_count:
        faults.append(f"{divergences:,} of {chain_count * draw_count:,} draws diverged")
    return Diagnostics(chains=chain_count, draws=draw_count, rhat=rhat, ess=ess, divergences=divergences, faults=faults)


def compare_with_prior(
    name: str, values: Floats, prior: Prior, link: Callable[[Floats], Floats] = np.asarray
) -> PriorComparison:
    """Return histograms of the prior and the posterior over the posterior's range, and the area that they share."""
    edges = np.linspace(np.quantile(values, 0.0005), np.quantile(values, 0.9995), HISTOGRAM_BINS + 1)
    with np.errstate(all="ignore"):
        prior_mass = np.diff(prior.cdf(edges, link))
        posterior_mass = np.histogram(values, edges)[0] / len(values)
    bin_width = max(edges[1] - edges[0], 1e-300)
    return PriorComparison(
        quantity=name,
        prior=str(prior),
        overlap=float(np.minimum(prior_mass, posterior_mass).sum()),
        x=((edges[1:] + edges[:-1]) / 2).tolist(),
        prior_density=(prior_mass / bin_width).tolist(),
        posterior_density=(posterior_mass / bin_width).tolist(),
    )


def freeman_tukey(observed: Array, expected: Floats) -> Floats:
    """Return the misfit sum of (sqrt(observed) - sqrt(expected))² for each draw, the first axis of `expected`."""
    squares = (np.sqrt(observed) - np.sqrt(expected)) ** 2
    return squares.reshape(len(expected), -1).sum(axis=1)


def predictive_check(name: str, observed: Floats, replicated: Floats) -> PredictiveCheck:
    """Compare each draw's misfit to the data with its misfit to a replicate. A tie counts as half."""
    p_value = np.mean(replicated > observed) + np.mean(replicated == observed) / 2
    return PredictiveCheck(
        data=name, observed=float(observed.mean()), replicated=float(replicated.mean()), p_value=float(p_value)
    )
