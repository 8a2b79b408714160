import re
from contextlib import suppress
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


class DayField(forms.DateField):
    widget = DayInput

    def to_python(self, value: Any) -> date | None:
        if isinstance(value, date) or not (value or "").strip():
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
        return spell_clock(value, "seconds" if value.second else "minutes") if isinstance(value, time) else value

    def to_python(self, value: Any) -> time | None:
        if not (value or "").strip():
            return None
        match = re.fullmatch(rf"{CLOCK}\s*(\(?2nd\)?)?", value.strip().lower(), re.ASCII)
        with suppress(ValueError):
            if match and (not match[4] or 1 <= int(match[1]) <= 12):
                hour = int(match[1]) % 12 + 12 * (match[4] == "p") if match[4] else int(match[1])
                return time(hour, int(match[2]), int(match[3] or 0), fold=1 if match[5] else 0)
        raise forms.ValidationError("Give a time on the 24-hour clock, such as 2130 or 21:30.")


class MomentField(forms.Field):
    """A time with its offset, which a script fills in."""

    widget = forms.HiddenInput

    def prepare_value(self, value: Any) -> Any:
        return value.isoformat() if isinstance(value, datetime) else value

    def to_python(self, value: Any) -> datetime | None:
        with suppress(ValueError, TypeError):
            if (moment := datetime.fromisoformat(value)).tzinfo and 1900 < moment.year < 9000:
                return moment
        return None


class NumberField(forms.FloatField):
    """Takes a decimal comma, which is all that some phones' number pads offer."""

    widget = forms.TextInput(attrs={"inputmode": "decimal", "autocomplete": "off"})

    def prepare_value(self, value: Any) -> Any:
        return int(value) if isinstance(value, float) and value.is_integer() else value

    def to_python(self, value: Any) -> Any:
        if isinstance(value, str) and re.fullmatch(r"\s*[1-9]\d{0,2}(,\d{3})+\s*", value):
            raise forms.ValidationError("Leave out the comma, or use a point for decimals.")
        return super().to_python(value.replace(",", ".").replace("−", "-") if isinstance(value, str) else value)


class NotesField(forms.CharField):
    """Kept as typed. Browsers send each new line as two characters."""

    widget = forms.Textarea(attrs={"rows": 3})

    def to_python(self, value: Any) -> str:
        return str(value or "").replace("\r\n", "\n")


class RecordChoice(forms.TypedChoiceField):
    """One of a study area's records, picked from a list by its code."""

    widget = LongSelect

    def __init__(self, records: QuerySet[Any], **kwargs: Any) -> None:
        @cache
        def listed() -> list[Any]:
            return [("", "—"), *sorted(records.values_list("id", "code"), key=lambda row: row[1].casefold())]

        self.records = records
        super().__init__(choices=listed, coerce=UUID, empty_value=None, **kwargs)

    def valid_value(self, value: str) -> bool:
        """The list is read only to be shown."""
        try:
            return self.records.filter(id=UUID(value)).exists()
        except ValueError:
            return False


class CodeField(forms.CharField):
    """One of many records, typed by its code. Its value is the record's ID."""

    def __init__(self, model: Any, area: StudyArea, **kwargs: Any) -> None:
        self.model, self.area = model, area
        super().__init__(**kwargs)
        self.widget.attrs |= {"autocomplete": "off", "autocapitalize": "characters"}

    def prepare_value(self, value: Any) -> Any:
        if isinstance(value, UUID):
            return self.model.everything.filter(study_area=self.area, id=value).values_list("code", flat=True).first()
        return value

    def clean(self, value: Any) -> Any:
        return self.find(code) if (code := super().clean(value)) else None

    def find(self, code: str) -> UUID:
        records = self.model.objects.filter(study_area=self.area).values_list("id", flat=True)
        found = records.filter(code=code).first() or records.filter(code__iexact=code).first()
        if not found and self.model is Bird:
            with suppress(ValueError):
                bands = Band.objects.filter(study_area=self.area, number=band_number(code))
                found = bands.values_list("bird", flat=True).first()
        if not found:
            by = "code or band number" if self.model is Bird else "code"
            raise forms.ValidationError(f"No {self.model._meta.verbose_name} here has the {by} {code}.")
        return found


class CodesField(CodeField):
    """Several records, typed as codes with commas between."""

    def prepare_value(self, value: Any) -> Any:
        return ", ".join(sorted(filter(None, map(super().prepare_value, value)))) if isinstance(value, list) else value

    def clean(self, value: Any) -> list[UUID]:
        codes = forms.CharField.clean(self, value).split(",")
        return sorted({self.find(code.strip()) for code in codes if code.strip()})
