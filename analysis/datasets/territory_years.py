"""What each territory's visits found in each year, reduced to what detection histories need.

This runs over every visit of a study, of which there may be 250,000, so its loops are plain and keep little.
"""

from collections.abc import Collection, Sequence
from itertools import chain
from typing import NamedTuple

from surveys.models import StudyArea, Territory
from surveys.protocol.detection_histories import Season, barred_periods, is_territory, is_territory_by_summary, season
from surveys.protocol.evidence import Survey
from surveys.protocol.findings import Finding, for_histories
from surveys.protocol.settings import Protocol
from surveys.queries import places
from surveys.queries.rows import Key, rows
from surveys.queries.study import Reading

from . import visit_occasions
from .built import trace_line


class TerritoryYear(NamedTuple):
    """One territory in one year."""

    season: Season
    """The state seen on each occasion, and whether there was nesting or a barred owl."""
    trace: str = ""
    counted: int = 0
    """How many visits are in the history."""
    left_out: int = 0
    """How many visits the protocol's rules leave out."""
    is_summary: bool = False
    """Whether the year is known only from a yearly summary."""
    barred_occasions: Collection[int | None] = ()
    visits: Sequence[Survey] = ()
    """Where each visit is an occasion, the visits that are one."""
    states_past_limit: Sequence[int] = ()
    """Where each visit is an occasion, the states of those that came after the most that a year may have."""
    out_of_season: int = 0
    """How many of the visits left out were outside the season."""


UNVISITED = TerritoryYear(Season([], barred=False, is_nesting=False))

Grid = Sequence[Sequence[TerritoryYear]]
"""The years of a data set, by territory and then by year."""


def read_territory_years(
    area: StudyArea, reading: Reading, with_satellites: bool, visit_limit: int | None
) -> dict[Key, dict[int, TerritoryYear]]:
    """Return the years of each site that counts as a territory.

    With a `visit_limit`, each of the first so many visits of a year is an occasion. With None, each half-month is.
    """
    protocol = area.protocol
    satellites = {site for (site,) in rows(Territory.objects.filter(study_area=area, kind="satellite"), "id")}
    daytime_years = places.daytime_years(area, reading.sites) if protocol.territory_rule == "daytime" else {}
    ranks = visit_occasions.visit_ranks(area) if visit_limit else {}

    territories: dict[Key, dict[int, TerritoryYear]] = {}
    for site, findings_by_year in reading.judged():
        if site in satellites and not with_satellites:
            continue
        counts_by_visits = is_territory(chain(*findings_by_year.values()), protocol, daytime_years.get(site, 0))
        if not counts_by_visits and not is_territory_by_summary(reading.summaries_of(site), protocol):
            continue

        territories[site] = {}
        # A year with a summary or an override may have no visit.
        for year in {*findings_by_year, *reading.ruled_years.get(site, ())}:
            recorded = findings_by_year.get(year, [])
            findings = for_histories(recorded)
            whole_season = season(findings, protocol, year)
            if (site, year) in reading.overrides:
                is_nesting = bool(reading.status_from(site, year, recorded).nesting.value)
                whole_season = whole_season._replace(is_nesting=is_nesting)
            is_summary = reading.summary_for(site, year, findings) is not None

            if visit_limit:
                in_order = visit_occasions.in_order(findings, ranks)
                territory_year = _by_visit(whole_season, in_order, is_summary, visit_limit)
            else:
                territory_year = _by_half_month(whole_season, findings, is_summary, protocol)
            if territory_year.left_out:
                out_of_season = sum(not protocol.in_season(finding.survey.date) for finding in findings)
                territory_year = territory_year._replace(out_of_season=out_of_season)
            territories[site][year] = territory_year
    return territories


def _by_half_month(
    whole_season: Season, findings: Sequence[Finding], is_summary: bool, protocol: Protocol
) -> TerritoryYear:
    """Take the half-months as the occasions, whose states the protocol has already put in the Season."""
    lines = []
    left_out = 0
    half_month_of = protocol.period_on
    for finding in findings:
        survey = finding.survey
        note = " ".join(finding.notes)
        lines.append(trace_line(survey.source, survey.id, survey.date, half_month_of[survey.date], finding.state, note))
        if finding.state is None:
            left_out += 1
    barred_occasions = barred_periods(findings, protocol) if whole_season.barred else ()
    counted = len(findings) - left_out
    return TerritoryYear(whole_season, "\n".join(lines), counted, left_out, is_summary, barred_occasions)


def _by_visit(whole_season: Season, findings: Sequence[Finding], is_summary: bool, limit: int) -> TerritoryYear:
    """Take the first `limit` visits that count as the occasions. Choosing by what they found would bias detection."""
    lines = []
    left_out = 0
    visits: list[Survey] = []
    states: list[int | None] = []
    states_past_limit = []
    for finding in findings:
        survey = finding.survey
        notes = list(finding.notes)
        occasion = None
        state = None
        if finding.state is None:
            left_out += 1
        elif len(visits) == limit:
            notes.append(f"Left out: the year already has {limit}, the most visits that this data set takes.")
            states_past_limit.append(finding.state)
        else:
            occasion = len(visits)
            state = finding.state
            visits.append(survey)
            states.append(state)
        lines.append(trace_line(survey.source, survey.id, survey.date, occasion, state, " ".join(notes)))

    return TerritoryYear(
        season=whole_season._replace(states=states),
        trace="\n".join(lines),
        counted=len(visits),
        left_out=left_out,
        is_summary=is_summary,
        barred_occasions=[occasion for occasion, survey in enumerate(visits) if survey.barred],
        visits=visits,
        states_past_limit=states_past_limit,
    )


def visits_of(grid: Grid) -> visit_occasions.VisitGrid:
    """Return the visits that are occasions, by territory and year."""
    visits = []
    for row in grid:
        visits.append([territory_year.visits for territory_year in row])
    return visits
