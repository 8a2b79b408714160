"""`owlsite restore`: load a backup, and say what the administrator should do next."""

from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandParser
from django.db import connection

from owlsite.operations.restoring import restore


class Command(BaseCommand):
    help = "Check a backup, then load it into this site's database. Stop the site first."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path, help="a file that `owlsite backup` wrote")
        parser.add_argument("--replace", action="store_true", help="replace this site's data, keeping a copy of them")

    def handle(self, *args: Any, **options: Any) -> None:
        manifest = restore(options["file"], options["replace"])
        row_count = sum(manifest["rows"].values())
        date_and_minute = manifest["made_at"][:16].replace("T", " ")
        self.stdout.write(f"Restored {row_count:,} rows, as they were at {date_and_minute} UTC.")
        self.stdout.write("Accounts and tokens are as they were then, so deactivate again anyone who has left since.")
        sqlite_file = settings.OWLSITE_HOME / "owlsite.sqlite3"
        if connection.vendor != "sqlite" and sqlite_file.exists():
            self.stdout.write(f"Move {sqlite_file} away, or a command that lacks DATABASE_URL will use it unnoticed.")
        missing = manifest["missing_uploads"]
        if missing:
            self.stderr.write(f"{missing:,} uploads were missing or damaged when the backup was made.")
