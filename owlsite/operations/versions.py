"""Which migrations a database has, and which this release knows."""

from functools import cache

from django.db import connection
from django.db.migrations.loader import MigrationLoader
from django.db.migrations.recorder import MigrationRecorder

from owlsite.environment import SetupError

Migrations = set[tuple[str, str]]
"""Each is an app's label and a migration's name."""


@cache
def loader() -> MigrationLoader:
    """Return this release's migrations, read from disk without asking the database."""
    return MigrationLoader(None)


def known() -> Migrations:
    return set(loader().graph.nodes)


def applied() -> Migrations:
    return set(MigrationRecorder(connection).applied_migrations())


def refuse_newer(migrations: Migrations, what: str = "The database") -> None:
    """Raise SetupError if any of the migrations is unknown to this release. `what` is whatever has them."""
    unknown = sorted(migrations - known())
    if unknown:
        raise SetupError(
            f"{what} is from a later release of Owlsite (it has {'.'.join(unknown[0])}). Install that release, "
            "or restore a backup that this one made. Nothing was changed."
        )
