"""A capture together with what happened to the bird's bands, saved whole or not at all."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Any
from uuid import UUID, uuid4, uuid5

from django.db.models import QuerySet

from owlsite.accounts.access import Ability
from owlsite.accounts.models import User
from surveys.models import Band, Bird, Capture, StudyArea, Visit
from surveys.models.choices import AgeClass, Sex
from surveys.protocol.bands import band_number, spell_number

from .content import plain
from .draft import Content
from .errors import Conflict, Invalid
from .following import colour_band_id, known_from_first_capture, new_bird_id
from .kinds import COLOURS, KINDS
from .write import Edit, save, was_applied, writing

MAX_STRING = 1000
"""Metal bands come in strings, with consecutive numbers."""
LAST_BAND_NUMBER = 999_999_999

_CAPTURE_FIELD_FOR = {"date_on": "date", "hatch_year": "date", "natal_territory": "territory"}
"""For a field of a band or a bird, the field of the capture form that its value came from."""


@dataclass(frozen=True)
class Banding:
    """The band fields of the capture form.

    A colour band replaces the bird's last one; it is a cohort band where the bird is a juvenile.
    """

    band_number: str
    """The metal band that was read, or put on a new bird."""
    is_new_bird: bool = False
    replacement_number: str = ""
    """A metal band that takes the place of that one."""
    leg: str = ""
    colour: str = ""
    pattern: str = "solid"
    tab: str = ""

    @property
    def colours(self) -> Content:
        return {name: getattr(self, name) for name in COLOURS}


def save_capture(user: User, area: StudyArea, edit: Edit, banding: Banding) -> Capture:
    """Record a new capture with its bird and bands.

    Their IDs follow from the capture's, so sending it again makes nothing twice.
    """
    with writing(user, area, Ability.RECORD):
        edit = replace(edit, content=plain(edit.content))
        writer = _BirdAndBandWriter(user, area, edit)
        number = _read_number(banding.band_number, "band_number")
        earlier = Capture.everything.filter(id=edit.id, study_area=area).first()
        if earlier:
            is_resent = was_applied(KINDS["captures"], _with_bird(edit, earlier.bird_id))
            if is_resent and _bands_match(earlier, number, banding):
                return earlier
            raise Conflict(earlier)

        bird = writer.find_or_create_bird(number, banding.is_new_bird)
        capture = save(user, area, KINDS["captures"], _with_bird(edit, bird.id))
        if banding.replacement_number:
            replacement = _read_number(banding.replacement_number, "replacement_number")
            writer.take_off(bird.bands.filter(number=number), "replacement_number")
            writer.put_on_metal(bird, replacement, "replacement_number")
        if banding.colour or banding.tab:
            writer.put_on_colours(bird, banding.colours)
        if bird.sex == Sex.UNKNOWN and capture.sex != Sex.UNKNOWN:
            writer.save("birds", bird.id, {"sex": capture.sex}, bird.version, "sex")
        return capture


def _with_bird(edit: Edit, bird_id: UUID) -> Edit:
    return replace(edit, content=edit.content | {"bird": bird_id})


def _bands_match(capture: Capture, number: str, banding: Banding) -> bool:
    """Return whether the bird's bands stand as this banding would have left them."""
    bands = capture.bird.bands
    numbers = {number}
    if banding.replacement_number:
        numbers.add(_read_number(banding.replacement_number, "replacement_number"))
    stored_colours = bands.filter(id=colour_band_id(capture.id)).values(*COLOURS).first()
    expected_colours = banding.colours if banding.colour else None
    has_every_number = bands.filter(number__in=numbers).count() == len(numbers)
    return has_every_number and stored_colours == expected_colours


def stock_bands(user: User, area: StudyArea, first: str, count: int) -> None:
    """Put a string of metal bands into stock: all of them, or none."""
    first_number = int(_read_number(first, "first"))
    last_number = first_number + count - 1
    if not 1 <= count <= MAX_STRING or last_number > LAST_BAND_NUMBER:
        raise Invalid({"count": [f"A string has from 1 to {MAX_STRING:,} bands."]})
    with writing(user, area, Ability.RECORD):
        for number in range(first_number, last_number + 1):
            edit = Edit(uuid4(), {"kind": Band.Kind.METAL, "number": f"{number:09}"})
            try:
                save(user, area, KINDS["bands"], edit)
            except Invalid as error:
                raise Invalid({"first": [f"{error} None were added."]}) from None


