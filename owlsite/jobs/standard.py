"""The life cycle as it applies to a table with the usual columns, which are those of `JobRow`."""

from django.conf import settings
from django.core.exceptions import PermissionDenied
from django.db import OperationalError
from django.db.models import Q, QuerySet
from django.db.models.functions import Now
from django.http import Http404

from .heartbeat import Heartbeat, RowHeartbeat
from .life_cycle import Attempt, BackgroundJob, Changes, Key, Row, seconds_ago
from .limits import Limits, out_of_memory_message
from .models import State

MAX_ATTEMPTS = 3
FAULT_MESSAGE = "The fit met a fault in Owlsite. The worker's log has the details."


def worker_stopped_message(activity: str = "") -> str:
    """Explain giving up on work whose worker keeps dying. `activity` is a phrase such as "while fitting it"."""
    what_happened = f"Its worker stopped {MAX_ATTEMPTS} times {activity}".rstrip()
    return f"{what_happened}. It may need more memory than there is."


def not_sent_lately() -> Q:
    """Match the rows that were never sent, or were sent so long ago that the message is taken for lost."""
    return Q(sent_at=None) | Q(sent_at__lt=seconds_ago(settings.RUN_STALE_SECONDS))


class StandardJob(BackgroundJob[Row]):
    """Long work that beats on its own row, is held to the limits of time and memory, and is tried three times."""

    expected_errors: tuple[type[Exception], ...] = ()
    """The errors whose text is written for the user."""

    is_long = True
    max_attempts: int | None = MAX_ATTEMPTS
    gave_up_message = worker_stopped_message()

    queued = Q(state=State.QUEUED)
    running = Q(state=State.RUNNING)

    on_send: Changes = {"sent_at": Now()}
    on_claim: Changes = {"state": State.RUNNING, "heartbeat_at": Now()}
    on_retry: Changes = {"state": State.QUEUED, "sent_at": None, "progress": 0}
    on_cancel: Changes = {"state": State.CANCELLED}
    on_done: Changes = {"state": State.DONE, "progress": 1}

    def on_failure(self, message: str) -> Changes:
        return {"state": State.FAILED, "message": message}

    def heartbeat(self, attempt: Attempt[Row]) -> Heartbeat:
        limits = Limits(fail=lambda message: attempt.held.update(**self.on_failure(message)))
        return RowHeartbeat(attempt.held, limits)

    def failure_message(self, key: Key, error: Exception) -> str | None:
        if isinstance(error, OperationalError):
            # The database is away or full. The job falls silent, and the sweep has it tried again.
            return None
        if isinstance(error, self.expected_errors):
            return str(error)
        if isinstance(error, PermissionDenied | Http404):
            return "The person who started it may no longer run analyses here."
        if isinstance(error, MemoryError):
            return out_of_memory_message()
        self.log_fault(key)
        return FAULT_MESSAGE

    def abandoned(self) -> QuerySet[Row]:
        return self.rows(self.running, heartbeat_at__lt=seconds_ago(settings.RUN_STALE_SECONDS))

    def undelivered(self) -> QuerySet[Row]:
        return self.rows(self.queued, not_sent_lately())
