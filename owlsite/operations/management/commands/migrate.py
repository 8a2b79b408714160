from contextlib import nullcontext
from typing import Any

from django.core.management.commands import migrate

from owlsite.operations import migrating


class Command(migrate.Command):
    help = "Bring the database up to date. An embedded site is backed up first."

    def handle(self, *args: Any, **options: Any) -> None:
        with nullcontext() if options["plan"] or options["check_unapplied"] else migrating.safely():
            super().handle(*args, **options)
