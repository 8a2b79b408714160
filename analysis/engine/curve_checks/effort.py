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
LEAST_SITES = 5
"""Fewer sites than this are too few to conclude anything from."""
MOSTLY_ONE_VISIT = 0.75
LEAST_REVISITED = 10
"""Where one visit is the rule, the fewest sites that must have more in a year for its detection to be known."""
LEAST_SHIFT_IN_VISITS = 0.45


def panels(sites: SiteYears, years: list[int]) -> list[Panel]:
    """Return a panel for each year whose list of sites is unlike that of the study's last year."""
    surveyed_columns = sites.surveyed_columns
    changed = []
    for first in surveyed_columns[:-1]:
        last = surveyed_columns[-1]
        in_both = sites.surveyed[:, first] & sites.surveyed[:, last]
        in_either = sites.surveyed[:, first] | sites.surveyed[:, last]
        if in_both.sum() >= (1 - MOST_TURNOVER) * in_either.sum():
            continue
        # Each of these says whether owls were found, at one kind of site.
        before = sites.found[in_both, first]
        after = sites.found[in_both, last]
        at_sites_that_left = sites.found[sites.surveyed[:, first] & ~in_both, first]
        at_sites_that_joined = sites.found[sites.surveyed[:, last] & ~in_both, last]
        panel = Panel(
            first=years[first],
            last=years[last],
            sites=int(in_both.sum()),
            found_first=int(before.sum()),
            found_last=int(after.sum()),
            change=_paired_ratio(before, after),
            are_others_unlike=_shares_differ(before, at_sites_that_left) or _shares_differ(after, at_sites_that_joined),
        )
        changed.append(panel)
    return changed


def _paired_ratio(before: Bools, after: Bools) -> Estimate | None:
    """Return the ratio of two counts of the same sites, or None if they are too few.

    Only the sites that changed add to its error. Half a site is added to each count, to keep both off zero.
    """
    if len(before) < LEAST_SITES:
        return None
    start = before.sum() + 0.5
    end = after.sum() + 0.5
    se_of_log = sqrt(((before != after).sum() + 1) / (start * end))
    factor = exp(Z95 * se_of_log)
    ratio = end / start
    return Estimate.from_numbers(ratio, None, (ratio / factor, ratio * factor))


def _shares_differ(one: Bools, other: Bools) -> bool:
    """Return whether two proportions differ by the z test, at 5%."""
    if not len(one) or not len(other):
        return False
    pooled = np.concatenate([one, other]).mean()
    se = sqrt(pooled * (1 - pooled) * (1 / len(one) + 1 / len(other)))
    return bool(abs(one.mean() - other.mean()) > Z95 * se)


def is_one_visit_the_rule(sites: SiteYears, data: DetectionHistories) -> bool:
    """Return whether a site with no owl usually had one visit. Those with owls may rightly have had no more."""
    visits = (data.codes != MISSING).sum(axis=2)
    has_no_owl = sites.surveyed & ~sites.found
    return bool(has_no_owl.any() and np.median(visits[has_no_owl]) < 2)


def years_short_of_repeat_visits(sites: SiteYears, data: DetectionHistories) -> list[int]:
    """Return the years in which too few sites were visited again to measure detection, where one visit is the rule."""
    if not is_one_visit_the_rule(sites, data):
        return []
    revisited = ((data.codes != MISSING).sum(axis=2) > 1).sum(axis=0)
    # In a study of few sites, it is enough to go back to half of them.
    needed = np.minimum(LEAST_REVISITED, sites.surveyed.sum(axis=0) / 2)
    return [data.years[column] for column in sites.surveyed_columns if revisited[column] < needed[column]]


def years_of_one_visit(sites: SiteYears, data: DetectionHistories) -> list[int]:
    """Return the years in which most sites with no owl had one visit, in a study where they usually have more."""
    if is_one_visit_the_rule(sites, data):
        return []
    visits = (data.codes != MISSING).sum(axis=2)
    has_no_owl = sites.surveyed & ~sites.found
    years = []
    for column, year in enumerate(data.years):
        visits_without_owl = visits[has_no_owl[:, column], column]
        if len(visits_without_owl) >= LEAST_SITES and (visits_without_owl == 1).mean() > MOSTLY_ONE_VISIT:
            years.append(year)
    return years


def visits_shift(data: DetectionHistories) -> bool:
    """Return whether some years' visits fall much later in the season, or go on much longer, than other years'."""
    # The number of sites visited, with a row for each surveyed year and a column for each visit.
    visited = (data.codes != MISSING).sum(axis=0)
    visited = visited[visited.any(axis=1)]
    visits_in_season = visited.shape[1]
    mean_visit = visited @ np.arange(visits_in_season) / visited.sum(axis=1)
    return bool(np.ptp(mean_visit) >= max(LEAST_SHIFT_IN_VISITS, visits_in_season / 10))


def share_of_years_with_recaptures(data: CaptureHistories) -> float:
    """Return the share of the sampled years after the first in which some marked bird was found again."""
    is_caught = data.codes == 1
    first_capture = is_caught.argmax(axis=1)
    is_recapture = is_caught & (np.arange(len(data.years)) > first_capture[:, None])
    is_sampled = np.any(data.codes != MISSING, axis=0)
    return float(is_recapture.any(axis=0).sum() / max(is_sampled.sum() - 1, 1))
