"""A capture together with what happened to the bird's bands, saved whole or not at all."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Any
from uuid import UUID, uuid5

from owlsite.accounts.access import Ability
from owlsite.accounts.models import User
from surveys.models import Band, Bird, Capture, StudyArea, Visit
from surveys.models.choices import AgeClass, Sex
from surveys.protocol.bands import band_number, spell_number

from .content import plain
from .draft import Content
from .errors import Conflict, Invalid
from .following import known_from_first_capture
from .kinds import COLOURS, KINDS
from .write import Edit, save, was_applied, writing

MAX_STRING = 1000


@dataclass(frozen=True)
class Banding:
    """`band_number` is the metal band read, or put on a new bird. `replacement_number` takes its place.

    A colour band replaces the bird's last one; it is a cohort band where the bird is a juvenile.
    """

    band_number: str
    is_new_bird: bool = False
    replacement_number: str = ""
    leg: str = ""
    colour: str = ""
    pattern: str = "solid"
    tab: str = ""


def save_capture(user: User, area: StudyArea, edit: Edit, banding: Banding) -> Capture:
    """Record a new capture. IDs follow from the capture's, so sending it again makes nothing twice."""
    with writing(user, area, Ability.RECORD):
        steps = _Steps(user, area, replace(edit, content=plain(edit.content)))
        number = _read(banding.band_number, "band_number")
        earlier = Capture.everything.filter(id=edit.id, study_area=area).first()
        if earlier:
            if not (
                was_applied(KINDS["captures"], replace(edit, content=steps.content | {"bird": earlier.bird_id}))
                and _has(earlier, number, banding)
            ):
                raise Conflict(earlier)
            return earlier
        bird = steps.find_bird(number, banding.is_new_bird)
        capture = save(user, area, KINDS["captures"], replace(edit, content=steps.content | {"bird": bird.id}))
        if banding.replacement_number:
            replacement = _read(banding.replacement_number, "replacement_number")
            steps.take_off(bird.bands.filter(number=number), "replacement_number")
            steps.put_on_metal(bird, replacement, "replacement_number")
        if banding.colour or banding.tab:
            steps.put_on_colours(bird, {name: getattr(banding, name) for name in COLOURS})
        if bird.sex == Sex.UNKNOWN and capture.sex != Sex.UNKNOWN:
            steps.save("birds", bird.id, {"sex": capture.sex}, bird.version, "sex")
        return capture


def _has(capture: Capture, number: str, banding: Banding) -> bool:
    """Whether the bands stand as this banding would have left them."""
    bands = capture.bird.bands
    numbers = {number, _read(banding.replacement_number or number, "replacement_number")}
    colours = bands.filter(id=uuid5(capture.id, "colours")).values(*COLOURS).first()
    expected = {name: getattr(banding, name) for name in COLOURS} if banding.colour else None
    return bands.filter(number__in=numbers).count() == len(numbers) and colours == expected


def stock_bands(user: User, area: StudyArea, first: str, count: int) -> None:
    """Put a string of metal bands into stock."""
    start = int(_read(first, "first"))
    if not 1 <= count <= MAX_STRING or start + count > 10**9:
        raise Invalid({"count": [f"A string has from 1 to {MAX_STRING:,} bands."]})
    with writing(user, area, Ability.RECORD):
        for number in range(start, start + count):
            edit = Edit(Band().id, {"kind": Band.Kind.METAL, "number": f"{number:09}"})
            try:
                save(user, area, KINDS["bands"], edit)
            except Invalid as error:
                raise Invalid({"first": [f"{error} None were added."]}) from None


def _read(text: str, field: str) -> str:
    try:
        return band_number(text)
    except ValueError as error:
        raise Invalid({field: [str(error)]}) from None


class _Steps:
    def __init__(self, user: User, area: StudyArea, edit: Edit) -> None:
        self.user, self.area, self.edit, self.content = user, area, edit, edit.content
        visit = Visit.objects.filter(
            study_area=area, id__in=[self.content["visit"]] if self.content.get("visit") else []
        ).first()
        self.territory = visit.territory_id if visit else self.content.get("territory")
        day = visit.date if visit else self.content.get("date")
        if day is None or self.territory is None:
            raise Invalid({"date" if day is None else "territory": ["This field is required."]})
        self.day: date = day
        self.metal = Band.objects.filter(study_area=area, kind=Band.Kind.METAL)

    def save(self, kind: str, key: UUID, content: Content, version: int | None, field: str) -> Any:
        """Save one of the capture's companions, with its errors moved to the fields that the user saw."""
        try:
            return save(self.user, self.area, KINDS[kind], Edit(key, content, version, self.edit.confirmed))
        except Invalid as error:
            shown = {"date_on": "date", "date_off": field, "hatch_year": "date", "natal_territory": "territory"}
            errors = {
                name if name in COLOURS else shown.get(name, field): texts for name, texts in error.errors.items()
            }
            raise Invalid(errors, error.can_confirm) from None

    def find_bird(self, number: str, is_new: bool) -> Bird:
        band = self.metal.filter(number=number).first()
        if band and band.bird:
            if is_new:
                raise Invalid({"band_number": [f"Band {band} is already on bird {band.bird}."]})
            return band.bird
        if not is_new:
            state = "is still in stock" if band else "is unknown here"
            advice = "Check the number, or tick the box if this bird is new to the study."
            raise Invalid({"band_number": [f"Band {spell_number(number)} {state}. {advice}"]})
        content = {"code": spell_number(number), "sex": self.content.get("sex") or Sex.UNKNOWN}
        content |= known_from_first_capture(self.day.year, self.content.get("age_class"), self.territory)
        bird = self.save("birds", uuid5(self.edit.id, "bird"), content, None, "band_number")
        self.put_on_metal(bird, number, "band_number")
        return bird

    def put_on_metal(self, bird: Bird, number: str, field: str) -> None:
        content = {"kind": Band.Kind.METAL, "number": number, "bird": bird.id, "date_on": self.day}
        stocked = self.metal.filter(number=number, bird=None).first()
        key, version = (stocked.id, stocked.version) if stocked else (uuid5(self.edit.id, number), None)
        self.save("bands", key, content, version, field)

    def put_on_colours(self, bird: Bird, colours: Content) -> None:
        key = uuid5(self.edit.id, "colours")
        coloured = bird.bands.exclude(kind=Band.Kind.METAL).exclude(id=key)
        self.take_off(coloured.filter(date_on__lte=self.day), "colour")
        # Paper forms are not always entered in order: a later band already on record ends this one.
        later = coloured.filter(date_on__gt=self.day).order_by("date_on").first()
        kind = Band.Kind.COHORT if self.content.get("age_class") == AgeClass.JUVENILE else Band.Kind.COLOUR
        content = colours | {"kind": kind, "bird": bird.id, "date_on": self.day, "date_off": later and later.date_on}
        self.save("bands", key, content, None, "colour")

    def take_off(self, bands: Any, field: str) -> None:
        for band in bands.exclude(date_off__lte=self.day):
            self.save("bands", band.id, {"date_off": self.day}, band.version, field)
