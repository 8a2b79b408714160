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
        if path.exists() and not (options["replace"] and _is_a_backup(path)):
            raise SetupError(f"{path} exists. Name a new file{', or add --replace' * _is_a_backup(path)}.")
        running.announce()
        migrating.connect()
        # One that lacks uploads must not take the place of one that has them.
        new = path.with_name(f"{path.name}.new") if path.exists() else path
        try:
            if not versions.applied():
                raise SetupError("There is no site here to back up. Set OWLSITE_HOME and DATABASE_URL as the site has.")
            manifest = backing_up.write(new)
        except DatabaseError as error:
            raise SetupError(f"Cannot read the database: {migrating.cause_of(error)} No backup was made.") from None
        if missing := manifest["missing_uploads"]:
            raise CommandError(
                f"Wrote {new}, but {missing:,} uploads are missing or damaged in {settings.MEDIA_ROOT}. "
                "Check OWLSITE_FILES, and keep your earlier backups."
            )
        files.move(new, path)
        size, rows = path.stat().st_size, sum(manifest["rows"].values())
        self.stdout.write(
            f"Wrote and checked {path}: {rows:,} rows from {connection.display_name} and "
            f"{len(manifest['sha256']) - len(manifest['rows']):,} files, in {size / 1e6:,.1f} MB."
        )
        # The database may be from before this table, or on a full disk.
        with suppress(DatabaseError):
            Backup.objects.create(path=str(path), size=size)


def _is_a_backup(path: Path) -> bool:
    """Or an empty file, as mktemp makes."""
    with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as zipped:
        return archive.MANIFEST in zipped.namelist()
    return path.is_file() and not path.stat().st_size
