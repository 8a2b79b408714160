"""A restore and a running site keep each other out, by a lock in the data folder."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import IO

from owlsite.environment import SetupError, home


def _locked(kind: int, refusal: str) -> IO[str]:
    """Take a shared or an exclusive lock, or raise SetupError. The lock lasts until the returned file is closed."""
    lock = (home() / "running.lock").open("a")
    try:
        fcntl.flock(lock, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        lock.close()
        raise SetupError(refusal) from None
    return lock


@cache
def announce() -> IO[str]:
    """Keep restores out for as long as this process lives. The cache keeps the lock's file open."""
    return _locked(fcntl.LOCK_SH, "A backup is being restored here. Try again when that is done.")


@contextmanager
def alone() -> Iterator[None]:
    """Keep the site and its workers out for the block, or raise SetupError if any of them is running."""
    with _locked(fcntl.LOCK_EX, "The site is running. Stop it and its workers first. Nothing was changed."):
        yield
