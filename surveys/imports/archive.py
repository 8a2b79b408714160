"""A whole study area as a zip of documented tables, and the way back into a site that does not have it."""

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

from django.conf import settings as site
from django.core.exceptions import ValidationError
from django.db import DataError, IntegrityError, connection, transaction

from owlsite.accounts.models import User
from owlsite.positions import looks_like_a_position
from surveys import models
from surveys.editing import KINDS, Invalid, areas, photos
from surveys.editing.bulk import insert
from surveys.formats.archives import open_zip, read_member
from surveys.formats.errors import FileError
from surveys.formats.sheets import guard, unguard

FORMAT = 1
MAX_UNPACKED_BYTES = 20_000_000_000
_AREA = ("id", "slug", *areas.FIELDS, *areas.PROTOCOL_FIELDS, "is_simulated")
_SERVED: Any = models.Station.territories.through
TABLES: dict[str, Any] = {
    **{kind.name: kind.model for kind in (*KINDS.values(), *KINDS["visits"].parts.values())},
    "stations-territories": _SERVED,
    "changes": models.Revision,
    "submissions": models.Submission,
}
_ABOUT = """\
{name}: a whole study area from Owlsite, in format {format}.{simulated}

This holds exact nest locations. Load it with `owlsite import FILE`, or under New study area.

study-area.json has the settings. photos/ has each photo under its SHA-256, and habitat/ each layer.
Every other file is a table in UTF-8.
Times are in UTC. A column that refers to a record holds its id, and one that refers to a person their username.
A row with deleted_at has been deleted. Text that starts with = + - @ has an apostrophe put before it.
"""


def _fields(model: Any) -> list[Any]:
    return [f for f in model._meta.concrete_fields if f is not model._meta.auto_field and f.name != "study_area"]


def _owned(model: Any, area: models.StudyArea) -> Any:
    return model._base_manager.filter(**{"station__study_area" if model is _SERVED else "study_area": area})


def _described(name: str, model: Any) -> str:
    def words(field: Any) -> str:
        codes = f" One of: {', '.join(value for value, _ in field.flatchoices)}." if field.choices else ""
        return f"  {field.name}: {field.verbose_name}.{codes} {field.help_text}".rstrip()

    return "\n".join([f"\n{name}.csv", *map(words, _fields(model))])


def write_archive(area: models.StudyArea, file: IO[bytes]) -> int:
    """Returns the number of rows."""
    count = 0
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive:
        about = _ABOUT.format(name=area.name, format=FORMAT, simulated=" The data are simulated." * area.is_simulated)
        archive.writestr("README.txt", "\n".join([about, *(_described(*table) for table in TABLES.items())]))
        truth = models.SimulatedTruth.objects.filter(study_area=area).values_list("values", flat=True).first()
        settings = {
            "owlsite": "study-area",
            "format": FORMAT,
            "truth": truth,
            **{name: getattr(area, name) for name in _AREA},
        }
        archive.writestr("study-area.json", json.dumps(settings, default=str, indent=1))
        before = _last_change(area)
        for name, model in TABLES.items():
            with io.TextIOWrapper(archive.open(f"{name}.csv", "w", force_zip64=True), "utf-8", newline="") as text:
                writer = csv.writer(text)
                writer.writerow(field.name for field in _fields(model))
                for row in _rows(model, area):
                    writer.writerow(row)
                    count += 1
        for photo in {photo.sha256: photo for photo in _owned(models.Photo, area)}.values():
            archive.write(photos.path_of(photo), f"photos/{photo.sha256}", zipfile.ZIP_STORED)
        for part in site.ARCHIVE_PARTS:
            import_module(part).write(area, archive)
    if _last_change(area) != before:
        raise Invalid("The records changed while they were being written out. Try again in a moment.")
    return count


def _last_change(area: models.StudyArea) -> Any:
    return models.Revision.objects.filter(study_area=area).order_by("-id").values_list("id", flat=True).first()


def _rows(model: Any, area: models.StudyArea) -> Iterator[list[Any]]:
    fields = _fields(model)
    paths = [f"{f.name}__username" if f.related_model is User else f.attname for f in fields]
    as_json = [field.get_internal_type() == "JSONField" for field in fields]
    for row in _owned(model, area).order_by("pk").values_list(*paths).iterator(2000):
        yield [
            json.dumps(value) if is_json else guard(value) if isinstance(value, str) else value
            for value, is_json in zip(row, as_json, strict=True)
        ]


def is_archive(content: bytes) -> bool:
    try:
        return "study-area.json" in zipfile.ZipFile(io.BytesIO(content)).namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return False


