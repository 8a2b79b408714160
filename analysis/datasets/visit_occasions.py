"""Each visit as an occasion of its own: the order of a season's visits, and the covariates of each."""

from calendar import month_name
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from analysis.engine import Covariate
from surveys.models import StudyArea, Visit
from surveys.protocol.evidence import Survey
from surveys.protocol.findings import Finding
from surveys.protocol.periods import periods
from surveys.protocol.settings import Protocol, on
from surveys.queries.rows import Key, stream

USUAL_MOST_VISITS = 20
MAX_MOST_VISITS = 100
ABOUT = {
    "day": "the day of the season, from 1",
    "night": "1 on a night survey",
    "visit": "a separate value for the first visit, the second, and so on",
}

Grid = Sequence[Sequence[Sequence[Survey]]]
"""The visits that are occasions, by territory and year, in order."""


def visit_ranks(area: StudyArea) -> dict[Key, int]:
    """Each visit's place in time. Those of one date with no times come last, in the order of their file."""
    order = ["date", "sequence", "started_at", "created_at", "id"]
    visits = stream(Visit.objects.filter(study_area=area), "id", by=order)
    return {key: rank for rank, (key,) in enumerate(visits)}


def in_order(findings: Iterable[Finding], ranks: Mapping[Key, int]) -> list[Finding]:
    # A capture, resight or nest check stands for a visit only on a date that has none, so it needs no rank.
    return sorted(findings, key=lambda finding: (finding.survey.date, ranks.get(finding.survey.id, 0)))


def covariates(grid: Grid, shape: tuple[int, int, int], protocol: Protocol) -> dict[str, Covariate]:
    """Blank where there was no visit."""
    day = np.full(shape, np.nan)
    fledge = np.full(shape, np.nan)
    night = np.full(shape, np.nan)
    month = np.zeros(shape, dtype=np.int8)
    for site, by_year in enumerate(grid):
        for year, surveys in enumerate(by_year):
            for occasion, survey in enumerate(surveys):
                cell = site, year, occasion
                day[cell] = (survey.date - on(protocol.season_start, survey.date.year)).days + 1
                fledge[cell] = survey.date >= on(protocol.fledging_day, survey.date.year)
                night[cell] = survey.kind == Visit.Kind.NIGHT
                month[cell] = survey.date.month

    months = list(dict.fromkeys(month_name[half.first.month] for half in periods(protocol, 2001)))
    found = {
        "day": Covariate("visit", day),
        # The calendar's month 0 has an empty name, which is a blank.
        "month": Covariate("visit", np.array(list(month_name))[month], months),
        "fledge": Covariate("visit", fledge),
    }
    if (night == 0).any() and (night == 1).any():
        found["night"] = Covariate("visit", night)
    return found


def sharing_a_date(grid: Grid) -> int:
    """How many of the visits were made on the same date as another to their territory."""
    total = 0
    for by_year in grid:
        for surveys in by_year:
            on_each_date = Counter(survey.date for survey in surveys)
            total += sum(count for count in on_each_date.values() if count > 1)
    return total
