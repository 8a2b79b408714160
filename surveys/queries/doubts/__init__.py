"""Doubts: records that are allowed, but that disagree with others. The Review page lists them.

Doubts are not stored. They are found afresh each time, so correcting a record ends its doubt. To add one, give it a
topic in doubt.py and yield it from the file for its kind of record.
"""

from datetime import date
from uuid import UUID

from django.db.models import Q

from surveys import models
from surveys.models import StudyArea
from surveys.queries import identities
from surveys.queries.rows import key

from .birds import bird_doubts
from .doubt import TOPICS, Doubt
from .failed_nests import failed_nest_doubts
from .out_of_season import out_of_season_doubts
from .positions import position_doubts
from .summaries import summary_doubts
from .visits import visit_doubts

__all__ = ["TOPICS", "Doubt", "all_doubts", "doubts_about"]


def all_doubts(area: StudyArea) -> list[Doubt]:
    """List the study area's doubts, dismissed ones included. Those with no date come first, and then the newest."""
    doubts = [
        *bird_doubts(area, identities.sightings(area)),
        *visit_doubts(area, models.Visit.objects.filter(study_area=area)),
        *position_doubts(area),
        *summary_doubts(area),
        *failed_nest_doubts(area),
        *out_of_season_doubts(area),
    ]
    return sorted(doubts, key=lambda doubt: (doubt.day or date.max, doubt.key), reverse=True)


def doubts_about(record: models.Record) -> list[Doubt]:
    """List the doubts, less those dismissed, that involve one record or, for a visit, its captures and resights."""
    area = record.study_area
    ids = {record.id}
    doubts: list[Doubt] = []
    if isinstance(record, models.Visit):
        ids.update(record.resights.values_list("id", flat=True))
        ids.update(record.captures.values_list("id", flat=True))
        doubts += visit_doubts(area, models.Visit.objects.filter(territory=record.territory_id))
    if isinstance(record, models.Summary):
        doubts += summary_doubts(area, record.territory, record.year)
    if isinstance(record, models.Visit | models.Capture | models.Resight):
        doubts += summary_doubts(area, record.territory, record.date.year)
        doubts += failed_nest_doubts(area, record.territory, record.date.year)
        if not area.protocol.in_season(record.date):
            doubts += out_of_season_doubts(area, record.territory, record.date.year)
    if isinstance(record, models.NestCheck):
        doubts += failed_nest_doubts(area, record.attempt.tree.territory, record.date.year)
    if isinstance(record, models.Located | models.Visit):
        doubts += position_doubts(area, record)
    is_visit_with_birds = len(ids) > 1
    if is_visit_with_birds or isinstance(record, models.Bird | models.Band | models.Capture | models.Resight):
        doubts += _doubts_about_its_birds(record, ids)

    dismissed = set(models.Dismissal.objects.filter(study_area=area).values_list("doubt", flat=True))
    return [doubt for doubt in doubts if doubt.key not in dismissed and ids & doubt.record_ids]


def _doubts_about_its_birds(record: models.Record, ids: set[UUID]) -> list[Doubt]:
    """List the doubts about the bird that a record names, and the birds of the captures and resights among `ids`."""
    area = record.study_area
    seen_here = identities.sightings(area, Q(id__in=ids))
    birds = {encounter.bird for encounter in seen_here.encounters}
    named_bird = record.id if isinstance(record, models.Bird) else getattr(record, "bird_id", None)
    if named_bird:
        birds.add(seen_here.merges(key(named_bird)))

    seen = identities.sightings_of(area, birds, seen_here)
    # An unmatched resight may be in both lists.
    unmatched = {resight.id: resight for resight in seen.unmatched + seen_here.unmatched}
    return list(bird_doubts(area, seen._replace(unmatched=list(unmatched.values())), birds))
