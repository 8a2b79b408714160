"""Detection histories built from a study area's visits.

The protocol gives each visit a state, from no owl up to a pair with young. A coding turns states into the codes of a
history, such as 1 for any owl or 1 for a pair only. An occasion is a half-month of the season, or a single visit.
"""

from calendar import month_name
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from analysis.catalog import DataKind
from analysis.catalog.codings import CODINGS
from analysis.engine import Covariate, DetectionHistories
from analysis.engine.arrays import Array
from analysis.engine.data import MISSING
from analysis.engine.data.combine import MAX_CELLS
from surveys.editing import Invalid
from surveys.models import StudyArea
from surveys.protocol.detection_histories import after_first_detection
from surveys.protocol.findings import STATE_CODES_BY_CODING
from surveys.protocol.periods import periods
from surveys.protocol.settings import Protocol, date_in_year
from surveys.queries.rows import Key
from surveys.queries.study import Reading

from . import detection_notes, visit_occasions
from .built import BuiltData, RowTrace, year_span
from .covariates import stored_covariates
from .territory_years import UNVISITED, Grid, TerritoryYear, read_territory_years, visits_of
from .visit_occasions import COMMON_YEAR

ABOUT = {
    "initial": "1 after the season's first detection there",
    "repro": "1 where nesting was found that season; known only where owls were found",
    "barred": "1 where a barred owl was detected that season",
    "month": "a separate value for each month",
    "fledge": "1 from the fledging date",
}
"""How the terms that formulas can use are described to the user."""

# What an occasion can be.
HALF_MONTHS = "half-months"
VISITS = "visits"


@dataclass(frozen=True)
class DetectionOptions:
    first_year: int | None = None
    last_year: int | None = None
    coding: str = "detected"
    satellites: bool = True
    """Whether satellite sites can count as territories."""
    occasions: str = HALF_MONTHS
    most_visits: int | None = None
    """The most occasions in a year. It applies only where each visit is one."""

    @property
    def visit_limit(self) -> int:
        return self.most_visits or visit_occasions.USUAL_MOST_VISITS


def build(area: StudyArea, options: DetectionOptions) -> BuiltData:
    _check(options)
    reading = Reading(area)
    protocol = area.protocol
    visit_limit = options.visit_limit if options.occasions == VISITS else None
    years_by_territory = read_territory_years(area, reading, options.satellites, visit_limit)
    surveyed_years = _surveyed_years(years_by_territory, protocol)
    years = year_span(surveyed_years, options.first_year, options.last_year, "No visit counts towards a history")

    territories = [site for site in reading.sites if site in years_by_territory]
    grid = []
    for territory in territories:
        grid.append([years_by_territory[territory].get(year, UNVISITED) for year in years])
    codes = _study_species_codes(grid, options)
    covariates = _season_covariates(grid, codes) | _occasion_covariates(grid, codes, options, protocol)
    if CODINGS[options.coding].kind == DataKind.TWO_SPECIES:
        codes = _with_barred_owls(grid, codes)
        del covariates["barred"]
    stored = stored_covariates(area, years, territories)
    names = [reading.sites[territory].code for territory in territories]
    data = DetectionHistories(names, years, range(1, codes.shape[2] + 1), codes, covariates | stored)

    notes = _notes_on_visits(grid, options, protocol)
    notes += _notes_on_sites(years_by_territory, all_sites=len(reading.sites))
    notes += detection_notes.on_years(grid, years, surveyed_years)
    traces = [_trace(territory, row) for territory, row in zip(territories, grid, strict=True)]
    return BuiltData(data, traces, notes, _summary(options, protocol, stored))


def _check(options: DetectionOptions) -> None:
    if options.most_visits is not None and options.occasions != VISITS:
        raise Invalid({"most_visits": ["This applies only where each visit is an occasion."]})
    if options.occasions == VISITS and CODINGS[options.coding].kind == DataKind.FIVE_STATES:
        why = "The five-state model needs half-months, to tell the occasions before fledging from those after."
        raise Invalid({"occasions": [why]})


def _surveyed_years(years_by_territory: dict[Key, dict[int, TerritoryYear]], protocol: Protocol) -> set[int]:
    """Return the years with a visit that counts. If there is none because of the season's dates, say so."""
    surveyed = set()
    has_visit_out_of_season = False
    for territory_years in years_by_territory.values():
        for year, territory_year in territory_years.items():
            if territory_year.counted:
                surveyed.add(year)
            if territory_year.out_of_season:
                has_visit_out_of_season = True
    if not surveyed and has_visit_out_of_season:
        raise Invalid(f"No visit that counts is within the season. {detection_notes.about_the_season(protocol)}")
    return surveyed


