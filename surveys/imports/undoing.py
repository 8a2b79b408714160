"""Taking an import back. Its records are deleted as any others are, so nothing is destroyed."""

from collections.abc import Callable, Iterator
from typing import Any

from django.db.models import F
from django.utils import timezone

from owlsite.accounts.models import User
from surveys import editing
from surveys.editing import KINDS, Conflict, Invalid
from surveys.editing.checks.common import lock_message
from surveys.models import Revision, StudyArea, Visit

_KINDS = KINDS | {part.name: part for part in KINDS["visits"].parts.values() if part.name not in KINDS}
_ADVICE = "Put that back or delete it first, or undo the later import that did it."


def _chunks(ids: list[Any]) -> Iterator[list[Any]]:
    return (ids[at : at + 500] for at in range(0, len(ids), 500))


def undo(user: User, area: StudyArea, made: dict[str, Any], progress: Callable[[float], None]) -> None:
    """Raises Invalid, for the caller to roll back, if later work rests on the import. Call it within `writing`."""
    ids, now = dict(made["records"]), timezone.now()
    held = area.submissions.filter(id__in=ids.pop("submissions", []))
    held.filter(state="held").delete()
    rows_first = sorted(ids, key=lambda name: name == "visits")
    for name in rows_first:
        for chunk in _chunks(ids[name]):
            progress(0.25)
            found = _KINDS[name].model.objects.filter(id__in=chunk)
            _check(area, name, found)
            found.update(deleted_at=now, updated_at=now, version=F("version") + 1)
    for chunk in _chunks(list(made["extended"])):
        Visit.objects.filter(id__in=chunk).update(updated_at=now, version=F("version") + 1)

    # Older versions that were first written down during the import are not its own.
    first, last = made["revisions"]
    steps = Revision.objects.filter(study_area=area, id__gt=first, id__lte=last, made_at__gte=made["began"]).exclude(
        kind="visits"
    )
    listed = list(steps.order_by("-id"))
    for at, step in enumerate(listed):
        progress(0.5 + at / len(listed) / 2)
        try:
            _take_back(user, area, step)
        except (Invalid, Conflict) as error:
            raise Invalid(f"{step.label}: {error}") from None
    StudyArea.objects.filter(id=area.id).update(revision=F("revision") + 1)


def _check(area: StudyArea, name: str, found: Any) -> None:
    kind = _KINDS[name]
    edits = Revision.objects.filter(kind=name, record_id__in=found.values("id"), version__gt=1).exclude(user=None)
    changed = (
        found.filter(id__in=edits.values("record_id")).first()
        if name == "visits"
        else found.filter(version__gt=1).first()
    )
    if changed:
        raise Invalid(f"{changed} has been corrected since the import. Delete it first, if it should go too.")
    season = kind.season or ("visit__date" if name not in KINDS else None)
    if season and (message := lock_message(area, *found.values_list(season, flat=True).distinct())):
        raise Invalid(message)
    for relation in kind.model._meta.related_objects:
        model: Any = relation.related_model
        if resting := model.objects.filter(**{f"{relation.field.name}__in": found}).first():
            raise Invalid(f"'{resting}' was added to an imported {kind.noun} afterwards. {_ADVICE}")


def _take_back(user: User, area: StudyArea, step: Revision) -> None:
    kind = KINDS[step.kind]
    record = kind.model.everything.get(id=step.record_id)
    if record.deleted_at:
        return
    versions = Revision.objects.filter(record_id=step.record_id, kind=step.kind)
    if versions.get(version=record.version).content != step.content:
        raise Invalid(f"It has been corrected since the import. {_ADVICE}")
    if step.action == Revision.Action.CREATED:
        editing.delete(user, area, kind, record.id, record.version, "Its import was undone")
    else:
        editing.restore(user, area, versions.get(version=step.version - 1), record.version)
