"""What a site holds, read by plain SQL and from the disk, so that no code of backups takes part."""

import hashlib
import json
import sqlite3
from contextlib import closing, contextmanager
from datetime import UTC, date, datetime, time
from uuid import UUID

import psycopg

# The tables that start so hold no records: they belong to Django or SQLite, or describe one running site.
_IGNORED_TABLES = ("django_", "auth_", "sqlite_", "analysis_worker", "accounts_failedlogin", "operations_backup")


def _plain(value):
    """Convert a value so that it is the same whichever database it came from."""
    match value:
        case bytes() | memoryview():
            return hashlib.sha256(value).hexdigest()
        case UUID():
            return value.hex
        case datetime():
            return str(value.astimezone(UTC).replace(tzinfo=None))
        case date() | time():
            return str(value)
        case bool() | int():
            return float(value)
    return value


@contextmanager
def connected(site):
    """Yield a function that runs a statement, commits it, and returns its rows."""
    url = site.variables.get("DATABASE_URL")
    if url:
        database = psycopg.connect(url, autocommit=True)
        for kind in ("json", "jsonb"):
            database.adapters.register_loader(kind, psycopg.types.string.TextLoader)
    else:
        database = sqlite3.connect(site.home / "owlsite.sqlite3", timeout=30, isolation_level=None)
    with closing(database):
        yield lambda statement: _rows(database.execute(statement))


def query(site, statement):
    """Run one statement, and return its rows as dictionaries."""
    with connected(site) as ask:
        return ask(statement)


def _rows(cursor):
    if not cursor.description:
        return []
    names = [column[0] for column in cursor.description]
    return [dict(zip(names, map(_plain, row), strict=True)) for row in cursor]


def _read(name, value):
    """Parse times and JSON, whose text differs between the databases.

    PostgreSQL writes a JSON column out in its own way, and SQLite's own clock has three decimals.
    """
    if isinstance(value, str) and name.endswith("_at") and value[4:5] == "-":
        return datetime.fromisoformat(value)
    if isinstance(value, str) and value[:1] in ("{", "[") and name != "result_json":
        try:
            return json.loads(value, parse_int=float)
        except ValueError:
            pass
    return value


def _table_names(site):
    if site.variables.get("DATABASE_URL"):
        statement = "SELECT tablename AS name FROM pg_tables WHERE schemaname = 'public'"
    else:
        statement = "SELECT name FROM sqlite_master WHERE sql LIKE 'CREATE TABLE%'"
    return [row["name"] for row in query(site, statement)]


def _sort_key(row):
    """Order rows by their primary key, which is one of these columns."""
    return str([row.get(column) for column in ("id", "run_id", "study_area_id")])


def tables(site):
    """Return the rows of every table of records, by the table's name, in a form that is the same in either database."""
    rows_by_table = {}
    for table in _table_names(site):
        if table.startswith(_IGNORED_TABLES):
            continue
        rows = []
        for row in query(site, f"SELECT * FROM {table}"):
            rows.append({column: _read(column, value) for column, value in row.items()})
        rows_by_table[table] = sorted(rows, key=_sort_key)
    return rows_by_table


def uploads(site):
    """Return the SHA-256 hash of each uploaded file, by its path. Cached files are left out."""
    folder = site.home / "uploads"
    hashes = {}
    for path in folder.glob("*/**/*"):
        if path.is_file() and path.parent.name != "cache":
            hashes[str(path.relative_to(folder))] = hashlib.sha256(path.read_bytes()).hexdigest()
    return hashes
