"""Visits as Darwin Core sampling events, fit to publish.

Nothing typed in the field is read here: only dates, durations and codes from fixed lists. Every record of a territory
takes the one cell of its core, since detections on both sides of a cell's edge would place the owls on that edge.
"""

import json
from collections.abc import Iterator
from datetime import UTC, date, datetime, tzinfo
from math import ceil
from typing import NamedTuple
from uuid import NAMESPACE_URL, uuid5

from surveys import models
from surveys.formats import darwin_core
from surveys.formats.darwin_core import Row
from surveys.formats.eml import Description, write_eml
from surveys.models.choices import Species
from surveys.protocol.evidence import Point
from surveys.protocol.geometry import GRID_DEGREES, coarsen, distance_m
from surveys.protocol.mousing import ACTIVE_STAGES
from surveys.queries.places import sites
from surveys.queries.rows import Key, as_uuid, rows
from surveys.queries.surveys import host_rank

SCIENTIFIC_NAMES: dict[str, str] = {
    Species.SPOTTED_OWL: "Strix occidentalis",
    Species.BARRED_OWL: "Strix varia",
    Species.HYBRID_OWL: "Strix occidentalis × Strix varia",
    Species.GREAT_HORNED_OWL: "Bubo virginianus",
    Species.GREAT_GRAY_OWL: "Strix nebulosa",
    Species.GOSHAWK: "Accipiter gentilis",
}
SIMULATED = "Simulated data: no real bird was observed."
GENERALIZED = "Coordinates are the middle of the 0.1 degree cell that holds the territory; the study keeps exact ones."
WITHHELD = "Exact positions, place names, nests, roosts, stations, bearings, bands, observers and notes."
_STAGES = {"adult": "adult", "S1": "subadult", "S2": "subadult", "juvenile": "juvenile"}


class Publisher(NamedTuple):
    title: str
    organisation: str
    email: str
    licence: str
    country: str
    scientific_name: str


class _Visit(NamedTuple):
    id: Key
    territory: Key
    date: date
    kind: str
    minutes: int | None
    cancelled: bool
    wind: str
    precipitation: str
    temperature_c: float | None
    started_at: datetime | None

    @property
    def method(self) -> str:
        """A nest check is not named as one."""
        if self.kind == models.Visit.Kind.UNKNOWN:
            return "Territory visit, method not recorded"
        return "Night call survey" if self.kind == models.Visit.Kind.NIGHT else "Walk-in visit"

    def effort(self, terms: Row) -> Row:
        """The terms that state the visit's length, or none where it was not recorded."""
        return {} if self.minutes is None else terms


def _calendar_date(visit: _Visit, zone: tzinfo) -> date:
    """The day on which a visit began, which after midnight is not the date that a night survey counts for."""
    if visit.started_at is None:
        return visit.date
    # SQLite gives times without their zone.
    return visit.started_at.replace(tzinfo=visit.started_at.tzinfo or UTC).astimezone(zone).date()


