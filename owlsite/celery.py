"""The Celery app, and the one way to send it a message. The tasks are in analysis/tasks.py."""

import logging
import os
import sys

from celery import Celery

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "owlsite.settings")

_original_path = list(sys.path)
app = Celery("owlsite", include=["analysis.tasks"])
# Celery puts the working folder first on the path, where a user's analysis.py would hide the package. It does so again
# while it imports the tasks, unless the folder is somewhere on the path already. So the folder goes last.
sys.path[:] = [*_original_path, os.getcwd()]
app.config_from_object("django.conf:settings", namespace="CELERY")


def broker_is_up() -> bool:
    """Return whether the broker answers. On SQLite, asking also makes the broker's tables."""
    try:
        with app.connection_for_write() as connection:
            connection.default_channel.queue_declare(app.conf.task_default_queue)  # type: ignore[attr-defined]
    except Exception:  # Each transport has errors of its own, and any of them means the same here.
        return False
    return True


def send(task: str, key: str, **kwargs: int) -> bool:
    """Send a message that names a job, and return whether the broker took it. If not, a sweep sends it later."""
    try:
        with app.connection_for_write() as connection:
            app.send_task(task, [key], kwargs, connection=connection, retry=False, ignore_result=True)
    except Exception as error:  # As above.
        logging.getLogger(__name__).warning("%s %s waits for the broker: %s", task, key, type(error).__name__)
        return False
    return True
