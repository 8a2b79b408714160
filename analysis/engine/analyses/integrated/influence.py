"""From the integrated model's draws: how far each vital rate moved lambda over the years.

    variance_share = sensitivity * Cov(rate, lambda) / Var(lambda)

Expected lambda is phi_adult + share * f * phi_juvenile + immigration, which gives the sensitivities. The share that
no rate explains is `chance`: the luck of which birds live, breed and arrive.
"""

import numpy as np

from analysis.engine.analyses.intervals import percentile_estimate
from analysis.engine.arrays import Floats
from analysis.engine.bayes.draws import Draws
from analysis.engine.results import Estimate

VITAL_RATES = ("phi_adult", "phi_juvenile", "f", "immigration")


def influence_on_lambda(draws: Draws, share_counted: float) -> list[Estimate]:
    """Return, for each rate that varies by year, its correlation with lambda and its share of lambda's variance.

    `share_counted` of the young are of the sex that is counted.
    """
    lambdas = draws["lambda"]
    # f has a value for the last year too, which no lambda follows.
    rates = {name: draws[name][:, : lambdas.shape[1]] for name in VITAL_RATES}
    varying = {name: values for name, values in rates.items() if values.shape[1] > 1}
    if not varying:
        return []
    sensitivities: dict[str, Floats | float] = {
        "phi_adult": 1,
        "phi_juvenile": share_counted * rates["f"].mean(axis=1),
        "f": share_counted * rates["phi_juvenile"].mean(axis=1),
        "immigration": 1,
    }

    shares = {}
    for name, values in varying.items():
        covariance = (_centred(values) * _centred(lambdas)).mean(axis=1)
        shares[name] = sensitivities[name] * covariance / lambdas.var(axis=1)
    shares["chance"] = 1 - sum(shares.values())

    estimates = [_summary("lambda_correlation", name, _correlation(varying[name], lambdas)) for name in varying]
    estimates += [_summary("variance_share", name, values) for name, values in shares.items()]
    for name, values in varying.items():
        # Tempel et al. 2014 correlate the posterior means, and not each draw.
        r = _correlation(values.mean(axis=0), lambdas.mean(axis=0))
        estimates.append(Estimate.from_numbers(float(r**2)).of_quantity("lambda_r_squared", {"rate": name}))
    return estimates


def _summary(quantity: str, rate: str, values: Floats) -> Estimate:
    return percentile_estimate(values, float(values.mean())).of_quantity(quantity, {"rate": rate})


def _centred(values: Floats) -> Floats:
    return values - values.mean(axis=-1, keepdims=True)


def _correlation(x: Floats, y: Floats) -> Floats:
    """Return the correlation along the last axis, which is 0 where either is constant."""
    x = _centred(x)
    y = _centred(y)
    return (x * y).sum(axis=-1) / np.maximum(np.linalg.norm(x, axis=-1) * np.linalg.norm(y, axis=-1), 1e-300)
