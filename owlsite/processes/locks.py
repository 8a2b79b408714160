"""A lock that the processes of one worker share."""

import fcntl
import os
import tempfile
from typing import Any

from billiard import reduction


class FileLock:
    """Unlike a semaphore, it is free again when its holder is killed. Its file has no name, so none is left behind.

    It uses lockf. A lock from flock would belong to the open file, and so to all of the processes at once.
    """

    def __init__(self) -> None:
        with tempfile.TemporaryFile() as file:
            self._descriptor = os.dup(file.fileno())

    def acquire(self, blocking: bool = True) -> bool:
        """Take the lock. Without `blocking`, return False at once if another process has it."""
        try:
            fcntl.lockf(self._descriptor, fcntl.LOCK_EX if blocking else fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            return False
        return True

    def release(self, *exception: object) -> None:
        fcntl.lockf(self._descriptor, fcntl.LOCK_UN)

    __enter__, __exit__ = acquire, release

    def __getstate__(self) -> Any:
        """A forked process inherits the open file. For a spawned one, billiard must be told to hand it over."""
        return reduction.DupFd(self._descriptor)

    def __setstate__(self, handed_over: Any) -> None:
        self._descriptor = handed_over.detach()
