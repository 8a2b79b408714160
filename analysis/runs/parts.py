"""Doing the parts of a run's round. A part is a batch of items: models of a set, replicates or chains.

A part has no message of its own. A message only says which run needs help, and the rows say what is left.
"""

import json
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from math import ceil
from typing import Any
from uuid import UUID

from django.db import OperationalError
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models import Avg, Exists, OuterRef, Q
from django.db.models.functions import Now

from analysis.engine import ModelError
from analysis.engine.jobs import Item, Job
from analysis.models import Part, Run
from owlsite.jobs import Attempt, Changes, Heartbeat, Key, StandardJob, Stopped, turns
from owlsite.jobs.connections import heartbeat_connection
from owlsite.jobs.heartbeat import RowHeartbeat
from owlsite.jobs.limits import out_of_memory_message
from owlsite.jobs.standard import FAULT_MESSAGE, MAX_ATTEMPTS, worker_stopped_message

from . import limits
from .jobs import job_of

TURN_SECONDS = 10
"""How long a worker stays with one run while other long work waits."""
LEAST_PARTS = 4
BETWEEN_STEPS = Q(state=Run.State.RUNNING, heartbeat_at=None, cancel_requested=False)
"""Matches the runs whose parts are being done."""

logger = logging.getLogger(__name__)


def split(items: list[Item], batch_size: int) -> Iterator[list[Item]]:
    """Split a round into parts, which shrink towards its end so that no worker waits long for another's last one."""
    # The items are dealt out like cards, since neighbours in a product of alternatives are alike in cost.
    stride = max(ceil(len(items) / batch_size), LEAST_PARTS)
    dealt: list[Item] = []
    for first in range(stride):
        dealt += items[first::stride]
    start = 0
    while start < len(dealt):
        remaining = len(dealt) - start
        size = min(batch_size, ceil(remaining / LEAST_PARTS))
        yield dealt[start : start + size]
        start += size


def work_on(run_id: UUID | str, call_another_worker: Callable[[UUID], object]) -> None:
    """Do the run's queued parts until none is left, or until it is the turn of other long work."""
    run = Run.objects.filter(id=run_id)
    queued_parts = Part.objects.filter(run__in=run.filter(BETWEEN_STEPS), state=Run.State.QUEUED)
    turn_ends_at = time.monotonic() + TURN_SECONDS
    with closing(heartbeat_connection()) as connection:
        part_job = PartJob(connection)
        has_joined = False
        while part := queued_parts.order_by("position").first():
            if has_joined and time.monotonic() >= turn_ends_at and turns.others_are_waiting(run_id):
                # This puts the run at the back of the line.
                run.update(sent_at=Now())
                return
            attempt = part_job.claim(part)
            if attempt is None:
                continue
            if not has_joined:
                has_joined = True
                # Each worker that joins calls one more.
                if queued_parts.exists():
                    call_another_worker(part.run_id)
                if not part_job.load_or_fail_run(part):
                    return
            part_job.carry_out(attempt)


def queue_next_step(run_id: UUID | str) -> bool:
    """Queue the run again if all of its parts are done. Of the workers that try, only one gets True."""
    run = Run.objects.filter(BETWEEN_STEPS, id=run_id)
    unfinished_parts = Part.objects.filter(run=OuterRef("id")).exclude(state=Run.State.DONE)
    finished_round = run.exclude(Exists(unfinished_parts)).values_list("rounds", flat=True).first()
    if finished_round is None:
        return False
    return bool(run.filter(rounds=finished_round).update(state=Run.State.QUEUED, sent_at=Now()))


