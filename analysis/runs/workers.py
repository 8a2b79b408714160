"""Which workers are alive. Each reports in, and sweeps for lost runs, every few seconds."""

import logging
import os
import socket
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import timedelta

from django.conf import settings
from django.db import Error, connection
from django.db.models import QuerySet
from django.db.models.functions import Now

from analysis.models import Worker
from owlsite.processes import slots

from .database import borrow, lendable

REPORT_SECONDS, SWEEP_SECONDS = 2, 6
ALIVE_FOR = timedelta(seconds=10)

logger = logging.getLogger(__name__)


def alive() -> QuerySet[Worker]:
    return Worker.objects.filter(seen_at__gte=Now() - ALIVE_FOR)


def has_files() -> bool:
    """Whether this machine sees the site's uploads. Runs need none; imports and habitat do."""
    return connection.vendor == "sqlite" or (settings.MEDIA_ROOT / settings.FILES_MARKER).exists()


class Keeper(threading.Thread):
    """Runs in the worker's main process, so it goes on while every child is busy, and takes its time from theirs."""

    def __init__(self, after_report: Callable[[], None], sweeps: Sequence[Callable[[], None]]) -> None:
        super().__init__(daemon=True)
        self._after_report, self._sweeps, self._sweep_due = after_report, sweeps, 0.0
        self._row = f"{socket.gethostname()}:{os.getpid()}"
        self._stopping = threading.Event()
        self._busy = threading.Lock()
        self._database = lendable()
        os.register_at_fork(before=self._pause, after_in_parent=self._busy.release, after_in_child=self._busy.release)

    def _pause(self) -> None:
        """Celery forks to replace a dead child, which must not inherit an open connection or a held lock."""
        self._busy.acquire()
        self._database.close()

    def run(self) -> None:
        borrow(self._database)
        while True:
            with self._busy:
                try:
                    self._report()
                    self._sweep_if_due()
                    self._after_report()
                except Error as error:
                    logger.warning("The worker cannot reach the database: %s", type(error).__name__)
                    self._database.close()
                except Exception:
                    logger.exception("A sweep failed")
            if self._stopping.wait(REPORT_SECONDS):
                break
        self._database.close()

    def _report(self) -> None:
        now = {"seen_at": Now(), "slots": slots.count(), "has_files": has_files()}
        if not Worker.objects.filter(name=self._row).update(**now):
            Worker.objects.filter(seen_at__lt=Now() - ALIVE_FOR).delete()
            Worker.objects.create(name=self._row, **now)

    def _sweep_if_due(self) -> None:
        if time.monotonic() >= self._sweep_due:
            self._sweep_due = time.monotonic() + min(settings.RUN_STALE_SECONDS / 5, SWEEP_SECONDS)
            for sweep in self._sweeps:
                sweep()

    def sign_off(self) -> None:
        self._stopping.set()
        self.join()
        with suppress(Error):
            Worker.objects.filter(name=self._row).delete()
