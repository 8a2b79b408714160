"""A visit on one page. Times are typed as the study area's clock showed them."""

import re
from datetime import datetime, time, timedelta
from typing import Any, NamedTuple

from django import forms

from owlsite.accounts.models import User
from surveys import editing
from surveys.editing.draft import Content
from surveys.models import Mouse, StudyArea, Visit
from surveys.models.visits import MAX_VISIT_MINUTES, ROW_CLOCKS
from surveys.protocol.clocks import (
    LONGEST_OVERNIGHT,
    is_skipped,
    moment_after,
    moment_in_turn,
    moment_on,
    span_of,
    spell_clock,
)

from .base import FieldsForm, RecordForm
from .fields import DayField
from .widgets import Chips

SKIPPED = "The clocks went forward past this time. If your watch had not been changed, give the new time."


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
    date = DayField(help_text="The calendar date at its start. An end after midnight is understood.")
    is_untimed = forms.BooleanField(label="The start or end was not recorded", required=False)
    length = forms.IntegerField(
        label="Minutes, if there is no end", required=False, min_value=0, max_value=MAX_VISIT_MINUTES
    )
    field_order = ["territory", "kind", "date", "started_at", "ended_at", "observers"]
    more = ("wind", "precipitation", "temperature_c", "cancelled", "is_untimed", "length")
    more_label = "Weather, called off, or no times"
    keeps = ("kind", "date", "observers")

    def __init__(self, kind: editing.Kind, area: StudyArea, data: Any = None, *, initial: Content) -> None:
        super().__init__(kind, area, data, initial=_on_the_clock(initial | times_as_typed(initial, area), area))
        self.rows = {name: self._rows(name, part, initial.get(name, [])) for name, part in kind.parts.items()}

    def adapt(self) -> None:
        for name in ("started_at", "ended_at"):
            self.fields[name].required = not (self.is_bound and self["is_untimed"].data)

    def _rows(self, name: str, part: editing.Kind, stored: list[Content]) -> list[RowForm]:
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

    def save(self, user: User) -> Any:
        # A phone checks this itself. One with an older app cannot be asked, and its record must not be held up.
        if not self.is_from_phone:
            self._refuse_skipped_times()
        return super().save(user)

    def _refuse_skipped_times(self) -> None:
        """Raise Invalid for times that the clock never showed, on the night it went forward."""
        clocks = {name: self.cleaned_data[name] for name in ("started_at", "ended_at")}
        for section, name in ROW_CLOCKS.items():
            for at, row in enumerate(self.rows[section]):
                clocks[f"{section}.{at}.{name}"] = row.cleaned_data[name]
        start = clocks["started_at"] or time(0)
        errors = {}
        for name, clock in clocks.items():
            if clock is None:
                continue
            day = self.cleaned_data["date"]
            if clock < start:
                day += timedelta(days=1)
            if is_skipped(self.area.zone, day, clock):
                errors[name] = [SKIPPED]
        if errors:
            raise editing.Invalid(errors)

    def content(self) -> Content:
        content, day = super().content(), self.cleaned_data["date"]
        start, end = self._start_and_end()
        content |= {"started_at": start, "ended_at": end}
        if start is None:
            content["date"] = day
        if end is None:
            content["minutes"] = self.cleaned_data["length"]
        earliest, latest = span_of(self.area.zone, day, start, end)
        for section in self.rows:
            content[section] = self._section_content(section, earliest, latest)
        return content

    def _start_and_end(self) -> tuple[datetime | None, datetime | None]:
        """The moments that were typed, or None for one that was not recorded."""
        zone, typed = self.area.zone, self.cleaned_data
        start = None
        if typed["started_at"] is not None:
            start = moment_on(zone, typed["date"], typed["started_at"])
        end = None
        if typed["ended_at"] is not None:
            begun = start or moment_on(zone, typed["date"], time(0))
            end = moment_after(zone, begun, typed["ended_at"], begun + LONGEST_OVERNIGHT)

        # A form cannot tell a very long night from a slip, and shows no fractions of a second.
        # So a time that reads as it is stored stays as it is stored.
        stored = Visit.everything.filter(study_area=self.area, id=typed["id"]).first()
        if stored is None or stored.started_at is None or start != stored.started_at.replace(microsecond=0):
            return start, end
        if stored.ended_at and end:
            stored_end = stored.ended_at.astimezone(zone).time()
            if spell_clock(stored_end, "seconds") == spell_clock(typed["ended_at"], "seconds"):
                end = stored.ended_at
        return stored.started_at, end

    def _section_content(self, section: str, earliest: datetime, latest: datetime) -> list[Content]:
        """The rows of one section, with their times as moments within the visit."""
        name = ROW_CLOCKS.get(section)
        previous = earliest
        contents = []
        for row in self.rows[section]:
            content = row.content()
            if row.cleaned_data["id"]:
                content["id"] = row.cleaned_data["id"]
            if name and content[name] is not None:
                content[name] = moment_in_turn(self.area.zone, earliest, previous, content[name], latest)
                # Only mice must be listed in order.
                if section == "mice":
                    previous = content[name]
            contents.append(content)
        return contents

    def place_error(self, name: str, message: str) -> None:
        part, _, rest = name.partition(".")
        if rest:
            number, _, field = rest.partition(".")
            self.rows[part][int(number)].place_error(field, message)
        elif message == SKIPPED:
            super().place_error(name, message)
        else:
            # The write path's only complaints about the start are about its date.
            super().place_error({"started_at": "date", "minutes": "length"}.get(name, name), message)
