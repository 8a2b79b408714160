"""The notes that come with detection histories: which visits were left out, and what could mislead a model."""

from collections import Counter
from collections.abc import Collection, Sequence
from itertools import chain

from surveys.protocol.findings import NO_OWL, STATE_CODES_BY_CODING
from surveys.protocol.settings import Protocol, date_in_year

from . import visit_occasions
from .territory_years import Grid, TerritoryYear, visits_of

MANY_OCCASIONS = 20
"""With fewer occasions, a year with no miss could be chance: 0.85 ** 20 is just under 0.05."""


def about_the_season(protocol: Protocol) -> str:
    """Say when the season runs and how to change it, for a message about visits that fall outside it."""
    first = date_in_year(protocol.season_start, visit_occasions.COMMON_YEAR)
    last = date_in_year(protocol.season_end, visit_occasions.COMMON_YEAR)
    return (
        f"It runs from {first:%-d %B} to {last:%-d %B}. "
        "If that is wrong, change it under Settings, Protocol, and build the histories again."
    )


def on_visits_left_out(grid: Grid, protocol: Protocol) -> list[str]:
    notes = []
    territory_years = list(chain.from_iterable(grid))
    left_out = sum(territory_year.left_out for territory_year in territory_years)
    if left_out:
        notes.append(f"{_visits_are(left_out)} left out by the protocol's rules; each cell says which and why.")
    out_of_season = sum(territory_year.out_of_season for territory_year in territory_years)
    if out_of_season:
        notes.append(f"The season leaves out {out_of_season:,} of those. {about_the_season(protocol)}")
    return notes


def on_visits_as_occasions(grid: Grid, limit: int, coding: str) -> list[str]:
    """Say what the limit on a year's visits cost, and warn of visits that may not be independent."""
    notes = [f"Each visit is an occasion, in order of date, up to {limit} a year for a territory."]
    cut_short = [territory_year for territory_year in chain.from_iterable(grid) if territory_year.states_past_limit]
    if cut_short:
        past_limit = sum(len(territory_year.states_past_limit) for territory_year in cut_short)
        notes.append(f"{_visits_are(past_limit)} past that limit and left out.")
    codes = STATE_CODES_BY_CODING[coding]
    found_more = sum(_later_visits_found_more(territory_year, codes) for territory_year in cut_short)
    if found_more:
        notes.append(
            f"In {found_more:,} of the territories' years, the visits left out found more than the earlier ones did. "
            "Raise the limit to use them."
        )
    sharing_a_date = visit_occasions.count_sharing_a_date(visits_of(grid))
    if sharing_a_date:
        notes.append(
            f"{sharing_a_date:,} visits share a territory and a date with another. The models take them as "
            "independent, so if they were really one outing, use half-months."
        )
    return notes


def _later_visits_found_more(territory_year: TerritoryYear, code_of_state: Sequence[int]) -> bool:
    best_kept = max(state or NO_OWL for state in territory_year.season.states)
    best_left_out = max(territory_year.states_past_limit)
    return code_of_state[best_left_out] > code_of_state[best_kept]


def on_years(grid: Grid, years: range, surveyed_years: Collection[int]) -> list[str]:
    """Name the years with no surveys, and those in which it looks as if only the visits that found owls were kept."""
    notes = []
    gaps = [str(year) for year in years if year not in surveyed_years]
    if gaps:
        notes.append(f"These years have no surveys and stay in the series as missing: {', '.join(gaps)}.")
    always_found = [str(year) for position, year in enumerate(years) if _has_no_miss(grid, position)]
    if always_found:
        notes.append(
            f"Owls were found on every occasion in {', '.join(always_found)}. If visits that found none "
            "were not recorded then, occupancy will read as 100%: enter them, or leave those years out."
        )
    return notes


def _has_no_miss(grid: Grid, year_position: int) -> bool:
    """Tell whether a year has many surveyed occasions, of which none was without an owl."""
    occasions_by_state: Counter[int | None] = Counter()
    for row in grid:
        occasions_by_state.update(row[year_position].season.states)
    surveyed = occasions_by_state.total() - occasions_by_state[None]
    return surveyed >= MANY_OCCASIONS and occasions_by_state[NO_OWL] == 0


def _visits_are(count: int) -> str:
    return "1 visit is" if count == 1 else f"{count:,} visits are"
