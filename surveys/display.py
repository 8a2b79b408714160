"""How pages show a record: its fields' values in words, what changed between two versions, and its address."""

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


class Fact(NamedTuple):
    """One field of a record, in words."""

    label: str
    text: str
    url: str = ""
    """The page of the record that the field refers to, if it refers to one."""


class Change(NamedTuple):
    """One difference between two versions of a record, in words."""

    what: str
    old: str
    new: str


_EMPTY_VALUES: tuple[Any, ...] = (None, "", [])


def record_url(area: StudyArea, kind: str, record_id: UUID | str) -> str:
    return reverse("record", args=[area.slug, kind, UUID(str(record_id))])


def day(value: date | None) -> str:
    """Write a date as in "5 May 2024"."""
    return f"{value.day} {value:%b %Y}" if value else ""


def facts(area: StudyArea, kind: Kind, content: Content) -> list[Fact]:
    """Return those of a record's fields that hold anything."""
    names = [*kind.fields, *kind.typed_instead(content), "utm_transformation"]
    return [_fact(area, kind, name, content[name]) for name in names if _is_worth_showing(kind, name, content)]


def _is_worth_showing(kind: Kind, name: str, content: Content) -> bool:
    value = content.get(name)
    if value in _EMPTY_VALUES:
        return False
    if value is False:
        # "No" is an answer where the field could be unknown. Otherwise it is only a box that was not ticked.
        return kind.model._meta.get_field(name).null
    if name == "pattern":
        # A band's pattern means nothing without its colour.
        return bool(content["colour"])
    return True


def _fact(area: StudyArea, kind: Kind, name: str, value: Any) -> Fact:
    field: Any = kind.model._meta.get_field(name)
    label = capfirst(field.verbose_name)
    if value in _EMPTY_VALUES:
        return Fact(label, "")
    if not field.is_relation:
        return Fact(label, _in_words(area, field, value))

    if field.many_to_many:
        ids = value
        url = ""
    else:
        ids = [value]
        url = record_url(area, KIND_OF[field.related_model].name, value)
    related = field.related_model.everything.filter(study_area=area, id__in=ids)
    names = sorted(str(record) for record in related)
    return Fact(label, ", ".join(names), url)


def _in_words(area: StudyArea, field: Any, value: Any) -> str:
    """Write the value of a field that is not a relation. A time is given on the study area's clock."""
    if isinstance(value, datetime):
        local = value.astimezone(area.zone)
        return f"{day(local)}, {spell_clock(local.time())}"
    if isinstance(value, date):
        return day(value)
    if isinstance(value, bool):
        return "Yes" if value else "No"
    if isinstance(value, float):
        return f"{value:.7f}".rstrip("0").rstrip(".")
    if field.name == "number":
        return spell_number(value)
    choice_labels = dict(field.flatchoices)
    return str(choice_labels.get(value, value))


def describe(area: StudyArea, difference: Difference) -> Change:
    """Say what changed, from what, and to what."""
    kind, row, name, old, new = difference
    if name is None:
        # A whole row of a visit was added or removed.
        return Change(row, _row_in_words(area, kind, old), _row_in_words(area, kind, new))
    before = _fact(area, kind, name, old)
    after = _fact(area, kind, name, new)
    what = f"{row}: {before.label.lower()}" if row else before.label
    return Change(what, before.text, after.text)


def _row_in_words(area: StudyArea, kind: Kind, content: Content | None) -> str:
    if not content:
        return ""
    return "; ".join(f"{fact.label}: {fact.text}" for fact in facts(area, kind, content))
