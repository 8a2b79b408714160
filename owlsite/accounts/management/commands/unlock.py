"""`owlsite unlock`: the way back in for someone, such as the only administrator, whom nobody else can help."""

from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.db import connection

from owlsite.accounts import links, mail, throttle, two_factor
from owlsite.accounts.models import User


class Command(BaseCommand):
    help = "Let a locked-out person back in: forget wrong tries, turn two-factor login off, and print a password link."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("username")

    def handle(self, *args: Any, **options: Any) -> None:
        if User._meta.db_table not in connection.introspection.table_names():
            raise CommandError(
                "There is no site here. Set OWLSITE_HOME and DATABASE_URL as the site has.", returncode=2
            )
        user = User.objects.filter(username=options["username"], is_active=True).first()
        if user is None:
            raise CommandError(f"There is no active user named {options['username']}.", returncode=2)
        throttle.unlock(user.username)
        two_factor.turn_off(user)
        path = links.path_for(user)
        self.stdout.write(f"{user.username} can log in again. For a new password, open {mail.link(path) or path}")
