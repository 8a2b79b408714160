"""A lock that the processes of one worker share."""

import fcntl
import os
import tempfile
from typing import Any

from billiard import reduction


class FileLock:
    """A lock on a file. Unlike a semaphore, it is free again when its holder is killed.

    The file has no name, so none is left behind. It uses lockf. A lock from flock would belong to the open file,
    and so to all of the processes at once.
    """

    def __init__(self) -> None:
        with tempfile.TemporaryFile() as file:
            self._descriptor = os.dup(file.fileno())

    def acquire(self, blocking: bool = True) -> bool:
        """Take the lock. Without `blocking`, return False at once if another process has it."""
        operation = fcntl.LOCK_EX
        if not blocking:
            operation |= fcntl.LOCK_NB
        try:
            fcntl.lockf(self._descriptor, operation)
        except (BlockingIOError, PermissionError):
            return False
        return True

    def release(self) -> None:
        fcntl.lockf(self._descriptor, fcntl.LOCK_UN)

    def __enter__(self) -> bool:
        return self.acquire()

    def __exit__(self, *exception: object) -> None:
        self.release()

    def __getstate__(self) -> Any:
        """Have billiard hand the open file over to a spawned process. A forked one simply inherits it."""
        return reduction.DupFd(self._descriptor)

    def __setstate__(self, handed_over: Any) -> None:
        self._descriptor = handed_over.detach()
