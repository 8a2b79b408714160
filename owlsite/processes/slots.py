"""Long work needs one of a worker's slots. A worker has one process more than slots, which is left for quick fits.

A slot is a lock on a file, so it is free again however its holder dies.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .locks import FileLock

_locks: list["FileLock"] = []


def provide(locks: Sequence["FileLock"]) -> None:
    """Give this process the worker's slots, one for each lock."""
    _locks[:] = locks


def provided() -> list["FileLock"]:
    return list(_locks)


def count() -> int:
    """Return the number of slots, which is 0 outside a worker."""
    return len(_locks)


def in_worker() -> bool:
    return bool(_locks)


@contextmanager
def taken() -> Iterator[bool]:
    """Hold a slot if one is free, and yield whether one was."""
    for lock in _locks:
        if lock.acquire(blocking=False):
            try:
                yield True
            finally:
                lock.release()
            return
    yield False


def any_is_free() -> bool:
    with taken() as was_free:
        return was_free
