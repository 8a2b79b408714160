"""Receives a photo's bytes a piece at a time, so that sending can resume when the signal drops.

The pieces go into a `.part` file, which is renamed once it is complete and matches its checksum.
"""

import fcntl
import hashlib
import os
from pathlib import Path

from django.conf import settings

from surveys.editing import Invalid
from surveys.models import Submission

MAX_PIECE_BYTES = 1_000_000


def path_of(submission: Submission) -> Path:
    """Return where the whole photo is, once its checksum has been checked. It is named by the change's digest."""
    return Path(settings.MEDIA_ROOT) / "incoming" / submission.digest


def _partial_path_of(submission: Submission) -> Path:
    return path_of(submission).with_suffix(".part")


def received(submission: Submission) -> int:
    """Return the number of bytes to skip when sending resumes."""
    size = submission.change["file"]["size"]
    if path_of(submission).exists():
        return size
    try:
        partial_size = _partial_path_of(submission).stat().st_size
    except FileNotFoundError:
        return 0
    # If every byte arrived but the checksum was never tested, report one fewer, so that the resend tests it.
    return min(partial_size, size - 1)


def add_piece(submission: Submission, offset: int, piece: bytes) -> None:
    """Write a piece at its offset. One that is sent twice overwrites itself; one that would leave a gap is ignored."""
    size = submission.change["file"]["size"]
    if offset + len(piece) > size:
        raise Invalid(f"This piece runs past the photo's {size:,} bytes.")
    whole = path_of(submission)
    partial = _partial_path_of(submission)
    whole.parent.mkdir(parents=True, exist_ok=True)
    with (whole.parent / ".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if whole.exists() or offset > received(submission):
            return
        _write_to_disk(partial, offset, piece)
        if partial.stat().st_size < size:
            return
        if hashlib.sha256(partial.read_bytes()).hexdigest() != submission.change["file"]["sha256"]:
            partial.unlink()
            raise Invalid("The photo does not match its checksum, so it must be sent again.")
        partial.rename(whole)


def _write_to_disk(path: Path, offset: int, piece: bytes) -> None:
    path.touch()
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(piece)
        file.flush()
        os.fsync(file.fileno())
