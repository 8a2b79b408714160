"""The life of an import: its upload, and then its checking, saving and undoing.

Each of those three is a background job that does all its work in one transaction. So a job whose worker dies has
changed nothing. It is not tried again, and its user is told so.
"""

import hashlib
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from django.conf import settings
from django.db import transaction
from django.db.models import Case, Q, QuerySet, Value, When
from django.db.models.functions import Now

from owlsite.accounts import access
from owlsite.accounts.access import Ability
from owlsite.accounts.models import User
from owlsite.files import write_file
from owlsite.jobs import Attempt, BackgroundJob, Changes, Heartbeat, Key
from owlsite.jobs.heartbeat import FileHeartbeat
from owlsite.jobs.life_cycle import seconds_ago
from owlsite.jobs.registry import sees_uploads
from owlsite.outages import outage_of
from surveys.editing import Invalid
from surveys.editing.write import writing
from surveys.formats.errors import FileError
from surveys.models import Import, Revision, StudyArea, Territory, Visit

from . import plans
from .loading import load
from .report import ImportReport
from .undo import undo

State = Import.State

SILENCE_FACTOR = 6
"""An import may be silent for this many times as long as a run, since reading a large file reports nothing."""
MOST_WAITING = 10
"""How many imports one person may have waiting for a worker."""
REMEMBERED_IMPORTS = 50
"""How many of a study area's latest imports guide the guess at how to read a new file."""
_STARTS_FROM = {
    State.CHECKING: [State.NEW, State.CHECKED],
    State.SAVING: [State.CHECKED],
    State.UNDOING: [State.DONE],
}
"""The work that can be asked for, with the states that it can start from."""


def path_of(job: Import) -> Path:
    """Return where the uploaded file is kept."""
    return Path(settings.MEDIA_ROOT) / "imports" / job.sha256


def earlier_plans(area: StudyArea) -> Iterator[plans.Plan]:
    """Yield how the tables of the study area's latest imports were read, newest first."""
    latest = area.imports.exclude(state=State.NEW).order_by("-created_at")
    for plans_of_file in latest.values_list("plans", flat=True)[:REMEMBERED_IMPORTS]:
        yield from plans_of_file


def begin(user: User, area: StudyArea, name: str, content: bytes, crs: str = "", kind: str | None = None) -> Import:
    """Keep an uploaded file, with a guess at how to read each of its tables. Raises FileError."""
    access.require(user, area.id, Ability.ANALYSE)
    outlines = [plans.outline(table) for table in plans.tables_in(name, content, crs or None)]
    guesses = [plans.guess(outline, earlier_plans(area), kind) for outline in outlines]

    # Detections join stored visits. Where there are none, the rows must make the visits too.
    is_detections = kind is None and [plan["kind"] for plan in guesses] == ["detections"]
    if is_detections and not Visit.objects.filter(study_area=area).exists():
        guesses = [plans.guess(outlines[0], earlier_plans(area), "visits")]

    # With a list of territories to check against, an unknown code is more likely a slip than a new territory.
    file_lists_territories = any(plan["kind"] == "territories" for plan in guesses)
    has_territories = Territory.objects.filter(study_area=area).exists() or file_lists_territories
    for plan in guesses:
        plan["adds_territories"] = not has_territories

    job = Import(study_area=area, user=user, name=name[:255], crs=crs, outlines=outlines, plans=guesses)
    job.sha256 = hashlib.sha256(content).hexdigest()
    write_file(path_of(job), content)
    job.save()
    return job


def ask(user: User, job: Import, work: State, *, on_worker: bool = True, **changes: Any) -> None:
    """Queue the import for checking, saving or undoing. This does nothing if it has moved on, as after a second click.

    Without `on_worker`, no worker is woken, and the caller goes on to call `execute`.
    """
    access.require(user, job.study_area_id, Ability.ANALYSE)
    other_waiting = Import.objects.filter(JOB.queued, user=user).exclude(id=job.id)
    if on_worker and other_waiting.count() >= MOST_WAITING:
        raise Invalid(f"You have the limit of {MOST_WAITING} imports waiting for a worker. Try again when one is done.")
    ready = Import.objects.filter(id=job.id, state__in=_STARTS_FROM[work])
    is_queued = ready.update(state=work, user=user, is_claimed=False, message="", touched_at=Now(), **changes)
    if is_queued and on_worker:
        JOB.send_on_commit(job.id)


def share_done(job: Import) -> float:
    """Return how far the import's current work has come, from 0 to 1."""
    return _heartbeat_of(job).last_share() if job.is_claimed else 0


def _heartbeat_of(job: Import) -> FileHeartbeat:
    return FileHeartbeat(path_of(job).with_name(f"{job.id}.progress"))


