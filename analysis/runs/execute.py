"""Carrying out a run. No transaction is open during the work.

A fit is one step. Other runs go in rounds: one step plans a round's parts, any number of workers do those, and whoever
finishes the last one takes the next step. Between steps the run is running with no heartbeat of its own. An analysis
stays queued until the runs that it builds on have ended.
"""

import json
import logging
from typing import Any
from uuid import UUID

from django.db import OperationalError, transaction
from django.db.models import F, QuerySet
from django.db.models.functions import Now

from analysis.engine import ModelError
from analysis.engine.fitting.pipeline import Progress
from analysis.models import Part, Run
from owlsite import __version__

from . import limits, parts
from .heartbeat import FAULT, Heartbeat, Stopped
from .jobs import is_waiting, job_of, rounds_of
from .outcome import finish_job, fit_model
from .sending import send

logger = logging.getLogger(__name__)


def execute(run_id: UUID | str) -> None:
    """Do whatever of the run is waiting. A message that comes twice, or after a cancel, does nothing."""
    while True:
        _step(run_id)
        parts.work_on(run_id)
        if not parts.wake_if_all_done(Run.objects.filter(id=run_id)):
            return


def _step(run_id: UUID | str) -> None:
    run = Run.objects.filter(id=run_id, state=Run.State.QUEUED).select_related("data_set").first()
    if run is None or is_waiting(run):
        return
    this_round = Run.objects.filter(id=run_id, rounds=run.rounds)
    waiting = this_round.filter(state=Run.State.QUEUED, attempts=run.attempts)
    if not waiting.update(state=Run.State.RUNNING, attempts=F("attempts") + 1, heartbeat_at=Now()):
        return
    # Once a run is given to another worker its attempt number moves on, and this one can write nothing more.
    own = this_round.filter(state=Run.State.RUNNING, attempts=run.attempts + 1)
    wanted = own.filter(cancel_requested=False)
    progress: dict[str, Any] = {"progress": run.progress, "message": "Starting"}
    allowance = limits.RunAllowance(run_id)
    with Heartbeat(wanted, lambda: dict(progress), allowance) as heartbeat:

        def report(share: float, words: str) -> None:
            heartbeat.check()
            progress.update(progress=max(share, progress["progress"]), message=words)

        outcome = _outcome(run, wanted, report)
    allowance.charge()
    if (
        outcome
        and wanted.update(**outcome, finished_at=Now(), software_version=__version__)
        and "result_json" in outcome
    ):
        run.parts.all().delete()
    own.update(state=Run.State.CANCELLED, message="", finished_at=Now())
    if outcome and run.group:
        for waiting_id in Run.objects.filter(group=run.group, state=Run.State.QUEUED).values_list("id", flat=True):
            send(waiting_id)


def _outcome(run: Run, wanted: QuerySet[Run], report: Progress) -> dict[str, Any] | None:
    """How the run ends, or None if it goes on to another round."""
    try:
        if run.kind == Run.Kind.FIT:
            text: str | None = fit_model(run, report)
        elif (text := _next_round(run, wanted, report)) is None:
            return None
    except Stopped:
        return {"state": Run.State.CANCELLED, "message": ""}
    except ModelError as error:
        return {"state": Run.State.FAILED, "message": str(error)}
    except MemoryError:
        return {"state": Run.State.FAILED, "message": limits.too_large()}
    except OperationalError:
        # The database is away or full. The run falls silent, and is tried again.
        raise
    except Exception:
        logger.exception("Run %s failed", run.id)
        return {"state": Run.State.FAILED, "message": FAULT}
    return {"state": Run.State.DONE, "progress": 1, "message": "", "result_json": text}


def _next_round(run: Run, wanted: QuerySet[Run], report: Progress) -> str | None:
    """The result, if there is no more to do."""
    job, done = job_of(run), rounds_of(run)
    job.tick = lambda: report(0, "Computing")
    if not (items := job.next_round(done)):
        return finish_job(run, job, done, report)
    share, words = job.progress(run.rounds, 0)
    with transaction.atomic():
        if wanted.update(
            rounds=F("rounds") + 1, attempts=0, heartbeat_at=None, sent_at=Now(), progress=share, message=words
        ):
            Part.objects.bulk_create(
                Part(run=run, round=run.rounds, position=at, items=json.dumps(own))
                for at, own in enumerate(parts.split(items, job.batch_size))
            )
    return None
