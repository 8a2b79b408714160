"""Writing a file so that it is whole or absent, whatever dies."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

LEAST_FREE_BYTES = 20_000_000
"""PostgreSQL's write-ahead log grows 16 MB at a time, so it can stop for want of room while that much is free."""


def disk_is_full(folder: Path) -> bool:
    """Return whether the folder's disk has too little room to count on. An unreadable folder gives False."""
    with suppress(OSError):
        return shutil.disk_usage(folder).free < LEAST_FREE_BYTES
    return False


def move(draft: Path, path: Path) -> None:
    """Rename a file so that the new name outlasts a power cut, where the file system can promise that."""
    os.replace(draft, path)
    with suppress(OSError):
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Yield a temporary file beside the path, which takes the path's name if the block raises nothing."""
    draft = tempfile.NamedTemporaryFile(dir=path.parent, prefix=".", suffix=".draft", delete=False)  # noqa: SIM115
    try:
        with draft:
            yield draft
            draft.flush()
            os.fsync(draft.fileno())
        move(Path(draft.name), path)
    finally:
        Path(draft.name).unlink(missing_ok=True)


def write_file(path: Path, data: bytes) -> None:
    """Write the file whole or not at all, and make its folder if need be."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as draft:
        draft.write(data)
