"""Records' values in words, and their addresses."""

from datetime import date, datetime
from typing import Any, NamedTuple
from uuid import UUID

from django.urls import reverse
from django.utils.text import capfirst

from .editing import KINDS, Kind
from .editing.differences import Difference
from .editing.draft import Content
from .models import StudyArea
from .protocol.bands import spell_number
from .protocol.clocks import spell_clock

KIND_OF = {kind.model: kind for kind in KINDS.values()}


class Shown(NamedTuple):
    label: str
    text: str
    url: str = ""


def record_url(area: StudyArea, kind: str, record_id: Any) -> str:
    return reverse("record", args=[area.slug, kind, UUID(str(record_id))])


def day(value: date | None) -> str:
    return f"{value.day} {value:%b %Y}" if value else ""


def show(area: StudyArea, kind: Kind, name: str, value: Any) -> Shown:
    field: Any = kind.model._meta.get_field(name)
    label = capfirst(field.verbose_name)
    if value in (None, "", []):
        return Shown(label, "")
    if field.is_relation:
        related = field.related_model.everything.filter(
            study_area=area, id__in=value if field.many_to_many else [value]
        )
        url = "" if field.many_to_many else record_url(area, KIND_OF[field.related_model].name, value)
        return Shown(label, ", ".join(sorted(map(str, related))), url)
    if isinstance(value, datetime):
        local = value.astimezone(area.zone)
        return Shown(label, f"{day(local)}, {spell_clock(local.time())}")
    if isinstance(value, date):
        return Shown(label, day(value))
    if isinstance(value, bool):
        return Shown(label, "Yes" if value else "No")
    if isinstance(value, float):
        return Shown(label, f"{value:.7f}".rstrip("0").rstrip("."))
    return Shown(label, spell_number(value) if name == "number" else str(dict(field.flatchoices).get(value, value)))


def facts(area: StudyArea, kind: Kind, content: Content) -> list[Shown]:
    """The fields that hold anything."""
    names = [*kind.fields, *kind.typed_instead(content), "utm_transformation"]
    names = [name for name in names if content.get(name) not in (None, "", [])]
    names = [name for name in names if content[name] is not False or kind.model._meta.get_field(name).null]
    names = [name for name in names if name != "pattern" or content["colour"]]
    return [show(area, kind, name, content[name]) for name in names]


def describe(area: StudyArea, difference: Difference) -> tuple[str, str, str]:
    """What changed, from what, and to what."""
    kind, row, name, old, new = difference
    if name is None:
        was, now = (
            "; ".join(f"{f.label}: {f.text}" for f in facts(area, kind, side)) if side else "" for side in (old, new)
        )
        return row, was, now
    before, after = show(area, kind, name, old), show(area, kind, name, new)
    return f"{row}: {before.label.lower()}" if row else before.label, before.text, after.text
