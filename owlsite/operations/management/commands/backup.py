from contextlib import suppress
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.db import DatabaseError

from owlsite.environment import SetupError
from owlsite.operations import backing_up, migrating, versions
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
        if path.is_dir() or (path.exists() and not (options["replace"] and path.is_file())):
            raise SetupError(f"{path} exists. Name a new file{', or add --replace' * path.is_file()}.")
        running.announce()
        migrating.connect()
        try:
            if not versions.applied():
                raise SetupError("There is no site here to back up. Set OWLSITE_HOME and DATABASE_URL as the site has.")
            manifest = backing_up.write(path)
        except DatabaseError as error:
            raise SetupError(f"Cannot read the database: {str(error).splitlines()[0]}. No backup was made.") from None
        size, rows = path.stat().st_size, sum(manifest["rows"].values())
        uploads = len(manifest["sha256"]) - len(manifest["rows"])
        self.stdout.write(f"Wrote and checked {path}: {rows:,} rows and {uploads:,} files in {size / 1e6:,.1f} MB.")
        if missing := manifest["missing_uploads"]:
            raise CommandError(
                f"It lacks {missing:,} uploads that are not in {settings.MEDIA_ROOT}. Check OWLSITE_FILES."
            )
        # The database may be from before this table, or on a full disk.
        with suppress(DatabaseError):
            Backup.objects.create(path=str(path), size=size)
