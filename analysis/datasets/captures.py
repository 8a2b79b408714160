"""Capture histories from the records."""

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np
from django.db.models import Q, Sum

from analysis.engine import CaptureHistories, Covariate
from analysis.engine.arrays import Ints
from analysis.engine.data import MISSING
from analysis.engine.families.ages import FOUR_CLASSES, TWO_CLASSES
from surveys.editing import Invalid
from surveys.models import StudyArea, Territory, Visit
from surveys.protocol import capture_histories
from surveys.protocol.capture_histories import History
from surveys.queries.identities import Sightings, marked_birds, sightings
from surveys.queries.rows import Key, rows
from surveys.queries.study import unsurveyed_years

from .built import Built, year_span
from .covariates import stored_covariates

ABOUT = {
    "sex": "a separate value for each sex",
    "effort": "the year's hours of walk-in surveys",
    "territory": "the territory where the bird was last found",
    "age_at_marking": "age class at first capture, which never advances",
}


@dataclass(frozen=True)
class CaptureOptions:
    first_year: int | None = None
    last_year: int | None = None
    age_classes: int = 4
    juveniles: bool = True
    movers: str = "keep"
    seed: int = 0


def build(area: StudyArea, options: CaptureOptions) -> Built:
    seen = sightings(area)
    if not seen.encounters:
        raise Invalid("Survival needs banded birds that are sought in later years. No bird has been captured yet.")
    codes = dict(rows(Territory.everything.filter(study_area=area), "id", "code"))
    met = {encounter.date.year for encounter in seen.encounters}
    hours = _walk_in_hours(area)
    # A later year of surveys counts even if it found no bird; one before the first capture says nothing.
    worked = met | {year for year in hours if year > min(met, default=year)}
    years = year_span(worked if met else met, options.first_year, options.last_year, "No bird has been captured")
    unsurveyed = unsurveyed_years(area) | (set(years) - met - hours.keys())
    rules = capture_histories.Options(years, frozenset(unsurveyed), options.movers, options.juveniles, options.seed)
    built = capture_histories.build(marked_birds(area, seen.merges).values(), seen.encounters, codes, rules)
    if not built.histories:
        raise Invalid("No capture counts under these options.")

    histories, classes = built.histories, TWO_CLASSES if options.age_classes == 2 else FOUR_CLASSES
    covariates = {
        "sex": Covariate("unit", np.array(["" if h.sex == "unknown" else h.sex for h in histories])),
        "age": Covariate(
            "unit", np.array([h.age if h.age in classes else "adult" if h.age else "" for h in histories]), classes
        ),
        "effort": Covariate("year", np.array([hours.get(year, 0.0) for year in years])),
    }
    places = {key: at for at, key in enumerate(codes)}
    homes = np.array([_whereabouts(history, years, places) for history in histories])
    covariates |= {name: _at_home(own, homes) for name, own in stored_covariates(area, years, list(codes)).items()}
    if options.movers != "keep":
        covariates["territory"] = _at_home(Covariate("unit", np.array(list(codes.values()))), homes)
    data = CaptureHistories(
        _labels(histories),
        years,
        np.array(
            [[MISSING if y in unsurveyed else y in h.territories for y in years] for h in histories], dtype=np.int8
        ),
        np.array([-1.0 if history.is_lost else 1.0 for history in histories]),
        np.ones(len(years) - 1),
        covariates,
    )
    return Built(data, _traces(built, seen, codes), _notes(built, seen, years), {"about": ABOUT})


def _walk_in_hours(area: StudyArea) -> dict[int, float]:
    """For every year with a visit that was not called off."""
    visits = Visit.objects.filter(study_area=area, cancelled=False).order_by()
    hours: dict[int, float] = {}
    walked = Sum("minutes", filter=Q(kind=Visit.Kind.WALK_IN), default=0)
    for day, minutes in visits.values_list("date").annotate(walked=walked):
        hours[day.year] = hours.get(day.year, 0) + minutes
    return {year: round(minutes / 60, 4) for year, minutes in hours.items()}


def _labels(histories: list[History]) -> list[str]:
    parts = Counter(history.bird.id for history in histories)
    return [h.bird.code + (f" from {min(h.territories)}" if parts[h.bird.id] > 1 else "") for h in histories]


def _whereabouts(history: History, years: range, places: dict[Key, int]) -> list[int]:
    """The territory where it was last found, or -1 before its first capture."""
    found = [-1]
    for year in years:
        found.append(places[history.territories[year]] if year in history.territories else found[-1])
    return found[1:]


def _at_home(covariate: Covariate, homes: Ints) -> Covariate:
    """A covariate of territories as one of their birds, year by year."""
    if covariate.scope == "year":
        return covariate
    own = covariate.values[homes] if covariate.scope == "unit" else covariate.values[homes, np.arange(homes.shape[1])]
    return Covariate("unit_year", np.where(homes < 0, "" if covariate.is_text else np.nan, own))


def _traces(built: capture_histories.Built, seen: Sightings, codes: dict[Key, str]) -> list[tuple[Key, str]]:
    by_bird = defaultdict(list)
    for encounter in seen.encounters:
        by_bird[encounter.bird].append(encounter)
    traces = []
    for history in built.histories:
        entries = []
        for e in by_bird[history.bird.id]:
            if rule := built.left_out.get(e.id):
                entries.append(f"{e.source}\t{e.id}\t{e.date}\t\t\tLeft out: {rule}.")
            elif e.date.year in history.territories:
                entries.append(f"{e.source}\t{e.id}\t{e.date}\t\t1\tAt {codes[e.territory]}.")
        traces.append((history.bird.id, "\n".join(entries)))
    return traces


def _notes(built: capture_histories.Built, seen: Sightings, years: range) -> list[str]:
    notes = [
        f"Left out: {count:,} captures or resights {rule}."
        for rule, count in sorted(Counter(built.left_out.values()).items())
    ]
    if unmatched := sum(resight.date.year in years for resight in seen.unmatched):
        notes.append(f"Left out: {unmatched:,} resights whose colours name no one living bird. See the review queue.")
    if built.sexed_at_random:
        notes.append(f"{built.sexed_at_random:,} juveniles that were never sexed were given a sex at random.")
    return notes
