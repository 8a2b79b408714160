"""Loading a zip archive of a whole study area into a site that does not have it."""

import csv
import hashlib
import io
import json
import re
import zipfile
from collections.abc import Iterator
from importlib import import_module
from itertools import islice
from typing import IO, Any

from django.conf import settings
from django.core.exceptions import ValidationError
from django.db import DataError, IntegrityError, connection, transaction

from owlsite.accounts.models import User
from owlsite.positions import looks_like_a_position
from surveys import models
from surveys.editing import Invalid, areas, photos
from surveys.editing.bulk import insert
from surveys.formats.errors import FileError
from surveys.formats.table_writers import unguard
from surveys.formats.zip_files import open_zip, read_member

from .schema import AREA_FIELDS, FORMAT, SETTINGS_FILE, TABLES, StationTerritory, archived_fields, is_json, records_of

MAX_UNPACKED_BYTES = 20_000_000_000
MAX_CELL_LENGTH = 10_000_000
RECORDS_PER_INSERT = 1000


def is_archive(content: bytes) -> bool:
    """Say whether a file is a study area's archive, as against a workbook or any other file."""
    try:
        return SETTINGS_FILE in zipfile.ZipFile(io.BytesIO(content)).namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return False


def load_archive(name: str, content: bytes) -> models.StudyArea:
    """Make a study area from an archive, all or nothing. Raises FileError, whose message starts with the file's `name`.

    People whom this site lacks are made as inactive users, with no password and no role.
    """
    archive = open_zip(name, content, MAX_UNPACKED_BYTES)
    try:
        with transaction.atomic():
            area = _load_area(name, read_member(name, archive, SETTINGS_FILE))
            for table, model in TABLES.items():
                _load_table(name, archive, table, model, area)
            _check_references(name, area)
            _check_merged_birds(name, area)
            connection.check_constraints([StationTerritory._meta.db_table])
            _load_photos(name, archive, area)
            # Apps that this one may not import load their own files, such as habitat layers.
            for module_name in settings.ARCHIVE_PARTS:
                import_module(module_name).load(name, area, archive)
    except (IntegrityError, DataError, Invalid) as error:
        detail = str(error).splitlines()[0]
        cause = "its records contradict each other, or some are on this site already."
        raise FileError(f"{name}: {cause} {detail}") from None
    return area


def _load_area(name: str, settings_json: bytes) -> models.StudyArea:
    try:
        document = json.loads(settings_json)
        if document["format"] > FORMAT:
            raise FileError(f"{name}: it is from a newer Owlsite. Upgrade this one first.")
        area = models.StudyArea(**{field: document[field] for field in AREA_FIELDS})
        area.clean_fields()
    except (ValidationError, json.JSONDecodeError, UnicodeError, KeyError, TypeError, RecursionError):
        raise FileError(f"{name}: its {SETTINGS_FILE} is damaged.") from None
    if models.StudyArea.objects.filter(id=area.id).exists():
        raise FileError(f"{name}: this site already has the study area {area}.")
    areas.check_settings(area, has_new_boundary=False)
    # The records load as they are, and positions in their text are withheld when shown. An address cannot be.
    reveals_position = looks_like_a_position(area.name) or looks_like_a_position(area.slug)
    area.slug = areas.free_slug("area" if reveals_position else area.slug)
    area.save()
    if document.get("truth"):
        models.SimulatedTruth.objects.create(study_area=area, values=document["truth"])
    return area


def _load_table(name: str, archive: zipfile.ZipFile, table: str, model: Any, area: models.StudyArea) -> None:
    content = read_member(name, archive, f"{table}.csv")
    text = io.TextIOWrapper(io.BytesIO(content), "utf-8-sig", newline="")
    records = _read_records(f"{name}, {table}.csv", model, area, text)
    while chunk := list(islice(records, RECORDS_PER_INSERT)):
        insert(model, chunk)


def _read_records(place: str, model: Any, area: models.StudyArea, text: IO[str]) -> Iterator[Any]:
    """Yield an unsaved record for each row of a CSV file. `place` names that file in errors."""
    fields = {field.name: field for field in archived_fields(model)}
    area_field = {} if model is StationTerritory else {"study_area_id": area.id}
    user_ids: dict[str, int] = {}
    csv.field_size_limit(MAX_CELL_LENGTH)
    reader = csv.reader(text)
    title = ""  # The column being read, for the error below.
    try:
        header = next(reader, [])
        unknown_titles = set(header) - set(fields)
        if unknown_titles:
            raise FileError(f"{place}: there is no column {min(unknown_titles)}.")
        for cells in reader:
            values = {}
            for title, cell in zip(header, cells, strict=True):
                field = fields[title]
                values[field.attname] = _parse_cell(field, cell, user_ids)
            # A photo's checksum becomes the name of its file.
            if model is models.Photo and not re.fullmatch("[0-9a-f]{64}", values["sha256"]):
                raise ValueError
            yield model(**area_field, **values)
    except FileError:
        raise  # It is a ValueError too, and has its own message.
    except (ValidationError, ValueError, KeyError, csv.Error, RecursionError):
        raise FileError(f"{place}, row {reader.line_num}, column {title}: the value cannot be read.") from None


def _parse_cell(field: Any, cell: str, user_ids: dict[str, int]) -> Any:
    """Return a cell as the value of its field. `user_ids` caches the usernames that have been looked up."""
    if is_json(field):
        return json.loads(cell)
    if not cell and field.null:
        return None
    if field.related_model is not User:
        return field.to_python(unguard(cell))
    if cell not in user_ids:
        # To Django, a password that starts with "!" is unusable.
        user, _ = User.objects.get_or_create(username=unguard(cell), defaults={"is_active": False, "password": "!"})
        user_ids[cell] = user.pk
    return user_ids[cell]


def _check_references(name: str, area: models.StudyArea) -> None:
    """Refuse a foreign key to anything outside the archive, such as a record of another study area."""
    for table, model in TABLES.items():
        for field in archived_fields(model):
            if not field.is_relation or field.related_model is User:
                continue
            referring = records_of(model, area).filter(**{f"{field.attname}__isnull": False})
            archived_ids = records_of(field.related_model, area).values("pk")
            if referring.exclude(**{f"{field.attname}__in": archived_ids}).exists():
                cause = "a row refers to a record that is not in the archive."
                raise FileError(f"{name}, {table}.csv, column {field.name}: {cause}")


def _check_merged_birds(name: str, area: models.StudyArea) -> None:
    merged_into = dict(records_of(models.Bird, area).exclude(merged_into=None).values_list("id", "merged_into"))
    for bird_id in merged_into:
        # A chain of merges that has not ended after one step more than there are merges is a circle.
        current = merged_into[bird_id]
        for _ in range(len(merged_into)):
            current = merged_into.get(current)
        if current:
            raise FileError(f"{name}, birds.csv: birds are merged into each other in a circle.")


def _load_photos(name: str, archive: zipfile.ZipFile, area: models.StudyArea) -> None:
    for photo in records_of(models.Photo, area):
        picture = read_member(name, archive, f"photos/{photo.sha256}")
        if hashlib.sha256(picture).hexdigest() != photo.sha256:
            raise FileError(f"{name}: the photo {photo} does not match its checksum.")
        photos.keep_files(photo, picture)
