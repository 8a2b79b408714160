import logging
import os
import sys

from celery import Celery

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "owlsite.settings")

_path = list(sys.path)
app = Celery("owlsite", include=["analysis.tasks"])
# Celery puts the working folder first on the path, where a user's analysis.py would hide the package. It does so again
# while it imports the tasks, unless the folder is somewhere on the path already. So the folder goes last.
sys.path[:] = [*_path, os.getcwd()]
app.config_from_object("django.conf:settings", namespace="CELERY")


def broker_is_up() -> bool:
    try:
        with app.connection_for_write() as connection:
            connection.default_channel.queue_declare(app.conf.task_default_queue)  # type: ignore[attr-defined]
    except Exception:  # Each transport has errors of its own, and any of them means the same here.
        return False
    return True


def send(task: str, argument: str, **more: int) -> bool:
    """Wake a worker. If the broker is down, a worker's sweep sends the job later."""
    try:
        with app.connection_for_write() as connection:
            app.send_task(task, [argument], more, connection=connection, retry=False, ignore_result=True)
    except Exception as error:  # As above.
        logging.getLogger(__name__).warning("%s %s waits for the broker: %s", task, argument, type(error).__name__)
        return False
    return True
