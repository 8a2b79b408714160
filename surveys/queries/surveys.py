"""Reads visits, with everything recorded on them, into the protocol's `Survey` values.

Each kind of record is read in one query and sorted by visit. Then the visits are read a territory at a time.
The loops here run for every row of a study, so they make tuples with `fast_constructor` and call little.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from functools import cache
from itertools import groupby
from operator import itemgetter
from sys import intern
from typing import Any, NamedTuple

from django.db.models import Q, QuerySet

from surveys import models
from surveys.protocol.capture_histories import MarkedBird
from surveys.protocol.evidence import Mouse, NestCheck, Owl, Point, Survey, fast_constructor
from surveys.protocol.geometry import travel
from surveys.protocol.owls import RELATED_OWLS, host_rank, owls_on_visit, without_mice_of_other_species
from surveys.protocol.weather import BAD_PRECIPITATION, BAD_WIND, is_bad_weather

from .identities import Sightings
from .rows import Key, rows, stream

_make_survey = fast_constructor(Survey)
_make_owl = fast_constructor(Owl)

# The index `visit_read` holds all of these, so reading them never touches the table. See `_read_conditions` for others.
_VISIT_FIELDS = ("id", "territory", "date", "kind", "minutes", "cancelled")
_VisitRow = tuple[Key, Key, date, str, int | None, bool]


class Scope(NamedTuple):
    """What to read: a study area, narrowed to a territory or a year if they are given."""

    area: models.StudyArea
    territory: models.Territory | None = None
    year: int | None = None

    def where(self, territory_field: str = "territory") -> Q:
        """Return the condition that a dated record lies within the scope."""
        condition = Q(**{territory_field: self.territory}) if self.territory else Q(study_area=self.area)
        if self.year:
            condition &= Q(date__range=(date(self.year, 1, 1), date(self.year, 12, 31)))
        return condition

    def parts(self, model: type[models.Detection] | type[models.Mouse]) -> QuerySet[Any]:
        """Return the detections or mice of the visits within the scope."""
        if not self.territory and not self.year:
            return model.objects.filter(study_area=self.area)
        return model.objects.filter(visit__in=models.Visit.objects.filter(self.where()))


def read_surveys(scope: Scope, seen: Sightings, birds: Mapping[Key, MarkedBird]) -> Iterator[tuple[Key, list[Survey]]]:
    """Yield each territory that has surveys, with them. `seen` holds the captures and resights within the scope."""
    evidence = _Evidence(scope, seen, birds)
    visits = stream(models.Visit.objects.filter(scope.where()), *_VISIT_FIELDS, by=["territory", "date"])
    for territory, its_visits in groupby(visits, itemgetter(_VISIT_FIELDS.index("territory"))):
        yield territory, evidence.take_surveys(territory, list(its_visits))
    # The territories that are left have captures, resights or nest checks, but no visit.
    for territory in list(evidence.unlinked):
        yield territory, evidence.take_surveys(territory, ())


class _Unlinked(NamedTuple):
    """A capture, resight or nest check that was entered with no visit."""

    id: Key
    source: str
    evidence: Owl | NestCheck


class _Recorded:
    """What was recorded on one visit. The defaults are on the class, so that an instance costs little to make."""

    detected: tuple[Owl, ...] = ()
    handled: tuple[Owl, ...] = ()
    """The owls that were caught, or whose bands were read."""
    mice: tuple[Mouse, ...] = ()
    nest_checks: tuple[NestCheck, ...] = ()
    other_sexes: tuple[str, ...] = ()
    """The sexes of the related owls that were detected."""
    unidentified: tuple[Owl, ...] = ()
    barred = False
    in_bad_weather = False
    no_young = False

    def add(self, evidence: Owl | NestCheck) -> None:
        if isinstance(evidence, Owl):
            self.handled += (evidence,)
        else:
            self.nest_checks += (evidence,)


class _Evidence:
    """Everything within a scope except the visits themselves."""

    def __init__(self, scope: Scope, seen: Sightings, birds: Mapping[Key, MarkedBird]) -> None:
        # One table for all kinds of record, since finding a visit in a table costs more than judging most visits.
        self.by_visit: dict[Key, _Recorded] = defaultdict(_Recorded)
        # By territory and then by date.
        self.unlinked: dict[Key, dict[date, list[_Unlinked]]] = defaultdict(lambda: defaultdict(list))
        _read_detections(scope, self.by_visit)
        _read_mice(scope, self.by_visit)
        _read_conditions(scope, self.by_visit)
        for record, source, territory, day, visit, evidence in _captures_resights_and_checks(scope, seen, birds):
            if visit:
                self.by_visit[visit].add(evidence)
            else:
                self.unlinked[territory][day].append(_Unlinked(record, source, evidence))

    def take_surveys(self, territory: Key, visits: Sequence[_VisitRow]) -> list[Survey]:
        """Make one territory's surveys from its visits. The evidence that they use is removed from the tables."""
        standing_alone = self._join_unlinked_to_visits(territory, visits)
        take_recorded = self.by_visit.pop
        nothing = _Recorded()
        surveys = []
        for visit, _, day, kind, minutes, cancelled in visits:
            recorded = take_recorded(visit, nothing)
            owls = recorded.detected
            mice = recorded.mice
            mice_left_out = 0
            if mice and recorded.other_sexes:
                mice = without_mice_of_other_species(mice, owls + recorded.handled, recorded.other_sexes)
                mice_left_out = len(recorded.mice) - len(mice)
            if mice or recorded.handled:
                owls = owls_on_visit(owls, mice, recorded.handled)
            # Every field of Survey, in order.
            values = (
                visit,
                day,
                kind,
                minutes,
                cancelled,
                owls,
                mice,
                recorded.nest_checks,
                recorded.barred,
                "visits",  # source
                recorded.in_bad_weather,
                recorded.no_young,
                (),  # distant
                mice_left_out,
                recorded.unidentified,
            )
            surveys.append(_make_survey(values))

        for day, (record, source, _) in standing_alone:
            recorded = take_recorded(record)
            owls = owls_on_visit((), (), recorded.handled)
            surveys.append(Survey(record, day, kind=source, owls=owls, nest_checks=recorded.nest_checks, source=source))
        return surveys

    def _join_unlinked_to_visits(self, territory: Key, visits: Sequence[_VisitRow]) -> list[tuple[date, _Unlinked]]:
        """Add each of the territory's unlinked records to that day's visit.

        On a day with no visit, one of the records stands as the visit. Returns those, with their dates.
        """
        unlinked = self.unlinked.pop(territory, None)
        if unlinked is None:
            return []
        ranked_visits = defaultdict(list)
        for visit, _, day, kind, minutes, _ in visits:
            if day in unlinked:
                ranked_visits[day].append((host_rank(visit, kind, minutes), visit))

        standing_alone = []
        for day, records in unlinked.items():
            if day in ranked_visits:
                _, host = min(ranked_visits[day])
            else:
                first = min(records, key=lambda record: (record.source, str(record.id)))
                standing_alone.append((day, first))
                host = first.id
            for record in records:
                self.by_visit[host].add(record.evidence)
        return standing_alone


