"""Writing a whole study area as a zip archive."""

import csv
import io
import json
import zipfile
from collections.abc import Iterator
from importlib import import_module
from typing import IO, Any

from django.conf import settings

from owlsite.accounts.models import User
from surveys import models
from surveys.editing import Invalid, photos
from surveys.formats.table_writers import guard

from .schema import AREA_FIELDS, FORMAT, SETTINGS_FILE, TABLES, archived_fields, is_json, records_of

_README = """\
{name}: a whole study area from Owlsite, in format {format}.{simulated}

This holds exact nest locations. Load it with `owlsite import FILE`, or under New study area.

study-area.json has the settings. photos/ has each photo under its SHA-256, and habitat/ each layer.
Every other file is a table in UTF-8.
Times are in UTC. A column that refers to a record holds its id, and one that refers to a person their username.
A row with deleted_at has been deleted. Text that starts with = + - @ has an apostrophe put before it.
"""


def write_archive(area: models.StudyArea, file: IO[bytes]) -> int:
    """Write the archive to a file, and return its number of rows. Raises Invalid if a record changes meanwhile."""
    row_count = 0
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive:
        archive.writestr("README.txt", _readme(area))
        archive.writestr(SETTINGS_FILE, _settings_json(area))
        revision_before = _last_revision_id(area)
        for name, model in TABLES.items():
            row_count += _write_table(archive, name, model, area)
        distinct_photos = {photo.sha256: photo for photo in records_of(models.Photo, area)}
        for sha256, photo in distinct_photos.items():
            archive.write(photos.path_of(photo), f"photos/{sha256}", zipfile.ZIP_STORED)
        # Apps that this one may not import add their own files, such as habitat layers.
        for module_name in settings.ARCHIVE_PARTS:
            import_module(module_name).write(area, archive)
    if _last_revision_id(area) != revision_before:
        raise Invalid("The records changed while they were being written out. Try again in a moment.")
    return row_count


def _last_revision_id(area: models.StudyArea) -> int | None:
    return models.Revision.objects.filter(study_area=area).order_by("-id").values_list("id", flat=True).first()


def _readme(area: models.StudyArea) -> str:
    """Return the archive's introduction, followed by a description of every column of every table."""
    simulated = " The data are simulated." if area.is_simulated else ""
    lines = [_README.format(name=area.name, format=FORMAT, simulated=simulated)]
    for name, model in TABLES.items():
        lines.append(f"\n{name}.csv")
        lines += [_describe_field(field) for field in archived_fields(model)]
    return "\n".join(lines)


def _describe_field(field: Any) -> str:
    text = f"  {field.name}: {field.verbose_name}."
    if field.choices:
        codes = ", ".join(value for value, _ in field.flatchoices)
        text += f" One of: {codes}."
    return f"{text} {field.help_text}".rstrip()


def _settings_json(area: models.StudyArea) -> str:
    truth = models.SimulatedTruth.objects.filter(study_area=area).values_list("values", flat=True).first()
    document = {"owlsite": "study-area", "format": FORMAT, "truth": truth}
    for name in AREA_FIELDS:
        document[name] = getattr(area, name)
    return json.dumps(document, default=str, indent=1)


def _write_table(archive: zipfile.ZipFile, name: str, model: Any, area: models.StudyArea) -> int:
    """Add one model's CSV file to the archive, and return its number of rows."""
    row_count = 0
    with io.TextIOWrapper(archive.open(f"{name}.csv", "w", force_zip64=True), "utf-8", newline="") as text:
        writer = csv.writer(text)
        writer.writerow(field.name for field in archived_fields(model))
        for row in _rows(model, area):
            writer.writerow(row)
            row_count += 1
    return row_count


def _rows(model: Any, area: models.StudyArea) -> Iterator[list[Any]]:
    fields = archived_fields(model)
    lookups = [f"{field.name}__username" if field.related_model is User else field.attname for field in fields]
    json_flags = [is_json(field) for field in fields]
    for values in records_of(model, area).order_by("pk").values_list(*lookups).iterator(chunk_size=2000):
        cells = []
        for value, holds_json in zip(values, json_flags, strict=True):
            if holds_json:
                value = json.dumps(value)
            elif isinstance(value, str):
                value = guard(value)
            cells.append(value)
        yield cells
