"""Undoing a saved import. Its records are soft-deleted as any others are, so nothing is destroyed."""

from collections.abc import Callable, Iterator
from datetime import datetime
from typing import Any

from django.db.models import F, QuerySet
from django.utils import timezone

from owlsite.accounts.models import User
from surveys import editing
from surveys.editing import KINDS, Conflict, Invalid
from surveys.editing.checks.common import lock_message
from surveys.models import Revision, StudyArea, Visit

from .layouts import ALL_KINDS, PART_KINDS

IDS_PER_QUERY = 500
_ADVICE = "Put that back or delete it first, or undo the later import that did it."


def undo(user: User, area: StudyArea, made: dict[str, Any], progress: Callable[[float], None]) -> None:
    """Take back an import. Call it within `writing`: it raises Invalid, to roll back, if later work rests on it.

    `made` is what `loading.load` recorded:

        records     the IDs of what was inserted in bulk, by kind, and of the submissions held for review
        extended    the stored visits that gained parts, by ID
        revisions   the ID of the study area's last revision before the import, and after it
        began       when the import began
    """
    now = timezone.now()
    ids_by_kind = dict(made["records"])
    submission_ids = ids_by_kind.pop("submissions", [])
    area.submissions.filter(id__in=submission_ids, state="held").delete()

    _delete_bulk_records(area, ids_by_kind, now, progress)
    for ids in _chunks(list(made["extended"])):
        Visit.objects.filter(id__in=ids).update(updated_at=now, version=F("version") + 1)
    _revert_revisions(user, area, made, progress)
    StudyArea.objects.filter(id=area.id).update(revision=F("revision") + 1)


def _chunks(ids: list[str]) -> Iterator[list[str]]:
    for start in range(0, len(ids), IDS_PER_QUERY):
        yield ids[start : start + IDS_PER_QUERY]


def _delete_bulk_records(
    area: StudyArea, ids_by_kind: dict[str, list[str]], now: datetime, progress: Callable[[float], None]
) -> None:
    # Visits go last, since their parts refer to them.
    for kind_name in sorted(ids_by_kind, key=lambda name: name == "visits"):
        for ids in _chunks(ids_by_kind[kind_name]):
            progress(0.25)
            records = ALL_KINDS[kind_name].model.objects.filter(id__in=ids)
            _refuse_if_corrected(kind_name, records)
            _refuse_if_season_locked(area, kind_name, records)
            _refuse_if_referred_to(kind_name, records)
            records.update(deleted_at=now, updated_at=now, version=F("version") + 1)


def _refuse_if_corrected(kind_name: str, records: QuerySet[Any]) -> None:
    if kind_name == "visits":
        # A visit's version also rises when an import adds parts to it, so only a person's edit counts.
        revisions = Revision.objects.filter(kind=kind_name, record_id__in=records.values("id"), version__gt=1)
        edited_ids = revisions.exclude(user=None).values("record_id")
        corrected = records.filter(id__in=edited_ids).first()
    else:
        corrected = records.filter(version__gt=1).first()
    if corrected:
        raise Invalid(f"{corrected} has been corrected since the import. Delete it first, if it should go too.")


def _refuse_if_season_locked(area: StudyArea, kind_name: str, records: QuerySet[Any]) -> None:
    season_field = ALL_KINDS[kind_name].season
    if not season_field and kind_name in PART_KINDS:
        season_field = "visit__date"
    if not season_field:
        return
    message = lock_message(area, *records.values_list(season_field, flat=True).distinct())
    if message:
        raise Invalid(message)


def _refuse_if_referred_to(kind_name: str, records: QuerySet[Any]) -> None:
    kind = ALL_KINDS[kind_name]
    for relation in kind.model._meta.related_objects:
        model: Any = relation.related_model
        dependant = model.objects.filter(**{f"{relation.field.name}__in": records}).first()
        if dependant:
            raise Invalid(f"'{dependant}' was added to an imported {kind.noun} afterwards. {_ADVICE}")


def _revert_revisions(user: User, area: StudyArea, made: dict[str, Any], progress: Callable[[float], None]) -> None:
    """Take back what the import wrote one record at a time, latest first."""
    id_before, id_after = made["revisions"]
    during_import = Revision.objects.filter(study_area=area, id__gt=id_before, id__lte=id_after)
    # Older versions that were first written down during the import are not its own.
    revisions = list(during_import.filter(made_at__gte=made["began"]).exclude(kind="visits").order_by("-id"))
    for done, revision in enumerate(revisions):
        progress(0.5 + done / len(revisions) / 2)
        try:
            _revert(user, area, revision)
        except (Invalid, Conflict) as error:
            raise Invalid(f"{revision.label}: {error}") from None


def _revert(user: User, area: StudyArea, revision: Revision) -> None:
    """Delete the record that a revision made, or restore the version that it replaced."""
    kind = KINDS[revision.kind]
    record = kind.model.everything.get(id=revision.record_id)
    if record.deleted_at:
        return
    history = Revision.objects.filter(record_id=revision.record_id, kind=revision.kind)
    if history.get(version=record.version).content != revision.content:
        raise Invalid(f"It has been corrected since the import. {_ADVICE}")
    if revision.action == Revision.Action.CREATED:
        editing.delete(user, area, kind, record.id, record.version, "Its import was undone")
    else:
        editing.restore(user, area, history.get(version=revision.version - 1), record.version)
