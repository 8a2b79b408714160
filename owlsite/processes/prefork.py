"""Celery's pool, mended so that an idle worker stops at once and the death of a child blocks no other."""

import fcntl
import logging
import os
import signal
import sys
import tempfile
from contextlib import suppress

from billiard import pool
from billiard.process import active_children
from celery import signals
from celery.concurrency.prefork import TaskPool
from celery.worker import state


class _Lock:
    """Between processes. Unlike a semaphore, it is free again when its holder is killed."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115

    def acquire(self) -> None:
        fcntl.lockf(self._file, fcntl.LOCK_EX)

    def release(self, *exception: object) -> None:
        fcntl.lockf(self._file, fcntl.LOCK_UN)

    __enter__, __exit__ = acquire, release


class _SharedPipes(pool.Pool):
    """On the SQLite broker, all children read one pipe, and an idle one holds its lock."""

    def _setup_queues(self) -> None:
        super()._setup_queues()  # type: ignore[misc]
        self._inqueue._rlock = _Lock()  # type: ignore[attr-defined]


class Pool(TaskPool):
    BlockingPool = _SharedPipes

    def on_close(self) -> None:
        """Celery calls this once it takes no more messages. With a job in hand, it goes on to wait for that.

        With none, it would spend about five seconds in fixed sleeps.
        """
        if state.should_stop is None or state.reserved_requests:
            return super().on_close()
        signals.worker_shutdown.send(sender=self)
        # Otherwise the pool may report each child's end as a fault.
        logging.disable()
        for child in active_children():
            with suppress(ProcessLookupError):
                os.kill(child.pid, signal.SIGKILL)
            child.join()
        sys.stdout.flush()
        os._exit(state.should_stop)
