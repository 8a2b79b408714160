"""What Celery calls. Loaded only by workers. A message names a row, and any message may come twice or never."""

import time
from collections.abc import Callable
from typing import Any

from celery import shared_task, signals

from analysis.models import Measurement, Routine, Run
from analysis.reporting import thresholds
from analysis.runs import chores, measuring, queueing, recovery, routine, sending, tallying, workers
from analysis.runs.execute import execute
from owlsite import celery
from owlsite.processes import slots
from surveys.imports import jobs

from .engine.fitting.pipeline import warm_up

PAUSE_SECONDS = 0.02


def _in_a_slot(task: str, work: Callable[[str], None], key: str, hops: int, can_do: bool = True) -> None:
    with slots.taken() as is_taken:
        if is_taken and can_do:
            work(key)
    if is_taken and can_do:
        queueing.wake_next(workers.has_files())
    elif hops < 2 * (workers.alive().count() - 1):
        # Another worker may have room. If none has, the first to finish something sends for this again.
        time.sleep(PAUSE_SECONDS)
        celery.send(task, key, hops=hops + 1)


@shared_task(name=sending.TASK)
def _run(key: str, hops: int = 0) -> None:
    if run := Run.objects.filter(id=key, state__in=[Run.State.QUEUED, Run.State.RUNNING]).first():
        _in_a_slot(sending.TASK, execute, key, hops) if queueing.is_long(run) else execute(key)


def _on_files(task: str, work: Callable[[str], None]) -> None:
    @shared_task(name=task)
    def call(key: str, hops: int = 0) -> None:
        _in_a_slot(task, work, key, hops, workers.has_files())


_on_files(jobs.TASK, jobs.execute)
_on_files(Measurement.TASK, measuring.execute)
_on_files(Routine.TASK, routine.execute)
shared_task(name=tallying.TASK)(tallying.execute)
shared_task(name=thresholds.TASK)(thresholds.notify)


def _use_a_free_slot() -> None:
    with slots.taken() as is_free:
        pass
    if is_free:
        queueing.wake_next(workers.has_files())


def _sweep_imports() -> None:
    """An import's heartbeat is a file."""
    if workers.has_files():
        jobs.sweep()


@signals.worker_init.connect
def _load_engine(**kwargs: Any) -> None:
    """Before the children are forked, so that no fit waits for compilation."""
    warm_up()


@signals.worker_ready.connect
def _start_keeper(**kwargs: Any) -> None:
    keeper = workers.Keeper(_use_a_free_slot, [recovery.sweep, _sweep_imports, chores.sweep, thresholds.sweep])
    keeper.start()
    signals.worker_shutdown.connect(lambda **_: keeper.sign_off(), weak=False)
