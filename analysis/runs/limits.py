"""How long a run may keep workers busy, and how much memory each of its processes may take."""

import os
import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path
from uuid import UUID

from django.conf import settings
from django.db.models import F
from django.db.models.functions import Now

from analysis.models import Run
from owlsite.processes import slots

_STATUS = Path("/proc/self/statm")


def too_large() -> str:
    return (
        f"It needed more than the limit of {settings.RUN_MEMORY_MB:,.0f} MB of memory. Make it smaller, or ask your "
        "administrator to raise OWLSITE_RUN_MEMORY_MB."
    )


def _megabytes() -> float:
    """In use by this process; where the system does not say, the most that it has used."""
    if _STATUS.exists():
        return int(_STATUS.read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


class Allowance:
    """For one piece of work. `end` records that it has failed, and why."""

    def __init__(self, end: Callable[[str], object], used: float = 0) -> None:
        self.end, self._used, self._began = end, used, time.monotonic()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    def broken(self) -> str:
        """Why the work must stop, if it must."""
        if self._used + self.seconds > 60 * settings.RUN_MINUTES:
            return (
                f"It took more than the limit of {settings.RUN_MINUTES:g} minutes of workers' time. Make it smaller, "
                "or ask your administrator to raise OWLSITE_RUN_MINUTES."
            )
        return too_large() if slots.count() and _megabytes() > settings.RUN_MEMORY_MB else ""


class RunAllowance(Allowance):
    """Time in the queue does not count, and the time of all of a run's workers adds up."""

    def __init__(self, run_id: UUID | str) -> None:
        self._run = Run.objects.filter(id=run_id)
        super().__init__(self._fail, self._run.values_list("seconds_used", flat=True).get())

    def _fail(self, why: str) -> None:
        """The run's other workers stop when they next look."""
        active = self._run.filter(state__in=[Run.State.QUEUED, Run.State.RUNNING])
        active.update(state=Run.State.FAILED, message=why, finished_at=Now(), cancel_requested=True)

    def charge(self) -> None:
        self._run.update(seconds_used=F("seconds_used") + self.seconds)
