"""Capture histories built from a study area's captures and resights.

The protocol decides which encounters count (`surveys.protocol.capture_histories`). This module reads the records for
it, and turns its histories into the engine's arrays.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from django.db.models import Q, Sum

from analysis.engine import CaptureHistories, Covariate
from analysis.engine.arrays import Array, Ints
from analysis.engine.data import MISSING
from analysis.engine.families.ages import FOUR_CLASSES, TWO_CLASSES
from surveys.editing import Invalid
from surveys.models import StudyArea, Territory, Visit
from surveys.protocol import capture_histories
from surveys.protocol.capture_histories import History
from surveys.queries.identities import Sightings, marked_birds, sightings
from surveys.queries.rows import Key, rows
from surveys.queries.study import unsurveyed_years

from .built import BuiltData, RowTrace, trace_line, year_span
from .covariates import stored_covariates, values_at

ABOUT = {
    "sex": "a separate value for each sex",
    "effort": "the year's hours of walk-in surveys",
    "territory": "the territory where the bird was last found",
    "age_at_marking": "age class at first capture, which never advances",
}
"""How the terms that formulas can use are described to the user."""

_NOT_YET_MARKED = -1


@dataclass(frozen=True)
class CaptureOptions:
    first_year: int | None = None
    last_year: int | None = None
    age_classes: int = 4
    juveniles: bool = True
    """Whether birds count from their capture as juveniles."""
    movers: str = "keep"
    """The protocol's rule for a bird that changes territory."""
    seed: int = 0
    """For giving a sex at random to juveniles that were never sexed."""


def build(area: StudyArea, options: CaptureOptions) -> BuiltData:
    seen = sightings(area)
    if not seen.encounters:
        raise Invalid("Survival needs banded birds that are sought in later years. No bird has been captured yet.")
    territory_codes = dict(rows(Territory.everything.filter(study_area=area), "id", "code"))
    hours = _walk_in_hours(area)

    years_with_birds = {encounter.date.year for encounter in seen.encounters}
    # A later year of surveys counts even if it found no bird; one before the first capture says nothing.
    first_capture_year = min(years_with_birds)
    years_worked = years_with_birds | {year for year in hours if year > first_capture_year}
    years = year_span(years_worked, options.first_year, options.last_year, "No bird has been captured")
    unsurveyed = unsurveyed_years(area) | (set(years) - years_worked)

    rules = capture_histories.Options(years, frozenset(unsurveyed), options.movers, options.juveniles, options.seed)
    birds = marked_birds(area, seen.merges).values()
    built = capture_histories.build(birds, seen.encounters, territory_codes, rules)
    histories = built.histories
    if not histories:
        raise Invalid("No capture counts under these options.")

    covariates = _bird_covariates(histories, options)
    covariates["effort"] = Covariate("year", np.array([hours.get(year, 0.0) for year in years]))
    covariates |= _territory_covariates(area, histories, years, territory_codes, options)
    data = CaptureHistories(
        units=_names(histories),
        years=years,
        codes=_codes(histories, years, unsurveyed),
        freq=np.array([-1.0 if history.is_lost else 1.0 for history in histories]),
        lengths=np.ones(len(years) - 1),
        covariates=covariates,
    )
    return BuiltData(data, _traces(built, seen, territory_codes), _notes(built, seen, years), {"about": ABOUT})


def _walk_in_hours(area: StudyArea) -> dict[int, float]:
    """Return the hours of walk-in surveys in every year that has a visit of any kind that was not called off."""
    visits = Visit.objects.filter(study_area=area, cancelled=False).order_by()
    walk_in_minutes = Sum("minutes", filter=Q(kind=Visit.Kind.WALK_IN), default=0)
    minutes_by_year: Counter[int] = Counter()
    for day, minutes in visits.values_list("date").annotate(walked=walk_in_minutes):
        minutes_by_year[day.year] += minutes
    return {year: round(minutes / 60, 4) for year, minutes in minutes_by_year.items()}


