"""The visits and detections that the Darwin Core export reads, as plain tuples, since a large study has very many."""

from datetime import UTC, date, datetime, tzinfo
from typing import Any, NamedTuple

from django.db.models import QuerySet

from surveys import models
from surveys.protocol.mousing import ACTIVE_STAGES
from surveys.protocol.owls import host_rank
from surveys.queries.rows import Key, rows


class SampledVisit(NamedTuple):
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
        """The kind of visit in words. A nest check is not named as one, since nests are withheld."""
        if self.kind == models.Visit.Kind.UNKNOWN:
            return "Territory visit, method not recorded"
        return "Night call survey" if self.kind == models.Visit.Kind.NIGHT else "Walk-in visit"


class SampledDetection(NamedTuple):
    visit: Key
    id: Key
    species: str
    individuals: int
    sex: str
    age_class: str


def calendar_date(visit: SampledVisit, zone: tzinfo) -> date:
    """Return the day on which a visit began, which after midnight is not the date that a night survey counts for."""
    if visit.started_at is None:
        return visit.date
    # SQLite gives times without their zone.
    start = visit.started_at.replace(tzinfo=visit.started_at.tzinfo or UTC)
    return start.astimezone(zone).date()


def fetch_visits(area: models.StudyArea) -> list[SampledVisit]:
    visits = models.Visit.objects.filter(study_area=area)
    return list(map(SampledVisit._make, rows(visits, *SampledVisit._fields, by=["date", "id"])))


def fetch_detections(area: models.StudyArea, species: list[str]) -> list[SampledDetection]:
    detections = models.Detection.objects.filter(study_area=area, species__in=species)
    fields = ("visit", "id", "species", "count", "sex", "age_class")
    return list(map(SampledDetection._make, rows(detections, *fields, by=["visit", "order"])))


def visits_with_other_evidence(area: models.StudyArea, visits: list[SampledVisit]) -> set[Key]:
    """Return the IDs of the visits on which a mouse, capture, resight or active nest shows the study species.

    A record that is linked to no visit counts for one of the visits to its territory on its date.
    """
    visit_ids = {visit_id for (visit_id,) in rows(models.Mouse.objects.filter(study_area=area), "visit")}
    sources: list[tuple[QuerySet[Any], str]] = [
        (models.Capture.objects.all(), "territory"),
        (models.Resight.objects.all(), "territory"),
        (models.NestCheck.objects.filter(stage__in=list(ACTIVE_STAGES)), "attempt__tree__territory"),
    ]
    candidates: dict[tuple[Key, date], list[SampledVisit]] = {}
    for records, territory_lookup in sources:
        for visit_id, territory, day in rows(records.filter(study_area=area), "visit", territory_lookup, "date"):
            if visit_id:
                visit_ids.add(visit_id)
            else:
                candidates[territory, day] = []

    for visit in visits:
        if (visit.territory, visit.date) in candidates:
            candidates[visit.territory, visit.date].append(visit)
    for same_day in candidates.values():
        if same_day:
            likeliest = min(same_day, key=lambda visit: host_rank(visit.id, visit.kind, visit.minutes))
            visit_ids.add(likeliest.id)
    return visit_ids
