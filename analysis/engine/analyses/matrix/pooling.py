"""Means of several study areas' lambdas, and their tests (Burnham, Anderson and White in Forsman et al. 1996).

For n areas with estimates L and standard errors se, there are three means:

    mean_lambda             the simple mean, with error SD(L) / sqrt(n), tested by t on n - 1 df
    mean_lambda_own_errors  the same, with error sqrt(sum of se²) / n, tested by z
    random_effects_lambda   weighted by 1 / (se² + s²), where s² is the variance between areas, by REML

The second speaks of these areas only, and the others of areas like them.
"""

from typing import NamedTuple

import numpy as np

from analysis.engine.analyses.intervals import wald_estimate
from analysis.engine.analyses.variance.components import VarianceComponents
from analysis.engine.arrays import Floats
from analysis.engine.results import BOUNDARY, Estimate, HypothesisTest

MIN_AREAS_FOR_RANDOM_EFFECTS = 3
MAX_CONDITION_NUMBER = 1e12
"""A covariance matrix beyond this is taken as singular."""


class Pooled(NamedTuple):
    estimates: list[Estimate]
    tests: list[HypothesisTest]


def decline_test(subject: str, estimate: float, se: float, df: int | None = None) -> HypothesisTest:
    """Test lambda >= 1 against lambda < 1, by t with `df` and by z without."""
    from scipy.special import ndtr, stdtr

    statistic = (1 - estimate) / se
    p_value = ndtr(-statistic) if df is None else stdtr(df, -statistic)
    return HypothesisTest(test=f"{subject} is 1 or more", statistic=float(statistic), df=df, p_value=float(p_value))


def pool_lambdas(lambdas: Floats, covariance: Floats) -> Pooled:
    """Return each mean that the areas allow. An area whose variance is NaN counts only in the simple mean."""
    means = [_simple_mean(lambdas, covariance)]

    has_error = ~np.isnan(np.diag(covariance))
    lambdas = lambdas[has_error]
    covariance = covariance[np.ix_(has_error, has_error)]
    if len(lambdas) >= 2:
        means.append(_mean_by_own_errors(lambdas, covariance))
    if len(lambdas) >= MIN_AREAS_FOR_RANDOM_EFFECTS and np.linalg.cond(covariance) <= MAX_CONDITION_NUMBER:
        means.append(_random_effects_mean(lambdas, covariance))

    pooled = Pooled([], [])
    for mean in means:
        pooled.estimates.extend(mean.estimates)
        pooled.tests.extend(mean.tests)
    return pooled


def _simple_mean(lambdas: Floats, covariance: Floats) -> Pooled:
    count = len(lambdas)
    mean = lambdas.mean()
    # Areas that share an estimate do not spread by its error, so that error is added.
    shared_variance = max(covariance[~np.eye(count, dtype=bool)].mean(), 0)
    # Rounded, so that equal lambdas have an error of exactly 0.
    se = round(float(np.sqrt(lambdas.var(ddof=1) / count + shared_variance)), 12)
    if not se:
        return Pooled([Estimate.from_numbers(mean).of_quantity("mean_lambda")], [])
    estimate = wald_estimate(mean, se, count - 1).of_quantity("mean_lambda")
    return Pooled([estimate], [decline_test("the mean, by the areas' spread,", mean, se, count - 1)])


def _mean_by_own_errors(lambdas: Floats, covariance: Floats) -> Pooled:
    mean = lambdas.mean()
    se = float(np.sqrt(covariance.sum()) / len(lambdas))
    estimate = wald_estimate(mean, se).of_quantity("mean_lambda_own_errors")
    return Pooled([estimate], [decline_test("the mean, by the areas' own errors,", mean, se)])


def _random_effects_mean(lambdas: Floats, covariance: Floats) -> Pooled:
    components = VarianceComponents(lambdas, covariance)
    variance = components.by_reml()
    regression = components.regression(variance)
    mean = regression.beta[0]
    # Knapp and Hartung's error, never below the usual one, since the variance comes from few areas.
    se = float(np.sqrt(regression.covariance[0, 0] * max(regression.weighted_squares / components.df, 1)))

    # The interval comes from the method of moments, so it is stretched if need be to hold the REML estimate.
    lower, upper = np.maximum(components.interval(), 0)
    interval = (min(lower, variance), max(upper, variance))
    between_areas = Estimate.from_numbers(variance, interval=interval, flag=None if variance else BOUNDARY)
    return Pooled(
        estimates=[
            wald_estimate(mean, se, components.df).of_quantity("random_effects_lambda"),
            between_areas.of_quantity("between_area_variance"),
        ],
        tests=[
            decline_test("the random-effects mean", mean, se, components.df),
            components.homogeneity_test("the areas have one lambda"),
        ],
    )
