"""Doubts: records that are allowed, but that disagree with others. They are found afresh, so correcting one ends it."""

from datetime import date
from typing import Any

from django.db.models import Q

from surveys import models
from surveys.models import StudyArea
from surveys.queries import identities
from surveys.queries.rows import key

from .birds import of_birds
from .doubt import TOPICS, Doubt
from .out_of_season import of_out_of_season
from .positions import of_positions
from .summaries import of_summaries
from .visits import of_visits

__all__ = ["TOPICS", "Doubt", "all_doubts", "doubts_about"]


def all_doubts(area: StudyArea) -> list[Doubt]:
    """Newest first, dismissed ones included."""
    found = [*of_birds(area, identities.sightings(area), None), *of_visits(area, Q()), *of_positions(area, None)]
    found += of_summaries(area)
    found += of_out_of_season(area)
    return sorted(found, key=lambda doubt: (doubt.day or date.max, doubt.key), reverse=True)


def doubts_about(record: Any) -> list[Doubt]:
    """The open doubts that involve one record, or for a visit, anything recorded on it."""
    area, ids = record.study_area, {record.id}
    found: list[Doubt] = []
    if isinstance(record, models.Visit):
        ids |= {*record.resights.values_list("id", flat=True), *record.captures.values_list("id", flat=True)}
        found += of_visits(area, Q(territory=record.territory_id))
    if isinstance(record, models.Summary):
        found += of_summaries(area, record.territory, record.year)
    if isinstance(record, models.Visit | models.Capture | models.Resight):
        found += of_summaries(area, record.territory, record.date.year)
        if not area.protocol.in_season(record.date):
            found += of_out_of_season(area, record.territory, record.date.year)
    if isinstance(record, models.Located | models.Visit):
        found += of_positions(area, record)
    if isinstance(record, models.Bird | models.Band | models.Capture | models.Resight) or len(ids) > 1:
        own = identities.sightings(area, Q(id__in=ids))
        named = record.id if isinstance(record, models.Bird) else getattr(record, "bird_id", None)
        birds = {encounter.bird for encounter in own.encounters} | ({own.merges(key(named))} if named else set())
        seen = identities.sightings_of(area, birds, own)
        unmatched = {resight.id: resight for resight in seen.unmatched + own.unmatched}
        found += of_birds(area, seen._replace(unmatched=list(unmatched.values())), birds)
    dismissed = set(models.Dismissal.objects.filter(study_area=area).values_list("doubt", flat=True))
    return [doubt for doubt in found if doubt.key not in dismissed and ids & {found for _, found in doubt.records}]
