"""Doing the parts of a run's round. A message only says which run needs help, and the rows say what is left."""

import json
import logging
import time
from collections.abc import Iterator
from contextlib import closing
from math import ceil
from typing import Any
from uuid import UUID

from django.db import OperationalError
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models import Avg, Exists, F, OuterRef, QuerySet
from django.db.models.functions import Now

from analysis.engine import ModelError
from analysis.engine.jobs import Item, Job
from analysis.models import Part, Run

from .database import lendable
from .heartbeat import FAULT, MAX_ATTEMPTS, Heartbeat, Stopped
from .jobs import job_of
from .limits import RunAllowance, too_large
from .queueing import others_wait
from .sending import send

TURN_SECONDS = 10
LEAST_PARTS = 4
logger = logging.getLogger(__name__)


def split(items: list[Item], most: int) -> Iterator[list[Item]]:
    """Parts shrink towards the end of a round, so that no worker waits long for another's last one."""
    # Dealt out in turn, since neighbours in a product of alternatives are alike in cost.
    stride = max(ceil(len(items) / most), LEAST_PARTS)
    dealt, at = [item for first in range(stride) for item in items[first::stride]], 0
    while size := min(most, ceil((len(dealt) - at) / LEAST_PARTS)):
        yield dealt[at : at + size]
        at += size


def between_steps(runs: QuerySet[Run]) -> QuerySet[Run]:
    return runs.filter(state=Run.State.RUNNING, heartbeat_at=None, cancel_requested=False)


def wake_if_all_done(runs: QuerySet[Run]) -> bool:
    """Queue the next step of those that have no part left."""
    ready = between_steps(runs).exclude(Exists(Part.objects.filter(run=OuterRef("id")).exclude(state=Run.State.DONE)))
    return any(
        between_steps(Run.objects.filter(id=run_id, rounds=rounds)).update(state=Run.State.QUEUED, sent_at=Now())
        for run_id, rounds in list(ready.values_list("id", "rounds"))[:1]
    )


def work_on(run_id: UUID | str) -> None:
    """Take parts until none is left. Each worker that joins calls one more, and gives other long work a turn."""
    waiting = Part.objects.filter(run__in=between_steps(Run.objects.filter(id=run_id)), state=Run.State.QUEUED)
    job, turn_ends = None, time.monotonic() + TURN_SECONDS
    with closing(lendable()) as for_heartbeats:
        while part := waiting.order_by("position").first():
            if job and time.monotonic() >= turn_ends and others_wait(run_id):
                Run.objects.filter(id=run_id).update(sent_at=Now())
                return
            unclaimed = Part.objects.filter(id=part.id, state=Run.State.QUEUED, attempts=part.attempts)
            if not unclaimed.update(state=Run.State.RUNNING, attempts=F("attempts") + 1, heartbeat_at=Now()):
                continue
            if job is None:
                if waiting.exists():
                    send(part.run_id)
                if not (job := _loaded(part)):
                    return
            _do(job, part, for_heartbeats)


def _loaded(part: Part) -> Job | None:
    """None if the run has failed for want of it."""
    # Every third try gives up on one item, so more tries than that mean that workers die before they reach the items.
    why = f"Its worker stopped {MAX_ATTEMPTS} times while loading it. It may need more memory than there is."
    try:
        if part.attempts < MAX_ATTEMPTS * (len(json.loads(part.results)) + 2):
            return job_of(part.run)
    except OperationalError:
        raise
    except Exception as error:
        logger.exception("Run %s could not be loaded", part.run_id)
        why = str(error) if isinstance(error, ModelError) else too_large() if isinstance(error, MemoryError) else FAULT
    RunAllowance(part.run_id).end(why)
    return None


def _do(job: Job, part: Part, for_heartbeats: BaseDatabaseWrapper) -> None:
    own = Part.objects.filter(id=part.id, state=Run.State.RUNNING, attempts=part.attempts + 1)
    items, results = json.loads(part.items), json.loads(part.results)
    if part.attempts and not part.attempts % MAX_ATTEMPTS and len(results) < len(items):
        why = f"Its worker stopped {MAX_ATTEMPTS} times while fitting it. It may need more memory than there is."
        results.append(job.failed(items[len(results)], why))

    def so_far() -> dict[str, Any]:
        if job.under_way:
            _show_progress(job, part)
        return {"results": json.dumps(results[:]), "progress": min((len(results) + job.under_way) / len(items), 1)}

    allowance = RunAllowance(part.run_id)
    try:
        if why := allowance.broken():
            allowance.end(why)
            raise Stopped
        with Heartbeat(own.filter(run__cancel_requested=False), so_far, allowance, for_heartbeats) as heartbeat:
            for item in items[len(results) :]:
                # After a worker has died here, each result is saved at once, which shows the item that kills it.
                if part.attempts:
                    own.update(results=json.dumps(results))
                results.append(_result(job, item, heartbeat))
    except Stopped:
        own.update(state=Run.State.CANCELLED)
        return
    allowance.charge()
    own.update(state=Run.State.DONE, results=json.dumps(results), progress=1)
    _show_progress(job, part)


def _show_progress(job: Job, part: Part) -> None:
    done = Part.objects.filter(run=part.run_id, round=part.round).aggregate(mean=Avg("progress", default=0.0))["mean"]
    share, _ = job.progress(part.round, done)
    between_steps(Run.objects.filter(id=part.run_id, progress__lt=share)).update(progress=share)


def _result(job: Job, item: Item, heartbeat: Heartbeat) -> Item:
    try:
        result = job.do(item, heartbeat.check)
        json.dumps(result, allow_nan=False)
    except Stopped:
        raise
    except MemoryError:
        return job.failed(item, too_large())
    except Exception:
        logger.exception("An item of a run failed")
        return job.failed(item, FAULT)
    return result
