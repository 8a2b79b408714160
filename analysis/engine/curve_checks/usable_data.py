"""Which years and detections of a study can speak of its trend, and why the others cannot."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from analysis.engine.data import MISSING, Data, DetectionHistories

from . import effort, site_selection
from .departures import list_years

ADDED_FOR_OWLS = (
    "Sites seem to have joined the study because owls were found there: in their first year, they had owls more often "
    "than the older sites. That makes occupancy look better in later years than it was. The check of the trend "
    "follows the original sites, and counts each added one only after its first detection."
)


class Selection(NamedTuple):
    """Detection histories without what the choice of sites put into them."""

    data: Data
    constraints: list[str]
    unusable_years: dict[int, str]
    warnings: list[str]


def without_selection(model: str, data: DetectionHistories) -> Selection:
    sites = site_selection.site_years(model, data)
    unusable_years: dict[int, str] = {}
    warnings = []
    if only_finds := site_selection.years_without_absences(sites, data.years):
        reason = (
            f"Owls were found at every site recorded in {list_years(only_finds)}, so empty sites seem to have been "
            "left out. The share of sites with owls cannot be known without the surveys that found none."
        )
        unusable_years = dict.fromkeys(only_finds, reason)
        warnings.append(reason)
        is_left_out = np.isin(data.years, only_finds)
        usable = replace(data, codes=np.where(is_left_out[None, :, None], MISSING, data.codes).astype(data.codes.dtype))
        if head_start := _years_of_head_start(model, usable, sites, is_left_out):
            reason = (
                f"Most sites were chosen because they had owls in {only_finds[0]}, so their occupancy would fall "
                f"until about {head_start[-1] + 1} even in a steady population."
            )
            unusable_years = dict.fromkeys(head_start, reason) | unusable_years
            warnings.append(reason)
        data = usable

    if one_visit := effort.years_of_one_visit(sites, data):
        reason = (
            f"In {list_years(one_visit)}, most sites with no owl had only one visit, so a missed owl cannot be told "
            "from an empty site. If a season is not over, build the data set up to the year before."
        )
        unusable_years = dict.fromkeys(one_visit, reason) | unusable_years
        warnings.append(reason)
    unusable_years = _years_with_nothing(sites, data) | unusable_years

    constraints: list[str] = []
    if site_selection.were_added_for_their_owls(site_selection.site_years(model, data)):
        data, constraints = site_selection.given_first_detection(model, data)
        warnings.append(ADDED_FOR_OWLS)
    return Selection(data, constraints, unusable_years, warnings)


def _years_with_nothing(sites: site_selection.SiteYears, data: DetectionHistories) -> dict[int, str]:
    """Years within the study that have no surveys or no owls. A trend may end with no owls, but cannot start so."""
    surveyed_at = np.flatnonzero(sites.surveyed.any(axis=0)).tolist()
    reasons = {}
    for at in range(surveyed_at[0], surveyed_at[-1]):
        year = data.years[at]
        if at not in surveyed_at:
            reasons[year] = f"There were no surveys in {list_years([year])}."
        elif not sites.found[:, at].any():
            reasons[year] = f"No owl was found in {list_years([year])}, so a change since then has no percentage."
    return reasons


def _years_of_head_start(
    model: str, usable: DetectionHistories, sites: site_selection.SiteYears, is_left_out: np.ndarray
) -> list[int]:
    """The years after a first one in which most of the study's sites were picked for their owls."""
    surveyed_at = np.flatnonzero(sites.surveyed.any(axis=0))
    first, later = surveyed_at[0], surveyed_at[~is_left_out[surveyed_at]]
    if not is_left_out[first] or not len(later):
        return []
    if sites.surveyed[sites.surveyed[:, later[0]], first].mean() < 0.5:
        return []
    return list(usable.years[first + 1 : first + site_selection.years_to_fade(model, usable)])
