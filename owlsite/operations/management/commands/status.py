"""`owlsite status`: the Status page's warnings, for a terminal or a health check."""

import socket
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from analysis.runs import workers
from owlsite.operations import migrating, status, versions


class Command(BaseCommand):
    help = "Say what needs an administrator. Exits 1 if anything does."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--worker", action="store_true", help="only check that a worker on this machine is alive")

    def handle(self, *args: Any, **options: Any) -> None:
        migrating.connect()
        problems = _problems(only_local_worker=options["worker"])
        if problems:
            raise CommandError("\n".join(problems))
        self.stdout.write("All is well.")


def _problems(only_local_worker: bool) -> list[str]:
    if versions.known() - versions.applied():
        return ["The database is not migrated to this release. Start `owlsite serve`."]
    if not only_local_worker:
        return list(status.gather().problems())
    if not workers.alive().filter(name__startswith=f"{socket.gethostname()}:").exists():
        return ["No worker on this machine is alive."]
    return []
