"""Detection histories in which each visit is an occasion: the order of a season's visits, and their covariates."""

from calendar import month_name
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from analysis.engine import Covariate
from surveys.models import StudyArea, Visit
from surveys.protocol.evidence import Survey
from surveys.protocol.findings import Finding
from surveys.protocol.periods import periods
from surveys.protocol.settings import Protocol, date_in_year
from surveys.queries.rows import Key, stream

USUAL_MOST_VISITS = 20
"""The default limit on a territory's occasions in one year."""
MAX_MOST_VISITS = 100
"""The highest limit that a user may set."""
COMMON_YEAR = 2001
"""Any year that is not a leap year, for dates of the protocol that are the same in every year."""
ABOUT = {
    "day": "the day of the season, from 1",
    "night": "1 on a night survey",
    "visit": "a separate value for the first visit, the second, and so on",
}
"""How the terms that formulas can use are described to the user."""

VisitGrid = Sequence[Sequence[Sequence[Survey]]]
"""The visits that are occasions, by territory and year, in order."""


def visit_ranks(area: StudyArea) -> dict[Key, int]:
    """Number the visits in order of time. Those of one date with no times come last, in the order of their file."""
    order = ["date", "sequence", "started_at", "created_at", "id"]
    visits = stream(Visit.objects.filter(study_area=area), "id", by=order)
    return {visit_id: rank for rank, (visit_id,) in enumerate(visits)}


def in_order(findings: Iterable[Finding], ranks: Mapping[Key, int]) -> list[Finding]:
    """Sort findings by date, and those of one date by the ranks from `visit_ranks`."""
    # A capture, resight or nest check stands for a visit only on a date that has none, so it needs no rank.
    return sorted(findings, key=lambda finding: (finding.survey.date, ranks.get(finding.survey.id, 0)))


def covariates(grid: VisitGrid, shape: tuple[int, ...], protocol: Protocol) -> dict[str, Covariate]:
    """Return the covariates of the visits, with shape (territories, years, occasions) and blank for no visit."""
    day = np.full(shape, np.nan)
    fledge = np.full(shape, np.nan)
    night = np.full(shape, np.nan)
    month = np.zeros(shape, dtype=np.int8)
    for territory, by_year in enumerate(grid):
        for year, surveys in enumerate(by_year):
            for occasion, survey in enumerate(surveys):
                cell = (territory, year, occasion)
                day[cell] = (survey.date - date_in_year(protocol.season_start, survey.date.year)).days + 1
                fledge[cell] = survey.date >= date_in_year(protocol.fledging_day, survey.date.year)
                night[cell] = survey.kind == Visit.Kind.NIGHT
                month[cell] = survey.date.month

    # The calendar's month 0 has an empty name, which is a blank.
    month_names = np.array(list(month_name))[month]
    months_of_season = [month_name[half_month.first.month] for half_month in periods(protocol, COMMON_YEAR)]
    by_name = {
        "day": Covariate("visit", day),
        "month": Covariate("visit", month_names, levels=list(dict.fromkeys(months_of_season))),
        "fledge": Covariate("visit", fledge),
    }
    has_day_and_night = (night == 0).any() and (night == 1).any()
    if has_day_and_night:
        by_name["night"] = Covariate("visit", night)
    return by_name


def count_sharing_a_date(grid: VisitGrid) -> int:
    """Count the visits that were made on the same date as another to their territory."""
    total = 0
    for by_year in grid:
        for surveys in by_year:
            on_each_date = Counter(survey.date for survey in surveys)
            total += sum(count for count in on_each_date.values() if count > 1)
    return total
