"""The widgets of the entry forms."""

from typing import Any

from django import forms
from django.forms.utils import flatatt
from django.utils.html import format_html, format_html_join
from django.utils.safestring import SafeString


class LongSelect(forms.Select):
    """A drop-down list that is quick to draw.

    Django renders a template for each option, which takes a tenth of a second for a thousand territories.
    """

    def render(self, name: str, value: Any, attrs: dict[str, Any] | None = None, renderer: Any = None) -> SafeString:
        chosen = set(self.format_value(value) or [])
        choices: Any = self.choices
        options = []
        for key, label in choices:
            selected = " selected" if str(key) in chosen else ""
            options.append((key, selected, label))
        attributes = self.build_attrs(self.attrs, attrs) | {"multiple": self.allow_multiple_selected}
        body = format_html_join("", '<option value="{}"{}>{}</option>', options)
        return format_html('<select name="{}"{}>{}</select>', name, flatatt(attributes), body)


class Chips(forms.RadioSelect):
    """Choices as large buttons."""

    template_name = "parts/chips.html"


class Swatches(Chips):
    """Band colours, each shown as the colour and its name."""

    def get_context(self, *args: Any, **kwargs: Any) -> dict[str, Any]:
        return super().get_context(*args, **kwargs) | {"is_colours": True}


class DayInput(forms.DateInput):
    """The browser's own date picker, which takes and gives year-month-day in any locale."""

    input_type = "date"

    def __init__(self) -> None:
        super().__init__(format="%Y-%m-%d")