def _study_species_codes(grid: Grid, options: DetectionOptions) -> Array:
    """Code the states of the study's own species, with shape (territories, years, occasions)."""
    territory_years = list(chain.from_iterable(grid))
    occasions = max(len(territory_year.season.states) for territory_year in territory_years)
    shape = (len(grid), len(grid[0]), occasions)
    if options.occasions == VISITS and np.prod(shape) > MAX_CELLS:
        why = f"These histories would have more than the limit of {MAX_CELLS:,} cells. Take fewer visits or years."
        raise Invalid({"most_visits": [why]})

    # One flat list and `fromiter`, since filling an array cell by cell is slow for a large study.
    states: list[int | None] = []
    for territory_year in territory_years:
        states += territory_year.season.states
        states += [None] * (occasions - len(territory_year.season.states))
    code_of_state = dict(enumerate(STATE_CODES_BY_CODING[options.coding])) | {None: MISSING}
    return np.fromiter(map(code_of_state.get, states), np.int8).reshape(shape)


def _with_barred_owls(grid: Grid, study_species: Array) -> Array:
    """Turn codes of 0 and 1 into those of two species: 1 for the barred owl, plus 2 for the study's species."""
    barred = np.zeros_like(study_species)
    for territory, row in enumerate(grid):
        for year, territory_year in enumerate(row):
            for occasion in territory_year.barred_occasions:
                barred[territory, year, occasion] = 1
    return np.where(study_species == MISSING, MISSING, 2 * study_species + barred).astype(np.int8)


def _season_covariates(grid: Grid, codes: Array) -> dict[str, Covariate]:
    seasons = [territory_year.season for territory_year in chain.from_iterable(grid)]
    by_territory_and_year = codes.shape[:2]
    nesting = np.array([season.is_nesting for season in seasons], dtype=np.int8).reshape(by_territory_and_year)
    barred = np.array([season.barred for season in seasons], dtype=np.int8).reshape(by_territory_and_year)
    return {
        "initial": Covariate("visit", after_first_detection(codes > 0)),
        "repro": Covariate("visit", np.broadcast_to(nesting[:, :, None], codes.shape)),
        "barred": Covariate("unit_year", barred),
    }


def _occasion_covariates(
    grid: Grid, codes: Array, options: DetectionOptions, protocol: Protocol
) -> dict[str, Covariate]:
    if options.occasions == VISITS:
        return visit_occasions.covariates(visits_of(grid), codes.shape, protocol)
    half_months = periods(protocol, COMMON_YEAR)
    fledging_date = date_in_year(protocol.fledging_day, COMMON_YEAR)
    months = [month_name[half_month.first.month] for half_month in half_months]
    has_fledged = [int(half_month.last >= fledging_date) for half_month in half_months]
    return {
        "month": Covariate("period", np.array(months), levels=list(dict.fromkeys(months))),
        "fledge": Covariate("period", np.array(has_fledged)),
    }


def _notes_on_visits(grid: Grid, options: DetectionOptions, protocol: Protocol) -> list[str]:
    notes = []
    if CODINGS[options.coding].kind == DataKind.TWO_SPECIES:
        notes.append(CODINGS[options.coding].key)
    notes += detection_notes.on_visits_left_out(grid, protocol)
    if options.occasions == VISITS:
        notes += detection_notes.on_visits_as_occasions(grid, options.visit_limit, options.coding)
    return notes


def _notes_on_sites(years_by_territory: dict[Key, dict[int, TerritoryYear]], all_sites: int) -> list[str]:
    notes = []
    excluded = all_sites - len(years_by_territory)
    if excluded:
        notes.append(f"{excluded:,} sites do not count as territories under the chosen rules.")
    summaries = 0
    for territory_years in years_by_territory.values():
        summaries += sum(territory_year.is_summary for territory_year in territory_years.values())
    if summaries:
        notes.append(f"{summaries:,} yearly summaries are in no history, since they do not say what each visit found.")
    return notes


def _trace(territory: Key, years: Sequence[TerritoryYear]) -> RowTrace:
    return RowTrace(territory, "\n".join([territory_year.trace for territory_year in years if territory_year.trace]))


def _summary(options: DetectionOptions, protocol: Protocol, stored: dict[str, Covariate]) -> dict[str, Any]:
    about = ABOUT | visit_occasions.ABOUT if options.occasions == VISITS else ABOUT
    summary: dict[str, Any] = {
        "coding": options.coding,
        "occasions": options.occasions,
        # A study may have a covariate of its own called day or night, which then keeps its name.
        "about": {name: description for name, description in about.items() if name not in stored},
    }
    if options.occasions != VISITS:
        summary["periods"] = [str(half_month) for half_month in periods(protocol, COMMON_YEAR)]
    return summary
