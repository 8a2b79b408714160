"""Tables as lines of JSON, the same from either database. The models are those of the data's own migrations."""

import base64
import json
from collections.abc import Generator, Iterable
from datetime import date, time
from decimal import Decimal
from typing import Any
from uuid import UUID

from django.db import connection, models

from . import versions

_FRAMEWORK = ("auth", "contenttypes", "sessions")
_PASSING = ("analysis.worker", "accounts.failedlogin")
BATCH_BYTES = 2_000_000


def models_at(migrations: versions.Migrations) -> dict[str, Any]:
    """By table. Logins, and who is working now, are not worth keeping."""
    state = versions.loader().project_state(sorted(migrations))

    def is_kept(model: Any) -> bool:
        related = [field.related_model for field in model._meta.concrete_fields if field.related_model]
        is_own = all(own._meta.app_label not in _FRAMEWORK for own in (model, *related))
        return is_own and model._meta.label_lower not in _PASSING

    found = filter(is_kept, state.apps.get_models(include_auto_created=True))
    return {model._meta.db_table: model for model in sorted(found, key=lambda own: own._meta.db_table)}


def _plain(value: Any) -> str:
    if isinstance(value, bytes | memoryview):
        return base64.b64encode(value).decode()
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, UUID | Decimal):
        return str(value)
    raise TypeError(f"A backup cannot hold a {type(value).__name__}.")


def lines_of(model: Any) -> Generator[bytes, None, None]:
    """The columns' names, then a line for each row."""
    fields = model._meta.concrete_fields
    names, encode = [field.attname for field in fields], json.JSONEncoder(default=_plain, separators=(",", ":")).encode
    yield f"{encode(names)}\n".encode()
    is_bulky = model._meta.app_label == "analysis" or model._meta.model_name == "import"
    for row in model._base_manager.order_by("pk").values_list(*names).iterator(20 if is_bulky else 2000):
        yield f"{encode(row)}\n".encode()


def _stored(field: Any, value: Any, database: Any) -> Any:
    if isinstance(field, models.JSONField) and not field.null:
        return field.get_db_prep_value(value, database)
    return None if value is None else field.get_db_prep_save(field.to_python(value), database)


def load(model: Any, lines: Iterable[bytes]) -> None:
    """With plain inserts, since saving a model would renew its times."""
    rest, quoted = iter(lines), connection.ops.quote_name
    fields = [model._meta.get_field(name) for name in json.loads(next(rest))]
    columns = ", ".join(quoted(field.column) for field in fields)
    insert = f"INSERT INTO {quoted(model._meta.db_table)} ({columns}) VALUES ({', '.join(['%s'] * len(fields))})"
    with connection.cursor() as cursor:
        batch, size = [], 0
        for line in rest:
            batch.append([_stored(*pair, cursor.db) for pair in zip(fields, json.loads(line), strict=True)])
            if (size := size + len(line)) > BATCH_BYTES:
                cursor.executemany(insert, batch)
                batch, size = [], 0
        if batch:
            cursor.executemany(insert, batch)
