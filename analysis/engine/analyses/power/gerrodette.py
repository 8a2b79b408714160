"""The power to detect a linear trend in separate yearly estimates (Gerrodette 1987, Ecology 68:1364-1372)."""

import numpy as np


def trend_power(rate: float, cv: float, years: int, alpha: float) -> float:
    """Return the power of a one-sided t-test of a trend that loses `rate` of the first size each year.

    Every year's estimate has the same coefficient of variation, `cv`. The statistic is noncentral t on years - 2 df,
    and its noncentrality is the rate over the standard error of the fitted slope.
    """
    from scipy.special import nctdtr, stdtrit

    time = np.arange(years)
    sizes = 1 - rate * time
    slope_se = cv * np.sqrt(np.mean(sizes**2) / (years * time.var()))
    df = years - 2
    power = 1 - nctdtr(df, rate / slope_se, stdtrit(df, 1 - alpha))
    return float(np.nan_to_num(power, nan=1.0))


def occupancy_cv(psi: float, p: float, territories: int, visits: int) -> float:
    """Return the coefficient of variation of one season's estimate of occupancy.

    With K visits, and p* = 1 - (1 - p)^K the chance of at least one detection,

        CV² = (1 - psi + (1 - p*) / (p* - K p (1 - p)^(K - 1))) / (psi * territories)
    """
    p_star = 1 - (1 - p) ** visits
    detection_term = (1 - p_star) / (p_star - visits * p * (1 - p) ** (visits - 1))
    return float(np.sqrt((1 - psi + detection_term) / (psi * territories)))