def load_archive(name: str, content: bytes) -> models.StudyArea:
    """All or nothing. People whom this site lacks are made inactive, with no password and no role. Raises FileError."""
    archive = open_zip(name, content, MAX_UNPACKED_BYTES)
    try:
        with transaction.atomic():
            area = _load_area(name, read_member(name, archive, "study-area.json"))
            for table, model in TABLES.items():
                text = io.TextIOWrapper(io.BytesIO(read_member(name, archive, f"{table}.csv")), "utf-8-sig", newline="")
                records = _records(f"{name}, {table}.csv", model, area, text)
                while some := list(islice(records, 1000)):
                    insert(model, some)
            _check_links(name, area)
            for photo in _owned(models.Photo, area):
                picture = read_member(name, archive, f"photos/{photo.sha256}")
                if hashlib.sha256(picture).hexdigest() != photo.sha256:
                    raise FileError(f"{name}: the photo {photo} does not match its checksum.")
                photos.keep_files(photo, picture)
            for part in site.ARCHIVE_PARTS:
                import_module(part).load(name, area, archive)
    except (IntegrityError, DataError, Invalid) as error:
        raise FileError(
            f"{name}: its records contradict each other, or some are on this site already. {str(error).splitlines()[0]}"
        ) from None
    return area


def _load_area(name: str, content: bytes) -> models.StudyArea:
    try:
        stored = json.loads(content)
        if stored["format"] > FORMAT:
            raise FileError(f"{name}: it is from a newer Owlsite. Upgrade this one first.")
        area = models.StudyArea(**{field: stored[field] for field in _AREA})
        area.clean_fields()
    except (ValidationError, json.JSONDecodeError, UnicodeError, KeyError, TypeError, RecursionError):
        raise FileError(f"{name}: its study-area.json is damaged.") from None
    if models.StudyArea.objects.filter(id=area.id).exists():
        raise FileError(f"{name}: this site already has the study area {area}.")
    areas.check_settings(area, has_new_boundary=False)
    # The records load as they are, and positions in their text are withheld when shown. An address cannot be.
    is_telling = looks_like_a_position(area.name) or looks_like_a_position(area.slug)
    area.slug = areas.free_slug("area" if is_telling else area.slug)
    area.save()
    if stored.get("truth"):
        models.SimulatedTruth.objects.create(study_area=area, values=stored["truth"])
    return area


def _records(place: str, model: Any, area: models.StudyArea, text: IO[str]) -> Iterator[Any]:
    fields, people = {field.name: field for field in _fields(model)}, dict[str, int]()
    own = {} if model is _SERVED else {"study_area_id": area.id}

    def value(field: Any, cell: str) -> Any:
        if field.get_internal_type() == "JSONField":
            return json.loads(cell)
        if not cell and field.null:
            return None
        if field.related_model is not User:
            return field.to_python(unguard(cell))
        if cell not in people:
            people[cell] = User.objects.get_or_create(
                username=unguard(cell), defaults={"is_active": False, "password": "!"}
            )[0].pk
        return people[cell]

    csv.field_size_limit(10_000_000)
    reader, title = csv.reader(text), ""
    try:
        header = next(reader, [])
        if unknown := set(header) - set(fields):
            raise FileError(f"{place}: there is no column {min(unknown)}.")
        for cells in reader:
            values = {}
            for title, cell in zip(header, cells, strict=True):
                values[fields[title].attname] = value(fields[title], cell)
            if model is models.Photo and not re.fullmatch("[0-9a-f]{64}", values["sha256"]):
                raise ValueError
            yield model(**own, **values)
    except FileError:
        raise
    except (ValidationError, ValueError, KeyError, csv.Error, RecursionError):
        raise FileError(f"{place}, row {reader.line_num}, column {title}: the value cannot be read.") from None


def _check_links(name: str, area: models.StudyArea) -> None:
    """Every record that is referred to must be in the archive itself, and merged birds must form no circle."""
    for table, model in TABLES.items():
        for field in (f for f in _fields(model) if f.is_relation and f.related_model is not User):
            linked = _owned(model, area).filter(**{f"{field.attname}__isnull": False})
            if linked.exclude(**{f"{field.attname}__in": _owned(field.related_model, area).values("pk")}).exists():
                raise FileError(
                    f"{name}, {table}.csv, column {field.name}: a row refers to a record that is not in the archive."
                )
    into = dict(_owned(models.Bird, area).exclude(merged_into=None).values_list("id", "merged_into"))
    for bird in into:
        for _ in into:
            bird = into.get(bird)
        if bird:
            raise FileError(f"{name}, birds.csv: birds are merged into each other in a circle.")
    connection.check_constraints([_SERVED._meta.db_table])
