"""Keeping the counts from the records fresh. A page that finds them behind asks a worker, and never waits for it."""

from datetime import timedelta
from uuid import UUID

from django.core.cache import cache
from django.db.models import F, Q
from django.db.models.functions import Now

from analysis.datasets import tallies
from analysis.models import Tally
from surveys.models import StudyArea

TASK = "owlsite.tally"
PAUSE_SECONDS, GIVEN_UP_SECONDS = 30, 300


def count(area: StudyArea) -> Tally:
    """Here and now."""
    area = StudyArea.objects.get(id=area.id)
    values = tallies.count(area) | {"revision": area.revision, "counted_at": Now()}
    Tally.objects.update_or_create(study_area=area, defaults=values)
    return Tally.objects.get(study_area=area)


def latest(area: StudyArea, with_statuses: bool = False) -> Tally:
    """Empty until the first count."""
    is_recent = Q(started_at__gt=Now() - timedelta(seconds=PAUSE_SECONDS))
    found = Tally.objects.filter(study_area=area).annotate(is_recent=is_recent)
    tally = (found if with_statuses else found.defer("statuses")).first() or Tally(study_area=area)
    is_due = tally.revision != area.revision and not getattr(tally, "is_recent", False)
    # The row paces the whole site. The cache is this process's own, and stops it asking again while no worker answers.
    if is_due and cache.add(f"tally:{area.id}", True, PAUSE_SECONDS):
        from owlsite import celery

        celery.send(TASK, str(area.id))
    return tally


def execute(area_id: UUID | str) -> None:
    if not (area := StudyArea.objects.filter(id=area_id).first()):
        return
    Tally.objects.get_or_create(study_area=area)
    is_free = Q(started_at=None) | Q(counted_at__gte=F("started_at"))
    is_free |= Q(started_at__lt=Now() - timedelta(seconds=GIVEN_UP_SECONDS))
    if Tally.objects.filter(is_free, study_area=area).exclude(revision=area.revision).update(started_at=Now()):
        count(area)
