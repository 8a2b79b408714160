"""A form for any kind of record, with its fields and limits taken from the model."""

from collections.abc import Iterable
from typing import Any, ClassVar
from uuid import uuid4

from django import forms
from django.db import models
from django.utils.text import capfirst

from owlsite.accounts.models import User
from surveys import editing
from surveys.editing.draft import Content
from surveys.editing.kinds import POSITION
from surveys.models import Bird, Station, StudyArea, Visit
from surveys.models.base import MAX_VERSION
from surveys.models.choices import Colour

from . import fields
from .widgets import Chips, Swatches

MOST_CHIPS = 5
# What a blank choice means, where "Not recorded" would be wrong.
BLANK_LABELS = {
    "tab": "No tab",
    "colour": "None",
    "behaviour": "Other",
    "fate": "Not known",
    "transmitter": "No change",
}


def form_field(field: Any, area: StudyArea) -> forms.Field:
    common: dict[str, Any] = {
        "label": capfirst(field.verbose_name), "help_text": field.help_text, "required": not field.blank,
    }  # fmt: skip
    if field.many_to_many:
        return fields.CodesField(
            field.related_model, area, **common | {"help_text": "Their codes, with commas between."}
        )
    if field.is_relation:
        if field.related_model is Visit:
            return forms.UUIDField(widget=forms.HiddenInput, required=False)
        if field.related_model in (Bird, Station):
            return fields.CodeField(field.related_model, area, **common)
        return fields.RecordChoice(field.related_model.objects.filter(study_area=area), **common)
    common["initial"] = field.get_default() if field.has_default() else None
    if field.choices:
        is_colour = list(field.choices) == Colour.choices
        widget: Any = (
            Swatches if is_colour else Chips if len(field.choices) + field.blank <= MOST_CHIPS else forms.Select
        )
        blank = [("", BLANK_LABELS.get(field.name, "Not recorded"))] * field.blank
        blank = blank or [("", "—")] * (widget is forms.Select and not field.has_default())
        return forms.ChoiceField(choices=[*blank, *field.choices], widget=widget, **common)
    if isinstance(field, models.DateTimeField):
        return (fields.MomentField if field.name == "fix_at" else fields.ClockField)(**common)
    if isinstance(field, models.DateField):
        return fields.DayField(**common)
    if isinstance(field, models.FloatField):
        made = fields.NumberField(**common)
        if field.validators[0].limit_value < 0:  # type: ignore[attr-defined]
            # The decimal pad of an iPhone has no minus sign.
            del made.widget.attrs["inputmode"]
        return made
    if isinstance(field, models.TextField):
        return fields.NotesField(**common)
    return field.formfield()


class FieldsForm(forms.Form):
    """The fields of a record, or of one row of a visit. Those named in `more` are folded away until needed."""

    template_name = "surveys/parts/fields.html"
    use_required_attribute = False
    more: tuple[str, ...] = ()
    more_label = "More"
    omit: tuple[str, ...] = ()
    folds_position = False

    def __init__(self, kind: editing.Kind, area: StudyArea, data: Any = None, **kwargs: Any) -> None:
        super().__init__(data, **kwargs)
        self.kind, self.area = kind, area
        declared = dict(self.fields)
        own = [kind.model._meta.get_field(name) for name in kind.fields if name not in self.omit]
        self.fields = {field.name: form_field(field, area) for field in own} | declared
        if "latitude" in self.fields:
            self.fields["fix_accuracy_m"].widget = forms.HiddenInput()
            self.fields["utm_datum"].widget = forms.Select(choices=self.fields["utm_datum"].widget.choices)
            if self.initial.get("utm_easting") is None:
                self.initial = {**self.initial, "utm_zone": area.utm_zone, "utm_datum": area.utm_datum}
        self.adapt()
        self.order_fields(self.field_order)

    def adapt(self) -> None:
        """For a kind's own changes to the fields."""

    def content(self) -> Content:
        values = {name: value for name, value in self.cleaned_data.items() if name in self.kind.fields}
        if "latitude" in values and values["utm_easting"] is None and values["utm_northing"] is None:
            values |= {"utm_zone": None, "utm_datum": ""}
        return values

    def main_fields(self) -> list[forms.BoundField]:
        return [field for field in self.visible_fields() if field.name not in (*self.more, *POSITION, "confirmed")]

    def more_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in self.more if name in self.fields]

    def shows_more(self) -> bool:
        return self._is_used([*self.more, *(("latitude", "longitude", "utm_easting") if self.folds_position else ())])

    def shows_utm(self) -> bool:
        return self._is_used(["utm_easting", "utm_northing"]) or any(n.startswith("utm") for n in self.errors)

    def _is_used(self, names: Iterable[str]) -> bool:
        shown = (self[name] for name in names if name in self.fields)
        return any(f.errors or str(f.value() or "") not in ("", str(f.field.initial)) for f in shown)

    def place_error(self, name: str, message: str) -> None:
        """Beside its field, or at the top where the field is not shown."""
        if name in self.fields and not self.fields[name].widget.is_hidden:
            self.add_error(name, message)
        else:
            self.add_error(None, message)


class RecordForm(FieldsForm):
    """Carries the record's ID from the start, so that a form sent twice makes one record."""

    keeps: ClassVar[tuple[str, ...]] = ()
    """What carries over to the next form of a stack."""

    id = forms.UUIDField(widget=forms.HiddenInput, initial=uuid4)
    version = forms.IntegerField(widget=forms.HiddenInput, required=False, min_value=1, max_value=MAX_VERSION)
    restores = forms.BooleanField(widget=forms.HiddenInput, required=False)
    confirmed = forms.BooleanField(label="I have checked the marked values. Save them as they are.", required=False)
    asks_confirmation = False
    reason = ""
    is_from_phone = False

    @property
    def is_new(self) -> bool:
        return not self.initial.get("version")

    def edit(self) -> editing.Edit:
        data = self.cleaned_data
        return editing.Edit(
            data["id"],
            self.content(),
            data["version"],
            data["confirmed"],
            self.reason,
            data["restores"],
            self.is_from_phone,
        )

    def save(self, user: User) -> Any:
        return editing.save(user, self.area, self.kind, self.edit())

    def show(self, invalid: editing.Invalid) -> None:
        self.asks_confirmation = invalid.can_confirm
        for name, messages in invalid.errors.items():
            for message in messages:
                self.place_error(name, message)

    def sections(self) -> list[Any]:
        return []

    def with_rows(self) -> list[FieldsForm]:
        return [self]

    def has_errors(self) -> bool:
        return any(part.errors for part in self.with_rows())
