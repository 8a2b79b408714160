"""Saving, deleting and restoring a record. Each is one transaction that also writes the record's history."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Any
from uuid import UUID

from django.db import transaction
from django.db.models import F, QuerySet
from django.utils import timezone

from owlsite.accounts import access
from owlsite.accounts.models import User
from surveys.models import Record, Revision, StudyArea, Visit

from .checks.removal import check_removable
from .content import content_of, digest, field_values, from_json, plain, typed_only
from .draft import Content, Draft
from .drafting import validate_edit
from .errors import Conflict, Invalid
from .following import followers
from .history import keep_present_version, log_change
from .kinds import KINDS, Kind

Action = Revision.Action


@dataclass(frozen=True)
class Edit:
    """New values for the record with this ID. The sender chooses a new record's ID, so a resend makes no copy."""

    id: UUID
    content: Content
    """The fields that this leaves out keep their values."""
    version: int | None = None
    """The version that the edit began from, or None for a new record."""
    confirmed: bool = False
    """Whether the person has confirmed any values that are rare but possible."""
    reason: str = ""
    restores: bool = False
    """Only an edit that restores can bring back a deleted record."""
    is_from_phone: bool = False


@contextmanager
def lock_study_area(area: StudyArea) -> Iterator[None]:
    """Open a transaction in which nobody else writes to the study area, so that what a check has seen stays true."""
    with transaction.atomic():
        StudyArea.objects.select_for_update(no_key=True).only("id").get(id=area.id)
        yield


def writing(user: User, area: StudyArea, ability: access.Ability) -> AbstractContextManager[None]:
    """Check that the user has this ability in the study area, and lock the area for the `with` block."""
    access.require(user, area.id, ability)
    return lock_study_area(area)


def save(user: User, area: StudyArea, kind: Kind, edit: Edit) -> Any:
    """Create or change a record, and return it. Sending the same edit again changes nothing.

    Raises Invalid or Conflict with nothing saved.
    """
    content = plain(edit.content)
    with writing(user, area, kind.written_by):
        record = _find(area, kind, edit.id)
        if record is None:
            if edit.version is not None:
                raise Invalid(f"There is no such {kind.noun} to change.")
            record = kind.model(id=edit.id, study_area=area, created_by=user, version=0)
            action = Action.CREATED
        elif was_applied(kind, edit) or _would_change_nothing(kind, content, record):
            return record
        elif record.version != edit.version or (record.deleted_at and not edit.restores):
            raise Conflict(record)
        else:
            keep_present_version(kind, record)
            action = Action.RESTORED if edit.restores else Action.CHANGED

        old_visit_id = getattr(record, "visit_id", None)
        draft = validate_edit(
            kind, record, area, content, reason=edit.reason, confirmed=edit.confirmed, is_from_phone=edit.is_from_phone
        )
        new_visit_id = getattr(record, "visit_id", None)
        with _versioning_its_visits(user, kind, {old_visit_id, new_visit_id}):
            _store(user, kind, draft)

        rows = {}
        for name, row_drafts in draft.parts.items():
            rows[name] = [row.record for row in row_drafts]
        log_change(user, kind, record, action, edit.reason, digest(content, edit.version), rows)
        _correct_followers(user, kind, draft)
    return record


def delete(user: User, area: StudyArea, kind: Kind, record_id: UUID, version: int, reason: str = "") -> None:
    """Take a record out of lists, statuses and new data sets. It stays in the database, and can be restored."""
    with writing(user, area, kind.written_by):
        record = _find(area, kind, record_id)
        if record is None or record.deleted_at:
            return
        if record.version != version:
            raise Conflict(record)
        check_removable(record, kind.season, set(kind.parts))
        keep_present_version(kind, record)
        with _versioning_its_visits(user, kind, {getattr(record, "visit_id", None)}):
            record.deleted_at = timezone.now()
            _save_next_version(record)
        # The history reads a visit's rows, so they are deleted only after it is written.
        log_change(user, kind, record, Action.DELETED, reason)
        for name in kind.parts:
            _mark_deleted(getattr(record, name).all())


def restore(user: User, area: StudyArea, revision: Revision, version: int) -> Any:
    """Make an earlier version the newest, through the same checks as any edit. This also undoes a deletion."""
    kind = KINDS[revision.kind]
    content = typed_only(kind, from_json(kind, revision.content))
    reason = f"Restored version {revision.version}"
    edit = Edit(revision.record_id, content, version, confirmed=True, reason=reason, restores=True)
    return save(user, area, kind, edit)


