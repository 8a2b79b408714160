"""How the site is doing, for the Status page and `owlsite status`.

An administrator may have no role in a study area, so nothing here quotes a record or a run's name.
"""

import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from django.conf import settings
from django.db import connection
from django.db.models import Count, Min
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone

from analysis.models import Run, Worker
from analysis.runs import workers
from owlsite import __version__
from owlsite.accounts.access import administrators_only
from owlsite.celery import broker_is_up
from owlsite.jobs.registry import registered_jobs
from owlsite.jobs.standard import FAULT_MESSAGE

from .models import Backup

BACKUP_DAYS = 7
FAILED_DAYS = 7
MOST_FAILED = 20
LEAST_FREE_BYTES = 1_000_000_000
LONGEST_WAIT = timedelta(hours=1)
_SITE_FAILURES = (FAULT_MESSAGE, "Its worker stopped", "It took more than the limit", "It needed more than the limit")
"""How the messages start that are about the site. Any other message of a failed run may quote its data."""


class Queue(NamedTuple):
    """The jobs of one kind. `oldest` is when the one that has waited longest was queued."""

    name: str
    running: int
    waiting: int
    oldest: datetime | None


class Disk(NamedTuple):
    """The space, in bytes, on the disk of a folder."""

    total: int
    used: int
    free: int


@dataclass
class Status:
    release: str
    workers: list[Worker]
    broker_is_up: bool
    queue: list[Queue]
    failed: list[dict[str, Any]]
    disks: dict[str, Disk]
    database: str
    database_bytes: int
    backup: Backup | None
    has_mail: bool

    def problems(self) -> Iterator[str]:
        """Yield a sentence, with its remedy, for each thing that needs an administrator."""
        now = timezone.now()
        if not self.workers:
            yield "No worker is alive, so analyses and imports wait. Start `owlsite worker`."
        elif not any(worker.has_files for worker in self.workers):
            yield "No worker can read the uploads, so imports and habitat wait. Set OWLSITE_FILES on one."
        if not self.broker_is_up:
            yield "The broker does not answer, so analyses wait. Entry goes on. Check Redis."
        if any(queue.oldest and now - queue.oldest > LONGEST_WAIT for queue in self.queue):
            yield "Some work has waited for over an hour. Add a worker."
        for name, disk in self.disks.items():
            if disk.free < LEAST_FREE_BYTES:
                yield f"{name}: under 1 GB of disk is free."
        if not self.backup or now - self.backup.made_at > timedelta(days=BACKUP_DAYS):
            yield f"There has been no backup in the last {BACKUP_DAYS} days. Run `owlsite backup FILE`."


def gather() -> Status:
    folders = {"Data folder": settings.OWLSITE_HOME, "Uploads": settings.MEDIA_ROOT}
    return Status(
        release=__version__,
        workers=list(workers.alive().order_by("name")),
        broker_is_up=broker_is_up(),
        queue=list(_queues()),
        failed=_recent_failures(),
        disks={name: Disk(*shutil.disk_usage(path)) for name, path in folders.items() if path.exists()},
        database=connection.display_name,
        database_bytes=_database_bytes(),
        backup=Backup.objects.order_by("made_at").last(),
        has_mail=settings.EMAIL_IS_SET_UP,
    )


@administrators_only
def page(request: HttpRequest) -> HttpResponse:
    status = gather()
    context = vars(status) | {"problems": list(status.problems())}
    return render(request, "operations/status.html", context)


def _queues() -> Iterator[Queue]:
    for job in registered_jobs():
        if job.title:
            queued = job.rows(job.queued).aggregate(waiting=Count("pk"), oldest=Min(job.queued_at_field))
            yield Queue(job.title, running=job.rows(job.running).count(), **queued)


def _recent_failures() -> list[dict[str, Any]]:
    since = timezone.now() - timedelta(days=FAILED_DAYS)
    runs = Run.objects.filter(state=Run.State.FAILED, finished_at__gte=since).order_by("-finished_at")
    rows = runs.values("finished_at", "study_area__name", "created_by__username", "model", "message")
    failures = []
    for row in rows[:MOST_FAILED]:
        failure = dict(row)
        if not row["message"].startswith(_SITE_FAILURES):
            failure["message"] = "Its data or model was at fault."
        failures.append(failure)
    return failures


def _database_bytes() -> int:
    queries = {
        "postgresql": "SELECT pg_database_size(current_database())",
        "sqlite": "SELECT page_count * page_size FROM pragma_page_count(), pragma_page_size()",
    }
    with connection.cursor() as cursor:
        cursor.execute(queries[connection.vendor])
        return int(cursor.fetchone()[0])
