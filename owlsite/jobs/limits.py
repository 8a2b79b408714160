"""How long a job may keep workers busy, and how much memory each of its processes may take."""

import os
import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path

from django.conf import settings

from owlsite.processes import slots

_LINUX_MEMORY_STATUS = Path("/proc/self/statm")


def out_of_memory_message() -> str:
    return (
        f"It needed more than the limit of {settings.RUN_MEMORY_MB:,.0f} MB of memory. Make it smaller, or ask your "
        "administrator to raise OWLSITE_RUN_MEMORY_MB."
    )


def _out_of_time_message() -> str:
    return (
        f"It took more than the limit of {settings.RUN_MINUTES:g} minutes of workers' time. Make it smaller, "
        "or ask your administrator to raise OWLSITE_RUN_MINUTES."
    )


def _megabytes_in_use() -> float:
    """Return this process's resident memory or, where the system does not tell that, its peak."""
    if _LINUX_MEMORY_STATUS.exists():
        resident_pages = int(_LINUX_MEMORY_STATUS.read_text().split()[1])
        return resident_pages * os.sysconf("SC_PAGE_SIZE") / 1e6
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # macOS counts in bytes, and other systems in kilobytes.
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


class Limits:
    """Watches the time and memory of one attempt.

    `fail` records that the job has failed, given the message. `seconds_used` is the time that the job has had before.
    """

    def __init__(self, fail: Callable[[str], object], seconds_used: float = 0) -> None:
        self._fail = fail
        self._seconds_used = seconds_used
        self._started = time.monotonic()

    def fail_if_passed(self) -> bool:
        """Fail the job if it has passed a limit, and return whether it has."""
        seconds = self._seconds_used + time.monotonic() - self._started
        if seconds > 60 * settings.RUN_MINUTES:
            self._fail(_out_of_time_message())
            return True
        if slots.in_worker() and _megabytes_in_use() > settings.RUN_MEMORY_MB:
            self._fail(out_of_memory_message())
            return True
        return False
