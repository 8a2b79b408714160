"""Photos on their way in, a piece at a time."""

import fcntl
import hashlib
import os
from pathlib import Path

from django.conf import settings

from surveys.editing import Invalid
from surveys.models import Submission

MAX_PIECE_BYTES = 1_000_000


def path_of(submission: Submission) -> Path:
    """Where the whole photo is, once its checksum has been checked."""
    return Path(settings.MEDIA_ROOT) / "incoming" / submission.digest


def received(submission: Submission) -> int:
    """The bytes to skip when sending resumes."""
    size = submission.change["file"]["size"]
    if path_of(submission).exists():
        return size
    try:
        # A part that is full but unchecked is sent its last byte again, which has it checked.
        return min(path_of(submission).with_suffix(".part").stat().st_size, size - 1)
    except FileNotFoundError:
        return 0


def add_piece(submission: Submission, offset: int, piece: bytes) -> None:
    """A piece that is sent twice overwrites itself; one that would leave a gap is ignored."""
    described, whole = submission.change["file"], path_of(submission)
    if offset + len(piece) > described["size"]:
        raise Invalid(f"This piece runs past the photo's {described['size']:,} bytes.")
    whole.parent.mkdir(parents=True, exist_ok=True)
    part = whole.with_suffix(".part")
    with (whole.parent / ".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if whole.exists() or offset > received(submission):
            return
        part.touch()
        with part.open("r+b") as file:
            file.seek(offset)
            file.write(piece)
            file.flush()
            os.fsync(file.fileno())
        if part.stat().st_size < described["size"]:
            return
        if hashlib.sha256(part.read_bytes()).hexdigest() != described["sha256"]:
            part.unlink()
            raise Invalid("The photo does not match its checksum, so it must be sent again.")
        part.rename(whole)
