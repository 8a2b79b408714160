"""What a worker does beside its work: say that it is alive, look whether it should stop, and hold it to its limits."""

import os
import threading
import time
from collections.abc import Callable
from types import TracebackType
from typing import Any, Self

from django.db import Error, connection
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models import QuerySet
from django.db.models.functions import Now

from owlsite.processes import slots

from .database import borrow
from .limits import Allowance

BEAT_SECONDS = 0.5
GRACE_SECONDS = 5
MAX_ATTEMPTS = 3
FAULT = "The fit met a fault in Owlsite. The worker's log has the details."


class Stopped(Exception):
    """The run was cancelled, given to another worker, or ended at a limit."""


class Heartbeat(threading.Thread):
    """Writes `fields()` to the `wanted` row, so that the work never waits for the database. No such row means stop.

    It uses the `database` that it is lent, and leaves that open; or else a connection of its own.
    """

    def __init__(
        self,
        wanted: QuerySet[Any],
        fields: Callable[[], dict[str, Any]],
        allowance: Allowance,
        database: BaseDatabaseWrapper | None = None,
    ) -> None:
        super().__init__(daemon=True)
        self._wanted, self._fields, self._allowance, self._lent = wanted, fields, allowance, database
        self._must_stop = False
        self._finished = threading.Event()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._finished.set()
        self.join()

    def check(self) -> None:
        if self._must_stop:
            raise Stopped

    def run(self) -> None:
        if self._lent:
            borrow(self._lent)
        ended_at = None
        while not self._finished.wait(BEAT_SECONDS):
            try:
                if not ended_at and (why := self._allowance.broken()):
                    self._allowance.end(why)
                    ended_at = time.monotonic()
                self._must_stop = bool(ended_at) or not self._wanted.update(heartbeat_at=Now(), **self._fields())
            except Error:
                connection.close()
            # Compiled code cannot be interrupted. Celery replaces the process.
            if ended_at and time.monotonic() - ended_at > GRACE_SECONDS and slots.count():
                os._exit(1)
        if not self._lent:
            connection.close()
