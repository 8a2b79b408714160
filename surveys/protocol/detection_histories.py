"""One territory's findings, as a row of half-months for each year."""

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .findings import Finding
from .mousing import young_out
from .settings import Protocol, half_month, on
from .stated import Override, implied


class Season(NamedTuple):
    """`states` holds the highest state of each period's visits: None, not zero, where none counts."""

    states: list[int | None]
    barred: bool
    is_nesting: bool


def after_first_detection(detected: NDArray[np.bool]) -> NDArray[np.int8]:
    """1 in each period after the season's first detection. Periods are the last axis."""
    return (np.cumsum(detected, axis=-1) > detected).astype(np.int8)


def period_of(finding: Finding, protocol: Protocol) -> int | None:
    """The position of the visit's half-month in its season; None outside the season."""
    return protocol.period_on[finding.survey.date]


@cache
def _length(start: str, end: str, year: int) -> int:
    return half_month(on(end, year)) - half_month(on(start, year)) + 1


def season(findings: Iterable[Finding], protocol: Protocol, year: int) -> Season:
    states: list[int | None] = [None] * _length(protocol.season_start, protocol.season_end, year)
    barred = is_nesting = False
    period_on = protocol.period_on
    for survey, state, _, nesting, _ in findings:
        if (period := period_on[survey.date]) is not None:
            barred = barred or survey.barred
            if state is not None and state >= (states[period] or 0):
                states[period] = state
        if nesting or (survey.nest_checks and any(check.stage == "failed" for check in survey.nest_checks)):
            is_nesting = True
    return Season(states, barred, is_nesting)


def barred_periods(findings: Iterable[Finding], protocol: Protocol) -> set[int | None]:
    """Only visits that count, so that both species have the same effort."""
    return {period_of(finding, protocol) for finding in findings if finding.survey.barred and finding.state is not None}


def is_territory_by_summary(summaries: Iterable[Override], protocol: Protocol) -> bool:
    """Whether a site's yearly summaries give it the nest or young that the study's rule asks for."""
    question = {"roost_or_nest": "nesting", "young": "young"}.get(protocol.territory_rule)
    return question is not None and any(implied(summary).get(question) for summary in summaries)


def is_territory(findings: Iterable[Finding], protocol: Protocol, daytime_years: int) -> bool:
    """Whether a site counts as a territory, from its findings in all years."""
    match protocol.territory_rule:
        case "roost_or_nest":
            return any(
                f.nesting or f.has_failed_nest or any(owl.behaviour == "roosting" for owl in f.owls) for f in findings
            )
        case "daytime":
            return daytime_years >= protocol.daytime_years
        case "young":
            return any(young_out(finding.survey, finding.owls) for finding in findings if finding.nesting)
    return True