def _read_detections(scope: Scope, by_visit: Mapping[Key, _Recorded]) -> None:
    study_species = scope.area.species
    station_rows = rows(models.Station.everything.filter(study_area=scope.area), "id", "latitude", "longitude")
    stations = {station: (latitude, longitude) for station, latitude, longitude in station_rows}
    detections = scope.parts(models.Detection).filter(species__in=[study_species, *RELATED_OWLS, "unknown"])
    owl_fields = ("species", "sex", "age_class", "count", "behaviour", "roost_minutes")
    position_fields = ("latitude", "longitude", "station", "bearing", "distance_m")
    for row in stream(detections, "visit", *owl_fields, *position_fields):
        visit, species, sex, age, count, behaviour, roost_minutes, latitude, longitude, station, bearing, metres = row
        recorded = by_visit[visit]
        if species != study_species:
            if species == "unknown":
                recorded.unidentified += (Owl(sex),)
            else:
                recorded.other_sexes += (sex,)
            if species == "barred_owl":
                recorded.barred = True
            continue
        position: Point | None = None
        if latitude is not None:
            position = (latitude, longitude)
        elif station and metres is not None and (bearing is not None or metres == 0):
            # An owl at the station itself needs no bearing.
            position = travel(stations[station], bearing or 0, metres)
        # A detection shows no bird or brood patch. `intern` keeps one copy of each text, not one for each row.
        owl = _make_owl((intern(sex), age == "juvenile", count, intern(behaviour), roost_minutes, position, None, ""))
        recorded.detected += (owl,)


def _read_mice(scope: Scope, by_visit: Mapping[Key, _Recorded]) -> None:
    # Most mice are alike, so equal ones share a tuple.
    make_mouse = cache(Mouse)
    for visit, owl, fate, minutes in stream(scope.parts(models.Mouse), "visit", "owl", "fate", "minutes", by=["order"]):
        by_visit[visit].mice += (make_mouse(owl, fate, minutes),)


def _read_conditions(scope: Scope, by_visit: Mapping[Key, _Recorded]) -> None:
    """Mark the few visits in bad weather or that found no young. The index that visits are read from omits both."""
    is_notable = Q(precipitation__in=BAD_PRECIPITATION) | Q(wind=BAD_WIND) | Q(no_young=True)
    visits = models.Visit.objects.filter(scope.where(), is_notable)
    for visit, precipitation, wind, no_young in stream(visits, "id", "precipitation", "wind", "no_young"):
        by_visit[visit].in_bad_weather = is_bad_weather(precipitation, wind)
        by_visit[visit].no_young = bool(no_young)


def _captures_resights_and_checks(
    scope: Scope, seen: Sightings, birds: Mapping[Key, MarkedBird]
) -> Iterator[tuple[Key, str, Key, date, Key, Owl | NestCheck]]:
    """Yield the ID, source, territory, date, visit (or None) and evidence of each capture, resight and nest check."""
    for record, source, bird_key, day, territory, age_class, sex, _, brood_patch, visit in seen.encounters:
        bird = birds[bird_key]
        if sex == "unknown":
            sex = bird.sex
        is_young = age_class == "juvenile" or bird.hatch_year == day.year
        # One owl, with no behaviour, roost minutes or position.
        owl = _make_owl((sex, is_young, 1, "", None, None, bird.id, brood_patch))
        yield record, source, territory, day, visit, owl

    # Colours that name no bird, or were not surely read, still show that an owl was there.
    for resight in seen.unmatched:
        yield resight.id, "resights", resight.territory, resight.date, resight.visit, Owl(resight.sex)
    unsure = models.Resight.objects.filter(scope.where(), certainty=models.Resight.Certainty.UNSURE)
    for record, territory, day, visit, sex in rows(unsure, "id", "territory", "date", "visit", "sex"):
        yield record, "resights", territory, day, visit, Owl(sex)

    checks = models.NestCheck.objects.filter(scope.where(territory_field="attempt__tree__territory"))
    fields = ("id", "attempt__tree__territory", "date", "visit", "stage", "young")
    for record, territory, day, visit, stage, young in stream(checks, *fields):
        yield record, "nest-checks", territory, day, visit, NestCheck(stage, young)
