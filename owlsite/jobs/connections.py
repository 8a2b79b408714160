"""Database connections that outlast a thread's work, since opening one costs more than a heartbeat does."""

from django.db import DEFAULT_DB_ALIAS, connections
from django.db.backends.base.base import BaseDatabaseWrapper


def heartbeat_connection() -> BaseDatabaseWrapper:
    """Return a connection for one thread at a time. It opens at its first query, and any thread may close it."""
    connection = connections.create_connection(DEFAULT_DB_ALIAS)
    connection.inc_thread_sharing()
    return connection


def use_in_this_thread(connection: BaseDatabaseWrapper) -> None:
    """Send all of this thread's later queries through the connection."""
    connections[DEFAULT_DB_ALIAS] = connection
