"""Restoring a backup of any release, into either database. It happens wholly or not at all."""

import hashlib
import shutil
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management.color import no_style
from django.core.management.sql import emit_post_migrate_signal
from django.db import DatabaseError, connection, transaction
from django.db.migrations.executor import MigrationExecutor

from owlsite import files
from owlsite.environment import SetupError
from owlsite.processes import running

from . import archive, backing_up, migrating, tables, versions


def restore(path: Path, replace: bool) -> Any:
    """Returns the backup's manifest."""
    try:
        with path.open("rb") as file:
            manifest = archive.check(file, path)
            with running.alone(), zipfile.ZipFile(file) as zipped:
                _restore(zipped, manifest, replace)
    except OSError as error:
        raise SetupError(f"Cannot restore {path}: {error.strerror}. The database is as it was.") from None
    except DatabaseError as error:
        cause = migrating.cause_of(error)
        raise SetupError(f"The database refused the backup, and is as it was. It said: {cause}") from None
    return manifest


def _restore(zipped: zipfile.ZipFile, manifest: Any, replace: bool) -> None:
    is_embedded, every = connection.vendor == "sqlite", tables.models_at(archive.migrations_in(manifest))
    if every.keys() != manifest["rows"].keys():
        raise SetupError("The backup's tables are not those of its release. Nothing was changed.")
    if not is_embedded:
        migrating.connect()
        _refuse_if_in_use()
        versions.refuse_newer(versions.applied())
    if (has_data := _has_data()) and not replace:
        raise SetupError(
            "This site has data. Restore into an empty site, or add --replace to put the backup in their place. "
            "Nothing was changed."
        )
    # Uploads are named by their content, so a sound one is left, and the others are harmless if the rest fails.
    for member in (own for own in manifest["sha256"] if own.startswith("uploads/")):
        (target := settings.MEDIA_ROOT / member.removeprefix("uploads/")).parent.mkdir(parents=True, exist_ok=True)
        if target.exists() and archive.is_sound(member, _sha256(target)):
            continue
        with zipped.open(member) as content, files.replacing(target) as draft:
            shutil.copyfileobj(content, draft)
    with (_new_file if is_embedded else _new_tables)(has_data):
        MigrationExecutor(connection).migrate(_last_of(archive.migrations_in(manifest)))
        _load(zipped, manifest, every)
        MigrationExecutor(connection).migrate(versions.loader().graph.leaf_nodes())
        emit_post_migrate_signal(0, False, connection.alias)


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _last_of(migrations: versions.Migrations) -> Any:
    return sorted(dict(sorted(migrations)).items())


def _load(zipped: zipfile.ZipFile, manifest: Any, every: dict[str, Any]) -> None:
    with transaction.atomic(), connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            cursor.execute("SET CONSTRAINTS ALL DEFERRED")
        for name, model in every.items():
            with zipped.open(archive.table_member(name)) as lines:
                tables.load(model, lines)
            if model._base_manager.count() != manifest["rows"][name]:
                raise SetupError(f"The table {name} does not have the rows that the backup lists. Nothing was changed.")
        connection.check_constraints()
        for statement in connection.ops.sequence_reset_sql(no_style(), list(every.values())):
            cursor.execute(statement)


def _has_data() -> bool:
    """A database that cannot be read may have."""
    try:
        with connection.cursor() as cursor:
            for table in {"accounts_user", "surveys_studyarea"} & set(connection.introspection.table_names()):
                cursor.execute(f"SELECT 1 FROM {table} LIMIT 1")
                if cursor.fetchone():
                    return True
    except DatabaseError:
        return True
    return False


def _refuse_if_in_use() -> None:
    """By a site or a worker on another machine."""
    query = "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND usename = current_user"
    query += " AND backend_type = 'client backend' AND pid <> pg_backend_pid()"
    if "analysis_worker" in connection.introspection.table_names():
        query += " UNION SELECT 1 FROM analysis_worker WHERE seen_at > now() - interval '10 seconds'"
    with connection.cursor() as cursor:
        cursor.execute(query)
        if cursor.fetchone():
            raise SetupError("The database is in use. Stop the site and every worker first. Nothing was changed.")


def _say_kept(path: Path) -> None:
    print(f"The data that were here are kept in {path}.", file=sys.stderr)


@contextmanager
def _new_file(has_data: bool) -> Iterator[None]:
    """SQLite: built aside, then swapped in. The old file is kept as it is, since it may be too damaged to back up."""
    live = Path(connection.settings_dict["NAME"])
    with tempfile.TemporaryDirectory(dir=live.parent, prefix="restoring-") as folder:
        connection.close()
        connection.settings_dict["NAME"] = draft = Path(folder) / live.name
        try:
            yield
        finally:
            connection.close()
            connection.settings_dict["NAME"] = live
        kept = migrating.kept_aside("replaced-*.sqlite3") if has_data else Path(folder) / "empty"
        shutil.copyfile(live, kept)
        for suffix in ("-wal", "-shm"):
            if (beside := Path(f"{live}{suffix}")).exists():
                files.move(beside, Path(f"{kept}{suffix}"))
        files.move(draft, live)
    if has_data:
        _say_kept(kept)


@contextmanager
def _new_tables(has_data: bool) -> Iterator[None]:
    """PostgreSQL: in one transaction. Tables of other programs are left alone."""
    if has_data:
        backing_up.write(kept := migrating.kept_aside("replaced-*.zip"))
        _say_kept(kept)
    own = {*connection.introspection.django_table_names(), *tables.models_at(versions.applied()), "django_migrations"}
    with transaction.atomic(), connection.cursor() as cursor:
        # With no CASCADE, someone's view of these tables stops the restore, and is not lost.
        if there := own & set(connection.introspection.table_names()):
            cursor.execute(f"DROP TABLE {', '.join(map(connection.ops.quote_name, sorted(there)))}")
        yield