def _names(histories: Sequence[History]) -> list[str]:
    """Name each history after its bird, adding its first year where a bird's record is split into several."""
    histories_of_bird = Counter(history.bird.id for history in histories)
    names = []
    for history in histories:
        if histories_of_bird[history.bird.id] > 1:
            names.append(f"{history.bird.code} from {min(history.territories)}")
        else:
            names.append(history.bird.code)
    return names


def _codes(histories: Sequence[History], years: range, unsurveyed: Collection[int]) -> Array:
    was_found = []
    for history in histories:
        was_found.append([year in history.territories for year in years])
    codes = np.array(was_found, dtype=np.int8)
    codes[:, [year in unsurveyed for year in years]] = MISSING
    return codes


def _bird_covariates(histories: Sequence[History], options: CaptureOptions) -> dict[str, Covariate]:
    """Return each bird's sex and its age class at first capture, blank where unknown."""
    classes = TWO_CLASSES if options.age_classes == 2 else FOUR_CLASSES
    sexes = ["" if history.sex == "unknown" else history.sex for history in histories]
    ages = []
    for history in histories:
        if not history.age:
            ages.append("")
        else:
            # With two classes, subadults are adults.
            ages.append(history.age if history.age in classes else "adult")
    return {"sex": Covariate("unit", np.array(sexes)), "age": Covariate("unit", np.array(ages), classes)}


def _territory_covariates(
    area: StudyArea,
    histories: Sequence[History],
    years: range,
    territory_codes: Mapping[Key, str],
    options: CaptureOptions,
) -> dict[str, Covariate]:
    """Give each bird, year by year, the covariates of the territory where it was last found."""
    position = {territory: index for index, territory in enumerate(territory_codes)}
    homes = np.array([_last_territories(history, years, position) for history in histories])
    covariates = stored_covariates(area, years, list(territory_codes))
    if options.movers != "keep":
        covariates["territory"] = Covariate("unit", np.array(list(territory_codes.values())))
    return {name: _for_birds(covariate, homes) for name, covariate in covariates.items()}


def _last_territories(history: History, years: range, position: Mapping[Key, int]) -> list[int]:
    """Return for each year the position of the territory where the bird was last found."""
    latest = _NOT_YET_MARKED
    by_year = []
    for year in years:
        if year in history.territories:
            latest = position[history.territories[year]]
        by_year.append(latest)
    return by_year


def _for_birds(covariate: Covariate, homes: Ints) -> Covariate:
    """Turn a covariate of territories into one of birds, given each bird's territory with shape (birds, years)."""
    if covariate.scope == "year":
        return covariate
    values = values_at(covariate, homes, np.arange(homes.shape[1]))
    return Covariate("unit_year", np.where(homes == _NOT_YET_MARKED, covariate.blank, values))


def _traces(built: capture_histories.Built, seen: Sightings, territory_codes: Mapping[Key, str]) -> list[RowTrace]:
    encounters_of_bird = defaultdict(list)
    for encounter in seen.encounters:
        encounters_of_bird[encounter.bird].append(encounter)

    traces = []
    for history in built.histories:
        lines = []
        for encounter in encounters_of_bird[history.bird.id]:
            rule = built.left_out.get(encounter.id)
            if rule:
                lines.append(
                    trace_line(encounter.source, encounter.id, encounter.date, None, None, f"Left out: {rule}.")
                )
            elif encounter.date.year in history.territories:
                note = f"At {territory_codes[encounter.territory]}."
                lines.append(trace_line(encounter.source, encounter.id, encounter.date, None, 1, note))
        traces.append(RowTrace(history.bird.id, "\n".join(lines)))
    return traces


def _notes(built: capture_histories.Built, seen: Sightings, years: range) -> list[str]:
    left_out_by_rule = Counter(built.left_out.values())
    notes = [f"Left out: {count:,} captures or resights {rule}." for rule, count in sorted(left_out_by_rule.items())]
    unmatched = sum(resight.date.year in years for resight in seen.unmatched)
    if unmatched:
        notes.append(f"Left out: {unmatched:,} resights whose colours name no one living bird. See the review queue.")
    if built.sexed_at_random:
        notes.append(f"{built.sexed_at_random:,} juveniles that were never sexed were given a sex at random.")
    return notes
