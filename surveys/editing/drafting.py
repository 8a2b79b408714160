"""Applies an edit to a record in memory, and puts it through every check. Nothing is saved here.

An import runs this for each of its records, so the loop over fields in `_apply_content` calls as little as it can.
"""

import math
from typing import Any
from uuid import UUID

from django.core.exceptions import ValidationError

from surveys.models import Record, StudyArea

from .checks.common import check_unlocked
from .content import field_values
from .draft import Content, Draft, Problems
from .errors import Invalid
from .kinds import Kind
from .lookups import look_up

MAX_ROWS = 100
"""Of each kind, on one visit."""
_FROM_VISIT = ("territory", "date")
"""These follow from a record's visit when they are left out."""


def validate_edit(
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
    """Set the content on the record, check it, and return the draft. Raises Invalid unless it may be saved.

    `rows` are a visit's stored rows, if they have been read already.
    """
    problems = Problems()
    draft = _apply_content(kind, record, area, content, problems, path="")
    draft.reason = reason
    draft.is_from_phone = is_from_phone
    for name, part in kind.parts.items():
        stored_rows = rows[name] if rows else None
        draft.parts[name] = _draft_rows(name, part, draft, content.get(name), stored_rows)

    # The checks of each kind rely on the single fields being sound.
    if not problems.errors:
        kind.check(draft)
    if not problems.errors:
        for name, part in kind.parts.items():
            for row in draft.parts[name]:
                part.check(row)
        if kind.season:
            check_unlocked(draft, kind.season)

    if problems.errors:
        raise Invalid(dict(problems.errors))
    if problems.rare_values and not confirmed:
        raise Invalid(dict(problems.rare_values), can_confirm=True)
    return draft


def _draft_rows(
    name: str, part: Kind, visit: Draft[Any], contents: list[Content] | None, stored_rows: list[Any] | None
) -> list[Draft[Any]]:
    """Draft a visit's rows of one kind. `contents` replaces those that are stored; if it is None, they stay."""
    if visit.before is None and not contents:
        return []
    if stored_rows is None:
        stored_rows = _read_rows(part, visit)
    stored_by_id = {row.id: row for row in stored_rows}
    if contents is None:
        contents = [{"id": row.id} for row in stored_rows if row.deleted_at is None]
    if len(contents) > MAX_ROWS:
        raise Invalid({name: [f"A visit can have at most {MAX_ROWS} {part.plural}."]})
    if _any_id_is_taken(part, contents, stored_by_id):
        raise Invalid({name: [f"Each {part.noun} needs an ID that no other has."]})

    drafts = []
    for index, content in enumerate(contents):
        row_id = content.get("id")
        row: Any = stored_by_id.get(row_id) or part.model(study_area=visit.area)
        if row_id:
            row.id = row_id
        row.visit = visit.record
        values = {field: value for field, value in content.items() if field != "id"}
        drafts.append(_apply_content(part, row, visit.area, values, visit.problems, path=f"{name}.{index}."))
    return drafts


def _read_rows(part: Kind, visit: Draft[Any]) -> list[Any]:
    """Read a visit's rows of one kind, deleted ones included, since an edit can bring one back."""
    if visit.before is None:
        return []
    all_rows: Any = part.model.everything
    return list(all_rows.filter(visit=visit.record.id).order_by("order", "id"))


def _any_id_is_taken(part: Kind, contents: list[Content], stored_by_id: dict[UUID, Any]) -> bool:
    """Return whether two of the rows share an ID, or one has the ID of another visit's row."""
    ids = [content["id"] for content in contents if content.get("id")]
    if len(set(ids)) < len(ids):
        return True
    new_ids = set(ids) - stored_by_id.keys()
    return bool(new_ids) and part.model.everything.filter(id__in=new_ids).exists()


def _apply_content(
    kind: Kind, record: Record, area: StudyArea, content: Content, problems: Problems, path: str
) -> Draft[Any]:
    """Set the content on one record or row, and check each field by itself."""
    before = None if record._state.adding else field_values(kind, record)
    draft = Draft(record, area, before, problems, path, content=content)
    unknown = content.keys() - {*kind.fields, *kind.derived, *kind.parts}
    if unknown:
        raise Invalid({path + name: ["There is no such field."] for name in unknown})

    for name in kind.fields + kind.derived:
        field: Any = kind.model._meta.get_field(name)
        if field.many_to_many:
            _apply_links(draft, field)
            continue
        if name in content:
            setattr(record, field.attname, content[name])
        value = getattr(record, field.attname)
        if value is None:
            # The kind's check fills these in.
            if name in kind.derived or (name in _FROM_VISIT and getattr(record, "visit_id", None)):
                continue
        elif field.is_relation:
            _check_related(draft, field, [value])
            continue
        is_left_at_default = before is None and name not in content and (field.blank or field.has_default())
        if not is_left_at_default and name in kind.fields:
            _check_value(draft, field, value)
    return draft


def _apply_links(draft: Draft[Any], field: Any) -> None:
    """Draft a many-to-many field, which keeps its stored IDs if the edit leaves it out."""
    stored_ids = draft.stored_value(field.name) or []
    ids = sorted(set(draft.content.get(field.name, stored_ids)))
    draft.links[field.name] = ids
    _check_related(draft, field, ids)


def _check_related(draft: Draft[Any], field: Any, ids: list[UUID]) -> None:
    """Check that the records named by a foreign key or many-to-many field are in this study area."""
    model = field.related_model
    for related_id in ids:
        related = _find_related(model, draft.area, related_id)
        if related is None:
            draft.error(field.name, f"There is no such {model._meta.verbose_name} in this study area.")
            return
        if not field.many_to_many:
            # This saves a query when a check follows the key.
            field.set_cached_value(draft.record, related)


def _find_related(model: type[Record], area: StudyArea, record_id: UUID) -> Record | None:
    return look_up((model, record_id), lambda: model.objects.filter(study_area=area, id=record_id).first())


def _check_value(draft: Draft[Any], field: Any, value: Any) -> None:
    """Check one value against its model field, and set the cleaned value on the record."""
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
