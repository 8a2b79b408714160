"""One file that holds the database as of one moment, and its uploads. Nobody is kept waiting."""

import hashlib
import json
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from django.conf import settings
from django.db import connection, transaction
from django.utils import timezone

from owlsite import __version__, files
from owlsite.environment import SetupError

from . import archive, tables, versions

_WITH_A_FILE = {"surveys_photo": "photos", "surveys_basemap": "base-maps", "surveys_import": "imports"}
_WITH_A_FILE |= {"analysis_layer": "layers"}


@contextmanager
def _one_moment() -> Iterator[None]:
    """A transaction that only reads, and sees nothing that is written after its first query."""
    database: Any = transaction.get_connection()
    database.ensure_connection()
    usual, database.transaction_mode = getattr(database, "transaction_mode", None), "DEFERRED"
    try:
        with transaction.atomic(durable=True), connection.cursor() as cursor:
            if connection.vendor == "postgresql":
                cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")
            cursor.execute("SELECT COUNT(*) FROM django_migrations")
            yield
    finally:
        database.transaction_mode = usual


class _Writer:
    def __init__(self, zipped: zipfile.ZipFile) -> None:
        self._zipped, self.sha256 = zipped, dict[str, str]()

    def add(self, member: str, pieces: Iterable[bytes]) -> int:
        digest, count = hashlib.sha256(), 0
        with self._zipped.open(member, "w", force_zip64=True) as content:
            for piece in pieces:
                digest.update(piece)
                content.write(piece)
                count += 1
        self.sha256[member] = digest.hexdigest()
        return count

    def add_table(self, name: str, model: Any) -> int:
        """Returns the number of rows. If a write fails, the query ends here, while its connection is still open."""
        with closing(tables.lines_of(model)) as lines:
            return self.add(archive.table_member(name), lines) - 1

    def add_uploads(self, pattern: str) -> None:
        for path in sorted(settings.MEDIA_ROOT.glob(pattern)):
            name = path.relative_to(settings.MEDIA_ROOT).as_posix()
            if archive.UPLOAD.fullmatch(name) and f"uploads/{name}" not in self.sha256:
                with suppress(FileNotFoundError), path.open("rb") as file:
                    self.add(f"uploads/{name}", iter(lambda: file.read(1 << 20), b""))


def _fill(zipped: zipfile.ZipFile) -> None:
    writer = _Writer(zipped)
    # A file is written before its row commits, and kept for good, so copying files last misses none. Only a photo on
    # its way in is ever removed, so those are copied on both sides of the moment.
    writer.add_uploads("incoming/*")
    with _one_moment():
        writer.add_uploads("incoming/*")
        made_at, migrations = timezone.now(), versions.applied()
        every = tables.models_at(migrations)
        rows = {name: writer.add_table(name, model) for name, model in every.items()}
        needed = {
            (folder, sha256)
            for table, folder in _WITH_A_FILE.items()
            if table in every
            for sha256 in every[table]._base_manager.values_list("sha256", flat=True)
        }
    writer.add_uploads("**/*")
    held = {
        (name.split("/")[1], name.split("/")[-1]) for name, own in writer.sha256.items() if archive.is_sound(name, own)
    }
    manifest = {
        "owlsite_backup": archive.FORMAT,
        "release": __version__,
        "made_at": made_at.isoformat(),
        "migrations": sorted(migrations),
        "rows": rows,
        "missing_uploads": len(needed - held),
        "sha256": writer.sha256,
    }
    zipped.writestr(archive.MANIFEST, json.dumps(manifest, indent=1))


def write(path: Path) -> Any:
    """The file appears once it has been read back whole. Returns its manifest."""
    versions.refuse_newer(versions.applied())
    try:
        with files.replacing(path) as draft:
            with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as zipped:
                _fill(zipped)
            draft.flush()
            return archive.check(draft, path)
    except OSError as error:
        raise SetupError(f"Cannot write the backup {path}: {error.strerror}. Nothing was changed.") from None
