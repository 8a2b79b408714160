"""Holding a run to its limits. The time of all of its workers adds up, and time in the queue does not count."""

from uuid import UUID

from django.db.models import F
from django.db.models.functions import Now

from analysis.models import Run
from owlsite.jobs.limits import Limits


def limits_of(run_id: UUID) -> Limits:
    """Return the limits for one more step or part of the run."""
    seconds_used = Run.objects.values_list("seconds_used", flat=True).get(id=run_id)
    return Limits(fail=lambda message: fail_run(run_id, message), seconds_used=seconds_used)


def fail_run(run_id: UUID, message: str) -> None:
    """Fail the run, whoever holds it. The cancel flag stops its other workers at their next heartbeat."""
    active = Run.objects.filter(id=run_id, state__in=[Run.State.QUEUED, Run.State.RUNNING])
    active.update(state=Run.State.FAILED, message=message, finished_at=Now(), cancel_requested=True)


def charge(run_id: UUID, seconds: float) -> None:
    """Add a worker's time to what the run has used."""
    Run.objects.filter(id=run_id).update(seconds_used=F("seconds_used") + seconds)