def was_applied(kind: Kind, edit: Edit) -> bool:
    """Return whether this very edit is in the record's history, as it is when a request is sent twice."""
    request_digest = digest(plain(edit.content), edit.version)
    return Revision.objects.filter(record_id=edit.id, kind=kind.name, request_digest=request_digest).exists()


def _find(area: StudyArea, kind: Kind, record_id: UUID) -> Record | None:
    """Return the record with this ID, even if it is deleted. Raises Invalid if it is another study area's."""
    record = kind.model.everything.filter(id=record_id).first()
    if record and record.study_area_id != area.id:
        raise Invalid({"id": ["This ID is already in use. Make a new one."]})
    return record


def _would_change_nothing(kind: Kind, content: Content, record: Record) -> bool:
    return not record.deleted_at and _matches(kind, content, content_of(kind, record))


def _matches(kind: Kind, content: Content, stored: Content) -> bool:
    """Return whether every value in the content is the one that is stored."""
    for name, value in content.items():
        if name in kind.parts:
            if not _rows_match(kind.parts[name], value, stored[name]):
                return False
            continue
        if name not in stored:
            return False
        if isinstance(value, list):
            # Many-to-many IDs are stored in order.
            value = sorted(value)
        if value != stored[name]:
            return False
    return True


def _rows_match(part: Kind, rows: list[Content], stored_rows: list[Content]) -> bool:
    if len(rows) != len(stored_rows):
        return False
    return all(_matches(part, row, stored) for row, stored in zip(rows, stored_rows, strict=True))


def _store(user: User, kind: Kind, draft: Draft[Any]) -> None:
    """Save a checked draft, with its many-to-many values and its rows."""
    record = draft.record
    record.deleted_at = None
    _save_next_version(record)
    for name, ids in draft.links.items():
        getattr(record, name).set(ids)
    for name, row_drafts in draft.parts.items():
        if draft.before is not None:
            kept_ids = [row.record.id for row in row_drafts]
            _mark_deleted(getattr(record, name).exclude(id__in=kept_ids))
        for order, row_draft in enumerate(row_drafts):
            _store_row(user, kind.parts[name], row_draft, order)


def _store_row(user: User, part: Kind, draft: Draft[Any], order: int) -> None:
    """Save one row of a visit, if it is new, restored, moved or changed."""
    row = draft.record
    if draft.before is None:
        row.version = 0
        row.created_by = user
    if row.deleted_at or row.order != order or draft.before != field_values(part, row):
        row.order = order
        row.deleted_at = None
        _save_next_version(row)


def _save_next_version(record: Record) -> None:
    record.version += 1
    record.updated_at = timezone.now()
    record.save(force_insert=record._state.adding)


def _mark_deleted(rows: QuerySet[Any]) -> None:
    rows.update(deleted_at=timezone.now(), updated_at=timezone.now(), version=F("version") + 1)


@contextmanager
def _versioning_its_visits(user: User, kind: Kind, visit_ids: set[UUID | None]) -> Iterator[None]:
    """Give these visits a new version around the block, if the kind being written is also a row of a visit.

    A resight saved by itself is still a row of its visit, whose version must show that it changed.
    """
    visit_kind = KINDS["visits"]
    visits = []
    if any(part.model is kind.model for part in visit_kind.parts.values()):
        visits = list(Visit.objects.filter(id__in=[visit_id for visit_id in visit_ids if visit_id]))
    for visit in visits:
        keep_present_version(visit_kind, visit)
    yield
    for visit in visits:
        _save_next_version(visit)
        log_change(user, visit_kind, visit, Action.CHANGED, reason="")


def _correct_followers(user: User, kind: Kind, draft: Draft[Any]) -> None:
    # surveys/sync/applying.py recognises a visit's followers by this reason.
    reason = f"Its {kind.noun} was corrected"
    for kind_name, record, content in followers(draft):
        edit = Edit(record.id, content, record.version, confirmed=True, reason=reason)
        try:
            save(user, draft.area, KINDS[kind_name], edit)
        except Invalid as error:
            raise Invalid(f"{record} cannot follow this correction. {error}") from None
