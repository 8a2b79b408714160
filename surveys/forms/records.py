"""The form of each kind of record, which `form_for` chooses; and the small forms for merges, band stock and photos."""

from dataclasses import fields as dataclass_fields
from typing import Any
from uuid import UUID

from django import forms

from owlsite.accounts.models import User
from surveys import editing
from surveys.editing import banding, nesting
from surveys.editing.draft import Content
from surveys.editing.kinds import COLOURS
from surveys.models import Band, Bird, NestAttempt, NestTree, StudyArea, Visit

from .base import RecordForm
from .fields import CodeField, NotesField, RecordChoice
from .model_fields import form_field
from .visits import VisitForm
from .widgets import Chips


class OnVisitForm(RecordForm):
    """A record that takes its territory and date from its visit, where it has one."""

    keeps = ("date",)
    on_visit: Visit | None = None

    def adapt(self) -> None:
        visit_id = self._visit_id()
        if not visit_id:
            return
        self.on_visit = Visit.objects.filter(study_area=self.area, id=visit_id).first()
        if self.on_visit:
            self.fields.pop("territory", None)
            del self.fields["date"]
        else:
            self.fields["is_alone"] = forms.BooleanField(
                label="Its visit is not saved. Keep it without one", required=False
            )

    def _visit_id(self) -> UUID | None:
        """Read the hidden field before the form is validated, since it decides which fields the form has."""
        try:
            return self.fields["visit"].clean(self["visit"].value())
        except forms.ValidationError:
            return None

    def content(self) -> Content:
        content = super().content()
        if self.cleaned_data.get("is_alone"):
            content["visit"] = None
        return content


class ResightForm(OnVisitForm):
    more = ("bird",)
    more_label = "Name the bird"


class CaptureForm(OnVisitForm):
    """A new capture names its bird by band, and says what happened to the bands. A correction names the bird."""

    more: tuple[str, ...] = ("samples", "transmitter")
    more_label = "Samples, transmitter or a replaced band"
    field_order = [
        "territory",
        "date",
        "bird",
        "band_number",
        "is_new_bird",
        "sex",
        "age_class",
        "method",
        "weight_g",
        "wing_mm",
        "tail_mm",
        "brood_patch",
        "colour",
        "leg",
        "pattern",
        "tab",
    ]

    def adapt(self) -> None:
        super().adapt()
        if self.is_new:
            self._replace_bird_with_bands()

    def _replace_bird_with_bands(self) -> None:
        del self.fields["bird"]
        self.more = (*self.more, "replacement_number")
        self.fields |= {name: form_field(Band._meta.get_field(name), self.area) for name in COLOURS}
        self.fields["colour"].label = "Colour band put on now"
        self.fields["colour"].help_text = "It replaces the bird's last one. On a juvenile it is the cohort band."
        digits = forms.TextInput(attrs={"inputmode": "numeric", "autocomplete": "off"})
        self.fields |= {
            "band_number": forms.CharField(
                label="Metal band number", help_text="As read, or as put on.", widget=digits
            ),
            "is_new_bird": forms.BooleanField(label="This bird is new to the study", required=False),
            "replacement_number": forms.CharField(label="Metal band replaced by", required=False, widget=digits),
        }

    def save(self, user: User) -> Any:
        if not self.is_new:
            return super().save(user)
        band_values = {field.name: self.cleaned_data[field.name] for field in dataclass_fields(banding.Banding)}
        return banding.save_capture(user, self.area, self.edit(), banding.Banding(**band_values))


class NestCheckForm(OnVisitForm):
    """Asks for the tree in place of the nest attempt, which follows from the tree and the year."""

    omit = ("attempt",)
    field_order = ["tree"]

    def adapt(self) -> None:
        super().adapt()
        trees = NestTree.objects.filter(study_area=self.area)
        if self.on_visit:
            trees = trees.filter(territory=self.on_visit.territory_id)
        self.fields["tree"] = RecordChoice(trees, label="Nest tree")
        attempt_id = self.initial.get("attempt")
        if attempt_id:
            attempt = NestAttempt.everything.get(id=attempt_id)
            self.initial = {**self.initial, "tree": attempt.tree_id}

    def save(self, user: User) -> Any:
        day = self.on_visit.date if self.on_visit else self.cleaned_data["date"]
        tree = NestTree.objects.get(id=self.cleaned_data["tree"])
        return nesting.save_nest_check(user, self.area, self.edit(), tree, day.year)


class StatusForm(RecordForm):
    """An override or a yearly summary. Each answer of the status is yes, no or left open."""

    def adapt(self) -> None:
        left_open = "As the evidence has it" if self.kind.name == "overrides" else "Not known"
        for name in ("occupied", "pair", "nesting"):
            self.fields[name] = forms.TypedChoiceField(
                choices=[("", left_open), ("True", "Yes"), ("False", "No")],
                coerce=lambda text: text == "True",
                empty_value=None,
                required=False,
                widget=Chips,
            )


_FORMS: dict[str, type[RecordForm]] = {
    "visits": VisitForm,
    "captures": CaptureForm,
    "resights": ResightForm,
    "nest-checks": NestCheckForm,
    "overrides": StatusForm,
    "summaries": StatusForm,
}


def form_for(kind: editing.Kind, area: StudyArea, data: Any, initial: Content) -> RecordForm:
    """Make the entry form of a kind of record. It is a correction if `initial` has a version."""
    form_class = _FORMS.get(kind.name, RecordForm)
    return form_class(kind, area, data, initial=initial)


class MergeForm(forms.Form):
    reason = NotesField(label="Why these are one bird", max_length=1000)
    field_order = ["into"]

    def __init__(self, area: StudyArea, data: Any = None) -> None:
        super().__init__(data)
        self.fields["into"] = CodeField(Bird, area, label="Code or band number of the record to keep")
        self.order_fields(self.field_order)


class StockForm(forms.Form):
    first = forms.CharField(label="First band number", help_text="As in 1387-04201.")
    count = forms.IntegerField(label="How many", initial=100, min_value=1, max_value=banding.MAX_STRING)


class PhotoForm(forms.Form):
    id = forms.UUIDField(widget=forms.HiddenInput)
    file = forms.FileField(label="Photo", widget=forms.FileInput(attrs={"accept": "image/jpeg,image/png,image/webp"}))
    caption = forms.CharField(required=False, max_length=200)


def show_errors(form: forms.BaseForm, invalid: editing.Invalid) -> None:
    """Put the write path's errors on any form: each beside its field, or at the top if the form lacks that field."""
    for name, messages in invalid.errors.items():
        # A name may have a path before it, as in `detections.0.bearing`.
        field = name.rpartition(".")[2]
        for message in messages:
            form.add_error(field if field in form.fields else None, message)
