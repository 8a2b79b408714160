"""Visits as Darwin Core sampling events, fit to publish on GBIF.

Nothing typed in the field is read here: only dates, durations and codes from fixed lists. Every record of a territory
takes the one grid cell of its core, since detections on both sides of a cell's edge would place the owls on that edge.
"""

import json
from collections.abc import Iterator
from math import ceil
from typing import Any, NamedTuple
from uuid import NAMESPACE_URL, uuid5

from surveys.formats import darwin_core
from surveys.formats.darwin_core import Row
from surveys.formats.eml import Description, write_eml
from surveys.models import StudyArea
from surveys.models.choices import Species
from surveys.protocol.evidence import Point
from surveys.protocol.geometry import GRID_DEGREES, coarsen, distance_m
from surveys.queries.places import sites
from surveys.queries.rows import as_uuid

from .sampling_records import SampledVisit, calendar_date, fetch_detections, fetch_visits, visits_with_other_evidence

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
_LIFE_STAGES = {"adult": "adult", "S1": "subadult", "S2": "subadult", "juvenile": "juvenile"}


class Publisher(NamedTuple):
    """What the user states about the data set. `scientific_name` is that of the study species."""

    title: str
    organisation: str
    email: str
    licence: str
    country: str
    scientific_name: str


class Sampling:
    """A study area's Darwin Core Archive: an event for each visit, and an occurrence for each detection or absence."""

    def __init__(self, area: StudyArea, publisher: Publisher) -> None:
        self.area = area
        self.publisher = publisher
        self._scientific_names = SCIENTIFIC_NAMES | {area.species: publisher.scientific_name}
        self._remark = SIMULATED if area.is_simulated else ""
        self._cells = {territory: coarsen(site.core) for territory, site in sites(area).items() if site.core}
        """The middle of each territory's grid cell."""

        self._detections = fetch_detections(area, species=list(self._scientific_names))
        all_visits = fetch_visits(area)
        # These three are sets of the IDs of visits.
        self._with_study_species = {row.visit for row in self._detections if row.species == area.species}
        self._with_other_evidence = visits_with_other_evidence(area, all_visits)
        with_any_bird = self._with_other_evidence | {row.visit for row in self._detections}
        self.visits = {visit.id: visit for visit in all_visits if not visit.cancelled or visit.id in with_any_bird}
        """The visits to publish. One that was called off is among them only if it found something."""

    def archive(self) -> bytes:
        """Return the zip file. The caller must first check that `visits` is not empty."""
        rows = {
            darwin_core.EVENTS: self._events(),
            darwin_core.OCCURRENCES: self._occurrences(),
            darwin_core.HUMBOLDT: self._survey_efforts(),
        }
        return darwin_core.write_archive(rows, write_eml(self._description()))

    def _is_survey(self, visit: SampledVisit) -> bool:
        """Say whether, by the protocol, finding no owl on this visit would be evidence of absence."""
        protocol = self.area.protocol
        is_brief = visit.minutes is not None and visit.minutes < protocol.survey_minutes
        return not visit.cancelled and not is_brief and protocol.in_season(visit.date)

    def _events(self) -> Iterator[Row]:
        positions = {territory: _position_terms(cell) for territory, cell in self._cells.items()}
        for visit in self.visits.values():
            event = positions.get(visit.territory, {}) | {
                "eventID": as_uuid(visit.id),
                "eventDate": calendar_date(visit, self.area.zone),
                "samplingProtocol": visit.method,
                "eventRemarks": self._remark,
                "locationID": as_uuid(visit.territory),
                "countryCode": self.publisher.country,
                "informationWithheld": WITHHELD,
            }
            if visit.minutes is not None:
                event["sampleSizeValue"] = visit.minutes
                event["sampleSizeUnit"] = "minute"
                event["samplingEffort"] = f"{visit.minutes} minutes"
            yield event

    def _occurrences(self) -> Iterator[Row]:
        """Yield each detection, and then the study species' presence or absence on visits that did not detect it."""
        shared = {"basisOfRecord": "HumanObservation", "kingdom": "Animalia", "occurrenceRemarks": self._remark}
        for detection in self._detections:
            if detection.visit in self.visits:
                yield shared | {
                    "eventID": as_uuid(detection.visit),
                    "occurrenceID": as_uuid(detection.id),
                    "scientificName": self._scientific_names[detection.species],
                    "occurrenceStatus": "present",
                    "individualCount": detection.individuals,
                    "sex": "" if detection.sex == "unknown" else detection.sex,
                    "lifeStage": _LIFE_STAGES.get(detection.age_class),
                }
        for visit in self.visits.values():
            if visit.id in self._with_study_species:
                continue
            is_present = visit.id in self._with_other_evidence
            if is_present or self._is_survey(visit):
                yield shared | {
                    "eventID": as_uuid(visit.id),
                    "occurrenceID": uuid5(as_uuid(visit.id), "study species"),
                    "scientificName": self.publisher.scientific_name,
                    "occurrenceStatus": "present" if is_present else "absent",
                    "individualCount": None if is_present else 0,
                }

    def _survey_efforts(self) -> Iterator[Row]:
        """Yield each visit's row in the Humboldt extension, which says what was looked for and how hard."""
        for visit in self.visits.values():
            is_survey = _true_or_false(self._is_survey(visit))
            effort: dict[str, Any] = {
                "eventID": as_uuid(visit.id),
                "targetTaxonomicScope": self.publisher.scientific_name,
                # GBIF infers absence from a scope that is fully reported, which a brief look cannot support.
                "isTaxonomicScopeFullyReported": is_survey,
                "isAbsenceReported": is_survey,
                "protocolNames": visit.method,
                "isSamplingEffortReported": _true_or_false(visit.minutes is not None),
                "reportedWeather": _weather_json(visit),
            }
            if visit.minutes is not None:
                effort["eventDurationValue"] = visit.minutes
                effort["eventDurationUnit"] = "minutes"
                effort["samplingEffortValue"] = visit.minutes
                effort["samplingEffortUnit"] = "minutes"
            yield effort

    def _description(self) -> Description:
        publisher = self.publisher
        days = [calendar_date(visit, self.area.zone) for visit in self.visits.values()]
        visited = {visit.territory for visit in self.visits.values()}
        visited_cells = [cell for territory, cell in self._cells.items() if territory in visited]
        detected_taxa = {self._scientific_names[detection.species] for detection in self._detections}
        return Description(
            identifier=str(uuid5(NAMESPACE_URL, f"owlsite:{self.area.id}")),
            title=f"Simulated data: {publisher.title}" if self.area.is_simulated else publisher.title,
            organisation=publisher.organisation,
            email=publisher.email,
            licence=publisher.licence,
            published=self.area.today(),
            abstract=[self._remark, self._summary(), GENERALIZED, f"Withheld: {WITHHELD.lower()}"],
            days=(min(days), max(days)),
            bounds=_bounds(visited_cells),
            taxa=sorted({publisher.scientific_name} | detected_taxa),
        )

    def _summary(self) -> str:
        species = self.publisher.scientific_name
        summary = (
            f"Repeated visits to territories of {species}, one event for each visit. The species is "
            f"reported absent only where a visit in the season lasted at least {self.area.protocol.survey_minutes} "
            "minutes and found no sign of it. That is a failure to detect it, not proof that the territory was empty."
        )
        if any(visit.minutes is None for visit in self.visits.values()):
            summary += " A visit whose length was not recorded is taken to have lasted long enough."
        return summary


