"""The life of an import. Checking, saving and undoing each run on a worker, in one transaction.

Progress goes to a file, since on SQLite that transaction holds up every other write.
"""

import hashlib
import json
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import Any

from django.conf import settings
from django.db import transaction
from django.db.models import F, Q, QuerySet
from django.utils import timezone

from owlsite.accounts import access
from owlsite.accounts.access import Ability
from owlsite.accounts.models import User
from owlsite.files import write_file
from owlsite.outages import outage_of
from surveys.editing import Invalid
from surveys.editing.write import writing
from surveys.formats.errors import FileError
from surveys.models import Import, Revision, StudyArea, Territory, Visit

from . import plans
from .loading import load
from .report import Report
from .undoing import undo

TASK = "owlsite.import"
PATIENCE = 6
"""An import may be silent for so many times as long as a run, since reading a large file reports nothing."""
MOST_WAITING = 10
State = Import.State
logger = logging.getLogger(__name__)
# The work that can be asked for, with the states that it can start from.
_STARTS = {State.CHECKING: [State.NEW, State.CHECKED], State.SAVING: [State.CHECKED], State.UNDOING: [State.DONE]}


def path_of(job: Import) -> Path:
    return Path(settings.MEDIA_ROOT) / "imports" / job.sha256


def _beat_of(job: Import) -> Path:
    return path_of(job).with_name(f"{job.id}.progress")


def earlier_plans(area: StudyArea) -> Iterator[plans.Plan]:
    for found in area.imports.exclude(state=State.NEW).order_by("-created_at").values_list("plans", flat=True)[:50]:
        yield from found


def begin(user: User, area: StudyArea, name: str, content: bytes, crs: str = "", kind: str | None = None) -> Import:
    """Keep the file, with a guess at how to read it. Raises FileError."""
    access.require(user, area.id, Ability.ANALYSE)
    outlines = [plans.outline(table) for table in plans.tables_in(name, content, crs or None)]
    guesses = [plans.guess(outline, earlier_plans(area), kind) for outline in outlines]
    # Detections join stored visits. Where there are none, the rows must make the visits too.
    is_detections = kind is None and [plan["kind"] for plan in guesses] == ["detections"]
    if is_detections and not Visit.objects.filter(study_area=area).exists():
        guesses = [plans.guess(outlines[0], earlier_plans(area), "visits")]
    # With a list of territories to check against, an unknown code is more likely a slip than a new territory.
    has_list = Territory.objects.filter(study_area=area).exists() or any(p["kind"] == "territories" for p in guesses)
    for plan in guesses:
        plan["adds_territories"] = not has_list
    job = Import(study_area=area, user=user, name=name[:255], crs=crs, outlines=outlines, plans=guesses)
    job.sha256 = hashlib.sha256(content).hexdigest()
    write_file(path_of(job), content)
    job.save()
    return job


def unclaimed() -> QuerySet[Import]:
    return Import.objects.filter(state__in=_STARTS, is_claimed=False)


def ask(user: User, job: Import, work: State, *, on_worker: bool = True, **changes: Any) -> None:
    """Does nothing if the import has moved on, as after a second click."""
    access.require(user, job.study_area_id, Ability.ANALYSE)
    if on_worker and unclaimed().filter(user=user).exclude(id=job.id).count() >= MOST_WAITING:
        raise Invalid(f"You have the limit of {MOST_WAITING} imports waiting for a worker. Try again when one is done.")
    own = Import.objects.filter(id=job.id, state__in=_STARTS[work])
    queued = {"state": work, "user": user, "is_claimed": False, "message": "", "touched_at": timezone.now()}
    if own.update(**queued, **changes) and on_worker:
        transaction.on_commit(lambda: _send(job.id))


def _send(job_id: Any) -> None:
    from owlsite.celery import send

    send(TASK, str(job_id))


def share_done(job: Import) -> float:
    with suppress(OSError, ValueError):
        return float(_beat_of(job).read_text()) if job.is_claimed else 0
    return 0


