"""The embedded broker: kombu's SQLAlchemy transport, made cheap to poll.

As it comes, each poll takes a write lock and reads past every message ever delivered, which it never deletes.
"""

import json
from queue import Empty
from typing import Any

from kombu.transport import sqlalchemy

LONGEST_WAIT_SECONDS = 0.2
_OLDEST_MESSAGE = """
    SELECT id, payload FROM kombu_message
    WHERE visible = 1 AND queue_id = (SELECT id FROM kombu_queue WHERE name = ?) ORDER BY id LIMIT 1
"""


class Channel(sqlalchemy.Channel):
    def _get(self, queue: str, timeout: float | None = None) -> Any:
        """Remove the queue's oldest message and return it. Finding none takes no write lock."""
        engine, _ = self._open()
        with engine.begin() as database:
            while message := database.exec_driver_sql(_OLDEST_MESSAGE, (queue,)).first():
                # Of several workers that saw it, the one that deletes it has it.
                deletion = database.exec_driver_sql("DELETE FROM kombu_message WHERE id = ?", (message.id,))
                if deletion.rowcount:
                    # Clear away any messages that kombu's own channel delivered, which it only hides.
                    database.exec_driver_sql("DELETE FROM kombu_message WHERE visible = 0")
                    return json.loads(message.payload)
        raise Empty


class Transport(sqlalchemy.Transport):
    Channel = Channel
    # Not a transport option, since those are passed on to SQLAlchemy, which refuses this one.
    polling_interval = 0.1

    def drain_events(self, connection: Any, timeout: float | None = None, **kwargs: Any) -> None:
        """Wait briefly for a message. Celery notices a signal only between waits, which would last two seconds."""
        if timeout:
            timeout = min(timeout, LONGEST_WAIT_SECONDS)
        super().drain_events(connection, timeout=timeout)
