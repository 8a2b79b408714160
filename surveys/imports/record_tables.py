"""Records as tables with the columns that an import reads, so that a downloaded list can be imported again.

The blank template for each kind of import is made here too.
"""

from collections.abc import Iterator
from datetime import datetime
from typing import Any
from uuid import UUID

from django.db.models import QuerySet

from surveys.editing import Kind
from surveys.models import Band, Station, StudyArea
from surveys.protocol.bands import spell_number

from .layouts import FIELDS_WITHOUT_COLUMNS, LAYOUTS, PART_KINDS, ImportColumn
from .table_reader import TYPE_DESCRIPTIONS

HeaderAndRows = tuple[list[str], Iterator[list[Any]]]

_TYPE_DESCRIPTIONS = TYPE_DESCRIPTIONS | {"band": "a band number, as text", "text": "text"}


def table_of(area: StudyArea, kind: Kind, records: QuerySet[Any]) -> HeaderAndRows:
    """Return a header and the rows for these records. The rows are fetched as they are consumed."""
    lookups = _lookups_by_title(kind)
    titles = list(lookups)
    territories = _territories_by_station(area) if kind.name == "stations" else {}
    band_numbers = _first_band_by_bird(area) if kind.name == "captures" else {}

    def cell(title: str, value: Any) -> Any:
        if isinstance(value, datetime):
            return value.astimezone(area.zone)
        if title == "territories":
            return territories.get(value)
        if title == "band_number":
            return band_numbers.get(value)
        if title == "number" and value:
            return spell_number(value)
        return value

    stored_rows = records.values_list(*lookups.values()).iterator(chunk_size=2000)
    return titles, (list(map(cell, titles, row)) for row in stored_rows)


def rows_on(area: StudyArea, name: str, visits: QuerySet[Any]) -> HeaderAndRows:
    """Return the table of these visits' parts. `name` is "station-calls", "detections" or "mice"."""
    kind = PART_KINDS[name]
    model: Any = kind.model
    parts = model.objects.filter(visit__in=visits.order_by().values("id"))
    return table_of(area, kind, parts.order_by("visit__date", "visit", "order"))


def _lookups_by_title(kind: Kind) -> dict[str, str]:
    """Return each column's title, with the ORM lookup that fills it."""
    lookups = {}
    if kind.name == "visits":
        lookups["date"] = "date"
    elif kind.name in PART_KINDS:
        lookups["territory"] = "visit__territory__code"
        lookups["date"] = "visit__date"
        lookups["visit_start"] = "visit__started_at"

    for field in kind.fields:
        if field in FIELDS_WITHOUT_COLUMNS:
            continue
        if field == "attempt":
            lookups["tree"] = "attempt__tree__code"
            lookups["territory"] = "attempt__tree__territory__code"
        elif field == "territories":
            lookups["territories"] = "id"  # `table_of` replaces the station's ID by its territories.
        elif field == "bird" and kind.name == "captures":
            lookups["band_number"] = "bird_id"  # `table_of` replaces the bird's ID by its band number.
        elif kind.model._meta.get_field(field).is_relation:
            lookups[field] = f"{field}__code"
        else:
            lookups[field] = field

    if kind.name == "visits":
        # A visit with no times can still have its length.
        lookups["minutes"] = "minutes"
    return lookups


def _territories_by_station(area: StudyArea) -> dict[UUID, str]:
    """Return the territories that each station serves, as in `T1, T2`."""
    stations = Station.objects.filter(study_area=area, territories__isnull=False).order_by("territories__code")
    codes: dict[UUID, list[str]] = {}
    for station_id, code in stations.values_list("id", "territories__code"):
        codes.setdefault(station_id, []).append(code)
    return {station_id: ", ".join(served) for station_id, served in codes.items()}


def _first_band_by_bird(area: StudyArea) -> dict[UUID, str]:
    # Latest first, so that a bird's earliest metal band overwrites the others.
    bands = Band.objects.filter(study_area=area, kind="metal", bird__isnull=False).order_by("-date_on")
    return {bird_id: spell_number(number) for bird_id, number in bands.values_list("bird", "number")}


def template(name: str) -> dict[str, tuple[list[str], list[list[Any]]]]:
    """Return the two sheets of a layout's template: an empty one to fill in, and one that explains its columns."""
    columns = LAYOUTS[name].columns
    explanations = [_explain(column) for column in columns.values()]
    return {
        name: (list(columns), []),
        "about": (["column", "meaning", "needed", "holds"], explanations),
    }


def _explain(column: ImportColumn) -> list[str]:
    needed = "required" if column.required else ""
    if column.choices:
        holds = ", ".join(choice for choice in column.choices if choice)
    else:
        holds = _TYPE_DESCRIPTIONS.get(column.type, f"the code of a {column.type}")
    return [column.name, column.label, needed, holds]
