"""Records that took their date or place from another, and follow it when it is corrected.

A visit's captures and nest checks follow the visit. A capture's bands, and a bird made for it, follow the capture.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple
from uuid import UUID, uuid5

from surveys.models import Capture, Record, Visit
from surveys.protocol.ages import CLASSES

from .draft import Content, Draft


class Follower(NamedTuple):
    """A record, with the values that it should have after the correction."""

    kind_name: str
    record: Record
    content: Content


def new_bird_id(capture_id: UUID) -> UUID:
    """Return the ID of the bird that is made for a first capture."""
    return uuid5(capture_id, "bird")


def colour_band_id(capture_id: UUID) -> UUID:
    """Return the ID of the colour or cohort band that is put on at a capture."""
    return uuid5(capture_id, "colours")


def known_from_first_capture(year: int, age_class: str | None, territory: UUID | None) -> Content:
    """Return the hatch year and natal territory of a bird, as far as its age class at first capture shows them."""
    content: Content = {"hatch_year": None, "natal_territory": None}
    if age_class in CLASSES and age_class != "adult":
        content["hatch_year"] = year - CLASSES.index(age_class)
    if age_class == "juvenile":
        content["natal_territory"] = territory
    return content


def followers(draft: Draft[Any]) -> Iterator[Follower]:
    """Yield the records that must change with the one that has just been saved."""
    if draft.before is None:
        return
    if isinstance(draft.record, Visit) and draft.changed("territory", "date"):
        yield from _records_of_visit(draft.record)
    elif isinstance(draft.record, Capture) and not draft.changed("bird"):
        yield from _bands_of_capture(draft.record, draft.before)
        yield from _bird_of_first_capture(draft.record, draft.before)


def _records_of_visit(visit: Visit) -> Iterator[Follower]:
    for capture in visit.captures.all():
        yield Follower("captures", capture, {"date": visit.date, "territory": visit.territory_id})
    for check in visit.nest_checks.all():
        yield Follower("nest-checks", check, {"date": visit.date})


def _bands_of_capture(capture: Capture, before: Content) -> Iterator[Follower]:
    bird = capture.bird
    old_date = before["date"]
    # The bands of that day move with the capture, unless another capture of the bird is left on it.
    if old_date != capture.date and not bird.captures.filter(date=old_date).exists():
        for band in bird.bands.all():
            new_dates = {name: capture.date for name in ("date_on", "date_off") if getattr(band, name) == old_date}
            if new_dates:
                yield Follower("bands", band, new_dates)

    was_juvenile = before["age_class"] == "juvenile"
    is_juvenile = capture.age_class == "juvenile"
    if was_juvenile != is_juvenile:
        for band in bird.bands.filter(id=colour_band_id(capture.id)):
            yield Follower("bands", band, {"kind": "cohort" if is_juvenile else "colour"})


def _bird_of_first_capture(capture: Capture, before: Content) -> Iterator[Follower]:
    bird = capture.bird
    if bird.id != new_bird_id(capture.id):
        return
    old = known_from_first_capture(before["date"].year, before["age_class"], before["territory"])
    old["sex"] = before["sex"]
    new = known_from_first_capture(capture.date.year, capture.age_class, capture.territory_id)
    new["sex"] = capture.sex
    # What someone has since set on the bird itself stays.
    content = {name: value for name, value in new.items() if bird.serializable_value(name) == old[name]}
    yield Follower("birds", bird, content)
