"""One territory's findings as a row of half-months for each year: the manual's "Detection histories"."""

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .findings import Finding
from .mousing import young_out_of_nest
from .settings import Protocol, date_in_year, half_month
from .stated import Override, implied


class Season(NamedTuple):
    """One territory's year of a detection history."""

    states: list[int | None]
    """The state of each half-month. It is None, not zero, where no visit counts."""
    barred: bool
    """The covariate `barred`: a barred owl was detected that season."""
    is_nesting: bool
    """The covariate `repro`: nesting was found that season."""


def season(findings: Iterable[Finding], protocol: Protocol, year: int) -> Season:
    """Each half-month holds the highest state of its visits, and is missing where none counts."""
    states: list[int | None] = [None] * _count_periods(protocol.season_start, protocol.season_end, year)
    barred = False
    is_nesting = False
    period_on = protocol.period_on
    # This runs for every visit of a study, so it unpacks each finding and makes few calls.
    for finding in findings:
        survey, state, _, signs_of_nesting, _ = finding
        period = period_on[survey.date]
        if period is not None:
            if survey.barred:
                barred = True
            if state is not None and state >= (states[period] or 0):
                states[period] = state
        if signs_of_nesting or (survey.nest_checks and finding.has_failed_nest):
            is_nesting = True
    return Season(states, barred, is_nesting)


@cache
def _count_periods(season_start: str, season_end: str, year: int) -> int:
    return half_month(date_in_year(season_end, year)) - half_month(date_in_year(season_start, year)) + 1


def period_of(finding: Finding, protocol: Protocol) -> int | None:
    """Return the index of the visit's half-month in its season, or None outside the season."""
    return protocol.period_on[finding.survey.date]


def barred_periods(findings: Iterable[Finding], protocol: Protocol) -> set[int | None]:
    """Return the half-months with a barred owl. Only visits that count are used, so both species have equal effort."""
    return {period_of(finding, protocol) for finding in findings if finding.survey.barred and finding.state is not None}


# The sites that count


def is_territory(findings: Iterable[Finding], protocol: Protocol, daytime_years: int) -> bool:
    """Return whether a site counts as a territory by the study's `territory_rule`, from its findings in all years.

    `daytime_years` is the number of years in which the site had a detection by day.
    """
    if protocol.territory_rule == "roost_or_nest":
        return has_roost_or_nest(findings)
    if protocol.territory_rule == "young":
        return ever_produced_young(findings)
    if protocol.territory_rule == "daytime":
        return daytime_years >= protocol.daytime_years
    return True


def has_roost_or_nest(findings: Iterable[Finding]) -> bool:
    for finding in findings:
        if finding.nesting or finding.has_failed_nest:
            return True
        if any(owl.behaviour == "roosting" for owl in finding.owls):
            return True
    return False


def ever_produced_young(findings: Iterable[Finding]) -> bool:
    return any(young_out_of_nest(finding.survey, finding.owls) for finding in findings if finding.nesting)


def is_territory_by_summary(summaries: Iterable[Override], protocol: Protocol) -> bool:
    """A yearly summary can also show the nest or the young that the study's rule asks for."""
    if protocol.territory_rule == "roost_or_nest":
        return any(implied(summary).get("nesting") for summary in summaries)
    if protocol.territory_rule == "young":
        return any(implied(summary).get("young") for summary in summaries)
    return False


# Covariates


def after_first_detection(detected: NDArray[np.bool]) -> NDArray[np.int8]:
    """The covariate `initial` is 1 in each period after the season's first detection. Periods are the last axis."""
    detections_so_far = np.cumsum(detected, axis=-1)
    has_earlier_detection = detections_so_far > detected
    return has_earlier_detection.astype(np.int8)
