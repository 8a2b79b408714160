"""Changes in where and how hard the crews surveyed, which can pass for changes in occupancy or survival."""

from math import exp, sqrt

import numpy as np

from analysis.engine.arrays import Bools
from analysis.engine.data import MISSING, CaptureHistories, DetectionHistories
from analysis.engine.design.links import Z95
from analysis.engine.results import Estimate

from .findings import Panel
from .site_selection import SiteYears

MOST_TURNOVER = 0.2
"""The share of two years' sites that may be surveyed in only one of them before the list counts as changed."""
LEAST_SHARED = 5


def panels(sites: SiteYears, years: list[int]) -> list[Panel]:
    """For each year whose list of sites is unlike the last year's: the change at the sites that both years have."""
    surveyed_at = np.flatnonzero(sites.surveyed.any(axis=0)).tolist()
    found = []
    for at in surveyed_at[:-1]:
        last = surveyed_at[-1]
        in_both = sites.surveyed[:, at] & sites.surveyed[:, last]
        in_either = sites.surveyed[:, at] | sites.surveyed[:, last]
        shared = int(in_both.sum())
        if shared >= (1 - MOST_TURNOVER) * in_either.sum():
            continue
        before, after = sites.found[in_both, at], sites.found[in_both, last]
        change = None
        if shared >= LEAST_SHARED:
            # The ratio of paired counts. Only the sites that changed add to its error; halves keep both off zero.
            start, end = before.sum() + 0.5, after.sum() + 0.5
            factor = exp(Z95 * sqrt(((before != after).sum() + 1) / (start * end)))
            change = Estimate.from_numbers(end / start, None, (end / start / factor, end / start * factor))
        left = sites.found[sites.surveyed[:, at] & ~in_both, at]
        joined = sites.found[sites.surveyed[:, last] & ~in_both, last]
        are_unlike = _differ(before, left) or _differ(after, joined)
        found.append(Panel(years[at], years[last], shared, int(before.sum()), int(after.sum()), change, are_unlike))
    return found


def _differ(one: Bools, other: Bools) -> bool:
    """The test of two proportions, at 5%."""
    if not len(one) or not len(other):
        return False
    share = np.concatenate([one, other]).mean()
    se = sqrt(share * (1 - share) * (1 / len(one) + 1 / len(other)))
    return bool(abs(one.mean() - other.mean()) > Z95 * se)


def years_of_one_visit(sites: SiteYears, data: DetectionHistories) -> list[int]:
    """Years in which most sites with no owl had one visit, in a study where they usually have more."""
    visits = (data.codes != MISSING).sum(axis=2)
    is_silent = sites.surveyed & ~sites.found
    if not is_silent.any() or np.median(visits[is_silent]) < 2:
        return []
    listed = []
    for at, year in enumerate(data.years):
        silent_visits = visits[is_silent[:, at], at]
        if len(silent_visits) >= LEAST_SHARED and (silent_visits == 1).mean() > 0.75:
            listed.append(year)
    return listed


def visits_shift(data: DetectionHistories) -> bool:
    """Whether some years' visits fall much later in the season, or go on much longer, than other years'."""
    made = (data.codes != MISSING).sum(axis=0)
    made = made[made.any(axis=1)]
    mean_visit = made @ np.arange(made.shape[1]) / made.sum(axis=1)
    return bool(np.ptp(mean_visit) >= max(0.45, made.shape[1] / 10))


def share_of_years_with_recaptures(data: CaptureHistories) -> float:
    """Of the sampled years after the first."""
    is_caught = data.codes == 1
    is_recapture = is_caught & (np.arange(len(data.years)) > is_caught.argmax(axis=1)[:, None])
    is_sampled = np.any(data.codes != MISSING, axis=0)
    return float(is_recapture.any(axis=0).sum() / max(is_sampled.sum() - 1, 1))
