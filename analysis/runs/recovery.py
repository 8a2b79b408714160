"""Runs whose worker died, or whose message was lost.

The SQLite broker forgets a message once it is delivered, and Redis may be emptied, so neither can be trusted to retry.
"""

from datetime import timedelta

from django.conf import settings
from django.db.models import Q
from django.db.models.functions import Now

from analysis.models import Part, Run

from .heartbeat import MAX_ATTEMPTS
from .parts import between_steps
from .sending import send


def sweep() -> None:
    """Safe to run on several workers at once. Times are the database's, so their clocks need not agree."""
    cutoff = Now() - timedelta(seconds=settings.RUN_STALE_SECONDS)
    stale = Run.objects.filter(state=Run.State.RUNNING, heartbeat_at__lt=cutoff)
    if stale.exists():
        stale.filter(cancel_requested=True).update(state=Run.State.CANCELLED, message="", finished_at=Now())
        stale.filter(attempts__gte=MAX_ATTEMPTS).update(
            state=Run.State.FAILED,
            message=f"Its worker stopped {MAX_ATTEMPTS} times while fitting it. It may need more memory than there is.",
            finished_at=Now(),
        )
        stale.update(state=Run.State.QUEUED, sent_at=None, progress=0, message="Its worker stopped; trying again")
    dropped = Part.objects.filter(state=Run.State.RUNNING, heartbeat_at__lt=cutoff)
    if run_ids := list(dropped.values_list("run", flat=True)):
        dropped.update(state=Run.State.QUEUED)
        Run.objects.filter(id__in=run_ids).update(sent_at=None)
    unheard = Run.objects.filter(Q(sent_at=None) | Q(sent_at__lt=cutoff))
    unheard = unheard.filter(state=Run.State.QUEUED) | between_steps(unheard)
    for run_id in list(unheard.order_by("created_at").values_list("id", flat=True)):
        if not send(run_id):
            break
