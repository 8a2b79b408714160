"""Celery's pool, mended so that an idle worker stops at once and the death of a child blocks no other.

This leans on private parts of Celery and billiard. tests/owlsite/test_library_internals.py holds each of them.
"""

import logging
import os
import signal
import sys
import time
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

STALL_SECONDS = 20
"""After a child is killed, a pool that starts none of its waiting jobs for this long is taken to be stuck."""

logger = logging.getLogger(__name__)


def _with_our_initializer(options: dict[str, Any]) -> dict[str, Any]:
    """Return a pool's options, changed so that each of its processes starts in `pool_process.initialize`."""
    # The app is left out. Pickled for a spawned process, it would arrive there as a second app.
    _app, hostname = options["initargs"]
    return options | {"initializer": pool_process.initialize, "initargs": (hostname, slots.provided())}


def _kill_children() -> None:
    for child in active_children():
        assert child.pid
        with suppress(ProcessLookupError):
            os.kill(child.pid, signal.SIGKILL)
        child.join()


class SharedPipePool(pool.Pool):
    """The pool on the SQLite broker. All children read one pipe, and an idle one holds its lock."""

    def __init__(self, **options: Any) -> None:
        self._has_lost_a_child = False
        self._last_moved = time.monotonic()
        super().__init__(**_with_our_initializer(options))

    def _setup_queues(self) -> None:
        super()._setup_queues()  # type: ignore[misc]
        # billiard's own lock would stay taken if that child were killed, and block all the others.
        self._inqueue._rlock = FileLock()  # type: ignore[attr-defined]

    def _repopulate_pool(self, exitcodes: list[int]) -> None:
        """Replace the children that have ended. billiard calls this about once a second."""
        super()._repopulate_pool(exitcodes)  # type: ignore[misc]
        if any(code not in (pool.EX_OK, pool.EX_RECYCLE) for code in exitcodes):
            self._has_lost_a_child = True
        self._end_worker_if_stuck()

    def _end_worker_if_stuck(self) -> None:
        """A child that is killed halfway through a message leaves a shared pipe unusable. Only a new worker mends that.

        No job is running when this ends the worker, and `owlsite serve` starts another.
        """
        is_waiting = self._has_lost_a_child and state.reserved_requests and not state.active_requests
        if not is_waiting:
            self._last_moved = time.monotonic()
        elif time.monotonic() - self._last_moved > STALL_SECONDS:
            logger.error("The worker has started no job since one of its processes was killed, so it is ending.")
            _kill_children()
            os._exit(1)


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
        _kill_children()
        self._remove_semaphores()
        sys.stdout.flush()
        os._exit(state.should_stop)

    def _remove_semaphores(self) -> None:
        """Remove the pool's semaphores. A spawned pool's have names, and would stay until the machine restarts."""
        # The pool's own finalizer is the slow shutdown.
        self._pool._terminate.cancel()  # type: ignore[attr-defined]
        util._run_finalizers(0)  # type: ignore[attr-defined]