class ImportJob(BackgroundJob[Import]):
    """Checks, saves or undoes an import, as its state asks.

    On SQLite, its transaction holds up every other write. So its heartbeat is a file, and its row is marked before a
    message is sent and not after, when the worker may already have the lock.
    """

    task = "owlsite.import"
    model = Import
    title = "Imports"
    is_long = True
    needs_uploads = True
    max_attempts = 1
    gave_up_message = "Its worker stopped, and nothing was changed. Try again."

    queued = Q(state__in=list(_STARTS_FROM), is_claimed=False)
    running = Q(state__in=list(_STARTS_FROM), is_claimed=True)
    pinned_fields = ("state",)
    queued_at_field = "touched_at"
    sent_at_field = "touched_at"
    on_claim = {"is_claimed": True, "touched_at": Now()}

    def on_failure(self, message: str) -> Changes:
        """An import that could not be undone is still saved. Any other must be checked afresh."""
        state = Case(When(state=State.UNDOING, then=Value(State.DONE.value)), default=Value(State.NEW.value))
        return {"state": state, "message": message}

    def heartbeat(self, attempt: Attempt[Import]) -> Heartbeat:
        return _heartbeat_of(attempt.row)

    def work(self, attempt: Attempt[Import], heartbeat: Heartbeat) -> None:
        if attempt.row.state == State.UNDOING:
            _undo(attempt, heartbeat.report)
        else:
            _check_or_save(attempt, heartbeat.report)

    def carry_out(self, attempt: Attempt[Import]) -> None:
        try:
            super().carry_out(attempt)
        finally:
            # Only once the outcome is recorded, since the sweep takes a missing file for a dead worker.
            _heartbeat_of(attempt.row).remove()

    def failure_message(self, key: Key, error: Exception) -> str:
        if isinstance(error, FileError | Invalid):
            return str(error)
        self.log_fault(key)
        outage = outage_of(error)
        if outage:
            return f"{outage.title}, so nothing was changed. {outage.advice}"
        return "It met a fault in Owlsite, and changed nothing. The worker's log has the details."

    def sweep(self) -> None:
        # A worker without the uploads cannot see the heartbeats, and would take every import for dead.
        if sees_uploads():
            super().sweep()

    def abandoned(self) -> QuerySet[Import]:
        silence = SILENCE_FACTOR * settings.RUN_STALE_SECONDS
        claimed_long_ago = self.rows(self.running, touched_at__lt=seconds_ago(silence)).only("sha256")
        silent_ids = [job.id for job in claimed_long_ago if _heartbeat_of(job).is_silent_for(silence)]
        return claimed_long_ago.filter(id__in=silent_ids)

    def recover(self) -> None:
        abandoned = list(self.abandoned())
        for job in abandoned:
            _heartbeat_of(job).remove()
        if abandoned:
            super().recover()

    def undelivered(self) -> QuerySet[Import]:
        return self.rows(self.queued, touched_at__lt=seconds_ago(settings.RUN_STALE_SECONDS))

    def reserve(self, key: Key) -> bool:
        return bool(self.rows(self.queued, pk=key).update(touched_at=Now()))


JOB = ImportJob()
execute = JOB.execute


def _check_or_save(attempt: Attempt[Import], report_share: Callable[[float], None]) -> None:
    """Load the file's records. They are rolled back unless the import is being saved and nothing stands in the way."""
    job = attempt.row

    def commit(report: ImportReport, made: dict[str, Any]) -> bool:
        # The records may have changed since the preview, and only what it showed has been accepted.
        if report.levels["rare"] > job.accepted_rare:
            return False
        _add_to_history(job, Revision.Action.CREATED, version=1)
        return bool(attempt.held.update(state=State.DONE, made=json.dumps(made), report=report.as_dict()))

    is_saving = job.state == State.SAVING
    tables = plans.tables_in(job.name, path_of(job).read_bytes(), job.crs or None)
    planned_tables = list(zip(tables, _plans_without_repeats(job), strict=True))
    report = load(job.user, job.study_area, planned_tables, report_share, commit=commit if is_saving else None)
    # After a commit the import is no longer held, so this changes nothing.
    message = "Nothing was saved. See the problems below." if is_saving else ""
    attempt.held.update(state=State.CHECKED, report=report.as_dict(), message=message)


def _plans_without_repeats(job: Import) -> list[plans.Plan]:
    """Return the import's plans, changed to skip any table that was saved before from the same file as the same kind.

    Its records may have been corrected since, and would then not be recognised.
    """
    skip = {"kind": "", "why": "This very table has been imported before, so nothing is added."}
    table_plans = list(job.plans)
    same_file = job.study_area.imports.filter(sha256=job.sha256, state=State.DONE)
    for saved_plans in same_file.values_list("plans", flat=True):
        for index, (plan, saved_plan) in enumerate(zip(table_plans, saved_plans, strict=True)):
            if plan["kind"] and plan["kind"] == saved_plan["kind"]:
                table_plans[index] = skip
    return table_plans


def _undo(attempt: Attempt[Import], report_share: Callable[[float], None]) -> None:
    job = attempt.row
    with writing(job.user, job.study_area, Ability.ANALYSE):
        undo(job.user, job.study_area, json.loads(job.made), report_share)
        _add_to_history(job, Revision.Action.DELETED, version=2)
        is_still_held = attempt.held.update(state=State.UNDONE)
        transaction.set_rollback(not is_still_held)


def _add_to_history(job: Import, action: str, version: int) -> None:
    Revision.objects.create(
        study_area=job.study_area,
        kind="imports",
        record_id=job.id,
        version=version,
        action=action,
        label=job.name,
        content={"sha256": job.sha256},
        user=job.user,
    )
