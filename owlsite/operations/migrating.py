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

KEPT_UPGRADE_BACKUPS = 3
_ADVISORY_LOCK_KEY = 0x6F776C73  # "owls" in ASCII


def cause_of(error: DatabaseError) -> str:
    """Describe a database's error for the terminal, by its first line only, since later ones can quote a record."""
    first_line = str(error).partition("\n")[0]
    cause = first_line.rstrip(".") + "."
    # The database may not say so itself.
    if disk_is_full(settings.OWLSITE_HOME):
        cause += f" No space left on the disk of {settings.OWLSITE_HOME}: free some first."
    return cause


def connect() -> None:
    """Open the database, or raise SetupError with the remedy."""
    try:
        connection.ensure_connection()
    except DatabaseError as error:
        if connection.vendor == "sqlite":
            remedy = "Check OWLSITE_HOME and its disk, or restore a backup."
        else:
            remedy = "Check DATABASE_URL and the server."
        raise SetupError(f"Cannot open the database: {cause_of(error)} {remedy}") from None


def automatic_backup_path(pattern: str) -> Path:
    """Return a new path among the copies that Owlsite makes unasked. The time takes the place of the pattern's *."""
    folder: Path = settings.OWLSITE_HOME / "backups"
    folder.mkdir(exist_ok=True)
    return folder / pattern.replace("*", f"{timezone.now():%Y%m%d-%H%M%S-%f}")


def migrate() -> None:
    """Migrate quietly, as a command does before it uses the database."""
    running.announce()
    call_command("migrate", interactive=False, verbosity=0)


@contextmanager
def safely() -> Iterator[None]:
    """Guard a migration: let no other run meanwhile, refuse a later release's database, and back up an embedded one."""
    with (settings.OWLSITE_HOME / "migrate.lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        connect()
        with _lock_out_other_machines():
            applied = versions.applied()
            versions.refuse_newer(applied)
            backup = None
            if connection.vendor == "sqlite" and applied and versions.known() - applied:
                backup = _back_up_before_upgrade(len(applied))
            try:
                yield
            except DatabaseError as error:
                remedy = f"The site as it was is in {backup}." if backup else "Its user must own the database."
                raise SetupError(f"Cannot migrate the database: {cause_of(error)} {remedy}") from None
            if backup:
                oldest_first = sorted(backup.parent.glob("before-upgrade-*.zip"))
                for old_backup in oldest_first[:-KEPT_UPGRADE_BACKUPS]:
                    old_backup.unlink()


@contextmanager
def _lock_out_other_machines() -> Iterator[None]:
    """Hold an advisory lock on PostgreSQL. An SQLite database is used from one machine only."""
    if connection.vendor != "postgresql":
        yield
        return
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_lock(%s)", [_ADVISORY_LOCK_KEY])
    try:
        yield
    finally:
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_unlock(%s)", [_ADVISORY_LOCK_KEY])


def _back_up_before_upgrade(migration_count: int) -> Path:
    """Write a backup, and return its path.

    It replaces only a backup of the same tables, so retrying a failed upgrade never loses the one from before it.
    """
    pattern = f"before-upgrade-{migration_count:04}-*.zip"
    path = automatic_backup_path(pattern)
    print(f"Backing up to {path} before the upgrade.", file=sys.stderr, flush=True)
    backing_up.write(path)
    for old_backup in list(path.parent.glob(pattern)):
        if old_backup != path:
            old_backup.unlink()
    return path
