"""Lambda under chance: in the estimates of the rates, and in the rates from year to year."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.random import Generator

from analysis.engine.analyses.rates import Uncertain
from analysis.engine.analyses.rows import named, share
from analysis.engine.arrays import Floats
from analysis.engine.results import Row, numbers

from .matrices import matrix


def _spread(name: str, mean: Any, sd: Any, normal: Floats) -> Floats:
    """Beta for survival and lognormal for fecundity, with this mean and SD, at the same quantiles as `normal`."""
    from scipy.special import betaincinv, ndtr

    if not np.any(sd) or not np.any(mean):
        return mean + 0 * normal
    if name.startswith("b"):
        variance = np.log1p((sd / np.maximum(mean, 1e-12)) ** 2)
        return mean * np.exp(np.sqrt(variance) * normal - variance / 2)
    mean = np.clip(mean, 1e-9, 1 - 1e-9)
    size = np.maximum(mean * (1 - mean) / sd**2 - 1, 0.1)
    drawn = betaincinv(mean * size, (1 - mean) * size, ndtr(normal))
    # SciPy gives NaN where the distribution is too narrow to invert, as for a survival on the boundary.
    return np.where(np.isnan(drawn), mean, drawn)


def draw_rates(rates: Mapping[str, Uncertain], size: int, rng: Generator) -> dict[str, Floats]:
    """The parametric bootstrap, which keeps the estimates' correlations."""
    normal = rng.normal(size=(size, next(iter(rates.values())).root.shape[1]))
    return {
        name: _spread(name, rate.values[0], rate.errors[0], normal @ rate.root[0] / (rate.errors[0] or 1))
        for name, rate in rates.items()
    }


def spread_of(values: Floats, centre: float | None = None) -> Row:
    middle = float(np.median(values)) if centre is None else centre
    return numbers(middle, values.std(ddof=1), np.quantile(values, [0.025, 0.975]))


def project(
    form: str,
    means: Mapping[str, Floats],
    process: Mapping[str, float],
    years: int,
    labels: Mapping[str, Any],
    rng: Generator,
) -> list[Row]:
    """Each future has its own mean rates and starts at their stable stages. Subadults share the adults' good years."""
    values, vectors = np.linalg.eig(matrix(form, means))
    futures = np.arange(len(values))
    stages = np.abs(vectors[futures, :, values.real.argmax(axis=1)].real)
    stages /= stages.sum(axis=1, keepdims=True)
    sizes = [np.ones(len(futures))]
    for _ in range(years):
        luck, rates = rng.normal(size=(3, len(futures))), {}
        for name, mean in means.items():
            like = name if name == "phi_juvenile" else "phi_adult" if name.startswith("phi") else "b_adult"
            sd = process.get(like, 0) * (mean.mean() / max(means["b_adult"].mean(), 1e-12) if like == "b_adult" else 1)
            rates[name] = _spread(name, mean, sd, luck[("phi_juvenile", "phi_adult", "b_adult").index(like)])
        stages = np.einsum("fij,fj->fi", matrix(form, rates), stages)
        sizes.append(stages.sum(axis=1))
    return [
        named("stochastic_lambda", labels, spread_of(sizes[-1] ** (1 / years))),
        named("chance_of_decline", {**labels, "years": years}, share((sizes[-1] < 1).sum(), len(futures))),
        named("chance_of_halving", {**labels, "years": years}, share((sizes[-1] < 0.5).sum(), len(futures))),
        *(named("projected_size", {**labels, "years": t}, spread_of(size)) for t, size in enumerate(sizes)),
    ]
