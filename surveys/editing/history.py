"""Writes a record's history: one Revision, with the record's whole content, for each of its versions."""

from typing import Any

from django.db.models import F

from owlsite.accounts.models import User
from surveys.models import Record, Revision, Season, StudyArea
from surveys.signals import season_locked

from .content import content_of, to_json
from .draft import Content
from .kinds import Kind

Action = Revision.Action


def keep_present_version(kind: Kind, record: Record) -> None:
    """Keep the present version before it changes. Records loaded in bulk have no history until then."""
    if not Revision.objects.filter(record_id=record.id, kind=kind.name, version=record.version).exists():
        revision_of_present_version(kind, record, content_of(kind, record)).save()


def revision_of_present_version(kind: Kind, record: Record, content: Content) -> Revision:
    """Make, but do not save, the revision that a record's history lacks. Only a first version's author is known."""
    is_first = record.version == 1
    if record.deleted_at:
        action = Action.DELETED
    elif is_first:
        action = Action.CREATED
    else:
        action = Action.CHANGED
    author_id = record.created_by_id if is_first else None
    return _make_revision(author_id, kind, record, action, content)


def log_change(
    user: User,
    kind: Kind,
    record: Record,
    action: str,
    reason: str,
    request_digest: str = "",
    rows: dict[str, list[Any]] | None = None,
) -> None:
    """Add the version just saved to the history, and raise the study area's revision if data sets could differ.

    `request_digest` lets the same edit be recognised if it is sent again. `rows` are a visit's, if they are at hand.
    """
    revision = _make_revision(user.pk, kind, record, action, content_of(kind, record, rows))
    revision.reason = reason
    revision.request_digest = request_digest
    revision.save()
    if isinstance(record, Season) and record.locked and not record.deleted_at:
        season_locked.send(Season, user=user, area=record.study_area, year=record.year)
    if _puts_data_sets_out_of_date(kind, record):
        StudyArea.objects.filter(id=record.study_area_id).update(revision=F("revision") + 1)


def _puts_data_sets_out_of_date(kind: Kind, record: Record) -> bool:
    """Dismissals, photos and a season's lock change no detection or capture history. Any other change may."""
    if kind.name in ("dismissals", "photos"):
        return False
    if isinstance(record, Season):
        previous = Revision.objects.filter(record_id=record.id, kind=kind.name, version=record.version - 1).first()
        was_surveyed = previous.content["surveyed"] if previous else True
        return record.surveyed != was_surveyed
    return True


def _make_revision(user_id: int | None, kind: Kind, record: Record, action: str, content: Content) -> Revision:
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
