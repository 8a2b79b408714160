"""How the site is doing. An administrator may have no role, so nothing here quotes a record or a run's name."""

import shutil
from collections.abc import Iterator
from datetime import timedelta
from typing import Any

from django.conf import settings
from django.db import connection
from django.db.models import Count, Min
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone

from analysis.models import Measurement, Routine, Run
from analysis.runs import workers
from analysis.runs.heartbeat import FAULT
from owlsite import __version__
from owlsite.accounts.access import administrators_only
from owlsite.celery import broker_is_up
from surveys.models import Import

from .models import Backup

BACKUP_DAYS, FAILED_DAYS, MOST_FAILED = 7, 7, 20
LEAST_FREE_BYTES = 1_000_000_000
LONGEST_WAIT = timedelta(hours=1)
_OF_THE_SITE = (FAULT, "Its worker stopped", "It took more than the limit", "It needed more than the limit")


def _queue() -> Iterator[dict[str, Any]]:
    kinds: dict[str, Any] = {"Runs": Run, "Habitat measuring": Measurement, "Yearly routines": Routine}
    for name, model in kinds.items():
        waiting = model.objects.filter(state="queued").aggregate(waiting=Count("id"), oldest=Min("created_at"))
        yield {"name": name, "running": model.objects.filter(state="running").count(), **waiting}
    active = Import.objects.filter(state__in=[Import.State.CHECKING, Import.State.SAVING, Import.State.UNDOING])
    waiting = active.filter(is_claimed=False).aggregate(waiting=Count("id"), oldest=Min("touched_at"))
    yield {"name": "Imports", "running": active.filter(is_claimed=True).count(), **waiting}


def _failed() -> list[dict[str, Any]]:
    runs = Run.objects.filter(state=Run.State.FAILED, finished_at__gte=timezone.now() - timedelta(FAILED_DAYS))
    named = ("finished_at", "study_area__name", "created_by__username", "model", "message")
    return [
        dict(row) | ({} if row["message"].startswith(_OF_THE_SITE) else {"message": "Its data or model was at fault."})
        for row in runs.order_by("-finished_at").values(*named)[:MOST_FAILED]
    ]


def _database_bytes() -> int:
    sizes = {
        "postgresql": "SELECT pg_database_size(current_database())",
        "sqlite": "SELECT page_count * page_size FROM pragma_page_count(), pragma_page_size()",
    }
    with connection.cursor() as cursor:
        cursor.execute(sizes[connection.vendor])
        return int(cursor.fetchone()[0])


def _problems(found: dict[str, Any]) -> Iterator[str]:
    if not found["workers"]:
        yield "No worker is alive, so analyses and imports wait. Start `owlsite worker`."
    elif not any(own.has_files for own in found["workers"]):
        yield "No worker can read the uploads, so imports and habitat wait. Set OWLSITE_FILES on one."
    if not found["broker_is_up"]:
        yield "The broker does not answer, so analyses wait. Entry goes on. Check Redis."
    if any(own["oldest"] and timezone.now() - own["oldest"] > LONGEST_WAIT for own in found["queue"]):
        yield "Some work has waited for over an hour. Add a worker."
    for name in (name for name, disk in found["disks"].items() if disk.free < LEAST_FREE_BYTES):
        yield f"{name}: under 1 GB of disk is free."
    if not found["backup"] or timezone.now() - found["backup"].made_at > timedelta(BACKUP_DAYS):
        yield f"There has been no backup in the last {BACKUP_DAYS} days. Run `owlsite backup FILE`."


def gather() -> dict[str, Any]:
    folders = {"Data folder": settings.OWLSITE_HOME, "Uploads": settings.MEDIA_ROOT}
    found = {
        "release": __version__,
        "workers": list(workers.alive().order_by("name")),
        "broker_is_up": broker_is_up(),
        "queue": list(_queue()),
        "failed": _failed(),
        "disks": {name: shutil.disk_usage(path) for name, path in folders.items() if path.exists()},
        "database": connection.display_name,
        "database_bytes": _database_bytes(),
        "backup": Backup.objects.order_by("made_at").last(),
        "has_mail": settings.EMAIL_IS_SET_UP,
    }
    return found | {"problems": list(_problems(found))}


@administrators_only
def page(request: HttpRequest) -> HttpResponse:
    return render(request, "operations/status.html", gather())
