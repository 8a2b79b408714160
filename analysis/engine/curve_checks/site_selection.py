"""Sites that came into a study because owls were found there, and years in which only such sites were recorded.

Occupancy models take a site's being surveyed to say nothing about its owls. Where that is false, their trend is false.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil, log, sqrt
from typing import NamedTuple

import numpy as np

from analysis.engine.arrays import Bools, Ints
from analysis.engine.data import MISSING, Covariate, DetectionHistories
from analysis.engine.families.occupancy_base import naive_rates

from .traits import ADDED, WAITING, CurveTraits

ONE_SIDED_5_PERCENT = 1.645
LEAST_ADDED = 5
"""If this many sites were added and all had owls, they are taken to have been added for that."""
TOO_LUCKY = 0.01
"""Below this chance, finding owls at every site is taken to mean that empty sites were not recorded."""
FADED = 0.25
"""The share of a head start that may remain in the first year of a trend."""
MOST_ADDED = 0.1
"""The share of territories that may join a count after its first year (Tempel and Gutiérrez 2013)."""


class SiteYears(NamedTuple):
    """Whether each site was surveyed and had owls, with a row for each site and a column for each year."""

    surveyed: Bools
    found: Bools

    @classmethod
    def of(cls, traits: CurveTraits, data: DetectionHistories) -> "SiteYears":
        return cls(np.any(data.codes != MISSING, axis=2), np.any(_detections(traits, data), axis=2))

    @property
    def surveyed_columns(self) -> list[int]:
        """The columns of the years that have any survey."""
        return np.flatnonzero(self.surveyed.any(axis=0)).tolist()

    @property
    def entry(self) -> Ints:
        """The column of the year in which each site was first surveyed."""
        return np.asarray(self.surveyed.argmax(axis=1))

    @property
    def is_added(self) -> Bools:
        """Whether each site was first surveyed after the study began."""
        start = self.surveyed.any(axis=0).argmax()
        return np.asarray(self.entry > start)

    def entry_years(self, years: Sequence[int]) -> list[int]:
        """Return the first year of each site that was ever surveyed."""
        return [years[column] for column in self.entry[self.surveyed.any(axis=1)]]


def _detections(traits: CurveTraits, data: DetectionHistories) -> Bools:
    """Return which visits found the study's own species."""
    return data.codes >= traits.least_detection_code


def were_added_for_their_owls(sites: SiteYears) -> bool:
    """Return whether added sites had owls in their first year more often than the older sites had in that same year.

    This is the Mantel-Haenszel test, with years as strata. Where nearly all sites have owls it has no power, so five
    added sites that all had owls are enough too.
    """
    excess = 0.0
    variance = 0.0
    added = 0
    added_with_owls = 0
    for column in np.unique(sites.entry[sites.is_added]):
        is_new = sites.is_added & (sites.entry == column)
        new = int(is_new.sum())
        new_with_owls = int(sites.found[is_new, column].sum())
        total = int(sites.surveyed[:, column].sum())
        with_owls = int(sites.found[:, column].sum())
        added += new
        added_with_owls += new_with_owls
        # The mean and variance of the hypergeometric distribution.
        excess += new_with_owls - new * with_owls / total
        if total > 1:
            variance += new * (total - new) * with_owls * (total - with_owls) / (total**2 * (total - 1))
    if added >= LEAST_ADDED and added_with_owls == added:
        return True
    return variance > 0 and excess / sqrt(variance) > ONE_SIDED_5_PERCENT


def condition_on_first_detection(traits: CurveTraits, data: DetectionHistories) -> tuple[DetectionHistories, list[str]]:
    """Return data and constraints under which an added site counts only from the visit after its first detection.

    It then informs the rates of change, as a banded bird does from its first capture, but not the level of occupancy.
    """
    is_added = SiteYears.of(traits, data).is_added
    # A column for each visit of the whole study, in order.
    detections = _detections(traits, data).reshape(len(data.units), -1)
    occasions = detections.shape[1]
    first_detection = np.where(detections.any(axis=1), detections.argmax(axis=1), occasions)
    is_dropped = is_added[:, None] & (np.arange(occasions) <= first_detection[:, None])
    codes = np.where(is_dropped.reshape(data.codes.shape), MISSING, data.codes).astype(data.codes.dtype)

    year_found = first_detection // len(data.visits)
    is_waiting = is_added[:, None] & (np.arange(len(data.years)) < year_found[:, None])
    covariates = {
        **data.covariates,
        ADDED: Covariate("unit", is_added.astype(float)),
        WAITING: Covariate("unit_year", is_waiting.astype(float)),
    }
    has_visits = np.any(codes != MISSING, axis=(1, 2))
    data = replace(data, codes=codes, covariates=covariates).keep(has_visits)
    if not is_added[has_visits].any():
        return data, []
    return data, list(traits.occupied_until_found)


def years_without_absences(sites: SiteYears, years: Sequence[int]) -> list[int]:
    """Return the years in which every recorded site had owls, though the other years make that all but impossible."""
    surveyed = sites.surveyed.sum(axis=0)
    with_owls = sites.found.sum(axis=0)
    columns_with_absences = np.flatnonzero(with_owls < surveyed)
    if not len(columns_with_absences):
        # Either the sites are always occupied, or no absence was ever written down. The data cannot say which.
        return [years[column] for column in sites.surveyed_columns]

    suspect_years = []
    for column in sites.surveyed_columns:
        if column in columns_with_absences:
            continue
        # The nearest years are the fairest comparison, since occupancy may have changed much over the study.
        by_distance = np.argsort(np.abs(columns_with_absences - column), kind="stable")
        nearest = columns_with_absences[by_distance[:2]]
        usual_share = with_owls[nearest].sum() / surveyed[nearest].sum()
        if usual_share ** surveyed[column] < TOO_LUCKY:
            suspect_years.append(years[column])
    return suspect_years


def years_to_fade(traits: CurveTraits, data: DetectionHistories) -> int:
    """Return how many years sites that were all chosen for their owls stay fuller than others.

    Each year leaves 1 - gamma - epsilon of the gap between their occupancy and the usual one.
    """
    _, gamma, epsilon, _ = naive_rates(_detections(traits, data), data.codes != MISSING)
    persistence = 1 - gamma - epsilon
    if persistence <= FADED:
        return 1
    return ceil(log(FADED) / log(persistence))


def years_before_expansion(entry_years: Sequence[int], years: Sequence[int]) -> list[int]:
    """Return the years after which over a tenth of the territories joined, so that a count grew by effort alone."""
    entries = np.array([year for year in entry_years if year <= years[-1]])
    if not len(entries):
        return []
    return [year for year in years if (entries > year).mean() > MOST_ADDED]
