"""The versions that the write path keeps of each record."""

from typing import Any

from django.db.models import F

from owlsite.accounts.models import User
from surveys.models import Record, Revision, Season, StudyArea
from surveys.signals import season_locked

from .content import content_of, to_json
from .draft import Content
from .kinds import Kind

Action = Revision.Action


def remember(kind: Kind, record: Record) -> None:
    """Keep the present version before it changes. Records loaded in bulk have no history until then."""
    if not Revision.objects.filter(record_id=record.id, kind=kind.name, version=record.version).exists():
        as_it_stands(kind, record, content_of(kind, record)).save()


def as_it_stands(kind: Kind, record: Record, content: Content) -> Revision:
    """The present version of a record whose history lacks it, not yet saved."""
    is_first = record.version == 1
    action = Action.DELETED if record.deleted_at else Action.CREATED if is_first else Action.CHANGED
    return _revision(record.created_by_id if is_first else None, kind, record, action, content)


def log(
    user: User,
    kind: Kind,
    record: Record,
    action: str,
    reason: str,
    request: str = "",
    rows: dict[str, list[Any]] | None = None,
) -> None:
    revision = _revision(user.pk, kind, record, action, content_of(kind, record, rows))
    revision.reason, revision.request_digest = reason, request
    revision.save()
    if isinstance(record, Season) and record.locked and not record.deleted_at:
        season_locked.send(Season, user=user, area=record.study_area, year=record.year)
    # Locks, dismissals and photos change no history, so they do not put data sets out of date.
    if kind.name not in ("dismissals", "photos") and not _only_locked(kind, record):
        StudyArea.objects.filter(id=record.study_area_id).update(revision=F("revision") + 1)


def _only_locked(kind: Kind, record: Any) -> bool:
    if kind.name != "seasons":
        return False
    before = Revision.objects.filter(record_id=record.id, kind=kind.name, version=record.version - 1).first()
    return record.surveyed == (before.content["surveyed"] if before else True)


def _revision(user_id: int | None, kind: Kind, record: Record, action: str, content: Content) -> Revision:
    return Revision(
        study_area_id=record.study_area_id,
        kind=kind.name,
        record_id=record.id,
        version=record.version,
        action=action,
        label=str(record)[:255],
        content=to_json(content),
        user_id=user_id,
        made_at=record.updated_at,
    )
