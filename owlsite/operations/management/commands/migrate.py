"""`owlsite migrate`: Django's command, inside the guards of `migrating.safely`."""

from typing import Any

from django.core.management.commands import migrate

from owlsite.operations import migrating


class Command(migrate.Command):
    help = "Bring the database up to date. An embedded site is backed up first."

    def handle(self, *args: Any, **options: Any) -> None:
        changes_nothing = options["plan"] or options["check_unapplied"]
        if changes_nothing:
            super().handle(*args, **options)
            return
        with migrating.safely():
            super().handle(*args, **options)
