"""An edit, applied to a record in memory and put through every check."""

import math
from typing import Any
from uuid import UUID

from django.core.exceptions import ValidationError

from surveys.models import Record, StudyArea

from .checks.common import check_unlocked
from .content import own_values
from .draft import Content, Draft, Report
from .errors import Invalid
from .kinds import Kind
from .lookups import asked

MAX_ROWS = 100
# These follow from a record's visit when they are left out.
_FROM_VISIT = ("territory", "date")


def draw_up(
    kind: Kind,
    record: Record,
    area: StudyArea,
    content: Content,
    *,
    reason: str,
    confirmed: bool,
    rows: dict[str, list[Any]] | None = None,
    is_from_phone: bool = False,
) -> Draft[Any]:
    """Raises Invalid unless the record may be saved as drafted. `rows` are a visit's, if they are read already."""
    report = Report()
    draft = _apply(kind, record, area, content, report, "")
    draft.reason = reason
    draft.is_from_phone = is_from_phone
    for name, part in kind.parts.items():
        draft.parts[name] = _rows(name, part, draft, content.get(name), rows[name] if rows else None)
    # The checks of each kind rely on the single fields being sound.
    if not report.errors:
        kind.check(draft)
    if not report.errors:
        for name, part in kind.parts.items():
            for row in draft.parts[name]:
                part.check(row)
        if kind.season:
            check_unlocked(draft, kind.season)
    if report.errors:
        raise Invalid(dict(report.errors))
    if report.rarities and not confirmed:
        raise Invalid(dict(report.rarities), can_confirm=True)
    return draft


def _rows(
    name: str, part: Kind, whole: Draft[Any], given: list[Content] | None, read: list[Any] | None
) -> list[Draft[Any]]:
    """The given list replaces the visit's rows of that kind; with no list they stay."""
    if whole.before is None and not given:
        return []
    stored: Any = part.model.everything
    if read is None:
        read = [] if whole.before is None else list(stored.filter(visit=whole.record.id).order_by("order", "id"))
    owned = {row.id: row for row in read}
    if given is None:
        given = [{"id": row.id} for row in owned.values() if row.deleted_at is None]
    if len(given) > MAX_ROWS:
        raise Invalid({name: [f"A visit can have at most {MAX_ROWS} {part.plural}."]})
    ids = [row["id"] for row in given if row.get("id")]
    if len(set(ids)) < len(ids) or ((others := set(ids) - set(owned)) and stored.filter(id__in=others).exists()):
        raise Invalid({name: [f"Each {part.noun} needs an ID that no other has."]})
    drafts = []
    for at, content in enumerate(given):
        row: Any = owned.get(content.get("id")) or part.model(study_area=whole.area)
        row.id, row.visit = content.get("id") or row.id, whole.record
        values = {field: value for field, value in content.items() if field != "id"}
        drafts.append(_apply(part, row, whole.area, values, whole.report, f"{name}.{at}."))
    return drafts


def _apply(kind: Kind, record: Record, area: StudyArea, content: Content, report: Report, path: str) -> Draft[Any]:
    before = None if record._state.adding else own_values(kind, record)
    draft = Draft(record, area, before, report, path, given=content)
    if unknown := content.keys() - {*kind.fields, *kind.derived, *kind.parts}:
        raise Invalid({path + name: ["There is no such field."] for name in unknown})
    for name in kind.fields + kind.derived:
        field: Any = kind.model._meta.get_field(name)
        if field.many_to_many:
            draft.links[name] = sorted(set(({name: []} | (before or {}) | content)[name]))
            _check_related(draft, field, draft.links[name])
            continue
        if name in content:
            setattr(record, field.attname, content[name])
        value = getattr(record, field.attname)
        if value is None and (name in kind.derived or (name in _FROM_VISIT and getattr(record, "visit_id", None))):
            continue
        if field.is_relation and value is not None:
            _check_related(draft, field, [value])
        elif name in kind.fields and (
            before is not None or name in content or not (field.blank or field.has_default())
        ):
            _check_value(draft, field, value)
    return draft


def _check_related(draft: Draft[Any], field: Any, ids: list[UUID]) -> None:
    model = field.related_model
    for key in ids:
        found = asked((model, key), lambda: model.objects.filter(study_area=draft.area, id=key).first())  # noqa: B023
        if found is None:
            return draft.error(field.name, f"There is no such {model._meta.verbose_name} in this study area.")
        if not field.many_to_many:
            field.set_cached_value(draft.record, found)


def _check_value(draft: Draft[Any], field: Any, value: Any) -> None:
    if value in (None, "") and field.blank:
        setattr(draft.record, field.attname, None if field.null else field.get_default())
    elif value is None or (isinstance(value, str) and not value.strip() and not field.blank):
        draft.error(field.name, "This field is required.")
    elif isinstance(value, float) and not math.isfinite(value):
        draft.error(field.name, "Enter a number.")
    elif isinstance(value, str) and field.max_length and len(value) > field.max_length:
        draft.error(field.name, f"Use at most {field.max_length:,} characters; this has {len(value):,}.")
    else:
        try:
            setattr(draft.record, field.attname, field.clean(value, draft.record))
        except ValidationError as error:
            for message in error.messages:
                draft.error(field.name, message)