def _reporter(job: Import) -> Callable[[float], None]:
    last = 0.0

    def report(share: float) -> None:
        nonlocal last
        if time.monotonic() - last > 0.3:
            last = time.monotonic()
            _beat_of(job).write_text(f"{share:.3f}")

    report(0)
    return report


def execute(job_id: Any) -> None:
    waiting = unclaimed().filter(id=job_id)
    if not waiting.update(is_claimed=True, attempts=F("attempts") + 1, touched_at=timezone.now()):
        return
    job = Import.objects.get(id=job_id)
    own = Import.objects.filter(id=job_id, state=job.state, attempts=job.attempts)
    try:
        (_undo if job.state == State.UNDOING else _load)(job, own, _reporter(job))
    except (FileError, Invalid) as error:
        _give_up(own, job, str(error))
    except Exception as error:
        logger.exception("Import %s failed", job.id)
        fault = "It met a fault in Owlsite, and changed nothing. The worker's log has the details."
        outage = outage_of(error)
        _give_up(own, job, f"{outage.title}, so nothing was changed. {outage.advice}" if outage else fault)
    finally:
        _beat_of(job).unlink(missing_ok=True)


def _give_up(own: Any, job: Import, message: str) -> None:
    own.update(state=State.DONE if job.state == State.UNDOING else State.NEW, message=message)


def _log(job: Import, action: str, version: int) -> None:
    Revision.objects.create(
        study_area=job.study_area, kind="imports", record_id=job.id, version=version, action=action, label=job.name,
        content={"sha256": job.sha256}, user=job.user,
    )  # fmt: skip


def _load(job: Import, own: Any, progress: Callable[[float], None]) -> None:
    def commit(report: Report, made: dict[str, Any]) -> bool:
        # The records may have changed since the preview, and only what it showed has been accepted.
        if report.levels["rare"] > job.accepted_rare:
            return False
        _log(job, Revision.Action.CREATED, 1)
        return bool(own.update(state=State.DONE, made=json.dumps(made), report=report.as_dict()))

    tables = plans.tables_in(job.name, path_of(job).read_bytes(), job.crs or None)
    pairs = list(zip(tables, job.plans, strict=True))
    # Its records may have been corrected since, and would then not be recognised.
    for earlier in job.study_area.imports.filter(sha256=job.sha256, state=State.DONE).values_list("plans", flat=True):
        passed = {"kind": "", "why": "This very table has been imported before, so nothing is added."}
        pairs = [
            (table, passed if old["kind"] == plan["kind"] != "" else plan)
            for (table, plan), old in zip(pairs, earlier, strict=True)
        ]
    report = load(job.user, job.study_area, pairs, progress, commit=commit if job.state == State.SAVING else None)
    message = "Nothing was saved. See the problems below." if job.state == State.SAVING else ""
    own.update(state=State.CHECKED, report=report.as_dict(), message=message)


def _undo(job: Import, own: Any, progress: Callable[[float], None]) -> None:
    with writing(job.user, job.study_area, Ability.ANALYSE):
        undo(job.user, job.study_area, json.loads(job.made), progress)
        _log(job, Revision.Action.DELETED, 2)
        transaction.set_rollback(not own.update(state=State.UNDONE))


def sweep() -> None:
    """Send again what no worker heard, and end what a worker left. Its transaction died with it."""
    now, silence = timezone.now(), PATIENCE * settings.RUN_STALE_SECONDS
    unheard = Q(is_claimed=False, touched_at__lt=now - timedelta(seconds=settings.RUN_STALE_SECONDS))
    silent = Q(is_claimed=True, touched_at__lt=now - timedelta(seconds=silence))
    for job in Import.objects.filter(unheard | silent, state__in=_STARTS).only(
        "state", "is_claimed", "attempts", "sha256"
    ):
        own = Import.objects.filter(id=job.id, state=job.state, attempts=job.attempts)
        if not job.is_claimed:
            own.update(touched_at=now)
            _send(job.id)
        elif not _beat_of(job).exists() or time.time() - _beat_of(job).stat().st_mtime > silence:
            _beat_of(job).unlink(missing_ok=True)
            _give_up(own, job, "Its worker stopped, and nothing was changed. Try again.")
