"""What Celery calls: a task for each registered kind of job, and a worker's start and end. Only workers load this."""

import time
from typing import Any

from celery import shared_task, signals

from analysis.engine.fitting.pipeline import warm_up
from analysis.runs import workers
from owlsite import celery
from owlsite.jobs import BackgroundJob, turns
from owlsite.jobs.monitor import WorkerMonitor
from owlsite.jobs.registry import can_do_here, registered_jobs
from owlsite.processes import slots

HOP_PAUSE_SECONDS = 0.02
"""Keeps a message that no worker has room for from spinning between them."""
HOPS_PER_OTHER_WORKER = 2


def _handle_message(job: BackgroundJob[Any], key: str, hops: int) -> None:
    """Do the job that a message names, or pass the message on. `hops` is how often it has been passed on already."""
    if not can_do_here(job):
        _pass_on(job, key, hops)
    elif not job.needs_slot(key):
        job.execute(key)
    elif _execute_in_slot(job, key):
        turns.wake_next()
    else:
        _pass_on(job, key, hops)


def _execute_in_slot(job: BackgroundJob[Any], key: str) -> bool:
    """Do the job if one of this worker's slots is free, and return whether one was."""
    with slots.taken() as has_slot:
        if has_slot:
            job.execute(key)
    return has_slot


def _pass_on(job: BackgroundJob[Any], key: str, hops: int) -> None:
    """Send the message again for another worker to take, or drop it once it has been round them all twice.

    The job's row stays queued, and the first worker to finish something sends for it with `turns.wake_next`.
    """
    other_workers = workers.alive().count() - 1
    if hops < HOPS_PER_OTHER_WORKER * other_workers:
        time.sleep(HOP_PAUSE_SECONDS)
        celery.send(job.task, key, hops=hops + 1)


def _define_task(job: BackgroundJob[Any]) -> None:
    @shared_task(name=job.task)
    def task(key: str, hops: int = 0) -> None:
        _handle_message(job, key, hops)


for _job in registered_jobs():
    _define_task(_job)


@signals.worker_init.connect
def _load_engine(**kwargs: Any) -> None:
    """Compile the engine before the children are forked, so that no fit waits for that."""
    warm_up()


@signals.worker_ready.connect
def _start_monitor(**kwargs: Any) -> None:
    name = workers.name_of_this_worker()
    monitor = WorkerMonitor(report_alive=lambda: workers.report_alive(name))
    monitor.start()

    def sign_off(**kwargs: Any) -> None:
        monitor.stop()
        workers.sign_off(name)

    signals.worker_shutdown.connect(sign_off, weak=False)
