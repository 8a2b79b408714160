"""Reads a queryset's rows straight from the database driver, without Django's conversion of each value.

Building a UUID for each ID would take most of the time of a large read, so IDs stay as the driver gives them.
"""

import sqlite3
from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime
from functools import cache
from importlib import import_module
from itertools import chain
from typing import Any
from uuid import UUID

from django.core.exceptions import EmptyResultSet
from django.db import connection
from django.db.models import QuerySet

Key = Any
"""A record's ID as the driver gives it: hex text on SQLite, a UUID on PostgreSQL."""
BATCH = 500
"""How many rows are fetched at a time."""


@cache
def _parse_date(stored: bytes) -> date:
    return date.fromisoformat(stored.decode())


# In place of Django's converter, which parses each of a large read's few thousand dates over and over.
# Django registers its own on import, so that comes first.
import_module("django.db.backends.sqlite3.base")
sqlite3.register_converter("date", _parse_date)


def rows(queryset: QuerySet[Any], *fields: str, by: Sequence[str] = ()) -> list[tuple[Any, ...]]:
    """Read like `values_list`, with Keys for IDs, sorted `by` those fields if any. Pass times through `aware`."""
    return list(stream(queryset, *fields, by=by))


def stream(queryset: QuerySet[Any], *fields: str, by: Sequence[str] = ()) -> Iterator[tuple[Any, ...]]:
    """Read like `rows`, but a few at a time, so that each is used while it is still in the processor's cache."""
    return chain.from_iterable(_batches(queryset.order_by(*by).values_list(*fields)))


def _batches(queryset: QuerySet[Any, Any]) -> Iterator[list[tuple[Any, ...]]]:
    try:
        sql, parameters = queryset.query.sql_with_params()
    except EmptyResultSet:
        # Django makes no SQL for a filter that can match nothing, such as `id__in=[]`.
        return
    with connection.cursor() as cursor:
        cursor.execute(sql, parameters)
        while batch := cursor.fetchmany(BATCH):
            yield batch


def key(record_id: UUID) -> Key:
    """Return the Key that `rows` gives for this ID."""
    return record_id if connection.features.has_native_uuid_field else record_id.hex


def as_uuid(record_key: Key) -> UUID:
    """Return the ID that a Key stands for."""
    return record_key if isinstance(record_key, UUID) else UUID(record_key)


def aware(moment: datetime) -> datetime:
    """Give a time from `rows` its zone. On SQLite, times come back naive, in UTC."""
    return moment.replace(tzinfo=moment.tzinfo or UTC)
