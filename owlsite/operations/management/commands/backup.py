"""`owlsite backup`: write the whole site to one file."""

import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.db import DatabaseError, connection

from owlsite import files
from owlsite.environment import SetupError
from owlsite.operations import archive, backing_up, migrating, versions
from owlsite.operations.models import Backup
from owlsite.processes import running


class Command(BaseCommand):
    help = "Write the whole site, with its uploads, to one file. The site can go on running."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path, help="the file to make; it holds exact locations, so guard it")
        parser.add_argument("--replace", action="store_true", help="if the file exists, put the new one in its place")

    def handle(self, *args: Any, **options: Any) -> None:
        path = options["file"].absolute()
        if path.exists():
            _refuse_unless_replaceable(path, options["replace"])
        running.announce()
        migrating.connect()

        # A backup that lacks uploads must not take the place of one that has them.
        new_path = path.with_name(f"{path.name}.new") if path.exists() else path
        manifest = _write(new_path)
        missing = manifest["missing_uploads"]
        if missing:
            raise CommandError(
                f"Wrote {new_path}, but {missing:,} uploads are missing or damaged in {settings.MEDIA_ROOT}. "
                "Check OWLSITE_FILES, and keep your earlier backups."
            )
        files.move(new_path, path)

        size = path.stat().st_size
        row_count = sum(manifest["rows"].values())
        upload_count = len(manifest["sha256"]) - len(manifest["rows"])
        self.stdout.write(
            f"Wrote and checked {path}: {row_count:,} rows from {connection.display_name} and "
            f"{upload_count:,} files, in {size / 1e6:,.1f} MB."
        )
        # The database may be from before this table, or on a full disk.
        with suppress(DatabaseError):
            Backup.objects.create(path=str(path), size=size)


def _write(path: Path) -> archive.Manifest:
    try:
        if not versions.applied():
            raise SetupError("There is no site here to back up. Set OWLSITE_HOME and DATABASE_URL as the site has.")
        return backing_up.write(path)
    except DatabaseError as error:
        raise SetupError(f"Cannot read the database: {migrating.cause_of(error)} No backup was made.") from None


def _refuse_unless_replaceable(path: Path, replace: bool) -> None:
    if not _is_backup_or_empty(path):
        raise SetupError(f"{path} exists. Name a new file.")
    if not replace:
        raise SetupError(f"{path} exists. Name a new file, or add --replace.")


def _is_backup_or_empty(path: Path) -> bool:
    """Return whether the path is an earlier backup, or an empty file such as mktemp makes."""
    try:
        with zipfile.ZipFile(path) as zipped:
            return archive.MANIFEST in zipped.namelist()
    except (OSError, zipfile.BadZipFile):
        return path.is_file() and path.stat().st_size == 0
