"""What a site holds, read by plain SQL and from the disk, so that no code of backups takes part."""

import hashlib
import json
import sqlite3
from contextlib import closing, contextmanager
from datetime import UTC, date, datetime, time
from uuid import UUID

import psycopg

_PASSING = ("django_", "auth_", "sqlite_", "analysis_worker", "accounts_failedlogin", "operations_backup")


def _plain(value):
    """The same for a value in either database."""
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
    """Gives a function that runs a statement, commits it, and returns its rows."""
    if url := site.variables.get("DATABASE_URL"):
        database = psycopg.connect(url, autocommit=True)
        for kind in ("json", "jsonb"):
            database.adapters.register_loader(kind, psycopg.types.string.TextLoader)
    else:
        database = sqlite3.connect(site.home / "owlsite.sqlite3", timeout=30, isolation_level=None)
    with closing(database):
        yield lambda statement: _rows(database.execute(statement))


def query(site, statement):
    with connected(site) as ask:
        return ask(statement)


def _rows(cursor):
    names = [column[0] for column in cursor.description or ()]
    return [dict(zip(names, map(_plain, row), strict=True)) for row in (cursor if names else ())]


def _read(name, value):
    """PostgreSQL writes a JSON column out in its own way, and SQLite's own clock has three decimals."""
    if isinstance(value, str) and name.endswith("_at") and value[4:5] == "-":
        return datetime.fromisoformat(value)
    if isinstance(value, str) and value[:1] in ("{", "[") and name != "result_json":
        try:
            return json.loads(value, parse_int=float)
        except ValueError:
            pass
    return value


def tables(site):
    is_team = site.variables.get("DATABASE_URL")
    listing = "tablename AS name FROM pg_tables WHERE schemaname = 'public'"
    names = query(
        site, f"SELECT {listing if is_team else 'name FROM sqlite_master WHERE sql LIKE ' + repr('CREATE TABLE%')}"
    )
    return {
        own["name"]: sorted(
            (
                {name: _read(name, value) for name, value in row.items()}
                for row in query(site, f"SELECT * FROM {own['name']}")
            ),
            key=lambda row: str([row.get(key) for key in ("id", "run_id", "study_area_id")]),
        )
        for own in names
        if not own["name"].startswith(_PASSING)
    }


def uploads(site):
    folder = site.home / "uploads"
    kept = (path for path in folder.glob("*/**/*") if path.is_file() and path.parent.name != "cache")
    return {str(path.relative_to(folder)): hashlib.sha256(path.read_bytes()).hexdigest() for path in kept}
