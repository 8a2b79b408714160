"""Whose turn it is for a worker's slot. Long jobs of all kinds take turns, so that none holds up the others."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from typing import Any, NamedTuple

from .life_cycle import BackgroundJob, Key
from .registry import can_do_here, registered_jobs

_NEVER_SENT = datetime.min.replace(tzinfo=UTC)


class _Waiting(NamedTuple):
    job: BackgroundJob[Any]
    key: Key
    sent_at: datetime


def _waiting(jobs: Iterable[BackgroundJob[Any]]) -> Iterator[_Waiting]:
    for job in jobs:
        for key, sent_at in job.waiting_for_slot():
            yield _Waiting(job, key, sent_at or _NEVER_SENT)


def others_are_waiting(key: Key) -> bool:
    """Return whether any long job but the one with this key waits for a slot."""
    return any(str(waiting.key) != str(key) for waiting in _waiting(registered_jobs()))


def wake_next() -> None:
    """Of the long jobs that this machine can do, send the one that has waited longest since it was last sent."""
    jobs = filter(can_do_here, registered_jobs())
    longest = min(_waiting(jobs), key=lambda waiting: waiting.sent_at, default=None)
    if longest and longest.job.reserve(longest.key):
        longest.job.send(longest.key)
