"""Visits, with everything recorded on them, as the protocol's surveys."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from functools import cache
from itertools import groupby
from operator import itemgetter
from sys import intern
from typing import Any, NamedTuple

from django.db.models import Q

from surveys import models
from surveys.protocol.capture_histories import Marked
from surveys.protocol.evidence import Mouse, NestCheck, Owl, Point, Survey, maker
from surveys.protocol.geometry import travel
from surveys.protocol.owls import gather, without_mice_of_others

from .identities import Sightings
from .rows import Key, rows, stream


class Scope(NamedTuple):
    area: models.StudyArea
    territory: models.Territory | None = None
    year: int | None = None

    def where(self, territory: str = "territory", day: str = "date") -> Q:
        condition = Q(**{territory: self.territory}) if self.territory else Q(study_area=self.area)
        if self.year:
            condition &= Q(**{f"{day}__range": (date(self.year, 1, 1), date(self.year, 12, 31))})
        return condition

    def parts(self, model: type[models.Part]) -> Any:
        if not self.territory and not self.year:
            return model.objects.filter(study_area=self.area)
        return model.objects.filter(visit__in=models.Visit.objects.filter(self.where()))  # type: ignore[misc]


RELATED_OWLS = ("spotted_owl", "barred_owl", "hybrid_owl")
"""These take mice alike, and crews mouse them to tell them apart."""

_survey, _owl = maker(Survey), maker(Owl)
_Visit = tuple[Key, Key, date, str, int | None, bool]
"""ID, territory, date, kind, minutes, and whether it was called off."""


class _Unlinked(NamedTuple):
    """A capture, resight or nest check that was entered with no visit."""

    id: Key
    source: str
    evidence: Owl | NestCheck


class _Recorded:
    """What was recorded on one visit."""

    detected: tuple[Owl, ...] = ()
    handled: tuple[Owl, ...] = ()
    mice: tuple[Mouse, ...] = ()
    checks: tuple[NestCheck, ...] = ()
    other_sexes: tuple[str, ...] = ()
    barred = False
    in_bad_weather = False
    no_young = False

    def add(self, evidence: Owl | NestCheck) -> None:
        if isinstance(evidence, Owl):
            self.handled += (evidence,)
        else:
            self.checks += (evidence,)


class _Evidence:
    """One table by visit, since finding a visit in it costs more than judging most. `unlinked` holds the rest."""

    def __init__(self, scope: Scope, seen: Sightings, birds: Mapping[Key, Marked]) -> None:
        self.on: dict[Key, _Recorded] = defaultdict(_Recorded)
        self.unlinked: dict[Key, dict[date, list[_Unlinked]]] = defaultdict(lambda: defaultdict(list))
        _read_detections(scope, self.on)
        _read_mice(scope, self.on)
        _read_remarks(scope, self.on)
        for record, source, territory, day, visit, evidence in _loose(scope, seen, birds):
            if visit:
                self.on[visit].add(evidence)
            else:
                self.unlinked[territory][day].append(_Unlinked(record, source, evidence))

    def surveys(self, territory: Key, visits: Sequence[_Visit]) -> list[Survey]:
        standing_alone = self._place(self.unlinked.pop(territory), visits) if territory in self.unlinked else []
        found, take, nothing = [], self.on.pop, _Recorded()
        for visit, _, day, kind, minutes, cancelled in visits:
            on = take(visit, nothing)
            mice = on.mice
            if mice and on.other_sexes:
                mice = without_mice_of_others(mice, on.detected + on.handled, on.other_sexes)
            owls = gather(on.detected, mice, on.handled) if mice or on.handled else on.detected
            found.append(_survey((
                visit, day, kind, minutes, cancelled, owls, mice, on.checks, on.barred, "visits", on.in_bad_weather,
                on.no_young, (), len(on.mice) - len(mice),
            )))  # fmt: skip
        for day, (record, source, _) in standing_alone:
            on = take(record)
            owls = gather((), (), on.handled)
            found.append(Survey(record, day, source, owls=owls, nest_checks=on.checks, source=source))
        return found

    def _place(
        self, unlinked: Mapping[date, list[_Unlinked]], visits: Sequence[_Visit]
    ) -> list[tuple[date, _Unlinked]]:
        """Each joins that day's visit. Returns the records that stand for a visit instead."""
        same_day = defaultdict(list)
        for visit, _, day, kind, minutes, _ in visits:
            if day in unlinked:
                same_day[day].append((host_rank(visit, kind, minutes), visit))
        standing_alone = []
        for day, items in unlinked.items():
            first = min(items, key=lambda item: (item.source, str(item.id)))
            host = min(same_day[day])[-1] if same_day[day] else first.id
            for item in items:
                self.on[host].add(item.evidence)
            if host == first.id:
                standing_alone.append((day, first))
        return standing_alone


