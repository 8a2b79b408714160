"""Which years and detections of an occupancy study can speak of its trend, and why the others cannot."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from analysis.engine.arrays import Bools
from analysis.engine.data import MISSING, Data, DetectionHistories

from . import effort, site_selection
from .departures import list_years
from .site_selection import SiteYears
from .traits import CurveTraits

TOO_SUDDEN = 0.01
"""Below this chance, the loss of every remaining owl in one year may be an unsurveyed year that was typed as zeros."""
ADDED_FOR_OWLS = (
    "Sites seem to have joined the study because owls were found there: in their first year, they had owls more often "
    "than the older sites. That makes occupancy look better in later years than it was. The check of the trend "
    "follows the original sites, and counts each added one only after its first detection."
)


class UsableData(NamedTuple):
    """Data without what the choice of sites put into them, and the constraints that a fit to them needs."""

    data: Data
    constraints: list[str]
    unusable_years: dict[int, str]
    """Years at which no trend may start or end, each with the reason."""
    warnings: list[str]


def usable_detections(traits: CurveTraits, data: DetectionHistories) -> UsableData:
    """Look for each way in which the choice of sites or visits can fake a trend, and take out what it can."""
    sites = SiteYears.of(traits, data)
    unusable_years: dict[int, str] = {}
    warnings = []

    def rule_out(years: list[int], reason: str) -> None:
        nonlocal unusable_years
        # A year keeps the first reason that was found for it.
        unusable_years = dict.fromkeys(years, reason) | unusable_years
        warnings.append(reason)

    if without_absences := site_selection.years_without_absences(sites, data.years):
        rule_out(
            without_absences,
            f"Owls were found at every site recorded in {list_years(without_absences)}, so empty sites seem to have "
            "been left out. The share of sites with owls cannot be known without the surveys that found none.",
        )
        is_left_out = np.isin(data.years, without_absences)
        codes = np.where(is_left_out[None, :, None], MISSING, data.codes).astype(data.codes.dtype)
        data = replace(data, codes=codes)
        if head_start := _years_of_head_start(traits, data, sites, is_left_out):
            rule_out(
                head_start,
                f"Most sites were chosen because they had owls in {without_absences[0]}, so their occupancy would "
                f"fall until about {head_start[-1] + 1} even in a steady population.",
            )

    if one_visit := effort.years_of_one_visit(sites, data):
        rule_out(
            one_visit,
            f"In {list_years(one_visit)}, most sites with no owl had only one visit, so a missed owl cannot be told "
            "from an empty site. If a season is not over, build the data set up to the year before.",
        )
    if few_repeats := effort.years_short_of_repeat_visits(sites, data):
        is_every_year = len(few_repeats) == len(sites.surveyed_columns)
        when = "every year" if is_every_year else list_years(few_repeats)
        rule_out(
            few_repeats,
            f"In {when}, too few sites were visited more than once to tell a missed owl from an empty site, so owls "
            "that became harder to find would look like a decline. Repeat visits within a season would help.",
        )

    # That no owl was found is what a manager most needs to hear of a year, so it replaces any other reason.
    died_out = _years_after_dying_out(sites, data)
    in_doubt = [year for year in _years_without_owls(sites, data) if year not in died_out]
    unusable_years |= _unsurveyed_years(sites, data)
    unusable_years |= {year: _no_owl_found([year]) for year in in_doubt}
    if in_doubt:
        warnings.insert(0, _no_owl_found(in_doubt))
    # A trend may end in the last year after the owls died out, but none can start from zero.
    for year in died_out[:-1]:
        unusable_years[year] = f"No owl was found in {list_years([year])}, so a change since then has no percentage."

    constraints: list[str] = []
    # The sites are tabulated again, since leaving years out may have changed which of them joined late.
    if site_selection.were_added_for_their_owls(SiteYears.of(traits, data)):
        data, constraints = site_selection.condition_on_first_detection(traits, data)
        warnings.append(ADDED_FOR_OWLS)
    return UsableData(data, constraints, unusable_years, warnings)


def _unsurveyed_years(sites: SiteYears, data: DetectionHistories) -> dict[int, str]:
    """Return the years within the study that have no surveys, each with a sentence that says so."""
    surveyed_columns = sites.surveyed_columns
    reasons = {}
    for column in range(surveyed_columns[0], surveyed_columns[-1]):
        if column not in surveyed_columns:
            year = data.years[column]
            reasons[year] = f"There were no surveys in {list_years([year])}."
    return reasons


def _years_without_owls(sites: SiteYears, data: DetectionHistories) -> list[int]:
    """Return the years whose surveys found no owl at any site.

    Such a year fits a detection probability of 0 as well as it fits extinction.
    """
    return [data.years[column] for column in sites.surveyed_columns if not sites.found[:, column].any()]


def _years_after_dying_out(sites: SiteYears, data: DetectionHistories) -> list[int]:
    """Return the closing years without owls, if so few were left that the previous year's losses explain them."""
    with_owls = [column for column in sites.surveyed_columns if sites.found[:, column].any()]
    if len(with_owls) < 2:
        return []
    before, last = with_owls[-2:]
    were_followed = sites.found[:, before] & sites.surveyed[:, last]
    were_lost = were_followed & ~sites.found[:, last]
    # Laplace's rule of succession keeps a rate from a few sites away from 0 and 1.
    rate_of_loss = (were_lost.sum() + 1) / (were_followed.sum() + 2)
    chance_of_losing_all = rate_of_loss ** sites.found[:, last].sum()
    if chance_of_losing_all < TOO_SUDDEN:
        return []
    return [data.years[column] for column in sites.surveyed_columns if column > last]


def _no_owl_found(years: list[int]) -> str:
    return (
        f"No owl was found in {list_years(years)}, at any site. The owls may be gone, or the sites may not have been "
        "surveyed: the data cannot tell which. If they were not surveyed, enter those visits as missing, with a blank "
        "or a dot in place of each 0."
    )


def _years_of_head_start(
    traits: CurveTraits, usable: DetectionHistories, sites: SiteYears, is_left_out: Bools
) -> list[int]:
    """Return the years in which occupancy is still raised, if most sites were picked for their owls in the first."""
    first = sites.surveyed_columns[0]
    kept = [column for column in sites.surveyed_columns if not is_left_out[column]]
    if not is_left_out[first] or not kept:
        return []
    in_first_kept_year = sites.surveyed[:, kept[0]]
    share_picked = sites.surveyed[in_first_kept_year, first].mean()
    if share_picked < 0.5:
        return []
    return list(usable.years[first + 1 : first + site_selection.years_to_fade(traits, usable)])
