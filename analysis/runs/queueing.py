"""Which runs are long work. Those need one of a worker's slots and take turns, while quick ones start at once."""

from collections.abc import Iterator

from django.db.models import Exists, OuterRef, Q

from analysis.models import Part, Run

from .jobs import is_waiting

MOST_QUICK_STARTS = 10
"""A fit from more starting points than this is long work."""


def is_long(run: Run) -> bool:
    if run.kind == Run.Kind.FIT:
        return float(run.settings.get("starts") or 0) > MOST_QUICK_STARTS
    if run.kind == Run.Kind.ANALYSIS:
        return run.entry.is_long
    return True


def runs_waiting_for_slot() -> Iterator[Run]:
    """Yield the long runs that have a step or a part that a worker could start now."""
    queued = Q(state=Run.State.QUEUED)
    queued_parts = Part.objects.filter(queued, run=OuterRef("id"))
    has_queued_parts = Q(Exists(queued_parts), state=Run.State.RUNNING)
    for run in Run.objects.filter(queued | has_queued_parts, cancel_requested=False):
        if is_long(run) and not is_waiting(run):
            yield run
