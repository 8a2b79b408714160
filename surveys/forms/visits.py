"""A visit on one page. Times are typed as the study area's clock showed them."""

import re
from datetime import date as Day
from datetime import datetime, time
from typing import Any, NamedTuple

from django import forms

from surveys import records
from surveys.models import Mouse, StudyArea, Visit
from surveys.models.visits import MAX_VISIT_MINUTES
from surveys.protocol.clocks import LONGEST_OVERNIGHT, moment_after, moment_on, span_of
from surveys.records.draft import Content

from .base import FieldsForm, RecordForm
from .fields import ClockField, DayField
from .widgets import Chips


def _on_the_clock(content: Content, area: StudyArea) -> Content:
    times = {n: v for n, v in content.items() if isinstance(v, datetime) and n != "fix_at"}
    return content | {name: moment.astimezone(area.zone).time() for name, moment in times.items()}


def times_as_typed(content: Content, area: StudyArea) -> Content:
    """The values of the fields that a visit's form has for its times, beside those of the record itself."""
    typed: Content = {}
    if isinstance(content.get("started_at"), datetime):
        typed["date"] = content["started_at"].astimezone(area.zone).date()
    if "ended_at" in content and content["ended_at"] is None:
        typed |= {"is_untimed": True, "length": content.get("minutes")}
    return typed


class RowForm(FieldsForm):
    id = forms.UUIDField(widget=forms.HiddenInput, required=False)
    folds_position = True

    def adapt(self) -> None:
        self.more_label, self.more = _FOLDED.get(self.kind.name, ("", ()))
        if "station" in self.fields:
            self.fields["station"].widget.attrs["list"] = "stations"
        if self.kind.name == "detections":
            self.fields["species"].initial = self.area.species
        elif self.kind.name == "mice":
            self.fields["fate"].widget = Chips(choices=Mouse.Fate.choices)
        elif self.kind.name == "station-calls":
            self.fields["minutes"].initial = self.area.protocol.station_minutes or None


_FOLDED = {
    "detections": (
        "Number, roosting, bearing or position",
        ("count", "behaviour", "roost_minutes", "station", "bearing", "distance_m", "notes"),
    ),
    "resights": ("Name the bird, or add a note", ("bird", "notes")),
}


class Section(NamedTuple):
    name: str
    title: str
    button: str
    key: str
    rows: list[RowForm]
    blank: RowForm


_SECTIONS = {
    "station_calls": ("Stations called", "Add a station", "1"),
    "detections": ("Owls heard or seen", "Add a detection", "2"),
    "mice": ("Mice, in the order offered", "Add a mouse", "3"),
    "resights": ("Colour bands read", "Add a resight", "4"),
}


class VisitForm(RecordForm):
    date = DayField(help_text="The day it began. An end after midnight is understood.")
    is_untimed = forms.BooleanField(label="The start or end was not recorded", required=False)
    length = forms.IntegerField(
        label="Minutes, if there is no end", required=False, min_value=0, max_value=MAX_VISIT_MINUTES
    )
    field_order = ["territory", "kind", "date", "started_at", "ended_at", "observers"]
    more = ("wind", "precipitation", "temperature_c", "cancelled", "is_untimed", "length")
    more_label = "Weather, called off, or no times"
    keeps = ("kind", "date", "observers")

    def __init__(self, kind: records.Kind, area: StudyArea, data: Any = None, *, initial: Content) -> None:
        super().__init__(kind, area, data, initial=_on_the_clock(initial | times_as_typed(initial, area), area))
        self.rows = {name: self._rows(name, part, initial.get(name, [])) for name, part in kind.parts.items()}

    def adapt(self) -> None:
        for name in ("started_at", "ended_at"):
            self.fields[name].required = not (self.is_bound and self["is_untimed"].data)

    def _rows(self, name: str, part: records.Kind, stored: list[Content]) -> list[RowForm]:
        if not self.is_bound:
            return [
                RowForm(part, self.area, initial=_on_the_clock(row, self.area), prefix=f"{name}-{at}")
                for at, row in enumerate(stored)
            ]
        numbers = {int(match[1]) for key in self.data if (match := re.match(rf"{name}-(\d{{1,6}})-", key))}
        return [RowForm(part, self.area, self.data, prefix=f"{name}-{number}") for number in sorted(numbers)]

    def sections(self) -> list[Section]:
        return [
            Section(name, *_SECTIONS[name], self.rows[name], RowForm(part, self.area, prefix=f"{name}-NUMBER"))
            for name, part in self.kind.parts.items()
        ]

    def with_rows(self) -> list[FieldsForm]:
        return [self, *(row for rows in self.rows.values() for row in rows)]

    def is_valid(self) -> bool:
        return self.is_bound and not self.has_errors()

    def clean_date(self) -> Any:
        if not 1900 <= self.cleaned_data["date"].year < 9000:
            raise forms.ValidationError("That year is impossible. Give all four digits.")
        return self.cleaned_data["date"]

    def content(self) -> Content:
        content, day = super().content(), self.cleaned_data["date"]
        start = end = None
        stored = Visit.everything.filter(study_area=self.area, id=self.cleaned_data["id"]).first()
        if content["started_at"] is not None:
            start = moment_on(self.area.zone, day, content["started_at"])
        # A clock cannot tell the two passes of the hour that is repeated in autumn, nor a very long night from a slip.
        if stored and (day, content["started_at"]) == self._clock(stored.started_at):
            start = stored.started_at
        if stored and start == stored.started_at and content["ended_at"] == self._clock(stored.ended_at)[1]:
            end = stored.ended_at
        elif content["ended_at"] is not None:
            begun = start or moment_on(self.area.zone, day, time(0))
            end = moment_after(self.area.zone, begun, content["ended_at"], begun + LONGEST_OVERNIGHT)
        content |= {"started_at": start, "ended_at": end}
        if start is None:
            content["date"] = day
        if end is None:
            content["minutes"] = self.cleaned_data["length"]
        start, end = span_of(self.area.zone, day, start, end)
        for name, rows in self.rows.items():
            content[name] = [self._row_content(row, start, end) for row in rows]
        return content

    def _row_content(self, row: RowForm, start: datetime, end: datetime) -> Content:
        content = row.content() | ({"id": row.cleaned_data["id"]} if row.cleaned_data["id"] else {})
        clocks = (name for name, field in row.fields.items() if isinstance(field, ClockField))
        return content | {
            name: moment_after(self.area.zone, start, content[name], end)
            for name in clocks
            if content[name] is not None
        }

    def _clock(self, moment: datetime | None) -> tuple[Day | None, time | None]:
        if moment is None:
            return None, None
        local = moment.astimezone(self.area.zone)
        return local.date(), local.time()

    def place_error(self, name: str, message: str) -> None:
        part, _, rest = name.partition(".")
        if rest:
            number, _, field = rest.partition(".")
            self.rows[part][int(number)].place_error(field, message)
        else:
            # The write path's only complaints about the start are about its date.
            super().place_error({"started_at": "date", "minutes": "length"}.get(name, name), message)
