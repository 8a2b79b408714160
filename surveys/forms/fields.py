"""Form fields that read dates, times, numbers and codes as crews type them."""

import re
from datetime import date, datetime, time
from functools import cache
from typing import Any
from uuid import UUID

from django import forms
from django.db.models import QuerySet

from surveys.models import Band, Bird, StudyArea
from surveys.protocol.bands import band_number
from surveys.protocol.clocks import spell_clock

from .widgets import DayInput, LongSelect

CLOCK = r"(\d{1,2})[:.h ]?(\d\d)(?::(\d\d))?\s*(?:([ap])\.?m\.?)?"
"""A typed time. The groups are hour, minute, second, and the a or p of am or pm. The field app uses it too."""
_THOUSANDS = r"\s*[1-9]\d{0,2}(,\d{3})+\s*"
"""A number such as 1,250, whose comma could mark either thousands or decimals."""


class DayField(forms.DateField):
    """A date, typed as year-month-day."""

    widget = DayInput

    def to_python(self, value: Any) -> date | None:
        if isinstance(value, date):
            return value
        if not (value or "").strip():
            return value or None
        try:
            return date.fromisoformat(value.strip())
        except ValueError:
            raise forms.ValidationError(
                "There is no such date. Give it as year-month-day, such as 2024-05-14."
            ) from None


class ClockField(forms.Field):
    """A time of day on the 24-hour clock, typed as 21:30 or 2130.

    "01:40 (2nd)" is the second pass of an hour that is repeated, which Python marks with a `fold` of 1.
    """

    widget = forms.TextInput(attrs={"inputmode": "numeric", "placeholder": "hhmm", "autocomplete": "off"})

    def prepare_value(self, value: Any) -> Any:
        if not isinstance(value, time):
            return value
        return spell_clock(value, "seconds" if value.second else "minutes")

    def to_python(self, value: Any) -> time | None:
        text = (value or "").strip().lower()
        if not text:
            return None
        try:
            return _parse_clock(text)
        except ValueError:
            raise forms.ValidationError("Give a time on the 24-hour clock, such as 2130 or 21:30.") from None


def _parse_clock(text: str) -> time:
    """Read a time of day from lower-case text. Raises ValueError."""
    match = re.fullmatch(rf"{CLOCK}\s*(\(?2nd\)?)?", text, re.ASCII)
    if not match:
        raise ValueError(text)
    hour_digits, minute, second, am_or_pm, second_pass = match.groups()
    hour = int(hour_digits)
    if am_or_pm:
        if not 1 <= hour <= 12:
            raise ValueError(text)
        hour %= 12
        if am_or_pm == "p":
            hour += 12
    return time(hour, int(minute), int(second or 0), fold=1 if second_pass else 0)


class MomentField(forms.Field):
    """A date and time with its offset, which a script fills in. A bad one is dropped, since the field is hidden."""

    widget = forms.HiddenInput

    def prepare_value(self, value: Any) -> Any:
        return value.isoformat() if isinstance(value, datetime) else value

    def to_python(self, value: Any) -> datetime | None:
        try:
            moment = datetime.fromisoformat(value)
        except (ValueError, TypeError):
            return None
        if moment.tzinfo and 1900 < moment.year < 9000:
            return moment
        return None


class NumberField(forms.FloatField):
    """Takes a decimal comma, which is all that some phones' number pads offer."""

    widget = forms.TextInput(attrs={"inputmode": "decimal", "autocomplete": "off"})

    def prepare_value(self, value: Any) -> Any:
        return int(value) if isinstance(value, float) and value.is_integer() else value

    def to_python(self, value: Any) -> Any:
        if isinstance(value, str):
            if re.fullmatch(_THOUSANDS, value):
                raise forms.ValidationError("Leave out the comma, or use a point for decimals.")
            value = value.replace(",", ".").replace("−", "-")
        return super().to_python(value)


class NotesField(forms.CharField):
    """Text that is kept as typed, spaces and all. Browsers send each new line as two characters, and one is kept."""

    widget = forms.Textarea(attrs={"rows": 3})

    def to_python(self, value: Any) -> str:
        return str(value or "").replace("\r\n", "\n")


class RecordChoice(forms.TypedChoiceField):
    """One of a study area's records, picked from a list by its code."""

    widget = LongSelect

    def __init__(self, records: QuerySet[Any], **kwargs: Any) -> None:
        # As a function, the choices are read only if the field is drawn.
        @cache
        def choices() -> list[Any]:
            by_code = sorted(records.values_list("id", "code"), key=lambda row: row[1].casefold())
            return [("", "—"), *by_code]

        self.records = records
        super().__init__(choices=choices, coerce=UUID, empty_value=None, **kwargs)

    def valid_value(self, value: str) -> bool:
        """Look up the one record, where Django would read the whole list of choices."""
        try:
            return self.records.filter(id=UUID(value)).exists()
        except ValueError:
            return False


class CodeField(forms.CharField):
    """One of many records, typed by its code. Its value is the record's ID."""

    def __init__(self, model: Any, area: StudyArea, **kwargs: Any) -> None:
        self.model = model
        self.area = area
        super().__init__(**kwargs)
        self.widget.attrs |= {"autocomplete": "off", "autocapitalize": "characters"}

    def prepare_value(self, value: Any) -> Any:
        if isinstance(value, UUID):
            return self.model.everything.filter(study_area=self.area, id=value).values_list("code", flat=True).first()
        return value

    def clean(self, value: Any) -> Any:
        code = super().clean(value)
        return self.find(code) if code else None

    def find(self, code: str) -> UUID:
        """Return the ID of the record with this code, in the same case if possible. A bird's band number serves too."""
        ids = self.model.objects.filter(study_area=self.area).values_list("id", flat=True)
        record_id = ids.filter(code=code).first() or ids.filter(code__iexact=code).first()
        if not record_id and self.model is Bird:
            record_id = self._bird_with_band(code)
        if not record_id:
            identifier = "code or band number" if self.model is Bird else "code"
            raise forms.ValidationError(f"No {self.model._meta.verbose_name} here has the {identifier} {code}.")
        return record_id

    def _bird_with_band(self, text: str) -> UUID | None:
        try:
            bands = Band.objects.filter(study_area=self.area, number=band_number(text))
        except ValueError:
            return None
        return bands.values_list("bird", flat=True).first()


class CodesField(CodeField):
    """Several records, typed as codes with commas between."""

    def prepare_value(self, value: Any) -> Any:
        if not isinstance(value, list):
            return value
        codes = []
        for record_id in value:
            code = super().prepare_value(record_id)
            if code:
                codes.append(code)
        return ", ".join(sorted(codes))

    def clean(self, value: Any) -> list[UUID]:
        # CodeField.clean is passed over, since it would take the whole text for one code.
        text = forms.CharField.clean(self, value)
        codes = [code.strip() for code in text.split(",")]
        return sorted({self.find(code) for code in codes if code})
