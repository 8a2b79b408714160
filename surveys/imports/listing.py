"""Records as tables with the columns that an import reads, so that what goes out can come back."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from django.db.models import QuerySet

from surveys.editing import KINDS, Kind
from surveys.models import Band, Station, StudyArea
from surveys.protocol.bands import spell_number

from .layouts import LAYOUTS, PARTS

_ROWS = {name: KINDS["visits"].parts[own] for name, own in PARTS.items()}


def _paths(kind: Kind) -> dict[str, str]:
    """Each column's title, and the field that fills it."""
    paths = {"date": "date"} if kind.name == "visits" else {}
    if kind.name in _ROWS:
        paths = {"territory": "visit__territory__code", "date": "visit__date", "visit_start": "visit__started_at"}
    for name in (name for name in kind.fields if name not in ("visit", "fix_at")):
        if name == "attempt":
            paths |= {"tree": "attempt__tree__code", "territory": "attempt__tree__territory__code"}
        elif name == "territories" or (name, kind.name) == ("bird", "captures"):
            paths["band_number" if name == "bird" else name] = "bird_id" if name == "bird" else "id"
        else:
            paths[name] = f"{name}__code" if kind.model._meta.get_field(name).is_relation else name
    if kind.name == "visits":
        # A visit with no times can still have its length.
        paths["minutes"] = "minutes"
    return paths


def table_of(area: StudyArea, kind: Kind, records: QuerySet[Any]) -> tuple[list[str], Iterator[list[Any]]]:
    paths, named = _paths(kind), _names(area, kind)

    def cell(title: str, value: Any) -> Any:
        if isinstance(value, datetime):
            return value.astimezone(area.zone)
        if title in ("territories", "band_number"):
            return named.get(value)
        return spell_number(value) if title == "number" and value else value

    found = records.values_list(*paths.values()).iterator(2000)
    return list(paths), ([cell(title, value) for title, value in zip(paths, row, strict=True)] for row in found)


def _names(area: StudyArea, kind: Kind) -> dict[Any, str]:
    """The territories of each station, or the first metal band of each bird."""
    named: dict[Any, str] = {}
    if kind.name == "stations":
        served = Station.objects.filter(study_area=area, territories__isnull=False).order_by("territories__code")
        for station, code in served.values_list("id", "territories__code"):
            named[station] = f"{named[station]}, {code}" if station in named else code
    elif kind.name == "captures":
        metal = Band.objects.filter(study_area=area, kind="metal", bird__isnull=False).order_by("-date_on")
        named = {bird: spell_number(number) for bird, number in metal.values_list("bird", "number")}
    return named


def rows_on(area: StudyArea, name: str, visits: QuerySet[Any]) -> tuple[list[str], Iterator[list[Any]]]:
    """The station calls, detections or mice of these visits."""
    found = _ROWS[name].model.objects.filter(visit__in=visits.order_by().values("id"))  # type: ignore[misc]
    return table_of(area, _ROWS[name], found.order_by("visit__date", "visit", "order"))


def template(name: str) -> dict[str, tuple[list[str], list[list[Any]]]]:
    """An empty sheet to fill in, and one that explains its columns."""
    columns = LAYOUTS[name].columns.values()
    kinds = {
        "whole": "a whole number",
        "number": "a number",
        "day": "a date",
        "clock": "a time of day",
        "band": "a band number, as text",
        "text": "text",
    }
    about = [
        [
            c.name,
            c.label,
            "required" if c.required else "",
            ", ".join(filter(None, c.choices)) or kinds.get(c.type, f"the code of a {c.type}"),
        ]
        for c in columns
    ]
    return {name: ([column.name for column in columns], []), "about": (["column", "meaning", "needed", "holds"], about)}