def host_rank(visit: Key, kind: str, minutes: int | None) -> tuple[bool, int, str]:
    """A record with no visit joins the least of that day's: a daytime one first, and then the longest."""
    return kind == "night", -(minutes or 0), str(visit)


def read_surveys(scope: Scope, seen: Sightings, birds: Mapping[Key, Marked]) -> Iterator[tuple[Key, list[Survey]]]:
    """Each territory that has surveys, with them. `seen` holds the captures and resights within the scope."""
    evidence = _Evidence(scope, seen, birds)
    visits = stream(
        models.Visit.objects.filter(scope.where()),
        "id", "territory", "date", "kind", "minutes", "cancelled",
        by=["territory", "date"],
    )  # fmt: skip
    for territory, its_visits in groupby(visits, itemgetter(1)):
        yield territory, evidence.surveys(territory, list(its_visits))
    for territory in list(evidence.unlinked):
        yield territory, evidence.surveys(territory, ())


def _read_detections(scope: Scope, on: Mapping[Key, _Recorded]) -> None:
    area, studied = scope.area, scope.area.species
    places = rows(models.Station.everything.filter(study_area=area), "id", "latitude", "longitude")
    stations = {station: (latitude, longitude) for station, latitude, longitude in places}
    for visit, species, sex, age, count, behaviour, minutes, latitude, longitude, station, bearing, metres in stream(
        scope.parts(models.Detection).filter(species__in=[studied, *RELATED_OWLS]),
        "visit", "species", "sex", "age_class", "count", "behaviour", "roost_minutes",
        "latitude", "longitude", "station", "bearing", "distance_m",
    ):  # fmt: skip
        if species != studied:
            on[visit].other_sexes += (sex,)
            on[visit].barred |= species == "barred_owl"
            continue
        position: Point | None = None
        if latitude is not None:
            position = latitude, longitude
        elif station and metres is not None and (bearing is not None or not metres):
            position = travel(stations[station], bearing or 0, metres)
        found = _owl((intern(sex), age == "juvenile", count, intern(behaviour), minutes, position, None, ""))
        on[visit].detected += (found,)


def _read_remarks(scope: Scope, on: Mapping[Key, _Recorded]) -> None:
    """Mark the few visits in bad weather or that found no young. The index that visits are read from omits both."""
    wet, windy = ("rain", "snow"), "strong"
    remarked = models.Visit.objects.filter(scope.where(), Q(precipitation__in=wet) | Q(wind=windy) | Q(no_young=True))
    for visit, precipitation, wind, no_young in stream(remarked, "id", "precipitation", "wind", "no_young"):
        on[visit].in_bad_weather = precipitation in wet or wind == windy
        on[visit].no_young = bool(no_young)


def _read_mice(scope: Scope, on: Mapping[Key, _Recorded]) -> None:
    mouse = cache(Mouse)
    for visit, owl, fate, minutes in stream(scope.parts(models.Mouse), "visit", "owl", "fate", "minutes", by=["order"]):
        on[visit].mice += (mouse(owl, fate, minutes),)


def _loose(
    scope: Scope, seen: Sightings, birds: Mapping[Key, Marked]
) -> Iterator[tuple[Key, str, Key, date, Key, Owl | NestCheck]]:
    """The ID, source, territory, date, visit and evidence of each capture, resight and nest check."""
    for record, source, key, day, territory, age_class, sex, _, brood_patch, visit in seen.encounters:
        bird = birds[key]
        is_young = age_class == "juvenile" or bird.hatch_year == day.year
        owl = _owl((bird.sex if sex == "unknown" else sex, is_young, 1, "", None, None, bird.id, brood_patch))
        yield record, source, territory, day, visit, owl
    # Colours that name no bird, or were not surely read, still show that an owl was there.
    unsure = models.Resight.objects.filter(scope.where(), certainty=models.Resight.Certainty.UNSURE)
    unnamed = [(r.id, r.territory, r.date, r.visit, r.sex) for r in seen.unmatched]
    for resight, territory, day, visit, sex in unnamed + rows(unsure, "id", "territory", "date", "visit", "sex"):
        yield resight, "resights", territory, day, visit, Owl(sex)
    checks = models.NestCheck.objects.filter(scope.where(territory="attempt__tree__territory"))
    for check, territory, day, visit, stage, young in stream(
        checks, "id", "attempt__tree__territory", "date", "visit", "stage", "young"
    ):
        yield check, "nest-checks", territory, day, visit, NestCheck(stage, young)
