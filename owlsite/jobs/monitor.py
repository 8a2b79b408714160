"""The thread that, every few seconds, reports that a worker is alive, sweeps for lost jobs and fills a free slot."""

import logging
import os
import threading
import time
from collections.abc import Callable

from django.conf import settings
from django.db import Error

from owlsite.processes import slots

from . import turns
from .connections import heartbeat_connection, use_in_this_thread
from .registry import registered_jobs

REPORT_SECONDS = 2
SWEEP_SECONDS = 6

logger = logging.getLogger(__name__)


class WorkerMonitor(threading.Thread):
    """Runs in the worker's main process, so it goes on while every child is busy.

    Its processor time comes out of theirs, so it does little. `report_alive` writes that this worker is alive.
    """

    def __init__(self, report_alive: Callable[[], None]) -> None:
        super().__init__(daemon=True)
        self._report_alive = report_alive
        self._next_sweep_at = 0.0
        self._stopping = threading.Event()
        self._busy = threading.Lock()
        self._connection = heartbeat_connection()
        os.register_at_fork(
            before=self._pause_for_fork, after_in_parent=self._busy.release, after_in_child=self._busy.release
        )

    def _pause_for_fork(self) -> None:
        """Celery forks to replace a dead child, which must not inherit an open connection or a held lock."""
        self._busy.acquire()
        self._connection.close()

    def run(self) -> None:
        use_in_this_thread(self._connection)
        while True:
            with self._busy:
                self._do_one_round()
            if self._stopping.wait(REPORT_SECONDS):
                break
        self._connection.close()

    def stop(self) -> None:
        self._stopping.set()
        self.join()

    def _do_one_round(self) -> None:
        try:
            self._report_alive()
            self._sweep_if_due()
            if slots.any_is_free():
                turns.wake_next()
        except Error as error:
            logger.warning("The worker cannot reach the database: %s", type(error).__name__)
            self._connection.close()
        except Exception:
            logger.exception("A sweep failed")

    def _sweep_if_due(self) -> None:
        if time.monotonic() < self._next_sweep_at:
            return
        # A site that takes a worker for dead sooner than usual also sweeps more often.
        interval = min(settings.RUN_STALE_SECONDS / 5, SWEEP_SECONDS)
        self._next_sweep_at = time.monotonic() + interval
        for job in registered_jobs():
            job.sweep()
