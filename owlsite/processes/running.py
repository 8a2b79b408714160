"""A restore and a running site keep each other out, by a lock in the data folder."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import IO

from owlsite.environment import SetupError, home


def _locked(kind: int, refusal: str) -> IO[str]:
    lock = (home() / "running.lock").open("a")
    try:
        fcntl.flock(lock, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        lock.close()
        raise SetupError(refusal) from None
    return lock


@cache
def announce() -> IO[str]:
    """For as long as this process lives."""
    return _locked(fcntl.LOCK_SH, "A backup is being restored here. Try again when that is done.")


@contextmanager
def alone() -> Iterator[None]:
    with _locked(fcntl.LOCK_EX, "The site is running. Stop it and its workers first. Nothing was changed."):
        yield
