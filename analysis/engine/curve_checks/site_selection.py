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

ADDED, WAITING = "added_later", "not_yet_found"
"""Names of the covariates that `given_first_detection` adds."""
ONE_SIDED_5_PERCENT = 1.645
LEAST_ADDED = 5
TOO_LUCKY = 0.01
"""Below this chance, finding owls at every site is taken to mean that empty sites were not recorded."""
FADED = 0.25
"""The share of a head start that may remain in the first year of a trend."""
MOST_ADDED = 0.1
"""The share of territories that may join a count after its first year (Tempel and Gutiérrez 2013)."""

_OCCUPIED_UNTIL_FOUND = {
    "occupancy": [f"psi[{ADDED} == 1] = 1", f"epsilon[{WAITING} == 1] = 0"],
    "multistate": [f"psi[{ADDED} == 1] = 1", f"psi_next[{WAITING} == 1] = 1"],
    "two-species": [
        f"psiBA, psiBa[{ADDED} == 1] = 1",
        f"epsilonBAA, epsilonBAa, epsilonBaA, epsilonBaa[{WAITING} == 1] = 0",
    ],
}


class SiteYears(NamedTuple):
    """By site, then by year."""

    surveyed: Bools
    found: Bools

    @property
    def entry(self) -> Ints:
        """The index of the year in which each site was first surveyed."""
        return np.asarray(self.surveyed.argmax(axis=1))

    @property
    def is_added(self) -> Bools:
        """The sites that were first surveyed after the study began."""
        start = self.surveyed.any(axis=0).argmax()
        return np.asarray(self.entry > start)


def _detections(model: str, data: DetectionHistories) -> Bools:
    """The visits that found the study's own species, which is B where there are two."""
    if model == "two-species":
        return data.codes >= 2
    return data.codes >= 1


def site_years(model: str, data: DetectionHistories) -> SiteYears:
    return SiteYears(np.any(data.codes != MISSING, axis=2), np.any(_detections(model, data), axis=2))


def were_added_for_their_owls(sites: SiteYears) -> bool:
    """Whether added sites had owls in their first year more often than the older sites had in that same year.

    This is the Mantel-Haenszel test, with years as strata. Where nearly all sites have owls it has no power, so five
    added sites that all had owls are enough too.
    """
    excess = variance = 0.0
    added = added_with_owls = 0
    for year in np.unique(sites.entry[sites.is_added]):
        is_new = sites.is_added & (sites.entry == year)
        new, new_found = int(is_new.sum()), int(sites.found[is_new, year].sum())
        total, found = int(sites.surveyed[:, year].sum()), int(sites.found[:, year].sum())
        added += new
        added_with_owls += new_found
        excess += new_found - new * found / total
        if total > 1:
            variance += new * (total - new) * found * (total - found) / (total**2 * (total - 1))
    if added >= LEAST_ADDED and added_with_owls == added:
        return True
    return variance > 0 and excess / sqrt(variance) > ONE_SIDED_5_PERCENT


def given_first_detection(model: str, data: DetectionHistories) -> tuple[DetectionHistories, list[str]]:
    """Data and constraints under which an added site counts only from the visit after its first detection.

    It then informs the rates of change, as a banded bird does from its first capture, but not the level of occupancy.
    """
    is_added = site_years(model, data).is_added
    detections = _detections(model, data).reshape(len(data.units), -1)
    first_detection = np.where(detections.any(axis=1), detections.argmax(axis=1), detections.shape[1])
    is_dropped = is_added[:, None] & (np.arange(detections.shape[1]) <= first_detection[:, None])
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
    return data, _OCCUPIED_UNTIL_FOUND[model]


def years_without_absences(sites: SiteYears, years: Sequence[int]) -> list[int]:
    """Years in which every recorded site had owls, though the other years make that all but impossible."""
    surveyed, found = sites.surveyed.sum(axis=0), sites.found.sum(axis=0)
    has_absences = found < surveyed
    if not has_absences.any():
        # Either the sites are always occupied, or no absence was ever written down. The data cannot say which.
        return [year for year, count in zip(years, surveyed, strict=True) if count]
    listed = []
    for at in np.flatnonzero((surveyed > 0) & ~has_absences):
        # The nearest years are the fairest comparison, since occupancy may have changed much over the study.
        others = np.flatnonzero(has_absences)
        nearest = others[np.argsort(np.abs(others - at), kind="stable")[:2]]
        usual_share = found[nearest].sum() / surveyed[nearest].sum()
        if usual_share ** surveyed[at] < TOO_LUCKY:
            listed.append(years[int(at)])
    return listed


def years_to_fade(model: str, data: DetectionHistories) -> int:
    """How long sites that were all chosen for their owls stay fuller than others.

    Each year leaves 1 - gamma - epsilon of the gap between their occupancy and the usual one.
    """
    _, gamma, epsilon, _ = naive_rates(_detections(model, data), data.codes != MISSING)
    persistence = 1 - gamma - epsilon
    if persistence <= FADED:
        return 1
    return ceil(log(FADED) / log(persistence))


def years_before_expansion(entry_years: Sequence[int], years: Sequence[int]) -> list[int]:
    """Years after which more than a tenth of the territories joined the study, so that a count grew by effort alone."""
    entries = np.array([year for year in entry_years if year <= years[-1]])
    return [year for year in years if len(entries) and (entries > year).mean() > MOST_ADDED]
