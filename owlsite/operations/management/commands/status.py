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
        if versions.known() - versions.applied():
            problems = ["The database is not migrated to this release. Start `owlsite serve`."]
        elif options["worker"]:
            is_up = workers.alive().filter(name__startswith=f"{socket.gethostname()}:").exists()
            problems = ["No worker on this machine is alive."] * (not is_up)
        else:
            problems = status.gather()["problems"]
        if problems:
            raise CommandError("\n".join(problems))
        self.stdout.write("All is well.")
