"""Celery's pool, mended so that an idle worker stops at once and the death of a child blocks no other.

This leans on private parts of Celery and billiard. tests/owlsite/test_library_internals.py holds each of them.
"""

import logging
import os
import signal
import sys
from contextlib import suppress
from typing import Any

from billiard import pool, util
from billiard.process import active_children
from celery import signals
from celery.concurrency.asynpool import AsynPool
from celery.concurrency.prefork import TaskPool
from celery.worker import state

from . import pool_process, slots
from .locks import FileLock


def _with_our_initializer(options: dict[str, Any]) -> dict[str, Any]:
    """Return a pool's options, changed so that each of its processes starts in `pool_process.initialize`."""
    # The app is left out. Pickled for a spawned process, it would arrive there as a second app.
    _app, hostname = options["initargs"]
    return options | {"initializer": pool_process.initialize, "initargs": (hostname, slots.provided())}


class SharedPipePool(pool.Pool):
    """The pool on the SQLite broker. All children read one pipe, and an idle one holds its lock."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**_with_our_initializer(options))

    def _setup_queues(self) -> None:
        super()._setup_queues()  # type: ignore[misc]
        # billiard's own lock would stay taken if that child were killed, and block all the others.
        self._inqueue._rlock = FileLock()  # type: ignore[attr-defined]


class SeparatePipePool(AsynPool):
    """The pool on Redis. Each child has a pipe of its own."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**_with_our_initializer(options))


class Pool(TaskPool):
    """The pool that the worker is given. Celery picks one of these two kinds, to suit the broker."""

    BlockingPool = SharedPipePool
    Pool = SeparatePipePool

    def on_close(self) -> None:
        """End the worker at once if it is stopping and idle. Celery would spend about five seconds in fixed sleeps.

        Celery calls this once it takes no more messages. With a job in hand, it goes on to wait for that.
        """
        # From here on the pool replaces no child.
        super().on_close()
        if state.should_stop is None or state.reserved_requests:
            return
        signals.worker_shutdown.send(sender=self)
        # Otherwise the pool may report each child's end as a fault.
        logging.disable()
        for child in active_children():
            with suppress(ProcessLookupError):
                os.kill(child.pid, signal.SIGKILL)
            child.join()
        self._remove_semaphores()
        sys.stdout.flush()
        os._exit(state.should_stop)

    def _remove_semaphores(self) -> None:
        """Remove the pool's semaphores. A spawned pool's have names, and would stay until the machine restarts."""
        # The pool's own finalizer is the slow shutdown.
        self._pool._terminate.cancel()  # type: ignore[attr-defined]
        util._run_finalizers(0)  # type: ignore[attr-defined]
