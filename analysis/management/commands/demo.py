"""`owlsite demo`: bring the database up to date, and load the example studies into it."""

import os
import secrets
from typing import Any

from django.core.management.base import BaseCommand

from analysis.demo.load import load_demo
from owlsite.accounts.models import Role
from owlsite.operations.migrating import migrate


class Command(BaseCommand):
    help = "Load the demo studies and print their logins. The password is OWLSITE_DEMO_PASSWORD, or a new random one."
    requires_system_checks = []

    def handle(self, *args: Any, **options: Any) -> None:
        password = os.environ.get("OWLSITE_DEMO_PASSWORD") or secrets.token_hex(6)
        self.stdout.write("Loading the demo studies. The first time, this also compiles the models.")
        self.stdout.flush()
        migrate()
        load_demo(password)
        self.stdout.write(f"\nUsers:    {', '.join(Role.values)}\nPassword: {password}\n\n")
