"""Child processes that restart when they die and never outlive their parent."""

import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from owlsite.environment import SetupError

GRACE_SECONDS = 8
"""How long a child has to stop when asked, before it is killed."""
QUICK_DEATH_SECONDS = 10
MAX_QUICK_DEATHS = 3
"""A child that dies this many times running, each soon after its start, is not started again."""


def _stop_if_orphaned(pid: int) -> subprocess.Popen[bytes]:
    """Start a shell that tells the process `pid` to stop when this one ends, even if this one is killed.

    The shell waits on a pipe, which the system closes then. Only Linux could do without it, by a parent-death signal.
    """
    command = ["/bin/sh", "-c", 'read -r _; kill "$0" 2>/dev/null', str(pid)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, process_group=0)


class Child:
    """A process run as `python -m` with the arguments in `module`. It inherits the file descriptors in `keep_open`."""

    def __init__(
        self, name: str, module: Sequence[str], keep_open: Sequence[int] = (), cwd: Path | None = None
    ) -> None:
        self.name = name
        # -P keeps the working folder off the path, where a folder named analysis would hide the package.
        self._command = [sys.executable, "-P", "-m", *module]
        self._keep_open = keep_open
        self._cwd = cwd
        self._quick_deaths = 0
        self._start()

    def _start(self) -> None:
        self._started = time.monotonic()
        # A group of its own keeps Ctrl-C from reaching the child twice, and lets its children be ended with it. It
        # stays in this session, since Linux may share the processor by session and ignore niceness between them.
        self._process = subprocess.Popen(
            self._command,
            stdin=subprocess.DEVNULL,
            cwd=self._cwd,
            pass_fds=self._keep_open,
            process_group=0,
        )
        self._watcher = _stop_if_orphaned(self._process.pid)

    def keep_alive(self) -> None:
        """Start the child again if it has died. Raises SetupError if it keeps dying."""
        if self._process.poll() is None:
            return
        self._kill_group()
        if time.monotonic() - self._started < QUICK_DEATH_SECONDS:
            self._quick_deaths += 1
        else:
            self._quick_deaths = 0
        if self._quick_deaths >= MAX_QUICK_DEATHS:
            raise SetupError(f"The {self.name} keeps stopping. Its messages above say why.")
        logging.getLogger(__name__).warning("The %s stopped, and is being started again.", self.name)
        self._start()

    def ask_to_stop(self) -> None:
        self._process.terminate()

    def finish(self) -> None:
        """Wait for a child that was asked to stop, and then kill whatever is left of it and its own children."""
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(GRACE_SECONDS)
        self._kill_group()
        self._process.wait()

    def _kill_group(self) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        # The child's id may now be given to another process, which the watcher must not stop.
        self._watcher.kill()
        self._watcher.communicate()
