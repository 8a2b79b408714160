"""Bringing the database up to date. Commands that start together take turns, on one machine or many."""

import fcntl
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from django.conf import settings
from django.core.management import call_command
from django.db import DatabaseError, connection
from django.utils import timezone

from owlsite.environment import SetupError
from owlsite.files import disk_is_full
from owlsite.processes import running

from . import backing_up, versions

KEPT = 3
_LOCK = 0x6F776C73


def cause_of(error: DatabaseError) -> str:
    """A database's later lines can quote a record, and its first may not say that the disk is full."""
    full = f" No space left on the disk of {settings.OWLSITE_HOME}: free some first."
    return str(error).partition("\n")[0].rstrip(".") + "." + full * disk_is_full(settings.OWLSITE_HOME)


def connect() -> None:
    try:
        connection.ensure_connection()
    except DatabaseError as error:
        remedy = (
            "Check OWLSITE_HOME and its disk, or restore a backup."
            if connection.vendor == "sqlite"
            else "Check DATABASE_URL and the server."
        )
        raise SetupError(f"Cannot open the database: {cause_of(error)} {remedy}") from None


def kept_aside(name: str) -> Path:
    """A new path among the copies that Owlsite makes unasked."""
    (folder := settings.OWLSITE_HOME / "backups").mkdir(exist_ok=True)
    return Path(folder / name.replace("*", f"{timezone.now():%Y%m%d-%H%M%S-%f}"))


@contextmanager
def safely() -> Iterator[None]:
    """Around a migration. An embedded site is backed up first."""
    with (settings.OWLSITE_HOME / "migrate.lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        connect()
        with _among_machines():
            versions.refuse_newer(applied := versions.applied())
            is_due = connection.vendor == "sqlite" and applied and versions.known() - applied
            backup = _back_up(len(applied)) if is_due else None
            try:
                yield
            except DatabaseError as error:
                remedy = f"The site as it was is in {backup}." if backup else "Its user must own the database."
                raise SetupError(f"Cannot migrate the database: {cause_of(error)} {remedy}") from None
            for old in sorted(backup.parent.glob("before-upgrade-*.zip"))[:-KEPT] if backup else ():
                old.unlink()


@contextmanager
def _among_machines() -> Iterator[None]:
    def call(function: str) -> None:
        if connection.vendor == "postgresql":
            with connection.cursor() as cursor:
                cursor.execute(f"SELECT {function}(%s)", [_LOCK])

    call("pg_advisory_lock")
    try:
        yield
    finally:
        call("pg_advisory_unlock")


def _back_up(migrations: int) -> Path:
    """It replaces only a backup of the same tables, so retrying a failed upgrade never loses the one from before."""
    path = kept_aside(pattern := f"before-upgrade-{migrations:04}-*.zip")
    print(f"Backing up to {path} before the upgrade.", file=sys.stderr, flush=True)
    backing_up.write(path)
    for old in set(path.parent.glob(pattern)) - {path}:
        old.unlink()
    return path


def migrate() -> None:
    running.announce()
    call_command("migrate", interactive=False, verbosity=0)
