"""`owlsite export`: write a whole study area as an archive."""

from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandParser

from owlsite.operations.migrating import migrate
from surveys.editing import Invalid
from surveys.imports.archive import write_archive
from surveys.models import Export

from ._shared import find_area, usage_error


class Command(BaseCommand):
    help = "Write a whole study area as a zip of documented tables, which `owlsite import` loads into another site."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path, help="the zip file to make")
        parser.add_argument("--area", help="the study area, as in its address; needed where there are several")

    def handle(self, *args: Any, **options: Any) -> None:
        migrate()
        area = find_area(options["area"])
        path = options["file"]
        try:
            with path.open("xb") as file:
                rows = write_archive(area, file)
        except (OSError, Invalid) as error:
            # Remove a half-written archive, but never a file that was there before.
            if not isinstance(error, FileExistsError):
                path.unlink(missing_ok=True)
            cause = error.strerror if isinstance(error, OSError) else error
            raise usage_error(f"{path}: {cause}") from None
        Export.objects.create(study_area=area, what="The whole study area, from the command line", rows=rows)
        self.stdout.write(f"Wrote {rows:,} rows of {area} to {path}.")
