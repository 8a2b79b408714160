"""Keeping the counts from the records fresh. A page that finds them behind asks a worker, and never waits for it."""

from django.core.cache import cache
from django.db.models import F, Q
from django.db.models.functions import Now

from analysis.datasets import tallies
from analysis.models import Tally
from owlsite.jobs import Attempt, BackgroundJob, Heartbeat, Key
from owlsite.jobs.life_cycle import seconds_ago
from surveys.models import StudyArea

PAUSE_SECONDS = 30
"""The least time between the start of one count of a study area and a request for the next."""
GIVEN_UP_SECONDS = 300
"""The time after which a count that has not ended is taken for dead."""


def count(area: StudyArea) -> Tally:
    """Count the study area's records in this process, and store and return the tally."""
    # The caller's copy may have an old revision.
    area = StudyArea.objects.get(id=area.id)
    values = tallies.count(area) | {"revision": area.revision, "counted_at": Now()}
    Tally.objects.update_or_create(study_area=area, defaults=values)
    return Tally.objects.get(study_area=area)


def latest(area: StudyArea, with_statuses: bool = False) -> Tally:
    """Return the stored tally, which is empty until the first count. If it is behind, ask a worker for a new one."""
    started_lately = Q(started_at__gt=seconds_ago(PAUSE_SECONDS))
    stored = Tally.objects.filter(study_area=area).annotate(started_lately=started_lately)
    if not with_statuses:
        stored = stored.defer("statuses")
    tally = stored.first() or Tally(study_area=area)
    is_due = tally.revision != area.revision and not getattr(tally, "started_lately", False)
    # The row paces the whole site. The cache is this process's own, and stops it asking again while no worker answers.
    if is_due and cache.add(f"tally:{area.id}", True, PAUSE_SECONDS):
        JOB.send(area.id)
    return tally


class RecountJob(BackgroundJob[Tally]):
    """A count of one study area, whose id is the key.

    It needs no heartbeat or sweep, and is never given up: a page asks again for as long as the tally is behind.
    """

    task = "owlsite.tally"
    model = Tally

    attempts_field = None
    pinned_fields = ("revision",)
    queued = Q(started_at=None) | Q(counted_at__gte=F("started_at")) | Q(started_at__lt=seconds_ago(GIVEN_UP_SECONDS))
    running = ~queued
    on_claim = {"started_at": Now()}

    def find(self, key: Key) -> Tally | None:
        area = StudyArea.objects.filter(pk=str(key)).first()
        if area is None:
            return None
        tally, _ = Tally.objects.get_or_create(study_area=area)
        if tally.revision == area.revision:
            return None
        tally.study_area = area
        return tally

    def work(self, attempt: Attempt[Tally], heartbeat: Heartbeat) -> None:
        count(attempt.row.study_area)


JOB = RecountJob()
execute = JOB.execute
