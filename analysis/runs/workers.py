"""Which workers are alive. Each keeps a row of the Worker table fresh, from its `WorkerMonitor`."""

import os
import socket
from contextlib import suppress
from datetime import timedelta

from django.db import Error
from django.db.models import QuerySet
from django.db.models.functions import Now

from analysis.models import Worker
from owlsite.jobs.registry import sees_uploads
from owlsite.processes import slots

ALIVE_FOR = timedelta(seconds=10)
"""How long after its last report a worker counts as alive."""


def alive() -> QuerySet[Worker]:
    return Worker.objects.filter(seen_at__gte=Now() - ALIVE_FOR)


def name_of_this_worker() -> str:
    return f"{socket.gethostname()}:{os.getpid()}"


def report_alive(name: str) -> None:
    """Renew the worker's row. A worker that has none yet first clears away those of dead workers."""
    status = {"seen_at": Now(), "slots": slots.count(), "has_files": sees_uploads()}
    if not Worker.objects.filter(name=name).update(**status):
        Worker.objects.filter(seen_at__lt=Now() - ALIVE_FOR).delete()
        Worker.objects.create(name=name, **status)


def sign_off(name: str) -> None:
    """Remove the row of a worker that is stopping, if the database can be reached."""
    with suppress(Error):
        Worker.objects.filter(name=name).delete()
