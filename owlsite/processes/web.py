"""gunicorn's configuration. It reads this module's variables as settings, and calls its functions as hooks."""

import gc
import sys
from typing import Any

from owlsite.logs import Discreet

# A process runs one thread's Python at a time. With fewer processes, a request that holds a study area's lock would
# more often share one with a long page, and keep every crew waiting.
workers = 8
threads = 4
# Loaded once, before the workers are forked.
preload_app = True
timeout = 120
graceful_timeout = 5
loglevel = "warning"
control_socket_disable = True


def on_starting(server: Any) -> None:
    """Keep secrets and locations out of gunicorn's own log too."""
    for handler in server.log.error_log.handlers:
        handler.setFormatter(Discreet())


def when_ready(server: object) -> None:
    """Prepare the main process, just before the web processes are forked from it."""
    _load_ahead()
    # What is loaded stays for good. Left to the collector, each worker would go through all of it as it exits.
    gc.freeze()
    # A thread that holds a study area's lock waits this long after each query, while another draws a page.
    sys.setswitchinterval(0.0005)


def _load_ahead() -> None:
    """Load the routes, templates and broker. Each process would otherwise hold up its first requests for that."""
    from django.conf import settings
    from django.template.loader import get_template
    from django.urls import reverse

    from owlsite.celery import app

    reverse("account")
    for path in settings.TEMPLATE_FOLDER.rglob("*.html"):
        get_template(path.relative_to(settings.TEMPLATE_FOLDER).as_posix())
    # This loads the broker's transport, and opens nothing.
    app.connection_for_write().release()
    app.amqp.router  # noqa: B018
