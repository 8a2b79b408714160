"""Records as plain values, and those values as the JSON that the history keeps."""

import hashlib
import json
from datetime import UTC, date, datetime
from typing import Any
from uuid import UUID

from django.db.models import Model, QuerySet

from surveys.models import Record

from .draft import Content
from .kinds import Kind


def field_values(kind: Kind, record: Record) -> Content:
    """Return the values of the record's own fields, without a visit's rows."""
    content = {}
    for name in kind.fields + kind.derived:
        if kind.model._meta.get_field(name).many_to_many:
            content[name] = sorted(getattr(record, name).values_list("pk", flat=True))
        else:
            content[name] = record.serializable_value(name)
    return content


def content_of(kind: Kind, record: Record, rows: dict[str, list[Any]] | None = None) -> Content:
    """Return all of a record's values, with a visit's rows. Pass those as `rows` if they have been read already."""
    content = field_values(kind, record)
    for name, part in kind.parts.items():
        part_rows = rows[name] if rows else getattr(record, name).order_by("order", "id")
        content[name] = [{"id": row.id} | field_values(part, row) for row in part_rows]
    return content


def typed_only(kind: Kind, content: Content) -> Content:
    """Return the content without the fields that only the write path can set."""
    typed_names = {"id", *kind.fields, *kind.derived_from}
    typed = {name: value for name, value in content.items() if name in typed_names}
    for name, part in kind.parts.items():
        if name in content:
            typed[name] = [typed_only(part, row) for row in content[name]]
    return typed


def plain(value: Any) -> Any:
    """Replace each record with its ID, at any depth, in values that a form or serializer has given."""
    if isinstance(value, Model):
        return value.pk
    if isinstance(value, dict):
        return {name: plain(item) for name, item in value.items()}
    if isinstance(value, list | QuerySet):
        return [plain(item) for item in value]
    return value


def _as_text(value: Any) -> str:
    """Write a value that JSON has no type for."""
    if isinstance(value, datetime):
        return value.astimezone(UTC).isoformat()
    if isinstance(value, date | UUID):
        return str(value)
    raise TypeError(f"{type(value).__name__} cannot be stored in a record's history.")


def to_json(content: Content) -> Content:
    """Return the content with its dates, times and IDs as text."""
    return json.loads(json.dumps(content, default=_as_text))


def from_json(kind: Kind, stored: Content) -> Content:
    """Undo `to_json`. A stored name that is not one of the kind's fields is dropped."""
    content: Content = {}
    for name, value in stored.items():
        if name in kind.parts:
            content[name] = [from_json(kind.parts[name], row) for row in value]
        elif name in (*kind.fields, *kind.derived, "id"):
            field: Any = kind.model._meta.get_field(name)
            content[name] = [UUID(item) for item in value] if field.many_to_many else field.to_python(value)
    return content


def digest(*values: Any) -> str:
    """Hash some values, whatever the order of their keys. A request that is sent twice is recognised by this."""
    text = json.dumps(values, default=_as_text, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()
