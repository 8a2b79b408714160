"""How work under way shows that it is alive, reports its progress, and learns that it should stop."""

import os
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

from django.db import Error, connection
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models import QuerySet
from django.db.models.functions import Now

from owlsite.processes import slots

from .connections import use_in_this_thread
from .limits import Limits

BEAT_SECONDS = 0.5
FILE_BEAT_SECONDS = 0.3
GRACE_SECONDS = 5
"""How long work that has passed a limit is given to stop, before its process is ended."""


class Stopped(Exception):
    """The job was cancelled, given to another worker, or ended at a limit."""


class Heartbeat:
    """The context in which a job's work is done. This base class writes nothing, which suits brief work."""

    def __init__(self) -> None:
        self._must_stop = False
        self._reported: dict[str, Any] = {}
        self._read_progress: Callable[[], dict[str, Any]] = self._reported.copy

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        pass

    def check(self) -> None:
        """Raise Stopped if the work is no longer wanted."""
        if self._must_stop:
            raise Stopped

    def report(self, share: float, **columns: Any) -> None:
        """Note the share of the work that is done, from 0 to 1, and any other columns to show. It may raise Stopped."""
        self.check()
        self._reported.update(progress=share, **columns)

    def follow(self, read_progress: Callable[[], dict[str, Any]]) -> None:
        """Have each beat call `read_progress` for the columns to write, for work that does not `report`."""
        self._read_progress = read_progress


class RowHeartbeat(Heartbeat):
    """Writes the time and the progress to the job's row from a thread, so that the work never waits for the database.

    The work is told to stop when `wanted` no longer matches the row, or when it passes its limits. The thread uses
    `shared_connection` and leaves it open, or else opens and closes a connection of its own.
    """

    def __init__(
        self, wanted: QuerySet[Any], limits: Limits, shared_connection: BaseDatabaseWrapper | None = None
    ) -> None:
        super().__init__()
        self._wanted = wanted
        self._limits = limits
        self._shared_connection = shared_connection
        self._passed_limit_at: float | None = None
        self._work_ended = threading.Event()
        self._thread = threading.Thread(target=self._keep_beating, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._work_ended.set()
        self._thread.join()

    def _keep_beating(self) -> None:
        if self._shared_connection:
            use_in_this_thread(self._shared_connection)
        while not self._work_ended.wait(BEAT_SECONDS):
            if self._passed_limit_at is not None:
                self._exit_after_grace(self._passed_limit_at)
                continue
            try:
                self._beat()
            except Error:
                # The next beat opens a new connection.
                connection.close()
        if not self._shared_connection:
            connection.close()

    def _beat(self) -> None:
        if self._limits.fail_if_passed():
            self._passed_limit_at = time.monotonic()
            self._must_stop = True
            return
        is_wanted = self._wanted.update(heartbeat_at=Now(), **self._read_progress())
        self._must_stop = not is_wanted

    def _exit_after_grace(self, passed_limit_at: float) -> None:
        """End a worker's process if the work goes on, since compiled code cannot be interrupted. Celery replaces it."""
        if slots.in_worker() and time.monotonic() - passed_limit_at > GRACE_SECONDS:
            os._exit(1)


class FileHeartbeat(Heartbeat):
    """Writes each reported share to a file, whose time of last change shows that the work is alive.

    It is for work that is one long transaction. On SQLite that holds up every other write, a heartbeat's included.
    """

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path
        self._written_at = 0.0

    def __enter__(self) -> Self:
        self.report(0)
        return self

    def report(self, share: float, **columns: Any) -> None:
        if time.monotonic() - self._written_at > FILE_BEAT_SECONDS:
            self._written_at = time.monotonic()
            self._path.write_text(f"{share:.3f}")

    def last_share(self) -> float:
        """Return the share that the work last reported, in whichever process, or 0 if there is none to read."""
        try:
            return float(self._path.read_text())
        except (OSError, ValueError):
            return 0

    def is_silent_for(self, seconds: float) -> bool:
        try:
            return time.time() - self._path.stat().st_mtime > seconds
        except FileNotFoundError:
            return True

    def remove(self) -> None:
        self._path.unlink(missing_ok=True)
