"""Records that took their date or place from another, and follow it when it is corrected."""

from collections.abc import Iterator
from typing import Any
from uuid import uuid5

from surveys.models import Capture, Visit
from surveys.protocol.ages import CLASSES

from .draft import Content, Draft

Follower = tuple[str, Any, Content]
"""A kind, a record of it, and the values that the record should now have."""


def known_from_first_capture(year: int, age_class: str | None, territory: Any) -> Content:
    return {
        "hatch_year": year - CLASSES.index(age_class) if age_class in CLASSES[:-1] else None,
        "natal_territory": territory if age_class == "juvenile" else None,
    }


def followers(draft: Draft[Any]) -> Iterator[Follower]:
    if draft.before is None:
        return
    if isinstance(draft.record, Visit) and draft.changed("territory", "date"):
        yield from _of_visit(draft.record)
    elif isinstance(draft.record, Capture) and not draft.changed("bird"):
        yield from _of_capture(draft.record, draft.before)


def _of_visit(visit: Visit) -> Iterator[Follower]:
    for capture in visit.captures.all():
        yield "captures", capture, {"date": visit.date, "territory": visit.territory_id}
    for check in visit.nest_checks.all():
        yield "nest-checks", check, {"date": visit.date}


def _of_capture(capture: Capture, before: Content) -> Iterator[Follower]:
    bird = capture.bird
    if before["date"] != capture.date and not bird.captures.filter(date=before["date"]).exists():
        for band in bird.bands.all():
            if moved := [name for name in ("date_on", "date_off") if getattr(band, name) == before["date"]]:
                yield "bands", band, dict.fromkeys(moved, capture.date)
    if (before["age_class"] == "juvenile") != (capture.age_class == "juvenile"):
        for band in bird.bands.filter(id=uuid5(capture.id, "colours")):
            yield "bands", band, {"kind": "cohort" if capture.age_class == "juvenile" else "colour"}
    if bird.id == uuid5(capture.id, "bird"):
        was = known_from_first_capture(before["date"].year, before["age_class"], before["territory"])
        now = known_from_first_capture(capture.date.year, capture.age_class, capture.territory_id)
        was["sex"], now["sex"] = before["sex"], capture.sex
        # What someone has since set on the bird itself stays.
        yield "birds", bird, {name: now[name] for name in now if bird.serializable_value(name) == was[name]}
