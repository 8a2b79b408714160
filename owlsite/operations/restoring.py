"""Restoring a backup of any release, into either database. It happens wholly or not at all."""

import hashlib
import shutil
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from django.conf import settings
from django.core.management.color import no_style
from django.core.management.sql import emit_post_migrate_signal
from django.db import DatabaseError, connection, transaction
from django.db.migrations.executor import MigrationExecutor

from owlsite import files
from owlsite.environment import SetupError
from owlsite.processes import running

from . import archive, backing_up, migrating, tables, versions


def restore(path: Path, replace: bool) -> archive.Manifest:
    """Check the backup, load it, and return its manifest. A site that has data is refused unless `replace` is set."""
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


def _restore(zipped: zipfile.ZipFile, manifest: archive.Manifest, replace: bool) -> None:
    migrations = archive.migrations_in(manifest)
    models = tables.models_at(migrations)
    if models.keys() != manifest["rows"].keys():
        raise SetupError("The backup's tables are not those of its release. Nothing was changed.")
    is_embedded = connection.vendor == "sqlite"
    if not is_embedded:
        migrating.connect()
        _refuse_if_in_use()
        versions.refuse_newer(versions.applied())
    has_data = _has_data()
    if has_data and not replace:
        raise SetupError(
            "This site has data. Restore into an empty site, or add --replace to put the backup in their place. "
            "Nothing was changed."
        )

    _restore_uploads(zipped, manifest)
    empty_database = _new_sqlite_file if is_embedded else _new_postgresql_tables
    with empty_database(has_data):
        # The tables are built as the backup's release had them, filled, and then brought up to this release.
        MigrationExecutor(connection).migrate(_last_of_each_app(migrations))
        _load_tables(zipped, manifest, models)
        MigrationExecutor(connection).migrate(versions.loader().graph.leaf_nodes())
        emit_post_migrate_signal(verbosity=0, interactive=False, db=connection.alias)


def _restore_uploads(zipped: zipfile.ZipFile, manifest: archive.Manifest) -> None:
    """Write the uploads that are missing or damaged here.

    Uploads are named by their content, so those that are written do no harm if the rest of the restore fails.
    """
    for member in manifest["sha256"]:
        if not member.startswith("uploads/"):
            continue
        target = settings.MEDIA_ROOT / member.removeprefix("uploads/")
        target.parent.mkdir(parents=True, exist_ok=True)
        if target.exists() and archive.is_sound(member, _sha256(target)):
            continue
        with zipped.open(member) as content, files.replacing(target) as draft:
            shutil.copyfileobj(content, draft)


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _last_of_each_app(migrations: versions.Migrations) -> list[tuple[str, str]]:
    last_by_app = {}
    for app, name in sorted(migrations):
        last_by_app[app] = name
    return list(last_by_app.items())


def _load_tables(zipped: zipfile.ZipFile, manifest: archive.Manifest, models: tables.ModelsByTable) -> None:
    with transaction.atomic(), connection.cursor() as cursor:
        # Tables are loaded in order of name, so foreign keys can be checked only at the end.
        if connection.vendor == "postgresql":
            cursor.execute("SET CONSTRAINTS ALL DEFERRED")
        for name, model in models.items():
            with zipped.open(archive.table_member(name)) as lines:
                tables.load(model, lines)
            if model._base_manager.count() != manifest["rows"][name]:
                raise SetupError(f"The table {name} does not have the rows that the backup lists. Nothing was changed.")
        connection.check_constraints()
        for statement in connection.ops.sequence_reset_sql(no_style(), list(models.values())):
            cursor.execute(statement)


def _has_data() -> bool:
    """Return whether the database has any user or study area. One that cannot be read is taken to have some."""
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
    """Raise SetupError if a site or a worker, perhaps on another machine, is using the PostgreSQL database."""
    query = (
        "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND usename = current_user"
        " AND backend_type = 'client backend' AND pid <> pg_backend_pid()"
    )
    if "analysis_worker" in connection.introspection.table_names():
        query += " UNION SELECT 1 FROM analysis_worker WHERE seen_at > now() - interval '10 seconds'"
    with connection.cursor() as cursor:
        cursor.execute(query)
        if cursor.fetchone():
            raise SetupError("The database is in use. Stop the site and every worker first. Nothing was changed.")


def _say_where_kept(path: Path) -> None:
    print(f"The data that were here are kept in {path}.", file=sys.stderr)


@contextmanager
def _new_sqlite_file(has_data: bool) -> Iterator[None]:
    """Point the connection at a new file, which takes the live one's place if the block raises nothing.

    The old file is kept as it is, since it may be too damaged to back up.
    """
    live = Path(connection.settings_dict["NAME"])
    with tempfile.TemporaryDirectory(dir=live.parent, prefix="restoring-") as folder:
        draft = Path(folder) / live.name
        connection.close()
        connection.settings_dict["NAME"] = draft
        try:
            yield
        finally:
            connection.close()
            connection.settings_dict["NAME"] = live
        # A file without data goes into the temporary folder, and is removed with it.
        kept = migrating.automatic_backup_path("replaced-*.sqlite3") if has_data else Path(folder) / "empty"
        shutil.copyfile(live, kept)
        # The write-ahead log and its index belong to the old file.
        for suffix in ("-wal", "-shm"):
            companion = Path(f"{live}{suffix}")
            if companion.exists():
                files.move(companion, Path(f"{kept}{suffix}"))
        files.move(draft, live)
    if has_data:
        _say_where_kept(kept)


@contextmanager
def _new_postgresql_tables(has_data: bool) -> Iterator[None]:
    """Drop Owlsite's tables in a transaction that lasts for the block. Tables of other programs are left alone."""
    if has_data:
        kept = migrating.automatic_backup_path("replaced-*.zip")
        backing_up.write(kept)
        _say_where_kept(kept)
    our_tables = {"django_migrations", *connection.introspection.django_table_names()}
    our_tables.update(tables.models_at(versions.applied()))
    with transaction.atomic(), connection.cursor() as cursor:
        existing = sorted(our_tables & set(connection.introspection.table_names()))
        if existing:
            quoted_names = ", ".join(map(connection.ops.quote_name, existing))
            # With no CASCADE, someone's view of these tables stops the restore, and is not lost.
            cursor.execute(f"DROP TABLE {quoted_names}")
        yield
