"""Forms as text by field name, which is how the field app holds and sends a record."""

import re
from datetime import date, datetime
from typing import Any, NamedTuple

from django import forms

from surveys.editing import Kind
from surveys.editing.content import content_of
from surveys.editing.draft import Content
from surveys.models import NestAttempt, StudyArea, Visit
from surveys.protocol.clocks import SECOND_PASS

from . import fields
from .base import FieldsForm, RecordForm
from .records import form_for
from .visits import RowForm, row_prefixes, times_as_typed

Values = dict[str, str]
"""The text of each input, by its name. A visit's rows have names such as `mice-0-fate`."""

_TYPE_NAMES = {
    fields.ClockField: "clock",
    fields.DayField: "day",
    fields.NumberField: "number",
    forms.IntegerField: "whole",
    fields.CodeField: "code",
    fields.CodesField: "codes",
    fields.RecordChoice: "record",
}
"""What the field app's checks call each class of field. Any other is "text"."""


def _blank_rows(form: RecordForm) -> dict[str, FieldsForm]:
    """Return an empty row's form for each section of a visit, by the section's name."""
    return {section.name: section.blank for section in form.sections()}


def _as_text(field: forms.Field, value: Any, area: StudyArea) -> str:
    """Return the text that a browser would send for a field that holds this value."""
    if isinstance(value, datetime) and isinstance(field, fields.ClockField):
        value = value.astimezone(area.zone).time()
    is_day = isinstance(value, date) and isinstance(field, fields.DayField)
    if not is_day:
        value = field.prepare_value(value)
    if value is None or value is False:
        return ""
    if value is True:
        return "on"
    return str(value)


def _field_texts(form: FieldsForm, content: Content, prefix: str = "") -> Values:
    """Return the text of each of the form's fields, leaving out its rows. With no content, these are its defaults."""
    texts = {}
    for name, field in form.fields.items():
        if content.get(name) not in (None, ""):
            value = content[name]
        elif name in form.initial:
            value = form.initial[name]
        elif not content and name != "id":
            value = field.initial
        else:
            value = None
        texts[prefix + name] = _as_text(field, value, form.area)
    return texts


class FormValueSerializer:
    """Turns records of one kind into the text that their correction form would hold, without a form for each."""

    def __init__(self, kind: Kind, area: StudyArea) -> None:
        # Any version makes it the form of a correction, whose fields can differ from a new record's.
        self._form = form_for(kind, area, None, {"version": 1})
        self._blank_rows = _blank_rows(self._form)

    def __call__(self, record: Any) -> Values:
        content = content_of(self._form.kind, record) | {"id": record.id, "version": record.version}
        if "attempt" in content:
            content["tree"] = NestAttempt.everything.get(id=content["attempt"]).tree_id
        if isinstance(record, Visit):
            content |= times_as_typed(content, self._form.area)
        values = _field_texts(self._form, content)
        for section, row_form in self._blank_rows.items():
            for number, row in enumerate(content[section]):
                values |= _field_texts(row_form, row, f"{section}-{number}-")
        return values


def with_missing_fields(kind: Kind, area: StudyArea, values: Values, record: Any | None) -> Values:
    """Add to a phone's values any fields that its older form lacked: as the record has them, or at their defaults."""
    blank_form = form_for(kind, area, None, {})
    stored: Values = {}
    if record and values.get("version"):
        stored = FormValueSerializer(kind, area)(record)

    fallbacks = _field_texts(blank_form, {})
    # A name with a hyphen is a row's.
    fallbacks |= {name: text for name, text in stored.items() if "-" not in name}
    for section, part in kind.parts.items():
        fallbacks |= _row_fallbacks(section, part, area, values, stored)

    # A visit's form gained that field together with the mark of a second pass.
    if kind.model is Visit and "is_untimed" not in values:
        values = _with_second_passes(values, fallbacks)
    return fallbacks | values


def _row_fallbacks(section: str, part: Kind, area: StudyArea, values: Values, stored: Values) -> Values:
    """Return every field of each row that was sent in this section: as it is stored, or at its default if it is new."""
    prefixes = row_prefixes(section, values)
    if not prefixes:
        # A form is slow to make, and a sync holds its study area's lock meanwhile.
        return {}
    row_form = RowForm(part, area)
    # Rows are matched by ID, since the phone may number them differently.
    stored_prefix_by_id = {}
    for name, text in stored.items():
        if re.fullmatch(rf"{section}-\d+-id", name):
            stored_prefix_by_id[text] = name.removesuffix("id")

    fallbacks: Values = {}
    for prefix in prefixes:
        row_id = values.get(f"{prefix}id", "")
        stored_prefix = stored_prefix_by_id.get(row_id)
        if stored_prefix:
            fallbacks |= {prefix + name: stored[stored_prefix + name] for name in row_form.fields}
        else:
            fallbacks |= _field_texts(row_form, {}, prefix)
    return fallbacks


def _with_second_passes(values: Values, stored: Values) -> Values:
    """An older form showed a time in the repeated hour without saying which pass. Unchanged, it keeps its pass."""
    restored = dict(values)
    for name, text in values.items():
        if name.endswith("_at") and stored.get(name) == f"{text} {SECOND_PASS}":
            restored[name] = stored[name]
    return restored


class FieldErrors(NamedTuple):
    name: str
    """The input's name, with its row's prefix."""
    label: str
    """Empty for errors about a whole form or row."""
    messages: list[str]


def errors_of(form: RecordForm) -> list[FieldErrors]:
    """List the errors of a form and of its rows."""
    errors = []
    for subform in form.with_rows():
        for name, messages in subform.errors.items():
            label = str(subform[name].label) if name in subform.fields else ""
            errors.append(FieldErrors(subform.add_prefix(name), label, [str(message) for message in messages]))
    return errors


def limits(form: RecordForm) -> dict[str, dict[str, Any]]:
    """Say what each field accepts, for the checks made on the phone. A row's fields are named as in `mice-fate`."""
    form_by_prefix: dict[str, FieldsForm] = {"": form}
    for section, row_form in _blank_rows(form).items():
        form_by_prefix[f"{section}-"] = row_form

    limits_by_name = {}
    for prefix, subform in form_by_prefix.items():
        for name, field in subform.fields.items():
            if not field.widget.is_hidden:
                limits_by_name[prefix + name] = _field_limits(subform.kind, name, field)
    return limits_by_name


def _field_limits(kind: Kind, name: str, field: forms.Field) -> dict[str, Any]:
    """Return a field's type, and what its model field allows: a range, a length, or the model that it is one `of`."""
    accepted: dict[str, Any] = {
        "type": _TYPE_NAMES.get(type(field), "text"),
        "required": field.required,
        "range": None,
        "length": None,
        "of": None,
    }
    if name not in kind.fields:
        return accepted
    model_field: Any = kind.model._meta.get_field(name)
    # `_validators` are those that the model declares, without the ones that Django adds for the column's type.
    accepted["range"] = [validator.limit_value for validator in model_field._validators] or None
    accepted["length"] = model_field.max_length
    if model_field.is_relation:
        accepted["of"] = model_field.related_model._meta.model_name
    return accepted