def _read_number(text: str, form_field: str) -> str:
    try:
        return band_number(text)
    except ValueError as error:
        raise Invalid({form_field: [str(error)]}) from None


class _BirdAndBandWriter:
    """Saves the bird and the bands of one capture. A method's `form_field` is where its errors are shown."""

    def __init__(self, user: User, area: StudyArea, capture: Edit) -> None:
        self.user = user
        self.area = area
        self.capture = capture
        self.metal_bands = Band.objects.filter(study_area=area, kind=Band.Kind.METAL)

        visit_id = capture.content.get("visit")
        visit = Visit.objects.filter(study_area=area, id=visit_id).first() if visit_id else None
        day = visit.date if visit else capture.content.get("date")
        territory_id = visit.territory_id if visit else capture.content.get("territory")
        if day is None:
            raise Invalid({"date": ["This field is required."]})
        if territory_id is None:
            raise Invalid({"territory": ["This field is required."]})
        self.day: date = day
        self.territory_id: UUID = territory_id

    def save(self, kind_name: str, record_id: UUID, content: Content, version: int | None, form_field: str) -> Any:
        """Save a bird or a band, with its errors moved to the fields that the person saw."""
        edit = Edit(record_id, content, version, self.capture.confirmed)
        try:
            return save(self.user, self.area, KINDS[kind_name], edit)
        except Invalid as invalid:
            errors = {}
            for name, messages in invalid.errors.items():
                shown_at = name if name in COLOURS else _CAPTURE_FIELD_FOR.get(name, form_field)
                errors[shown_at] = messages
            raise Invalid(errors, invalid.can_confirm) from None

    def find_or_create_bird(self, number: str, is_new: bool) -> Bird:
        """Return the bird that wears this metal band, or a new bird with it on if the crew says that it is new."""
        band = self.metal_bands.filter(number=number).first()
        if band and band.bird:
            if is_new:
                raise Invalid({"band_number": [f"Band {band} is already on bird {band.bird}."]})
            return band.bird
        if not is_new:
            state = "is still in stock" if band else "is unknown here"
            advice = "Check the number, or tick the box if this bird is new to the study."
            raise Invalid({"band_number": [f"Band {spell_number(number)} {state}. {advice}"]})

        content = {"code": spell_number(number), "sex": self.capture.content.get("sex") or Sex.UNKNOWN}
        content |= known_from_first_capture(self.day.year, self.capture.content.get("age_class"), self.territory_id)
        bird = self.save("birds", new_bird_id(self.capture.id), content, None, "band_number")
        self.put_on_metal(bird, number, "band_number")
        return bird

    def put_on_metal(self, bird: Bird, number: str, form_field: str) -> None:
        """Put on a metal band, taking it from stock if it is there."""
        content = {"kind": Band.Kind.METAL, "number": number, "bird": bird.id, "date_on": self.day}
        in_stock = self.metal_bands.filter(number=number, bird=None).first()
        if in_stock:
            self.save("bands", in_stock.id, content, in_stock.version, form_field)
        else:
            self.save("bands", uuid5(self.capture.id, number), content, None, form_field)

    def put_on_colours(self, bird: Bird, colours: Content) -> None:
        """Put on a colour or cohort band in place of the one that the bird wore."""
        band_id = colour_band_id(self.capture.id)
        other_bands = bird.bands.exclude(kind=Band.Kind.METAL).exclude(id=band_id)
        self.take_off(other_bands.filter(date_on__lte=self.day), "colour")
        # Paper forms are not always entered in order: a later band already on record ends this one.
        next_band = other_bands.filter(date_on__gt=self.day).order_by("date_on").first()
        is_juvenile = self.capture.content.get("age_class") == AgeClass.JUVENILE
        content = {
            **colours,
            "kind": Band.Kind.COHORT if is_juvenile else Band.Kind.COLOUR,
            "bird": bird.id,
            "date_on": self.day,
            "date_off": next_band.date_on if next_band else None,
        }
        self.save("bands", band_id, content, None, "colour")

    def take_off(self, bands: QuerySet[Band], form_field: str) -> None:
        """End, on the day of the capture, those of the bands that were not off by then."""
        for band in bands.exclude(date_off__lte=self.day):
            self.save("bands", band.id, {"date_off": self.day}, band.version, form_field)
