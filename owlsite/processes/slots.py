"""Long work needs one of a worker's slots. A worker has one process more than slots, which is left for quick fits.

A slot is a lock on a file, so it is free again however its holder dies.
"""

import fcntl
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

_files: list[IO[bytes]] = []


def provide(count: int) -> None:
    """Before the worker forks. The files have no name, so nothing is left behind."""
    _files[:] = [tempfile.TemporaryFile() for _ in range(count)]  # noqa: SIM115


def count() -> int:
    """0 outside a worker."""
    return len(_files)


@contextmanager
def taken() -> Iterator[bool]:
    """Whether there was one to take."""
    for file in _files:
        # Unlike flock, lockf belongs to one process, though all of them share the open file.
        try:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            continue
        try:
            yield True
        finally:
            fcntl.lockf(file, fcntl.LOCK_UN)
        return
    yield False
