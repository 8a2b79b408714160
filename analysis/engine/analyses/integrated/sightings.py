"""The five-state model's data: detection histories, checked and counted by code for each territory and year."""

from dataclasses import dataclass

import numpy as np

from analysis.engine.arrays import Bools, Ints
from analysis.engine.data import MISSING, DetectionHistories, surveyed_years
from analysis.engine.errors import ModelError, some_of

STATES = ("no owl", "single", "pair", "one young", "two young")
NO_OWL, SINGLE, PAIR, ONE_YOUNG, TWO_YOUNG = range(len(STATES))
# A season of ten visits is taken to be half-months, of which the fifth starts on 1 June.
HALF_MONTHS = 10
FIRST_OF_JUNE = 5
MAX_TERRITORY_YEARS = 50_000


@dataclass(frozen=True)
class Sightings:
    """The territories that were ever surveyed, from the first year with a survey to the last."""

    years: list[int]
    unsurveyed_years: list[int]
    visit_counts: Ints
    """The number of visits that had each code, with shape (territories, years, early or late, code)."""
    patterns: Ints
    pattern_of: Ints
    """These two pool the territory-years that are alike, as `states_density` describes."""
    warnings: list[str]


def count_sightings(data: DetectionHistories, fledging_visit: int | None) -> Sightings:
    """Check the histories and count their visits. `fledging_visit` is the first on which young can be seen."""
    warnings: list[str] = []
    is_late = _late_visits(data, fledging_visit, warnings)
    _check_codes(data, is_late)
    is_surveyed = np.any(data.codes != MISSING, axis=(1, 2))
    if not is_surveyed.all():
        left_out = some_of(data.units[site] for site in np.flatnonzero(~is_surveyed).tolist())
        warnings.append(f"Sites that were never surveyed are left out: {left_out}.")

    surveyed = surveyed_years(data)
    years = list(range(surveyed[0], surveyed[-1] + 1))
    codes = data.codes[is_surveyed][:, np.isin(data.years, years)]
    if codes.shape[0] * codes.shape[1] > MAX_TERRITORY_YEARS:
        raise ModelError(f"The data have more than the limit of {MAX_TERRITORY_YEARS:,} territories times years.")

    has_code = codes[:, :, :, None] == np.arange(len(STATES))
    visit_counts = np.stack([has_code[:, :, ~is_late].sum(axis=2), has_code[:, :, is_late].sum(axis=2)], axis=2)
    was_revisited = visit_counts.sum(axis=(2, 3)) > 1
    if was_revisited.mean() < 0.1:
        warnings.append("Few territories were visited twice in a year, so detection rests largely on the prior.")

    patterns, pattern_of = _pool(visit_counts, highest_codes=codes.max(axis=2).clip(0))
    unsurveyed = [year for year in years if year not in surveyed]
    return Sightings(years, unsurveyed, visit_counts, patterns, pattern_of, warnings)


def _late_visits(data: DetectionHistories, fledging_visit: int | None, warnings: list[str]) -> Bools:
    """Mark the visits on which young can be seen. A guess from the sightings adds to `warnings`."""
    visits = np.array(data.visits)
    if fledging_visit is not None:
        return visits >= fledging_visit

    # Data that are built from the records carry the protocol's own date as this covariate.
    fledge = data.covariates.get("fledge")
    if fledge and fledge.scope == "period" and not fledge.is_text:
        return fledge.values > 0
    if max(data.visits) == HALF_MONTHS:
        return visits >= FIRST_OF_JUNE

    first_with_young = data.visits[int(np.any(data.codes > PAIR, axis=(0, 1)).argmax())]
    warnings.append(f"Young are taken to be visible from visit {first_with_young}. If not, set fledging_visit.")
    return visits >= first_with_young


def _check_codes(data: DetectionHistories, is_late: Bools) -> None:
    _refuse_visits(data, data.codes > TWO_YOUNG, "the states run from 0 to 4.")
    _refuse_visits(
        data,
        (data.codes > PAIR) & ~is_late,
        "young cannot be seen so early. Correct it, or set fledging_visit to the first visit on which they can.",
    )
    if data.codes.max() < PAIR:
        raise ModelError("These data hold no pair. The codes are 0 no owl, 1 single, 2 pair, 3 one young, 4 two.")


def _refuse_visits(data: DetectionHistories, is_wrong: Bools, problem: str) -> None:
    """Raise a ModelError that names the first wrong visit, if any, with its file and row where those are known."""
    if not is_wrong.any():
        return
    site, year, visit = np.argwhere(is_wrong)[0]
    place = data.places.get(data.units[site])
    prefix = f"{place}: " if place else ""
    raise ModelError(
        f"{prefix}Site {data.units[site]}, year {data.years[year]}, visit {data.visits[visit]} has "
        f"the code {data.codes[site, year, visit]}, but {problem}"
    )


def _pool(visit_counts: Ints, highest_codes: Ints) -> tuple[Ints, Ints]:
    """Return the distinct patterns, in the columns that `states_density` names, and each territory-year's pattern."""
    site_count, year_count = highest_codes.shape
    year_numbers = np.tile(np.arange(year_count), site_count)
    rows = np.column_stack([year_numbers, highest_codes.ravel(), visit_counts.reshape(site_count * year_count, -1)])
    distinct_rows, pattern_of, site_counts = np.unique(rows, axis=0, return_inverse=True, return_counts=True)
    patterns = np.insert(distinct_rows, 1, site_counts, axis=1).astype(np.int64)
    return patterns, pattern_of.reshape(site_count, year_count)
