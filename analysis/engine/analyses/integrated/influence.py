"""From the integrated model's draws: how far each rate moved lambda, and how well each source is fitted."""

from collections.abc import Mapping

import numpy as np

from analysis.engine.analyses.matrix.projection import spread_of
from analysis.engine.analyses.rows import named
from analysis.engine.arrays import Floats
from analysis.engine.bayes.draws import Draws
from analysis.engine.bayes.summaries import freeman_tukey
from analysis.engine.results import Row, numbers

from .sources import Sources

DRIVERS = ("phi_adult", "phi_juvenile", "f", "immigration")


def _centred(values: Floats) -> Floats:
    return values - values.mean(axis=-1, keepdims=True)


def _correlation(x: Floats, y: Floats) -> Floats:
    x, y = _centred(x), _centred(y)
    return (x * y).sum(axis=-1) / np.maximum(np.linalg.norm(x, axis=-1) * np.linalg.norm(y, axis=-1), 1e-300)


def on_lambda(draws: Draws, share: float) -> list[Row]:
    """A rate's share is its sensitivity times its covariance with lambda, over lambda's variance.

    What is left is the chance in which birds live, breed and arrive.
    """
    growth = draws["lambda"]
    rates = {name: draws[name][:, : growth.shape[1]] for name in DRIVERS}
    varying = {name: values for name, values in rates.items() if values.shape[1] > 1}
    slopes = {"phi_juvenile": share * rates["f"].mean(axis=1), "f": share * rates["phi_juvenile"].mean(axis=1)}
    shares = {
        name: slopes.get(name, 1) * (_centred(values) * _centred(growth)).mean(axis=1) / growth.var(axis=1)
        for name, values in varying.items()
    }
    shares |= {"chance": 1 - sum(shares.values())} if shares else {}
    each = {"lambda_correlation": {n: _correlation(v, growth) for n, v in varying.items()}, "variance_share": shares}
    rows = [named(q, {"rate": n}, spread_of(v, float(v.mean()))) for q, own in each.items() for n, v in own.items()]
    of_means = {name: _correlation(values.mean(axis=0), growth.mean(axis=0)) for name, values in varying.items()}
    return rows + [named("lambda_r_squared", {"rate": name}, numbers(float(r**2))) for name, r in of_means.items()]


def _cells(first: Floats, later: Floats, p: Floats) -> Floats:
    """(draws, year of release, year next seen), with the chance of never being seen on the diagonal."""
    years = first.shape[1]
    cells, waiting = np.zeros((len(first), years, years)), np.zeros(first.shape)
    for t in range(years - 1):
        waiting *= later[:, [t]]
        waiting[:, t] = first[:, t]
        cells[:, :, t + 1] = waiting * p[:, [t]]
        waiting *= 1 - p[:, [t]]
    return cells + np.eye(years) * (1 - cells.sum(axis=2, keepdims=True)).clip(0)


def misfits(data: Sources, rates: Mapping[str, Floats], sizes: Floats, rng: np.random.Generator) -> dict[str, Floats]:
    """For each source, the Freeman-Tukey distance of the data and of a replicate from each draw's expectation."""
    found = {}
    for name, observed, expected, weights in (
        ("counts", data.counts, sizes, data.count_weights),
        ("numbers of young", data.young, rates["f"] * data.assessed, data.young_weights),
    ):
        mean = (expected * weights).clip(0, 1e12)
        found[name] = np.column_stack([freeman_tukey(each, mean) for each in (observed * weights, rng.poisson(mean))])
    for name, marray, first in zip(("juveniles", "adults"), data.marrays, ("phi_juvenile", "phi_adult"), strict=True):
        if marray.any():
            cells, released = _cells(rates[first], rates["phi_adult"], rates["p"] * data.sampled), marray.sum(axis=1)
            replicate = rng.multinomial(np.rint(released).astype(int), cells / cells.sum(axis=2, keepdims=True))
            pair = [freeman_tukey(each, cells * released[:, None]) for each in (marray, replicate)]
            found[f"recaptures of {name}"] = np.column_stack(pair)
    return found
