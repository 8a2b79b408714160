"""The steps that every kind of background work goes through.

A job's database row is the truth about it, and a message only wakes a worker. The SQLite broker forgets a message once
it is delivered, and Redis may be emptied or deliver one twice, so any message may come twice or never.

All times are the database's, so the clocks of the workers' machines need not agree.
"""

import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, Generic, TypeVar
from uuid import UUID

from django.db import transaction
from django.db.models import Expression, F, Model, Q, QuerySet
from django.db.models.functions import Now

from .heartbeat import Heartbeat, Stopped

Row = TypeVar("Row", bound=Model)
Key = UUID | int | str
"""The primary key of a job's row. In a message it is text."""
Changes = Mapping[str, Any]
"""New values by column, as `QuerySet.update` takes them."""


def seconds_ago(seconds: float) -> Expression:
    """Return an SQL expression for the time that many seconds before the query runs."""
    return Now() - timedelta(seconds=seconds)


@dataclass
class Attempt(Generic[Row]):
    """One worker's try at one job."""

    row: Row
    """The job as it was just before the claim, so its count of attempts leaves this one out."""
    held: QuerySet[Row]
    """Matches the row only while this attempt holds it. A worker that has lost its job writes nothing through this."""
    started: float = field(default_factory=time.monotonic)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.started


