"""Tables as lines of JSON, the same from either database. The models are those of the data's own migrations."""

import base64
import json
from collections.abc import Generator, Iterable
from datetime import date, time
from decimal import Decimal
from typing import Any
from uuid import UUID

from django.db import connection
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models import JSONField, Model

from . import versions

ModelsByTable = dict[str, type[Model]]

_DJANGO_APPS = ("auth", "contenttypes", "sessions")
_TRANSIENT_MODELS = ("analysis.worker", "accounts.failedlogin")
ROWS_PER_FETCH = 2000
BULKY_ROWS_PER_FETCH = 20
BYTES_PER_INSERT = 2_000_000


def models_at(migrations: versions.Migrations) -> ModelsByTable:
    """Return the models that a backup holds, as they were after those migrations, in order of their tables' names."""
    state = versions.loader().project_state(sorted(migrations))
    models = filter(_is_backed_up, state.apps.get_models(include_auto_created=True))
    by_table = {model._meta.db_table: model for model in models}
    return {table: by_table[table] for table in sorted(by_table)}


def _is_backed_up(model: type[Model]) -> bool:
    """Leave out Django's tables, those that refer to them, and who is working or failing to log in just now."""
    if model._meta.app_label in _DJANGO_APPS or model._meta.label_lower in _TRANSIENT_MODELS:
        return False
    related: list[Any] = [field.related_model for field in model._meta.concrete_fields if field.related_model]
    return not any(other._meta.app_label in _DJANGO_APPS for other in related)


def lines_of(model: type[Model]) -> Generator[bytes, None, None]:
    """Yield a line with the columns' names, and then a line for each row."""
    columns = [field.attname for field in model._meta.concrete_fields]
    encoder = json.JSONEncoder(default=_as_text, separators=(",", ":"))
    yield f"{encoder.encode(columns)}\n".encode()
    has_bulky_rows = model._meta.app_label == "analysis" or model._meta.model_name == "import"
    rows = model._base_manager.order_by("pk").values_list(*columns)
    for row in rows.iterator(BULKY_ROWS_PER_FETCH if has_bulky_rows else ROWS_PER_FETCH):
        yield f"{encoder.encode(row)}\n".encode()


def _as_text(value: object) -> str:
    """Encode a value for which JSON has no type."""
    if isinstance(value, bytes | memoryview):
        return base64.b64encode(value).decode()
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, UUID | Decimal):
        return str(value)
    raise TypeError(f"A backup cannot hold a {type(value).__name__}.")


def load(model: type[Model], lines: Iterable[bytes]) -> None:
    """Insert the rows that `lines_of` wrote. This uses plain SQL, since saving a model would renew its timestamps."""
    lines = iter(lines)
    fields: list[Any] = [model._meta.get_field(name) for name in json.loads(next(lines))]
    quote = connection.ops.quote_name
    columns = ", ".join(quote(field.column) for field in fields)
    placeholders = ", ".join(["%s"] * len(fields))
    insert = f"INSERT INTO {quote(model._meta.db_table)} ({columns}) VALUES ({placeholders})"
    with connection.cursor() as cursor:
        batch = []
        batch_bytes = 0
        for line in lines:
            cells = zip(fields, json.loads(line), strict=True)
            batch.append([_database_value(field, value, cursor.db) for field, value in cells])
            batch_bytes += len(line)
            if batch_bytes > BYTES_PER_INSERT:
                cursor.executemany(insert, batch)
                batch = []
                batch_bytes = 0
        if batch:
            cursor.executemany(insert, batch)


def _database_value(field: Any, value: object, database: BaseDatabaseWrapper) -> Any:
    """Turn a value from a line of JSON into what the database's driver takes for the field."""
    if isinstance(field, JSONField) and not field.null:
        # Here None can only be JSON's null, and not SQL's.
        return field.get_db_prep_value(value, database)
    if value is None:
        return None
    return field.get_db_prep_save(field.to_python(value), database)
