"""Sending a saved run to a worker, and cancelling it."""

from uuid import UUID

from django.db import transaction
from django.db.models.functions import Now

from analysis.models import Run
from owlsite.accounts import access
from owlsite.accounts.models import User

TASK = "owlsite.run"


def send_on_commit(run: Run) -> Run:
    """A worker must not be woken before it can see the row."""
    transaction.on_commit(lambda: send(run.id))
    return run


def send(run_id: UUID) -> bool:
    from owlsite import celery

    if not celery.send(TASK, str(run_id)):
        return False
    Run.objects.filter(id=run_id).update(sent_at=Now())
    return True


def cancel(user: User, run: Run) -> None:
    """A run that no worker holds ends at once; any other when its worker next looks, within a second.

    Any runs that it is waiting for end with it.
    """
    access.require(user, run.study_area_id, access.Ability.ANALYSE)
    own = Run.objects.filter(id__in=[run.id, *run.plan.get("runs", ())])
    own.filter(state__in=[Run.State.QUEUED, Run.State.RUNNING]).update(cancel_requested=True)
    unheld = own.filter(state=Run.State.QUEUED) | own.filter(state=Run.State.RUNNING, heartbeat_at=None)
    unheld.update(state=Run.State.CANCELLED, message="", finished_at=Now())
