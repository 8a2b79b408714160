"""gunicorn's configuration."""

import gc
import sys
from pathlib import Path
from typing import Any

from owlsite.logs import Discreet

workers = 4
threads = 6
# Loaded once, before the workers are forked.
preload_app = True
timeout = 120
graceful_timeout = 5
loglevel = "warning"
control_socket_disable = True
# gunicorn puts its working folder on the path, where a user's folder named analysis would hide the package.
chdir = str(Path(__file__).resolve().parents[2])


def on_starting(server: Any) -> None:
    for handler in server.log.error_log.handlers:
        handler.setFormatter(Discreet())


def when_ready(server: object) -> None:
    """What is loaded stays for good. Left to the collector, each worker would go through all of it as it exits."""
    gc.freeze()
    # A thread that holds a study area's lock waits this long after each query, while another draws a page.
    sys.setswitchinterval(0.0005)