def _true_or_false(flag: bool) -> str:
    return "true" if flag else "false"


def _weather_json(visit: SampledVisit) -> str:
    weather = {"wind": visit.wind, "precipitation": visit.precipitation, "temperatureInCelsius": visit.temperature_c}
    recorded = {name: value for name, value in weather.items() if value not in (None, "")}
    return json.dumps(recorded) if recorded else ""


def _position_terms(cell: Point) -> dict[str, object]:
    """Place a record at the middle of a grid cell, with an uncertainty that reaches the cell's farthest corner."""
    latitude, longitude = cell
    half_cell = GRID_DEGREES / 2
    to_north_corner_m = distance_m(cell, (latitude + half_cell, longitude + half_cell))
    to_south_corner_m = distance_m(cell, (latitude - half_cell, longitude + half_cell))
    return {
        "decimalLatitude": latitude,
        "decimalLongitude": longitude,
        "geodeticDatum": "EPSG:4326",
        "coordinateUncertaintyInMeters": ceil(max(to_north_corner_m, to_south_corner_m) / 100) * 100,
        "dataGeneralizations": GENERALIZED,
    }


def _bounds(cells: list[Point]) -> tuple[float, float, float, float] | None:
    """Return the west, east, north and south edges of the grid cells with these middles, or None if there are none."""
    if not cells:
        return None
    latitudes, longitudes = zip(*cells, strict=True)
    half_cell = GRID_DEGREES / 2
    west = round(min(longitudes) - half_cell, 1)
    east = round(max(longitudes) + half_cell, 1)
    north = round(max(latitudes) + half_cell, 1)
    south = round(min(latitudes) - half_cell, 1)
    return west, east, north, south
