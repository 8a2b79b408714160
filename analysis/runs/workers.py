"""Which workers are alive. Each reports in, and sweeps for lost runs, every few seconds."""

import logging
import os
import socket
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import timedelta

from django.conf import settings
from django.db import DatabaseError, connection
from django.db.models import QuerySet
from django.db.models.functions import Now

from analysis.models import Worker
from owlsite.processes import slots

REPORT_SECONDS = 2
ALIVE_FOR = timedelta(seconds=10)

logger = logging.getLogger(__name__)


def alive() -> QuerySet[Worker]:
    return Worker.objects.filter(seen_at__gte=Now() - ALIVE_FOR)


def has_files() -> bool:
    """Whether this machine sees the site's uploads. Runs need none; imports and habitat do."""
    return connection.vendor == "sqlite" or (settings.MEDIA_ROOT / settings.FILES_MARKER).exists()


class Keeper(threading.Thread):
    """Runs in the worker's main process, so it goes on while every child is busy."""

    def __init__(self, sweeps: Sequence[Callable[[], None]]) -> None:
        super().__init__(daemon=True)
        self._sweeps = sweeps
        self._row = f"{socket.gethostname()}:{os.getpid()}"
        self._stopping = threading.Event()
        self._busy = threading.Lock()
        # Celery forks to replace a dead child, which must not inherit an open connection or a held lock.
        os.register_at_fork(
            before=self._busy.acquire, after_in_parent=self._busy.release, after_in_child=self._busy.release
        )

    def run(self) -> None:
        while True:
            with self._busy:
                try:
                    self._report()
                except DatabaseError as error:
                    logger.warning("The worker cannot reach the database: %s", type(error).__name__)
                except Exception:
                    logger.exception("A sweep failed")
                finally:
                    connection.close()
            if self._stopping.wait(REPORT_SECONDS):
                return

    def _report(self) -> None:
        now = {"seen_at": Now(), "slots": slots.count(), "has_files": has_files()}
        if not Worker.objects.filter(name=self._row).update(**now):
            Worker.objects.filter(seen_at__lt=Now() - ALIVE_FOR).delete()
            Worker.objects.create(name=self._row, **now)
        for sweep in self._sweeps:
            sweep()

    def sign_off(self) -> None:
        self._stopping.set()
        self.join()
        with suppress(DatabaseError):
            Worker.objects.filter(name=self._row).delete()