class BackgroundJob(ABC, Generic[Row]):
    """A kind of background work. A subclass declares its rows, its work and its limits, and inherits the steps."""

    task: str
    """The name of its Celery task. It must never change, since messages outlive an upgrade."""
    model: type[Row]
    title = ""
    """Its line on the status page, if it has one."""
    is_long = False
    """Whether it needs one of a worker's slots, and so takes turns with other long work."""
    needs_uploads = False
    max_attempts: int | None = None
    """The sweep gives up on an abandoned job that has been claimed this often. With None, it never does."""
    gave_up_message = ""

    queued: Q
    """Matches the rows that a worker may claim."""
    running: Q
    """Matches the rows that a worker has claimed."""
    attempts_field: str | None = "attempts"
    pinned_fields: tuple[str, ...] = ()
    """Columns that must still have the values that were read, for a claim to succeed and to last."""
    queued_at_field = "created_at"
    sent_at_field = "sent_at"

    # What each step writes to the row.
    on_send: Changes = {}
    on_claim: Changes = {}
    on_retry: Changes = {}
    on_cancel: Changes = {}

    def on_failure(self, message: str) -> Changes:
        return {}

    # What a kind of work may supply.

    @abstractmethod
    def work(self, attempt: Attempt[Row], heartbeat: Heartbeat) -> Changes | None:
        """Do the job, and return the changes that mark its row as done.

        Work that must mark the row in a transaction of its own does so through `attempt.held`, and returns None.
        """

    def heartbeat(self, attempt: Attempt[Row]) -> Heartbeat:
        """Return what shows the sweep that the attempt is alive. Brief work needs none."""
        return Heartbeat()

    def failure_message(self, key: Key, error: Exception) -> str | None:
        """Return the message with which an error fails the job, or None to leave the job to be tried again."""
        return None

    def find(self, key: Key) -> Row | None:
        """Return the job's row if it is ready to be claimed."""
        return self.rows(self.queued, pk=key).first()

    def abandoned(self) -> QuerySet[Row]:
        """Return the jobs whose worker is taken for dead."""
        return self.rows().none()

    def undelivered(self) -> QuerySet[Row]:
        """Return the jobs whose message was never sent, or is taken for lost."""
        return self.rows().none()

    def reserve(self, key: Key) -> bool:
        """Note on the row, if need be, that its message is about to be sent again. False means that it need not be."""
        return True

    def needs_slot(self, key: Key) -> bool:
        return self.is_long

    def waiting_for_slot(self) -> Iterable[tuple[Key, datetime | None]]:
        """Return the key of each long job that waits, with the time when it was last sent."""
        if not self.is_long:
            return []
        return self.rows(self.queued).values_list("pk", self.sent_at_field)

    # The life cycle.

    def rows(self, *conditions: Q, **lookups: Any) -> QuerySet[Row]:
        return self.model._default_manager.filter(*conditions, **lookups)

    def send_on_commit(self, key: Key) -> None:
        """Wake a worker once the current transaction commits, since it cannot see the row before that."""
        transaction.on_commit(lambda: self.send(key))

    def send(self, key: Key) -> bool:
        """Wake a worker. Return False if the broker is down, in which case the job is sent again later."""
        # Imported late, so that a command that sends nothing does not load Celery.
        from owlsite import celery

        if not celery.send(self.task, str(key)):
            return False
        if self.on_send:
            self.rows(pk=key).update(**self.on_send)
        return True

    def execute(self, key: Key) -> None:
        """Claim the job and carry it out. A message that comes twice, or after a cancel, does nothing."""
        row = self.find(key)
        if row is None:
            return
        attempt = self.claim(row)
        if attempt:
            self.carry_out(attempt)

    def claim(self, row: Row) -> Attempt[Row] | None:
        """Take the job by one conditional UPDATE. Of several workers that read the same row, all but one get None."""
        pinned = {name: getattr(row, name) for name in self.pinned_fields}
        unclaimed = self.rows(self.queued, pk=row.pk, **pinned)
        held = self.rows(self.running, pk=row.pk, **pinned)
        changes = dict(self.on_claim)
        if self.attempts_field:
            # Each claim moves the count on, which shuts out the worker of any earlier attempt.
            earlier_attempts = getattr(row, self.attempts_field)
            unclaimed = unclaimed.filter(**{self.attempts_field: earlier_attempts})
            held = held.filter(**{self.attempts_field: earlier_attempts + 1})
            changes[self.attempts_field] = F(self.attempts_field) + 1
        if not unclaimed.update(**changes):
            return None
        return Attempt(row, held)

    def carry_out(self, attempt: Attempt[Row]) -> None:
        """Do the work beside its heartbeat, and record how it ended."""
        try:
            with self.heartbeat(attempt) as heartbeat:
                outcome = self.work(attempt, heartbeat)
        except Stopped:
            outcome = self.on_cancel
        except Exception as error:
            message = self.failure_message(attempt.row.pk, error)
            if message is None:
                raise
            outcome = self.on_failure(message)
        # The heartbeat has ended by now, so no late beat can overwrite the outcome.
        self.record(attempt, outcome)

    def record(self, attempt: Attempt[Row], outcome: Changes | None) -> None:
        """Write the outcome to the row, unless the attempt has lost its hold on it."""
        if outcome:
            attempt.held.update(**outcome)

    def log_fault(self, key: Key) -> None:
        """Log the exception that is being handled, with its traceback."""
        logging.getLogger(__name__).exception("%s %s failed", self.model.__name__, key)

    def cancel(self, rows: QuerySet[Row]) -> None:
        """End those of the rows that are under way. A worker that holds one stops at its next heartbeat."""
        rows.filter(self.queued | self.running).update(**self.on_cancel)

    def sweep(self) -> None:
        """Make up for dead workers and lost messages. Several workers may do this at once."""
        self.recover()
        for key in list(self.undelivered().values_list("pk", flat=True)):
            if not self.reserve(key):
                continue
            if not self.send(key):
                # The broker is down, so the rest wait for a later sweep.
                break

    def recover(self) -> None:
        """Queue abandoned jobs again, or fail those that have had their last attempt."""
        abandoned = self.abandoned()
        # On SQLite, even an UPDATE that matches nothing waits for the write lock.
        if not abandoned.exists():
            return
        if self.max_attempts:
            exhausted = abandoned.filter(**{f"{self.attempts_field}__gte": self.max_attempts})
            exhausted.update(**self.on_failure(self.gave_up_message))
        if self.on_retry:
            abandoned.update(**self.on_retry)
