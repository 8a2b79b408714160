"""The base classes of the entry forms. They serve any kind of record, and take its fields from the model."""

from collections.abc import Iterable
from typing import Any, ClassVar
from uuid import uuid4

from django import forms

from owlsite.accounts.models import User
from surveys import editing
from surveys.editing.draft import Content
from surveys.editing.kinds import POSITION
from surveys.models import StudyArea
from surveys.models.base import MAX_VERSION

from .model_fields import form_field


class FieldsForm(forms.Form):
    """The fields of a record, or of one row of a visit."""

    template_name = "surveys/parts/fields.html"
    use_required_attribute = False
    more: tuple[str, ...] = ()
    """The fields that are folded away under `more_label` until they are needed."""
    more_label = "More"
    omit: tuple[str, ...] = ()
    """The kind's fields that the form leaves out."""
    folds_position = False
    """Whether the position is folded away too."""

    def __init__(self, kind: editing.Kind, area: StudyArea, data: Any = None, **kwargs: Any) -> None:
        super().__init__(data, **kwargs)
        self.kind = kind
        self.area = area
        from_model = {}
        for name in kind.fields:
            if name not in self.omit:
                from_model[name] = form_field(kind.model._meta.get_field(name), area)
        # A field that the form's class declares replaces the model's.
        self.fields = from_model | self.fields
        if "latitude" in self.fields:
            self._adapt_position()
        self.adapt()
        self.order_fields(self.field_order)

    def _adapt_position(self) -> None:
        self.fields["fix_accuracy_m"].widget = forms.HiddenInput()
        datum = self.fields["utm_datum"]
        datum.widget = forms.Select(choices=datum.widget.choices)
        if self.initial.get("utm_easting") is None:
            self.initial = {**self.initial, "utm_zone": self.area.utm_zone, "utm_datum": self.area.utm_datum}

    def adapt(self) -> None:
        """Change the fields once they are made. A kind's own form overrides this."""

    def content(self) -> Content:
        """Return the cleaned values as the write path takes them."""
        values = {name: value for name, value in self.cleaned_data.items() if name in self.kind.fields}
        if "latitude" in values and values["utm_easting"] is None and values["utm_northing"] is None:
            # The zone and datum were filled in from the study area, and mean nothing without coordinates.
            values |= {"utm_zone": None, "utm_datum": ""}
        return values

    def main_fields(self) -> list[forms.BoundField]:
        shown_elsewhere = (*self.more, *POSITION, "confirmed")
        return [field for field in self.visible_fields() if field.name not in shown_elsewhere]

    def more_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in self.more if name in self.fields]

    def shows_more(self) -> bool:
        """Return whether the folded fields should start unfolded."""
        folded = list(self.more)
        if self.folds_position:
            folded += ["latitude", "longitude", "utm_easting"]
        return self._is_any_used(folded)

    def shows_utm(self) -> bool:
        """Return whether the fields for UTM coordinates should start unfolded."""
        if self._is_any_used(["utm_easting", "utm_northing"]):
            return True
        return any(name.startswith("utm") for name in self.errors)

    def _is_any_used(self, names: Iterable[str]) -> bool:
        """Return whether any of these fields has an error, or a value other than its default."""
        for name in names:
            if name not in self.fields:
                continue
            bound = self[name]
            text = str(bound.value() or "")
            if bound.errors or text not in ("", str(bound.field.initial)):
                return True
        return False

    def place_error(self, name: str, message: str) -> None:
        """Put a message beside its field, or at the top of the form if the field is not shown."""
        if name in self.fields and not self.fields[name].widget.is_hidden:
            self.add_error(name, message)
        else:
            self.add_error(None, message)


class RecordForm(FieldsForm):
    """The form of a whole record. It carries the record's ID from the start, so sending it twice makes one record."""

    keeps: ClassVar[tuple[str, ...]] = ()
    """The fields whose values carry over to the next form, when the user saves and adds another."""

    id = forms.UUIDField(widget=forms.HiddenInput, initial=uuid4)
    version = forms.IntegerField(widget=forms.HiddenInput, required=False, min_value=1, max_value=MAX_VERSION)
    restores = forms.BooleanField(widget=forms.HiddenInput, required=False)
    confirmed = forms.BooleanField(label="I have checked the marked values. Save them as they are.", required=False)

    asks_confirmation = False
    """Whether the last save was refused only for rare values, so that the page offers `confirmed`."""
    # Sync sets these two on the form that it makes from a phone's change.
    reason = ""
    is_from_phone = False

    @property
    def is_new(self) -> bool:
        return not self.initial.get("version")

    def edit(self) -> editing.Edit:
        """Return what a valid form asks of the write path."""
        return editing.Edit(
            id=self.cleaned_data["id"],
            content=self.content(),
            version=self.cleaned_data["version"],
            confirmed=self.cleaned_data["confirmed"],
            reason=self.reason,
            restores=self.cleaned_data["restores"],
            is_from_phone=self.is_from_phone,
        )

    def save(self, user: User) -> Any:
        """Save a valid form, and return the record. Raises Invalid or Conflict."""
        return editing.save(user, self.area, self.kind, self.edit())

    def show(self, invalid: editing.Invalid) -> None:
        """Put the write path's errors on the form."""
        self.asks_confirmation = invalid.can_confirm
        for name, messages in invalid.errors.items():
            for message in messages:
                self.place_error(name, message)

    def sections(self) -> list[Any]:
        """Return the form's sections of rows. Only a visit's form has any."""
        return []

    def with_rows(self) -> list[FieldsForm]:
        """Return this form, followed by the forms of its rows."""
        return [self]

    def has_errors(self) -> bool:
        return any(form.errors for form in self.with_rows())
