"""`owlsite worker`: a Celery worker."""

import argparse
import os
import sys
import time
import warnings
from collections.abc import Sequence

from . import slots

CHILD_START_SECONDS = 300
"""Celery kills a process that is not ready in this time. A spawned one must first load Django and the engine."""


def main(arguments: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(prog="owlsite worker", description="Run analyses that are launched on the site.")
    parser.add_argument(
        "--concurrency", type=int, default=min(os.cpu_count() or 1, 4), metavar="N",
        help="how much long work runs at once, beside a quick fit (default: one for each core, up to 4)",
    )  # fmt: skip
    options = parser.parse_args(arguments)
    if options.concurrency < 1:
        parser.error("--concurrency must be 1 or more")

    from celery.exceptions import SecurityWarning
    from django.conf import settings

    from owlsite.celery import app

    from . import pool_process, prefork
    from .locks import FileLock

    pool_process.set_up_interpreter()
    _wait_for_the_database()
    # Django's checks would import every view, which a worker never uses.
    os.environ.setdefault("CELERY_SKIP_CHECKS", "1")
    app.conf.worker_pool = prefork.Pool
    # A process that has grown is replaced between jobs, so that one run's memory never counts against the next.
    app.conf.worker_max_memory_per_child = int(max(settings.RUN_MEMORY_MB / 2, 400) * 1000)
    app.conf.worker_proc_alive_timeout = CHILD_START_SECONDS
    # Celery warns about root because of pickled messages; this app accepts only JSON.
    warnings.simplefilter("ignore", SecurityWarning)
    quiet = ["--without-gossip", "--without-mingle", "--without-heartbeat"]
    slots.provide([FileLock() for _ in range(options.concurrency)])
    app.start(["--quiet", "worker", f"--concurrency={options.concurrency + 1}", *quiet])
    return 0


def _wait_for_the_database() -> None:
    """Only `owlsite serve` and `owlsite migrate` change the tables."""
    from django.db import DatabaseError, connection

    from owlsite.operations import versions

    said = ""
    while True:
        try:
            versions.refuse_newer(applied := versions.applied())
            why = "it is not migrated to this release" if versions.known() - applied else ""
        except DatabaseError:
            why = "it does not answer; check DATABASE_URL"
        connection.close()
        if not why:
            return
        if why != said:
            print(f"The worker waits for the database: {why}.", file=sys.stderr, flush=True)
        said = why
        time.sleep(1)
