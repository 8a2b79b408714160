"""Detection histories from the records."""

from calendar import month_name
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from analysis.codings import CODINGS
from analysis.engine import Covariate, DetectionHistories
from analysis.engine.arrays import Array
from analysis.engine.data import MISSING
from analysis.engine.data.combine import MAX_CELLS
from surveys.editing import Invalid
from surveys.models import StudyArea, Territory
from surveys.protocol.detection_histories import (
    Season,
    after_first_detection,
    barred_periods,
    is_territory,
    is_territory_by_summary,
    season,
)
from surveys.protocol.evidence import Survey
from surveys.protocol.findings import CODINGS as CODES_OF_STATES
from surveys.protocol.findings import Finding, for_histories
from surveys.protocol.periods import periods
from surveys.protocol.settings import Protocol, on
from surveys.queries import places
from surveys.queries.rows import Key, rows
from surveys.queries.study import Reading

from . import visit_occasions
from .built import Built, year_span
from .covariates import stored_covariates

ABOUT = {
    "initial": "1 after the season's first detection there",
    "repro": "1 where nesting was found that season; known only where owls were found",
    "barred": "1 where a barred owl was detected that season",
    "month": "a separate value for each month",
    "fledge": "1 from the fledging date",
}
HALF_MONTHS, VISITS = "half-months", "visits"
"""What an occasion can be."""
MANY_OCCASIONS = 20
"""Even if 85% of occasions find an owl, this many in a row do so less than one time in twenty."""
_TEXT = {None: ""} | {number: str(number) for number in range(visit_occasions.MAX_MOST_VISITS)}
"""A state, or an occasion's place in its year, as a Trace has it."""


@dataclass(frozen=True)
class DetectionOptions:
    """`most_visits` is the most occasions in a year, and applies only where each visit is one."""

    first_year: int | None = None
    last_year: int | None = None
    coding: str = "detected"
    satellites: bool = True
    occasions: str = HALF_MONTHS
    most_visits: int | None = None

    @property
    def visit_limit(self) -> int:
        return self.most_visits or visit_occasions.USUAL_MOST_VISITS


class _Year(NamedTuple):
    """What is kept of a territory's findings in one year."""

    season: Season
    entries: str = ""
    """The lines of its Trace."""
    counted: int = 0
    left_out: int = 0
    is_summary: bool = False
    barred_in: Collection[int | None] = ()
    """The occasions on which a barred owl was detected."""
    visits: Sequence[Survey] = ()
    """Where each visit is an occasion, those that are one."""
    past_limit: Sequence[int] = ()
    """The states of the visits that came after the most that a year may have."""
    out_of_season: int = 0
    """How many of those left out were outside the season."""


def build(area: StudyArea, options: DetectionOptions) -> Built:
    _check(options)
    reading, protocol = Reading(area), area.protocol
    kept = _territories(area, reading, options)
    chosen = [key for key in reading.sites if key in kept]
    counted = {year for by_year in kept.values() for year, found in by_year.items() if found.counted}
    if not counted and any(found.out_of_season for by_year in kept.values() for found in by_year.values()):
        raise Invalid(f"No visit that counts is within the season. {_about_the_season(protocol)}")
    years = year_span(counted, options.first_year, options.last_year, "No visit counts towards a history")

    unvisited = _Year(Season([], barred=False, is_nesting=False))
    grid = [[kept[key].get(year, unvisited) for year in years] for key in chosen]
    own_species = _own_species(grid, options)
    covariates = _season_covariates(grid, own_species)
    notes = _notes_on_visits(grid, options, protocol)
    more: dict[str, Any] = {"coding": options.coding, "occasions": options.occasions, "about": ABOUT}
    if options.occasions == VISITS:
        visits = [[found.visits for found in row] for row in grid]
        covariates |= visit_occasions.covariates(visits, own_species.shape, protocol)
        more["about"] = ABOUT | visit_occasions.ABOUT
    else:
        covariates |= _half_month_covariates(protocol)
        more["periods"] = [str(half) for half in periods(protocol, 2001)]

    codes = own_species
    if CODINGS[options.coding].model == "two-species":
        codes = _with_barred_owls(grid, own_species)
        del covariates["barred"]
        notes.insert(0, CODINGS[options.coding].key)
    stored = stored_covariates(area, years, chosen)
    # A study may have a covariate of its own called day or night, which then keeps its name.
    more["about"] = {name: words for name, words in more["about"].items() if name not in stored}
    territories = [reading.sites[key].code for key in chosen]
    data = DetectionHistories(territories, years, range(1, codes.shape[2] + 1), codes, covariates | stored)

    if excluded := len(reading.sites) - len(chosen):
        notes.append(f"{excluded:,} sites do not count as territories under the chosen rules.")
    if summarised := sum(found.is_summary for by_year in kept.values() for found in by_year.values()):
        notes.append(f"{summarised:,} yearly summaries are in no history, since they do not say what each visit found.")
    if gaps := sorted(set(years) - counted):
        notes.append(f"These years have no surveys and stay in the series as missing: {', '.join(map(str, gaps))}.")
    if always_found := _years_without_a_miss(grid, years):
        notes.append(
            f"Owls were found on every occasion in {', '.join(map(str, always_found))}. If visits that found none "
            "were not recorded then, occupancy will read as 100%: enter them, or leave those years out."
        )
    traces = [
        (key, "\n".join([found.entries for found in row if found.entries]))
        for key, row in zip(chosen, grid, strict=True)
    ]
    return Built(data, traces, notes, more)


