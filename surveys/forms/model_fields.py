"""Chooses the form field and widget for each field of a record's model."""

from typing import Any

from django import forms
from django.db import models
from django.utils.text import capfirst

from surveys.models import Bird, Station, StudyArea, Visit
from surveys.models.choices import Colour

from . import fields
from .widgets import Chips, Swatches

MAX_CHIPS = 5
"""Up to this many choices are shown as buttons, and more as a drop-down list."""
BLANK_LABELS = {
    "tab": "No tab",
    "colour": "None",
    "behaviour": "Other",
    "fate": "Not known",
    "transmitter": "No change",
}
"""What a blank choice means, by the field's name, where "Not recorded" would be wrong."""


def form_field(field: Any, area: StudyArea) -> forms.Field:
    """Make the form field for a model field. A related record must be one of this study area's."""
    options: dict[str, Any] = {
        "label": capfirst(field.verbose_name),
        "help_text": field.help_text,
        "required": not field.blank,
    }
    if field.is_relation:
        return _relation_field(field, area, options)

    options["initial"] = field.get_default() if field.has_default() else None
    if field.choices:
        return _choice_field(field, options)
    if field.name == "fix_at":
        return fields.MomentField(**options)
    if isinstance(field, models.DateTimeField):
        return fields.ClockField(**options)
    if isinstance(field, models.DateField):
        return fields.DayField(**options)
    if isinstance(field, models.FloatField):
        return _number_field(field, options)
    if isinstance(field, models.TextField):
        return fields.NotesField(**options)
    return field.formfield()


def _relation_field(field: Any, area: StudyArea, options: dict[str, Any]) -> forms.Field:
    """Birds and stations are many, so they are typed by code. A visit comes from a link. The rest are listed."""
    model = field.related_model
    if field.many_to_many:
        options = options | {"help_text": "Their codes, with commas between."}
        return fields.CodesField(model, area, **options)
    if model is Visit:
        return forms.UUIDField(widget=forms.HiddenInput, required=False)
    if model in (Bird, Station):
        return fields.CodeField(model, area, **options)
    return fields.RecordChoice(model.objects.filter(study_area=area), **options)


def _choice_field(field: Any, options: dict[str, Any]) -> forms.Field:
    choices = list(field.choices)
    is_colour = choices == Colour.choices
    if field.blank:
        choices.insert(0, ("", BLANK_LABELS.get(field.name, "Not recorded")))

    if is_colour:
        return forms.ChoiceField(choices=choices, widget=Swatches, **options)
    if len(choices) <= MAX_CHIPS:
        return forms.ChoiceField(choices=choices, widget=Chips, **options)
    if not field.blank and not field.has_default():
        # A drop-down list would otherwise start with its first choice selected.
        choices.insert(0, ("", "—"))
    return forms.ChoiceField(choices=choices, widget=forms.Select, **options)


def _number_field(field: Any, options: dict[str, Any]) -> forms.Field:
    number_field = fields.NumberField(**options)
    minimum = field.validators[0].limit_value
    if minimum < 0:
        # The decimal pad of an iPhone has no minus sign.
        del number_field.widget.attrs["inputmode"]
    return number_field
