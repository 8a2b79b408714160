"""The loaders of birds, bands and captures. A band number that has been damaged is refused, never guessed at."""

import re
from collections.abc import Hashable
from contextlib import suppress
from datetime import date
from typing import Any
from uuid import UUID, uuid4

from surveys import editing
from surveys.editing import KINDS, Edit, Invalid, banding
from surveys.editing.draft import Content
from surveys.editing.kinds import COLOURS
from surveys.imports.spellings import key_of
from surveys.imports.table_reader import ids_by_code
from surveys.models import Band, Bird, Capture, StudyArea
from surveys.protocol.bands import band_number, spell_number

from .base import Loader
from .records import CodedRecordLoader

# What spreadsheets put around a number: '123, ="123" and 123.0.
_SPREADSHEET_WRAPPING = re.compile(r"""^'|^="|"$|\.0$""")
_DEFAULT_COLOURS = {"leg": "", "colour": "", "pattern": "solid", "tab": ""}


def read_band_number(cell: str, field: str) -> str:
    """Return a metal band's number as it is stored. Raises Invalid, for `field`, if the cell is not a whole one."""
    try:
        return band_number(_SPREADSHEET_WRAPPING.sub("", cell))
    except ValueError as error:
        if re.fullmatch(r"[\d.,]+e\+?\d+", cell, re.IGNORECASE):
            cause = f"A spreadsheet has turned this band number into {cell}, and its digits are lost."
        else:
            cause = f"'{cell[:40]}' is not a whole band number, and may have lost a zero. {error}"
        raise Invalid({field: [f"{cause} Format the column as text, and type it again."]}) from None


class BirdLookup:
    """Finds the IDs of a study area's birds by their codes or the numbers of their metal bands."""

    def __init__(self, area: StudyArea) -> None:
        metal_bands = Band.objects.filter(study_area=area, kind="metal")
        self.by_metal_band: dict[Any, UUID | None] = dict(metal_bands.values_list("number", "bird"))
        """A band in stock has None for its bird."""
        self._by_code = ids_by_code(Bird, area)
        # A bird's code may be a band number, which is then known in its stored form too.
        for code, bird_id in list(self._by_code.items()):
            with suppress(ValueError):
                self._by_code[band_number(code)] = bird_id

    def with_number(self, number: str) -> UUID | None:
        """Return the bird that has this metal band, or else has the number as its code."""
        return self.by_metal_band.get(number) or self._by_code.get(number)

    def named_in(self, cell: str) -> UUID:
        """Return the bird whose code or band number is in a cell of the column `bird`. Raises Invalid if none."""
        bird_id = self._by_code.get(key_of(cell)) or self.with_number(read_band_number(cell, "bird"))
        if bird_id is None:
            raise Invalid({"bird": [f"No bird has the code or band number '{cell}'."]})
        return bird_id


class BirdLoader(CodedRecordLoader):
    """Loads birds. A code that is a band number is respelt in the standard way."""

    def load_row(self, row: int, content: Content) -> None:
        is_scientific_notation = re.fullmatch(r"[\d.,]+e\+\d+", content["code"], re.IGNORECASE)
        if is_scientific_notation:
            # This raises Invalid, to say that a spreadsheet has damaged the number.
            read_band_number(content["code"], "code")
        with suppress(ValueError):
            content["code"] = spell_number(band_number(content["code"]))
        super().load_row(row, content)


class BandLoader(Loader):
    """Loads bands. One with a number is identified by that, and any other by its bird, date and colour."""

    def prepare(self) -> None:
        self._birds = BirdLookup(self.area)
        self._existing: dict[Hashable, Band] = {}
        for band in Band.objects.filter(study_area=self.area):
            key = band.number or (band.bird_id, band.date_on, band.colour)
            self._existing[key] = band

    def load_row(self, row: int, content: Content) -> None:
        if "bird" in content:
            content["bird"] = self._birds.named_in(content["bird"])
        if "number" in content:
            content["number"] = read_band_number(content["number"], "number")
        content.setdefault("kind", "metal" if "number" in content else "colour")

        key = content.get("number") or (content.get("bird"), content.get("date_on"), content.get("colour"))
        if key in self._existing:
            self.report_duplicate(row, content, self._existing[key])
        else:
            self._existing[key] = self.save(row, content)


class CaptureLoader(Loader):
    """Loads captures, each identified by its bird and date, with the bands put on. A new number makes a new bird."""

    def prepare(self) -> None:
        self._birds = BirdLookup(self.area)
        captures = Capture.objects.filter(study_area=self.area)
        self._existing = {(capture.bird_id, capture.date): capture for capture in captures}
        self._bird_colours = set(Band.objects.filter(study_area=self.area).values_list("bird", "colour"))

    def rows(self) -> list[tuple[int, Content]]:
        """Return the rows in order of date, so that a bird is banded before it is recaptured."""
        return sorted(self.reader.rows(), key=lambda row_and_content: row_and_content[1]["date"])

    def load_row(self, row: int, content: Content) -> None:
        number = read_band_number(content.pop("band_number"), "band_number")
        replacement = {}
        if "replacement_number" in content:
            cell = content.pop("replacement_number")
            replacement["replacement_number"] = read_band_number(cell, "replacement_number")
        colours = {name: content.pop(name) for name in COLOURS if name in content}
        day = content["date"]
        bird_id = self._birds.with_number(number)

        if bird_id and (bird_id, day) in self._existing:
            self.report_duplicate(row, content, self._existing[bird_id, day])
            if "colour" in colours and (bird_id, colours["colour"]) not in self._bird_colours:
                text = "This capture is there already without this band, and is kept so."
                self.reader.add_problem("note", row, "colour", text)
            return

        if bird_id and not self._birds.by_metal_band.get(number):
            self._put_on_metal_band(number, bird_id, day)
        new_colours = {} if bird_id and _wears(bird_id, colours, day) else colours
        bands = banding.Banding(number, is_new_bird=not bird_id, **replacement, **new_colours)
        capture = self.save(row, content, write=lambda edit: banding.save_capture(self.user, self.area, edit, bands))

        self._existing[capture.bird_id, capture.date] = capture
        self._bird_colours.add((capture.bird_id, colours.get("colour", "")))
        for metal_number in (number, *replacement.values()):
            self._birds.by_metal_band[metal_number] = capture.bird_id
        if not bird_id:
            self.reader.count_new("birds")

    def _put_on_metal_band(self, number: str, bird_id: UUID, day: date) -> None:
        """Give its band to a bird that a table of birds listed under this number, with no band."""
        in_stock = Band.objects.filter(study_area=self.area, number=number).first()
        content = {"kind": "metal", "number": number, "bird": bird_id, "date_on": day}
        edit = Edit(in_stock.id, content, in_stock.version) if in_stock else Edit(uuid4(), content)
        editing.save(self.user, self.area, KINDS["bands"], edit)
        self._birds.by_metal_band[number] = bird_id


def _wears(bird_id: UUID, colours: Content, day: date) -> bool:
    """Say whether the bird had this colour band by that day, and still has it."""
    bands = Band.objects.filter(bird=bird_id, date_off=None, date_on__lte=day, **(_DEFAULT_COLOURS | colours))
    return bands.exists()
