"""Writing a backup: one file that holds the database as of one moment, and its uploads. Nobody is kept waiting."""

import hashlib
import json
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from django.conf import settings
from django.db import connection, transaction
from django.db.models import Model
from django.utils import timezone

from owlsite import __version__, files
from owlsite.environment import SetupError

from . import archive, tables, versions

_UPLOAD_FOLDERS = {
    "surveys_photo": "photos",
    "surveys_basemap": "base-maps",
    "surveys_import": "imports",
    "analysis_layer": "layers",
}
"""The tables whose rows each have an uploaded file, with the folder of those files."""
_CHUNK_BYTES = 1 << 20


def write(path: Path) -> archive.Manifest:
    """Write a backup and return its manifest. The file appears only once it has been read back whole."""
    versions.refuse_newer(versions.applied())
    try:
        with files.replacing(path) as draft:
            with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as zipped:
                _fill(zipped)
            draft.flush()
            return archive.check(draft, path)
    except OSError as error:
        raise SetupError(f"Cannot write the backup {path}: {error.strerror}. Nothing was changed.") from None


def _fill(zipped: zipfile.ZipFile) -> None:
    writer = _Writer(zipped)
    # A file is written before its row commits, and kept for good, so copying files last misses none. Only a photo on
    # its way in is ever removed, so those are copied both before and after the snapshot begins.
    writer.add_uploads("incoming/*")
    with _snapshot():
        writer.add_uploads("incoming/*")
        made_at = timezone.now()
        migrations = versions.applied()
        models = tables.models_at(migrations)
        row_counts = {table: writer.add_table(table, model) for table, model in models.items()}
        needed_uploads = _uploads_named_by_rows(models)
    writer.add_uploads("**/*")
    manifest = archive.Manifest(
        owlsite_backup=archive.FORMAT,
        release=__version__,
        made_at=made_at.isoformat(),
        migrations=sorted(migrations),
        rows=row_counts,
        missing_uploads=len(needed_uploads - writer.sound_uploads()),
        sha256=writer.checksums,
    )
    zipped.writestr(archive.MANIFEST, json.dumps(manifest, indent=1))


@contextmanager
def _snapshot() -> Iterator[None]:
    """Open a transaction that only reads, and sees nothing that is written after it begins."""
    database: Any = transaction.get_connection()
    database.ensure_connection()
    # On SQLite, the site's usual IMMEDIATE mode would take the write lock.
    usual_mode = getattr(database, "transaction_mode", None)
    database.transaction_mode = "DEFERRED"
    try:
        with transaction.atomic(durable=True), connection.cursor() as cursor:
            if connection.vendor == "postgresql":
                cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")
            # Both databases take the snapshot at the first query.
            cursor.execute("SELECT COUNT(*) FROM django_migrations")
            yield
    finally:
        database.transaction_mode = usual_mode


def _uploads_named_by_rows(models: tables.ModelsByTable) -> set[tuple[str, str]]:
    """Return the folder and file name of every upload that the database refers to."""
    uploads = set()
    for table, folder in _UPLOAD_FOLDERS.items():
        if table in models:
            for sha256 in models[table]._base_manager.values_list("sha256", flat=True):
                uploads.add((folder, sha256))
    return uploads


class _Writer:
    """Adds members to the zip, and keeps the SHA-256 checksum of each."""

    def __init__(self, zipped: zipfile.ZipFile) -> None:
        self._zipped = zipped
        self.checksums: dict[str, str] = {}

    def add_table(self, table: str, model: type[Model]) -> int:
        """Add the table, and return its number of rows."""
        # If a write fails, closing ends the query here, while its connection is still open.
        with closing(tables.lines_of(model)) as lines:
            line_count = self._add(archive.table_member(table), lines)
        # The first line has the columns' names.
        return line_count - 1

    def add_uploads(self, pattern: str) -> None:
        """Add the uploads that match the glob pattern and are not in the zip yet."""
        for path in sorted(settings.MEDIA_ROOT.glob(pattern)):
            name = path.relative_to(settings.MEDIA_ROOT).as_posix()
            member = f"uploads/{name}"
            if archive.UPLOAD.fullmatch(name) and member not in self.checksums:
                with suppress(FileNotFoundError), path.open("rb") as file:
                    self._add(member, iter(lambda: file.read(_CHUNK_BYTES), b""))

    def sound_uploads(self) -> set[tuple[str, str]]:
        """Return the folder and file name of every undamaged upload in the zip."""
        uploads = set()
        for member, sha256 in self.checksums.items():
            if archive.is_sound(member, sha256):
                parts = member.removeprefix("uploads/").split("/")
                uploads.add((parts[0], parts[-1]))
        return uploads

    def _add(self, member: str, chunks: Iterable[bytes]) -> int:
        """Write one member, and return the number of its chunks."""
        digest = hashlib.sha256()
        count = 0
        with self._zipped.open(member, "w", force_zip64=True) as content:
            for chunk in chunks:
                digest.update(chunk)
                content.write(chunk)
                count += 1
        self.checksums[member] = digest.hexdigest()
        return count
