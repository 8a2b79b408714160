"""The form of a visit, with its station calls, detections, mice and resights as rows on the same page.

Times are typed as the study area's clock showed them, and the form turns them into moments with a time zone.
"""

import re
from collections.abc import Iterable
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


def _with_clock_times(content: Content, area: StudyArea) -> Content:
    """Return the content with each moment as a time on the study area's clock. The time of a GPS fix stays whole."""
    converted = dict(content)
    for name, value in content.items():
        if isinstance(value, datetime) and name != "fix_at":
            converted[name] = value.astimezone(area.zone).time()
    return converted


def row_prefixes(section: str, input_names: Iterable[str]) -> set[str]:
    """Return the prefix, such as `mice-2-`, of each of a section's rows that has an input among these."""
    prefixes = set()
    for name in input_names:
        match = re.match(rf"{section}-\d{{1,6}}-", name)
        if match:
            prefixes.add(match[0])
    return prefixes


def times_as_typed(content: Content, area: StudyArea) -> Content:
    """Return the values of `date`, `is_untimed` and `length`, the form's fields that follow from a visit's times."""
    typed: Content = {}
    if isinstance(content.get("started_at"), datetime):
        typed["date"] = content["started_at"].astimezone(area.zone).date()
    if "ended_at" in content and content["ended_at"] is None:
        typed |= {"is_untimed": True, "length": content.get("minutes")}
    return typed


class RowForm(FieldsForm):
    """One station call, detection, mouse or resight of a visit."""

    id = forms.UUIDField(widget=forms.HiddenInput, required=False)
    folds_position = True

    def adapt(self) -> None:
        self.more_label, self.more = _FOLDED.get(self.kind.name, ("", ()))
        if "station" in self.fields:
            # The page has a <datalist> of station codes with this ID.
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
"""For a kind of row, the label of its fold and the fields inside it."""


class Section(NamedTuple):
    """The rows of one kind on a visit's page."""

    name: str
    title: str
    button: str
    key: str
    """The keyboard shortcut of the button."""
    rows: list[RowForm]
    blank: RowForm
    """The row that a script copies when the button is pressed, with NUMBER in place of its number."""


_SECTIONS = {
    "station_calls": ("Stations called", "Add a station", "1"),
    "detections": ("Owls heard or seen", "Add a detection", "2"),
    "mice": ("Mice, in the order offered", "Add a mouse", "3"),
    "resights": ("Colour bands read", "Add a resight", "4"),
}
"""Each section's title, button and key."""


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
        typed_initial = _with_clock_times(initial | times_as_typed(initial, area), area)
        super().__init__(kind, area, data, initial=typed_initial)
        self.rows: dict[str, list[RowForm]] = {}
        for section, part in kind.parts.items():
            if self.is_bound:
                self.rows[section] = self._posted_rows(section, part)
            else:
                self.rows[section] = self._stored_rows(section, part, initial.get(section, []))

    def adapt(self) -> None:
        is_untimed = self.is_bound and self["is_untimed"].data
        for name in ("started_at", "ended_at"):
            self.fields[name].required = not is_untimed

    def _stored_rows(self, section: str, part: editing.Kind, contents: list[Content]) -> list[RowForm]:
        rows = []
        for number, content in enumerate(contents):
            initial = _with_clock_times(content, self.area)
            rows.append(RowForm(part, self.area, initial=initial, prefix=f"{section}-{number}"))
        return rows

    def _posted_rows(self, section: str, part: editing.Kind) -> list[RowForm]:
        """Make a form for each row that was sent. Their numbers have gaps where the user removed a row."""
        numbers = {int(prefix.split("-")[1]) for prefix in row_prefixes(section, self.data)}
        return [RowForm(part, self.area, self.data, prefix=f"{section}-{number}") for number in sorted(numbers)]

    def sections(self) -> list[Section]:
        sections = []
        for name, part in self.kind.parts.items():
            title, button, key = _SECTIONS[name]
            blank = RowForm(part, self.area, prefix=f"{name}-NUMBER")
            sections.append(Section(name, title, button, key, self.rows[name], blank))
        return sections

    def with_rows(self) -> list[FieldsForm]:
        all_forms: list[FieldsForm] = [self]
        for rows in self.rows.values():
            all_forms += rows
        return all_forms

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
            for number, row in enumerate(self.rows[section]):
                clocks[f"{section}.{number}.{name}"] = row.cleaned_data[name]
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
        content = super().content()
        day = self.cleaned_data["date"]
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
        """Return the moments that were typed, or None for one that was not recorded."""
        zone = self.area.zone
        typed = self.cleaned_data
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
        """Return the rows of one section, with their times as moments within the visit."""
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
        """Place an error of the visit, or of a row, whose fields are named as in `detections.0.bearing`."""
        section, _, rest = name.partition(".")
        if rest:
            number, _, field = rest.partition(".")
            self.rows[section][int(number)].place_error(field, message)
        elif message == SKIPPED:
            super().place_error(name, message)
        else:
            # The write path's only complaints about the start are about its date.
            form_names = {"started_at": "date", "minutes": "length"}
            super().place_error(form_names.get(name, name), message)