def _years_without_a_miss(grid: Sequence[Sequence[_Year]], years: range) -> list[int]:
    """The years with many surveyed occasions, of which none was without an owl."""
    always_found = []
    for position, year in enumerate(years):
        states: Counter[int | None] = Counter()
        for row in grid:
            states.update(row[position].season.states)
        surveyed = states.total() - states[None]
        if surveyed >= MANY_OCCASIONS and not states[0]:
            always_found.append(year)
    return always_found


def _check(options: DetectionOptions) -> None:
    if options.most_visits is not None and options.occasions != VISITS:
        raise Invalid({"most_visits": ["This applies only where each visit is an occasion."]})
    if options.occasions == VISITS and options.coding == "five-state":
        why = "The five-state model needs half-months, to tell the occasions before fledging from those after."
        raise Invalid({"occasions": [why]})


def _own_species(grid: Sequence[Sequence[_Year]], options: DetectionOptions) -> Array:
    """The codes of the study's own species, by territory, year and occasion."""
    occasions = max(len(found.season.states) for row in grid for found in row)
    shape = len(grid), len(grid[0]), occasions
    if options.occasions == VISITS and np.prod(shape) > MAX_CELLS:
        why = f"These histories would have more than the limit of {MAX_CELLS:,} cells. Take fewer visits or years."
        raise Invalid({"most_visits": [why]})
    recode = dict(enumerate(CODES_OF_STATES[options.coding])) | {None: MISSING}
    states: list[int | None] = []
    for found in chain.from_iterable(grid):
        states += found.season.states
        states += [None] * (occasions - len(found.season.states))
    return np.fromiter(map(recode.get, states), np.int8).reshape(shape)


def _with_barred_owls(grid: Sequence[Sequence[_Year]], own_species: Array) -> Array:
    """The two-species codes: 1 for the barred owl, plus 2 for the study's species."""
    barred = np.zeros_like(own_species)
    for site, row in enumerate(grid):
        for year, found in enumerate(row):
            for occasion in found.barred_in:
                barred[site, year, occasion] = 1
    return np.where(own_species == MISSING, MISSING, 2 * own_species + barred).astype(np.int8)


def _season_covariates(grid: Sequence[Sequence[_Year]], codes: Array) -> dict[str, Covariate]:
    nesting = np.array([[found.season.is_nesting for found in row] for row in grid], dtype=np.int8)
    barred = np.array([[found.season.barred for found in row] for row in grid], dtype=np.int8)
    return {
        "initial": Covariate("visit", after_first_detection(codes > 0)),
        "repro": Covariate("visit", np.broadcast_to(nesting[:, :, None], codes.shape)),
        "barred": Covariate("unit_year", barred),
    }


def _half_month_covariates(protocol: Protocol) -> dict[str, Covariate]:
    halves = periods(protocol, 2001)
    months = [month_name[half.first.month] for half in halves]
    fledged = [int(half.last >= on(protocol.fledging_day, 2001)) for half in halves]
    return {
        "month": Covariate("period", np.array(months), list(dict.fromkeys(months))),
        "fledge": Covariate("period", np.array(fledged)),
    }


def _notes_on_visits(grid: Sequence[Sequence[_Year]], options: DetectionOptions, protocol: Protocol) -> list[str]:
    """Which visits are in no history, and what to know of those that are."""
    notes = []
    every_year = list(chain.from_iterable(grid))
    if left_out := sum(found.left_out for found in every_year):
        notes.append(f"{_visits_are(left_out)} left out by the protocol's rules; each cell says which and why.")
    if outside := sum(found.out_of_season for found in every_year):
        notes.append(f"The season leaves out {outside:,} of those. {_about_the_season(protocol)}")
    if options.occasions != VISITS:
        return notes

    notes.append(f"Each visit is an occasion, in order of date, up to {options.visit_limit} a year for a territory.")
    if cut_short := [found for found in every_year if found.past_limit]:
        later = sum(len(found.past_limit) for found in cut_short)
        notes.append(f"{_visits_are(later)} past that limit and left out.")
        code = CODES_OF_STATES[options.coding]
        showed_more = 0
        for found in cut_short:
            best_kept = max(state or 0 for state in found.season.states)
            showed_more += code[max(found.past_limit)] > code[best_kept]
        if showed_more:
            notes.append(
                f"In {showed_more:,} of the territories' years they found more than the earlier visits did. "
                "Raise the limit to use them."
            )
    if shared := visit_occasions.sharing_a_date([[found.visits for found in row] for row in grid]):
        notes.append(
            f"{shared:,} visits share a territory and a date with another. The models take them as independent, "
            "so if they were really one outing, use half-months."
        )
    return notes