class Sampling:
    def __init__(self, area: models.StudyArea, publisher: Publisher) -> None:
        self.area, self.publisher = area, publisher
        self.names = SCIENTIFIC_NAMES | {area.species: publisher.scientific_name}
        self.remark = SIMULATED if area.is_simulated else ""
        self.cells = {key: coarsen(site.core) for key, site in sites(area).items() if site.core}
        self.detections = rows(
            models.Detection.objects.filter(study_area=area, species__in=list(self.names)),
            "visit", "id", "species", "count", "sex", "age_class", by=["visit", "order"],
        )  # fmt: skip
        self.detected = {visit for visit, _, species, *_ in self.detections if species == area.species}
        found = rows(models.Visit.objects.filter(study_area=area), *_Visit._fields, by=["date", "id"])
        visits = list(map(_Visit._make, found))
        self.met = self._met_otherwise(visits)
        eventful = self.met | {row[0] for row in self.detections}
        self.visits = {v.id: v for v in visits if not v.cancelled or v.id in eventful}

    def archive(self) -> bytes:
        """There must be a visit."""
        parts = {
            darwin_core.EVENTS: self._events(),
            darwin_core.OCCURRENCES: self._occurrences(),
            darwin_core.HUMBOLDT: self._efforts(),
        }
        return darwin_core.write_archive(parts, write_eml(self._description()))

    def _met_otherwise(self, visits: list[_Visit]) -> set[Key]:
        """Visits on which something other than a detection shows that the study species was there."""
        met = {visit for (visit,) in rows(models.Mouse.objects.filter(study_area=self.area), "visit")}
        unlinked: dict[tuple[Key, date], list[_Visit]] = {}
        for found, territory in (
            (models.Capture.objects.all(), "territory"),
            (models.Resight.objects.all(), "territory"),
            (models.NestCheck.objects.filter(stage__in=list(ACTIVE_STAGES)), "attempt__tree__territory"),
        ):
            for linked, place, day in rows(found.filter(study_area=self.area), "visit", territory, "date"):
                if linked:
                    met.add(linked)
                else:
                    unlinked[place, day] = []
        for visit in visits:
            if (visit.territory, visit.date) in unlinked:
                unlinked[visit.territory, visit.date].append(visit)
        return met | {min(own, key=lambda v: host_rank(v.id, v.kind, v.minutes)).id for own in unlinked.values() if own}

    def _is_survey(self, visit: _Visit) -> bool:
        """Whether finding no owl would say anything, by the protocol."""
        protocol = self.area.protocol
        is_brief = visit.minutes is not None and visit.minutes < protocol.survey_minutes
        return not visit.cancelled and not is_brief and protocol.in_season(visit.date)

    def _events(self) -> Iterator[Row]:
        positions = {territory: _position(cell) for territory, cell in self.cells.items()}
        for visit in self.visits.values():
            effort = {
                "sampleSizeValue": visit.minutes,
                "sampleSizeUnit": "minute",
                "samplingEffort": f"{visit.minutes} minutes",
            }
            yield positions.get(visit.territory, {}) | {
                "eventID": as_uuid(visit.id),
                "eventDate": _calendar_date(visit, self.area.zone),
                "samplingProtocol": visit.method,
                **visit.effort(effort),
                "eventRemarks": self.remark,
                "locationID": as_uuid(visit.territory),
                "countryCode": self.publisher.country,
                "informationWithheld": WITHHELD,
            }

    def _occurrences(self) -> Iterator[Row]:
        shared = {"basisOfRecord": "HumanObservation", "kingdom": "Animalia", "occurrenceRemarks": self.remark}
        for visit_id, detection, species, count, sex, age_class in self.detections:
            if visit_id in self.visits:
                yield shared | {
                    "eventID": as_uuid(visit_id),
                    "occurrenceID": as_uuid(detection),
                    "scientificName": self.names[species],
                    "occurrenceStatus": "present",
                    "individualCount": count,
                    "sex": "" if sex == "unknown" else sex,
                    "lifeStage": _STAGES.get(age_class),
                }
        for visit in self.visits.values():
            is_met = visit.id in self.met
            if visit.id not in self.detected and (is_met or self._is_survey(visit)):
                yield shared | {
                    "eventID": as_uuid(visit.id),
                    "occurrenceID": uuid5(as_uuid(visit.id), "study species"),
                    "scientificName": self.publisher.scientific_name,
                    "occurrenceStatus": "present" if is_met else "absent",
                    "individualCount": None if is_met else 0,
                }

    def _efforts(self) -> Iterator[Row]:
        for visit in self.visits.values():
            given = {
                "wind": visit.wind,
                "precipitation": visit.precipitation,
                "temperatureInCelsius": visit.temperature_c,
            }
            weather = {name: value for name, value in given.items() if value not in (None, "")}
            effort = {
                "eventDurationValue": visit.minutes,
                "eventDurationUnit": "minutes",
                "samplingEffortValue": visit.minutes,
                "samplingEffortUnit": "minutes",
            }
            yield {
                "eventID": as_uuid(visit.id),
                "targetTaxonomicScope": self.publisher.scientific_name,
                # GBIF infers absence from a scope that is fully reported, which a brief look cannot support.
                "isTaxonomicScopeFullyReported": str(self._is_survey(visit)).lower(),
                "isAbsenceReported": str(self._is_survey(visit)).lower(),
                "protocolNames": visit.method,
                "isSamplingEffortReported": str(visit.minutes is not None).lower(),
                **visit.effort(effort),
                "reportedWeather": json.dumps(weather) if weather else "",
            }

    def _description(self) -> Description:
        who, days = self.publisher, [_calendar_date(visit, self.area.zone) for visit in self.visits.values()]
        territories = {visit.territory for visit in self.visits.values()}
        summary = (
            f"Repeated visits to territories of {who.scientific_name}, one event for each visit. The species is "
            f"reported absent only where a visit in the season lasted at least {self.area.protocol.survey_minutes} "
            "minutes and found no sign of it. That is a failure to detect it, not proof that the territory was empty."
        )
        if any(visit.minutes is None for visit in self.visits.values()):
            summary += " A visit whose length was not recorded is taken to have lasted long enough."
        return Description(
            identifier=str(uuid5(NAMESPACE_URL, f"owlsite:{self.area.id}")),
            title=f"Simulated data: {who.title}" if self.area.is_simulated else who.title,
            organisation=who.organisation,
            email=who.email,
            licence=who.licence,
            published=self.area.today(),
            abstract=[self.remark, summary, GENERALIZED, f"Withheld: {WITHHELD.lower()}"],
            days=(min(days), max(days)),
            bounds=_bounds([cell for territory, cell in self.cells.items() if territory in territories]),
            taxa=sorted({who.scientific_name} | {self.names[row[2]] for row in self.detections}),
        )


def _position(cell: Point) -> dict[str, object]:
    half = GRID_DEGREES / 2
    to_corner = max(distance_m(cell, (cell[0] + side, cell[1] + half)) for side in (-half, half))
    return {
        "decimalLatitude": cell[0],
        "decimalLongitude": cell[1],
        "geodeticDatum": "EPSG:4326",
        "coordinateUncertaintyInMeters": ceil(to_corner / 100) * 100,
        "dataGeneralizations": GENERALIZED,
    }


def _bounds(cells: list[Point]) -> tuple[float, float, float, float] | None:
    if not cells:
        return None
    (latitudes, longitudes), half = zip(*cells, strict=True), GRID_DEGREES / 2
    west, east, north, south = min(longitudes), max(longitudes), max(latitudes), min(latitudes)
    return round(west - half, 1), round(east + half, 1), round(north + half, 1), round(south - half, 1)
