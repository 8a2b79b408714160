"""Saving, deleting and restoring. Each is one transaction that also writes the record's history."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Any
from uuid import UUID

from django.db import transaction
from django.db.models import F
from django.utils import timezone

from owlsite.accounts import access
from owlsite.accounts.models import User
from surveys.models import Record, Revision, StudyArea

from .checks.removal import check_removable
from .content import content_of, digest, from_json, own_values, plain, typed_only
from .draft import Content, Draft
from .drafting import draw_up
from .errors import Conflict, Invalid
from .following import followers
from .history import log, remember
from .kinds import KINDS, Kind

Action = Revision.Action


@dataclass(frozen=True)
class Edit:
    """Values for the record with this ID. `version` is the one they began from, None for a new record.

    Fields that `content` leaves out keep their values. `confirmed` accepts values that are rare but possible.
    Only an edit that `restores` can bring back a deleted record.
    """

    id: UUID
    content: Content
    version: int | None = None
    confirmed: bool = False
    reason: str = ""
    restores: bool = False
    is_from_phone: bool = False


@contextmanager
def alone_in(area: StudyArea) -> Iterator[None]:
    """A transaction in which nobody else writes to the study area, so that what a check has seen stays true."""
    with transaction.atomic():
        StudyArea.objects.select_for_update(no_key=True).only("id").get(id=area.id)
        yield


def writing(user: User, area: StudyArea, ability: access.Ability) -> AbstractContextManager[None]:
    access.require(user, area.id, ability)
    return alone_in(area)


def was_applied(kind: Kind, edit: Edit) -> bool:
    request = digest(plain(edit.content), edit.version)
    return Revision.objects.filter(record_id=edit.id, kind=kind.name, request_digest=request).exists()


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
            record, action = kind.model(id=edit.id, study_area=area, created_by=user, version=0), Action.CREATED
        elif was_applied(kind, edit) or _is_stored(kind, content, record):
            return record
        elif record.version != edit.version or (record.deleted_at and not edit.restores):
            raise Conflict(record)
        else:
            remember(kind, record)
            action = Action.RESTORED if edit.restores else Action.CHANGED
        was_in = getattr(record, "visit_id", None)
        draft = draw_up(
            kind, record, area, content, reason=edit.reason, confirmed=edit.confirmed, is_from_phone=edit.is_from_phone
        )
        with _within_visits(user, kind, {was_in, getattr(record, "visit_id", None)}):
            _store(user, kind, draft)
        rows = {name: [row.record for row in own] for name, own in draft.parts.items()}
        log(user, kind, record, action, edit.reason, digest(content, edit.version), rows)
        _bring_along(user, kind, draft)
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
        remember(kind, record)
        with _within_visits(user, kind, {getattr(record, "visit_id", None)}):
            record.deleted_at = timezone.now()
            _stamp(record)
        log(user, kind, record, Action.DELETED, reason)
        for name in kind.parts:
            _retire(getattr(record, name).all())


def restore(user: User, area: StudyArea, revision: Revision, version: int) -> Any:
    """Make an earlier version the newest, through the same checks as any edit. This also undoes a deletion."""
    kind = KINDS[revision.kind]
    content = typed_only(kind, from_json(kind, revision.content))
    reason = f"Restored version {revision.version}"
    return save(user, area, kind, Edit(revision.record_id, content, version, True, reason, restores=True))


def _find(area: StudyArea, kind: Kind, record_id: UUID) -> Record | None:
    record = kind.model.everything.filter(id=record_id).first()
    if record and record.study_area_id != area.id:
        raise Invalid({"id": ["This ID is already in use. Make a new one."]})
    return record


def _is_stored(kind: Kind, content: Content, record: Record) -> bool:
    return not record.deleted_at and _says_the_same(kind, content, content_of(kind, record))


def _says_the_same(kind: Kind, given: Content, stored: Content) -> bool:
    for name, value in given.items():
        if name in kind.parts:
            pairs = zip(value, stored[name], strict=False)
            if len(value) != len(stored[name]) or not all(_says_the_same(kind.parts[name], *pair) for pair in pairs):
                return False
        elif name not in stored or (sorted(value) if isinstance(value, list) else value) != stored[name]:
            return False
    return True


def _stamp(record: Record) -> None:
    record.version += 1
    record.updated_at = timezone.now()
    record.save(force_insert=record._state.adding)


def _retire(rows: Any) -> None:
    rows.update(deleted_at=timezone.now(), updated_at=timezone.now(), version=F("version") + 1)


def _store(user: User, kind: Kind, draft: Draft[Any]) -> None:
    draft.record.deleted_at = None
    _stamp(draft.record)
    for name, ids in draft.links.items():
        getattr(draft.record, name).set(ids)
    for name, rows in draft.parts.items():
        if draft.before is not None:
            _retire(getattr(draft.record, name).exclude(id__in=[row.record.id for row in rows]))
        for order, row in enumerate(rows):
            part = row.record
            if row.before is None:
                part.version, part.created_by = 0, user
            if part.deleted_at or part.order != order or row.before != own_values(kind.parts[name], part):
                part.order, part.deleted_at = order, None
                _stamp(part)


@contextmanager
def _within_visits(user: User, kind: Kind, visit_ids: set[UUID | None]) -> Iterator[None]:
    """A resight saved by itself is still a row of its visit, whose version must show that it changed."""
    whole = KINDS["visits"]
    is_part = any(part.model is kind.model for part in whole.parts.values())
    visits = list(whole.model.objects.filter(id__in=[key for key in visit_ids if key])) if is_part else []
    for visit in visits:
        remember(whole, visit)
    yield
    for visit in visits:
        _stamp(visit)
        log(user, whole, visit, Action.CHANGED, "")


def _bring_along(user: User, kind: Kind, draft: Draft[Any]) -> None:
    for name, record, content in followers(draft):
        edit = Edit(record.id, content, record.version, confirmed=True, reason=f"Its {kind.noun} was corrected")
        try:
            save(user, draft.area, KINDS[name], edit)
        except Invalid as error:
            raise Invalid(f"{record} cannot follow this correction. {error}") from None
