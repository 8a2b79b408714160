"""Connections that outlast their threads' work, since opening one costs more than a heartbeat or a report."""

from django.db import DEFAULT_DB_ALIAS, connections
from django.db.backends.base.base import BaseDatabaseWrapper


def lendable() -> BaseDatabaseWrapper:
    """For one thread at a time. It opens when it is used, and any thread may close it."""
    database = connections.create_connection(DEFAULT_DB_ALIAS)
    database.inc_thread_sharing()
    return database


def borrow(database: BaseDatabaseWrapper) -> None:
    """From now on, this thread's queries go through it."""
    connections[DEFAULT_DB_ALIAS] = database
