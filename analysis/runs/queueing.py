"""What is long work, and whose turn it is. Runs take turns, so one long set holds up no other."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any, NamedTuple
from uuid import UUID

from django.db.models import Exists, OuterRef, Q
from django.db.models.functions import Now

from analysis.models import Measurement, Part, Routine, Run
from surveys.imports import jobs as imports

from . import sending
from .jobs import is_waiting

LONG_ANALYSES = ("five-state", "ipm", "power", "drivers")
MOST_QUICK_STARTS = 10
_NEVER = datetime.min.replace(tzinfo=UTC)


class Waiting(NamedTuple):
    """`rows` holds its row, whose field `clock` says when it was last sent."""

    since: datetime
    task: str
    key: str
    rows: Any
    clock: str


def is_long(run: Run) -> bool:
    if run.kind == Run.Kind.FIT:
        return float(run.settings.get("starts") or 0) > MOST_QUICK_STARTS
    return run.kind != Run.Kind.ANALYSIS or run.model in LONG_ANALYSES


def _waiting(has_files: bool) -> Iterator[Waiting]:
    queued = Q(state=Run.State.QUEUED)
    has_parts = Q(Exists(Part.objects.filter(queued, run=OuterRef("id"))), state=Run.State.RUNNING)
    for run in Run.objects.filter(queued | has_parts, cancel_requested=False):
        if is_long(run) and not is_waiting(run):
            yield Waiting(run.sent_at or _NEVER, sending.TASK, str(run.id), Run.objects.filter(id=run.id), "sent_at")
    others: list[tuple[str, Any, str]] = [(imports.TASK, imports.unclaimed(), "touched_at")]
    others += [(kind.TASK, kind.objects.filter(queued), "sent_at") for kind in (Measurement, Routine)]
    for task, rows, clock in others if has_files else ():
        for key, since in rows.values_list("id", clock):
            yield Waiting(since or _NEVER, task, str(key), rows.filter(id=key), clock)


def others_wait(run_id: UUID | str) -> bool:
    return any(own.key != str(run_id) for own in _waiting(True))


def wake_next(has_files: bool) -> None:
    """Send the long work that has waited longest since it was last sent."""
    from owlsite import celery

    if (own := min(_waiting(has_files), key=lambda own: own.since, default=None)) and celery.send(own.task, own.key):
        own.rows.update(**{own.clock: Now()})
