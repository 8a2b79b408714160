"""Setting up one process of a worker's pool.

billiard forks these on Linux, so that they inherit all that the worker has set up. On macOS it spawns them: each is a
new interpreter, and must repeat that set-up. So this module loads neither Django nor the Celery app when imported.
"""

import logging
import os
import resource
from collections.abc import Sequence
from contextlib import suppress

import billiard
import django
from celery import signals
from celery.concurrency.prefork import process_initializer

from . import running, slots
from .locks import FileLock

NICENESS = 10
CEILING_MARGIN_MB = 2000


class _StandInWorker:
    """The sender of worker_init in a spawned process. Celery's Django support asks it only what kind its pool is."""

    pool_cls = "prefork"


def set_up_interpreter() -> None:
    """Do what the worker's main process and a spawned one both need before Celery starts in them."""
    django.setup()
    running.announce()
    logging.captureWarnings(True)
    # With a receiver here, Celery leaves Django's logging as it is, which keeps locations out of the log.
    signals.setup_logging.connect(lambda **_: None, weak=False)


def initialize(hostname: str, slot_locks: Sequence[FileLock]) -> None:
    """Run first in each process of the pool, in place of Celery's own initializer, which it calls."""
    from owlsite.celery import app

    is_spawned = billiard.get_start_method() != "fork"
    if is_spawned:
        set_up_interpreter()
        slots.provide(slot_locks)
    _limit_resources()
    process_initializer(app, hostname)
    if is_spawned:
        # Celery sends this only in the main process. It loads the engine, and has the database connection closed after
        # each task. Without that, a connection that the database had dropped would fail every later task.
        signals.worker_init.send(sender=_StandInWorker)


def _limit_resources() -> None:
    """Lower this process's priority, so that pages come first, and put a hard ceiling on its memory."""
    from django.conf import settings

    if not settings.WORKERS_ARE_URGENT:
        os.nice(NICENESS)
    # The heartbeat holds a job to its memory limit. This ceiling is for one leap that is too quick for the heartbeat.
    ceiling_bytes = int((2 * settings.RUN_MEMORY_MB + CEILING_MARGIN_MB) * 1e6)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_DATA, (ceiling_bytes, ceiling_bytes))
