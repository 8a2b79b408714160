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
MOST_DEFAULT_SLOTS = 4
LEAST_RECYCLING_MB = 400


def main(arguments: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(prog="owlsite worker", description="Run analyses that are launched on the site.")
    parser.add_argument(
        "--concurrency",
        type=int,
        default=min(os.cpu_count() or 1, MOST_DEFAULT_SLOTS),
        metavar="N",
        help="how much long work runs at once, beside a quick fit (default: one for each core, up to 4)",
    )
    options = parser.parse_args(arguments)
    if options.concurrency < 1:
        parser.error("--concurrency must be 1 or more")
    _run_worker(slot_count=options.concurrency)
    return 0


def _run_worker(slot_count: int) -> None:
    # Imported late, so that --help and a mistyped flag need neither Django nor Celery.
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
    recycling_mb = max(settings.RUN_MEMORY_MB / 2, LEAST_RECYCLING_MB)
    app.conf.worker_max_memory_per_child = int(recycling_mb * 1000)  # In kilobytes.
    app.conf.worker_proc_alive_timeout = CHILD_START_SECONDS
    # Celery warns about root because of pickled messages; this app accepts only JSON.
    warnings.simplefilter("ignore", SecurityWarning)
    quiet = ["--without-gossip", "--without-mingle", "--without-heartbeat"]
    slots.provide([FileLock() for _ in range(slot_count)])
    # The process beyond the slots is left for quick fits.
    app.start(["--quiet", "worker", f"--concurrency={slot_count + 1}", *quiet])


def _wait_for_the_database() -> None:
    """Wait until the database answers and is migrated. Only `owlsite serve` and `owlsite migrate` change the tables."""
    last_reason = ""
    while reason := _why_database_is_not_ready():
        if reason != last_reason:
            print(f"The worker waits for the database: {reason}.", file=sys.stderr, flush=True)
        last_reason = reason
        time.sleep(1)


def _why_database_is_not_ready() -> str:
    """Return the reason, or "" if it is ready. Raises SetupError if the database is from a later release."""
    from django.db import DatabaseError, connection

    from owlsite.operations import versions

    try:
        applied = versions.applied()
    except DatabaseError:
        return "it does not answer; check DATABASE_URL"
    finally:
        connection.close()
    versions.refuse_newer(applied)
    if versions.known() - applied:
        return "it is not migrated to this release"
    return ""
