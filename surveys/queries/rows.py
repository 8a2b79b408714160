"""Rows straight from the driver. Building a UUID for each key would take most of the time of a large read."""

import sqlite3
from collections.abc import Iterator, Sequence
from datetime import date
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


@cache
def _date(stored: bytes) -> date:
    return date.fromisoformat(stored.decode())


# In place of Django's converter, which parses each of a large read's few thousand dates over and over.
# Django registers its own on import, so that comes first.
import_module("django.db.backends.sqlite3.base")
sqlite3.register_converter("date", _date)


def rows(queryset: QuerySet[Any], *fields: str, by: Sequence[str] = ()) -> list[tuple[Any, ...]]:
    """Like `values_list`, with Keys for IDs. On SQLite, times come back naive, in UTC."""
    return list(stream(queryset, *fields, by=by))


def stream(queryset: QuerySet[Any], *fields: str, by: Sequence[str] = ()) -> Iterator[tuple[Any, ...]]:
    """`rows`, a few at a time, so that each is used while it is still in the processor's cache."""
    return chain.from_iterable(_batches(queryset.order_by(*by).values_list(*fields)))


def _batches(queryset: QuerySet[Any, Any]) -> Iterator[list[tuple[Any, ...]]]:
    try:
        sql, parameters = queryset.query.sql_with_params()
    except EmptyResultSet:
        return
    with connection.cursor() as cursor:
        cursor.execute(sql, parameters)
        while batch := cursor.fetchmany(BATCH):
            yield batch


def key(record_id: UUID) -> Key:
    return record_id if connection.features.has_native_uuid_field else record_id.hex


def as_uuid(found: Key) -> UUID:
    return found if isinstance(found, UUID) else UUID(found)
