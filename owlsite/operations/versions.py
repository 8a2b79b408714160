"""Which migrations a database has, and which this release knows."""

from functools import cache

from django.db import connection
from django.db.migrations.loader import MigrationLoader
from django.db.migrations.recorder import MigrationRecorder

from owlsite.environment import SetupError

Migrations = set[tuple[str, str]]


@cache
def loader() -> MigrationLoader:
    return MigrationLoader(None)


def known() -> Migrations:
    return set(loader().graph.nodes)


def applied() -> Migrations:
    return set(MigrationRecorder(connection).applied_migrations())


def refuse_newer(migrations: Migrations, what: str = "The database") -> None:
    if unknown := sorted(migrations - known()):
        raise SetupError(
            f"{what} is from a later release of Owlsite (it has {'.'.join(unknown[0])}). Install that release, "
            "or restore a backup that this one made. Nothing was changed."
        )