class PartJob(StandardJob[Part]):
    """The life cycle of parts. A worker makes one of these for each turn at a run, and all its parts share it."""

    model = Part
    # The sweep never gives up on a part. `work` gives up on the one item that keeps killing its worker.
    max_attempts = None
    on_retry = {"state": Run.State.QUEUED}

    _engine_job: Job

    def __init__(self, connection: BaseDatabaseWrapper | None = None) -> None:
        self._heartbeat_connection = connection

    def load_or_fail_run(self, part: Part) -> bool:
        """Load the run's data and job for `work`. If that cannot be done, fail the whole run and return False."""
        # Every third try gives up on one item, so more tries than that mean that workers die before they reach any.
        most_attempts = MAX_ATTEMPTS * (len(json.loads(part.results)) + 2)
        if part.attempts >= most_attempts:
            limits.fail_run(part.run_id, worker_stopped_message("while loading it"))
            return False
        try:
            self._engine_job = job_of(part.run)
        except OperationalError:
            raise
        except Exception as error:
            logger.exception("Run %s could not be loaded", part.run_id)
            limits.fail_run(part.run_id, _loading_failure_message(error))
            return False
        return True

    def heartbeat(self, attempt: Attempt[Part]) -> Heartbeat:
        run_limits = limits.limits_of(attempt.row.run_id)
        # A part may be over before its first beat, so the limits are also checked here.
        if run_limits.fail_if_passed():
            raise Stopped
        still_wanted = attempt.held.filter(run__cancel_requested=False)
        return RowHeartbeat(still_wanted, run_limits, self._heartbeat_connection)

    def work(self, attempt: Attempt[Part], heartbeat: Heartbeat) -> Changes:
        """Do the items that have no result yet."""
        part = attempt.row
        items = json.loads(part.items)
        results = json.loads(part.results)
        deaths = part.attempts
        if deaths and deaths % MAX_ATTEMPTS == 0 and len(results) < len(items):
            deadly_item = items[len(results)]
            results.append(self._engine_job.failed(deadly_item, worker_stopped_message("while fitting it")))

        heartbeat.follow(lambda: self._progress_so_far(part, results, len(items)))
        for item in items[len(results) :]:
            # After a worker has died here, each result is saved at once, which shows the item that kills it.
            if deaths:
                attempt.held.update(results=json.dumps(results))
            results.append(self._do_item(item, heartbeat))
        return {**self.on_done, "results": json.dumps(results)}

    def failure_message(self, key: Key, error: Exception) -> None:
        """Leave the part to be tried again. An error of one item never comes here, since it is that item's result."""

    def record(self, attempt: Attempt[Part], outcome: Changes | None) -> None:
        if outcome == self.on_cancel:
            super().record(attempt, outcome)
            return
        limits.charge(attempt.row.run_id, attempt.seconds)
        super().record(attempt, outcome)
        self._update_run_progress(attempt.row)

    def recover(self) -> None:
        """Queue abandoned parts again, and mark their runs as unsent so that the sweep calls a worker to them."""
        run_ids = list(self.abandoned().values_list("run", flat=True))
        if run_ids:
            super().recover()
            Run.objects.filter(id__in=run_ids).update(sent_at=None)

    def _do_item(self, item: Item, heartbeat: Heartbeat) -> Item:
        """Return the item's result. An error marks only this item as failed, and the rest go on."""
        try:
            result = self._engine_job.do(item, heartbeat.check)
            # A result that cannot be stored must fail here, where it spoils no other.
            json.dumps(result, allow_nan=False)
        except Stopped:
            raise
        except MemoryError:
            return self._engine_job.failed(item, out_of_memory_message())
        except Exception:
            logger.exception("An item of a run failed")
            return self._engine_job.failed(item, FAULT_MESSAGE)
        return result

    def _progress_so_far(self, part: Part, results: list[Item], item_count: int) -> dict[str, Any]:
        """Return the columns for a beat to write. This runs in the heartbeat's thread, while `results` grows."""
        if self._engine_job.under_way:
            self._update_run_progress(part)
        share = (len(results) + self._engine_job.under_way) / item_count
        return {"results": json.dumps(results.copy()), "progress": min(share, 1)}

    def _update_run_progress(self, part: Part) -> None:
        parts_of_round = Part.objects.filter(run=part.run_id, round=part.round)
        share_of_round = parts_of_round.aggregate(mean=Avg("progress", default=0.0))["mean"]
        share_of_run, _ = self._engine_job.progress(part.round, share_of_round)
        Run.objects.filter(BETWEEN_STEPS, id=part.run_id, progress__lt=share_of_run).update(progress=share_of_run)


def _loading_failure_message(error: Exception) -> str:
    if isinstance(error, ModelError):
        return str(error)
    if isinstance(error, MemoryError):
        return out_of_memory_message()
    return FAULT_MESSAGE