def _about_the_season(protocol: Protocol) -> str:
    first, last = on(protocol.season_start, 2001), on(protocol.season_end, 2001)
    return (
        f"It runs from {first:%-d %B} to {last:%-d %B}. "
        "If that is wrong, change it under Settings, Protocol, and build the histories again."
    )


def _visits_are(count: int) -> str:
    return "1 visit is" if count == 1 else f"{count:,} visits are"


def _territories(area: StudyArea, reading: Reading, options: DetectionOptions) -> dict[Key, dict[int, _Year]]:
    """The years of each site that counts as a territory."""
    protocol = area.protocol
    satellites = {key for (key,) in rows(Territory.objects.filter(study_area=area, kind="satellite"), "id")}
    by_day = places.daytime_years(area, reading.sites) if protocol.territory_rule == "daytime" else {}
    ranks = visit_occasions.visit_ranks(area) if options.occasions == VISITS else {}
    kept: dict[Key, dict[int, _Year]] = {}
    for key, by_year in reading.judged():
        if key in satellites and not options.satellites:
            continue
        by_records = is_territory(chain(*by_year.values()), protocol, by_day.get(key, 0))
        if not by_records and not is_territory_by_summary(reading.summaries_of(key), protocol):
            continue
        kept[key] = {}
        for year in {*by_year, *reading.ruled_years.get(key, ())}:
            recorded = by_year.get(year, [])
            findings = for_histories(recorded)
            whole = season(findings, protocol, year)
            if (key, year) in reading.overrides:
                whole = whole._replace(is_nesting=bool(reading.status_from(key, year, recorded).nesting.value))
            is_summary = reading.summary_for(key, year, findings) is not None
            if options.occasions == VISITS:
                ordered = visit_occasions.in_order(findings, ranks)
                found = _by_visit(whole, ordered, is_summary, options.visit_limit)
            else:
                found = _by_half_month(whole, findings, is_summary, protocol)
            if found.left_out:
                outside = sum(not protocol.in_season(finding.survey.date) for finding in findings)
                found = found._replace(out_of_season=outside)
            kept[key][year] = found
    return kept


def _by_half_month(whole: Season, findings: Sequence[Finding], is_summary: bool, protocol: Protocol) -> _Year:
    entries, left_out = [], 0
    period_on = protocol.period_on
    for finding in findings:
        entries.append(_entry(finding.survey, period_on[finding.survey.date], finding.state, finding.notes))
        left_out += finding.state is None
    barred_in = barred_periods(findings, protocol) if whole.barred else ()
    return _Year(whole, "\n".join(entries), len(findings) - left_out, left_out, is_summary, barred_in)


def _by_visit(whole: Season, findings: Sequence[Finding], is_summary: bool, limit: int) -> _Year:
    """The first `limit` visits that count are the occasions. Choosing them by what they found would bias detection."""
    entries, left_out, past_limit = [], 0, []
    visits: list[Survey] = []
    states: list[int | None] = []
    for finding in findings:
        if finding.state is None:
            entries.append(_entry(finding.survey, None, None, finding.notes))
            left_out += 1
        elif len(visits) == limit:
            why = f"Left out: the year already has {limit}, the most visits that this data set takes."
            entries.append(_entry(finding.survey, None, None, [*finding.notes, why]))
            past_limit.append(finding.state)
        else:
            entries.append(_entry(finding.survey, len(visits), finding.state, finding.notes))
            visits.append(finding.survey)
            states.append(finding.state)
    barred_in = [occasion for occasion, survey in enumerate(visits) if survey.barred]
    by_visit = whole._replace(states=states)
    return _Year(by_visit, "\n".join(entries), len(visits), left_out, is_summary, barred_in, visits, past_limit)


def _entry(survey: Survey, occasion: int | None, state: int | None, notes: Sequence[str]) -> str:
    """One line of a Trace."""
    return (
        f"{survey.source}\t{survey.id}\t{_spelled(survey.date)}\t{_TEXT[occasion]}\t{_TEXT[state]}\t{' '.join(notes)}"
    )


@cache
def _spelled(day: date) -> str:
    """Cached, since a large study has many visits on each date."""
    return day.isoformat()
