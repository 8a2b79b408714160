"""Forms as text by field name, which is how the field app holds and sends a record."""

import re
from datetime import date, datetime
from typing import Any

from django import forms

from surveys.editing import Kind
from surveys.editing.content import content_of
from surveys.editing.draft import Content
from surveys.models import NestAttempt, StudyArea, Visit
from surveys.protocol.clocks import SECOND_PASS

from . import fields
from .base import FieldsForm, RecordForm
from .records import form_for
from .visits import RowForm, times_as_typed

Values = dict[str, str]
_TYPES = {
    fields.ClockField: "clock",
    fields.DayField: "day",
    fields.NumberField: "number",
    forms.IntegerField: "whole",
    fields.CodeField: "code",
    fields.CodesField: "codes",
    fields.RecordChoice: "record",
}


def _blank_rows(form: RecordForm) -> dict[str, FieldsForm]:
    return {section.name: section.blank for section in form.sections()}


def _text(field: forms.Field, value: Any, area: StudyArea) -> str:
    if isinstance(value, datetime) and isinstance(field, fields.ClockField):
        value = value.astimezone(area.zone).time()
    value = value if isinstance(value, date) and isinstance(field, fields.DayField) else field.prepare_value(value)
    return "" if value is None or value is False else "on" if value is True else str(value)


def _own(form: FieldsForm, content: Content, prefix: str = "") -> Values:
    given = {**form.initial, **{name: value for name, value in content.items() if value not in (None, "")}}
    defaults = {name: None if content else field.initial for name, field in form.fields.items() if name != "id"}
    return {prefix + name: _text(field, (defaults | given).get(name), form.area) for name, field in form.fields.items()}


class Typist:
    """Gives records as the text that their correction form would hold, without making a form for each."""

    def __init__(self, kind: Kind, area: StudyArea) -> None:
        self._form = form_for(kind, area, None, {"version": 1})
        self._rows = _blank_rows(self._form)

    def __call__(self, record: Any) -> Values:
        content = content_of(self._form.kind, record) | {"id": record.id, "version": record.version}
        if "attempt" in content:
            content["tree"] = NestAttempt.everything.get(id=content["attempt"]).tree_id
        if isinstance(record, Visit):
            content |= times_as_typed(content, self._form.area)
        values = _own(self._form, content)
        for name, blank in self._rows.items():
            for at, row in enumerate(content[name]):
                values |= _own(blank, row, f"{name}-{at}-")
        return values


def completed(kind: Kind, area: StudyArea, values: Values, record: Any | None) -> Values:
    """With any fields that an older form did not have: as the record has them, or else at their defaults."""
    blank = form_for(kind, area, None, {})
    stored = Typist(kind, area)(record) if record and values.get("version") else {}
    whole = _own(blank, {}) | {name: text for name, text in stored.items() if "-" not in name}
    for name, part in kind.parts.items():
        # A form is slow to make, and a sync holds its study area's lock meanwhile.
        if not (prefixes := {match[0] for key in values if (match := re.match(rf"{name}-\d{{1,6}}-", key))}):
            continue
        row = RowForm(part, area)
        was = {text: key.removesuffix("id") for key, text in stored.items() if re.fullmatch(rf"{name}-\d+-id", key)}
        for prefix in prefixes:
            old = was.get(values.get(f"{prefix}id", ""))
            whole |= {prefix + field: stored[old + field] for field in row.fields} if old else _own(row, {}, prefix)
    # A visit's form gained that field together with the mark of a second pass.
    if kind.model is Visit and "is_untimed" not in values:
        values = _with_second_passes(values, whole)
    return whole | values


def _with_second_passes(values: Values, stored: Values) -> Values:
    """An older form showed a time in the repeated hour without saying which pass. Unchanged, it keeps its pass."""
    restored = dict(values)
    for name, text in values.items():
        if name.endswith("_at") and stored.get(name) == f"{text} {SECOND_PASS}":
            restored[name] = stored[name]
    return restored


def errors_of(form: RecordForm) -> list[tuple[str, str, list[str]]]:
    """The name, label and messages of each faulty field."""
    return [
        (part.add_prefix(name), str(part[name].label) if name in part.fields else "", list(map(str, messages)))
        for part in form.with_rows()
        for name, messages in part.errors.items()
    ]


def limits(form: RecordForm) -> dict[str, dict[str, Any]]:
    """What each field accepts, for the checks made on the phone. A row's fields are named as in `mice-fate`."""
    found = {}
    for prefix, part in {"": form, **{f"{name}-": row for name, row in _blank_rows(form).items()}}.items():
        for name, field in part.fields.items():
            if field.widget.is_hidden:
                continue
            stored: Any = part.kind.model._meta.get_field(name) if name in part.kind.fields else None
            bounds = [validator.limit_value for validator in stored._validators] if stored else []
            found[prefix + name] = {
                "type": _TYPES.get(type(field), "text"),
                "required": field.required,
                "range": bounds or None,
                "length": stored.max_length if stored else None,
                "of": stored.related_model._meta.model_name if stored and stored.is_relation else None,
            }
    return found
