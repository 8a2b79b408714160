"""Carrying out a run on a worker. No transaction is open during the work.

A fit is one step. Other runs go in rounds: one step plans a round's parts, any number of workers do those, and whoever
finishes the last one takes the next step. Between steps the run is running with no heartbeat of its own. An analysis
stays queued until the runs that it builds on have ended.
"""

import json
from collections.abc import Iterator
from datetime import datetime

from django.db import transaction
from django.db.models import F, Q, QuerySet
from django.db.models.functions import Now

from analysis.engine import ModelError
from analysis.engine.fitting.pipeline import Progress
from analysis.engine.jobs import Item, Job
from analysis.models import Part, Run
from owlsite import __version__
from owlsite.jobs import Attempt, Changes, Heartbeat, Key, StandardJob
from owlsite.jobs.heartbeat import RowHeartbeat
from owlsite.jobs.standard import not_sent_lately, worker_stopped_message

from . import limits, parts, queueing
from .jobs import is_waiting, job_of, rounds_of
from .outcome import finish_job, fit_model


class RunJob(StandardJob[Run]):
    """An attempt is one step of a run. A message also brings the worker to help with the run's parts."""

    task = "owlsite.run"
    model = Run
    title = "Runs"
    expected_errors = (ModelError,)
    gave_up_message = worker_stopped_message("while fitting it")

    # Attempts are counted afresh in each round, so only the two numbers together identify one.
    pinned_fields = ("rounds",)
    on_retry = {**StandardJob.on_retry, "message": "Its worker stopped; trying again"}
    on_cancel = {**StandardJob.on_cancel, "message": "", "finished_at": Now()}
    on_done = {**StandardJob.on_done, "message": "", "finished_at": Now()}

    def on_failure(self, message: str) -> Changes:
        return {**super().on_failure(message), "finished_at": Now()}

    def needs_slot(self, key: Key) -> bool:
        run = self.rows(self.queued | self.running, pk=key).first()
        return run is not None and queueing.is_long(run)

    def waiting_for_slot(self) -> Iterator[tuple[Key, datetime | None]]:
        for run in queueing.runs_waiting_for_slot():
            yield run.id, run.sent_at

    def find(self, key: Key) -> Run | None:
        run = self.rows(self.queued, pk=key).select_related("data_set").first()
        if run is None or is_waiting(run):
            return None
        return run

    def execute(self, key: Key) -> None:
        """Do whatever of the run is waiting: its next step, that step's parts, and so on."""
        while True:
            self.take_step(key)
            parts.work_on(str(key), call_another_worker=self.send)
            if not parts.queue_next_step(str(key)):
                return

    def take_step(self, key: Key) -> None:
        super().execute(key)

    def heartbeat(self, attempt: Attempt[Run]) -> Heartbeat:
        return RowHeartbeat(_still_wanted(attempt), limits.limits_of(attempt.row.id))

    def work(self, attempt: Attempt[Run], heartbeat: Heartbeat) -> Changes | None:
        """Make the run's result, or else plan its next round and return None."""
        run = attempt.row
        report = _progress_reporter(run, heartbeat)
        report(0, "Starting")
        if run.kind == Run.Kind.FIT:
            return {**self.on_done, "result_json": fit_model(run, report)}

        engine_job = job_of(run)
        finished_rounds = rounds_of(run)
        engine_job.tick = lambda: report(0, "Computing")
        items = engine_job.next_round(finished_rounds)
        if items:
            _start_round(attempt, engine_job, items)
            return None
        return {**self.on_done, "result_json": finish_job(run, engine_job, finished_rounds, report)}

    def record(self, attempt: Attempt[Run], outcome: Changes | None) -> None:
        run = attempt.row
        limits.charge(run.id, attempt.seconds)
        if outcome:
            is_recorded = _still_wanted(attempt).update(**outcome, software_version=__version__)
            if is_recorded and "result_json" in outcome:
                run.parts.all().delete()
        # The attempt still holds the run only if a request to cancel kept it from writing.
        attempt.held.update(**self.on_cancel)
        if outcome and run.group:
            # An analysis that was launched with this run may have been waiting for it to end.
            for waiting_id in self.rows(self.queued, group=run.group).values_list("id", flat=True):
                self.send(waiting_id)

    def cancel(self, rows: QuerySet[Run]) -> None:
        """End at once the runs that no worker holds. Any other ends when its worker sees the flag, within a second."""
        rows.filter(self.queued | self.running).update(cancel_requested=True)
        super().cancel(rows.filter(self.queued | Q(heartbeat_at=None)))

    def recover(self) -> None:
        died_before_cancelling = self.abandoned().filter(cancel_requested=True)
        if died_before_cancelling.exists():
            died_before_cancelling.update(**self.on_cancel)
        super().recover()
        parts.PartJob().recover()

    def undelivered(self) -> QuerySet[Run]:
        return self.rows(self.queued | parts.BETWEEN_STEPS, not_sent_lately()).order_by("created_at")


JOB = RunJob()
execute = JOB.execute


def _still_wanted(attempt: Attempt[Run]) -> QuerySet[Run]:
    """Match the run while the attempt holds it and nobody has asked to cancel it."""
    return attempt.held.filter(cancel_requested=False)


def _progress_reporter(run: Run, heartbeat: Heartbeat) -> Progress:
    """Return the engine's callback for progress. The share that it shows never goes down."""
    highest_share = run.progress

    def report(share: float, message: str) -> None:
        nonlocal highest_share
        highest_share = max(share, highest_share)
        heartbeat.report(highest_share, message=message)

    return report


def _start_round(attempt: Attempt[Run], engine_job: Job, items: list[Item]) -> None:
    """Store the items as parts for any worker to claim, and let go of the run until they are done."""
    run = attempt.row
    share, message = engine_job.progress(run.rounds, 0)
    with transaction.atomic():
        is_wanted = _still_wanted(attempt).update(
            rounds=F("rounds") + 1, attempts=0, heartbeat_at=None, sent_at=Now(), progress=share, message=message
        )
        if is_wanted:
            Part.objects.bulk_create(
                Part(run=run, round=run.rounds, position=position, items=json.dumps(batch))
                for position, batch in enumerate(parts.split(items, engine_job.batch_size))
            )
