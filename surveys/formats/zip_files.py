"""Opening uploaded zip files, with limits against zip bombs. Workbooks, shapefiles and whole studies are all zips."""

import io
import zipfile
import zlib

from .errors import FileError

MAX_UNPACKED_BYTES = 1_000_000_000
MAX_MEMBERS = 100_000
MAX_COMPRESSION_RATIO = 200
SMALL_BYTES = 10_000_000
"""Up to this unpacked size, a file may have any compression ratio."""


def open_zip(name: str, content: bytes, most: int = MAX_UNPACKED_BYTES) -> zipfile.ZipFile:
    """Open an archive that unpacks to at most `most` bytes, or raise FileError.

    The sizes that it states can be relied on, since `read_member` never goes past them.
    """
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        raise FileError(f"{name}: the file is cut short or damaged. Save or copy it again.") from None
    members = archive.infolist()
    unpacked_bytes = sum(member.file_size for member in members)
    limit_by_ratio = max(SMALL_BYTES, MAX_COMPRESSION_RATIO * len(content))
    if len(members) > MAX_MEMBERS or unpacked_bytes > min(most, limit_by_ratio):
        raise FileError(
            f"{name}: it unpacks to {unpacked_bytes / 1e6:,.0f} MB in {len(members):,} files. The limit is "
            f"{most // 1_000_000:,} MB, {MAX_COMPRESSION_RATIO} times its own size, and {MAX_MEMBERS:,} files."
        )
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise FileError(f"{name}: it is packed by an unusual method. Zip it again with the ordinary one.")
    return archive


def read_member(name: str, archive: zipfile.ZipFile, member: str) -> bytes:
    """Return the content of one file in the archive. Raises FileError if it is missing or damaged."""
    try:
        with archive.open(member) as file:
            # With no size given, zipfile would unpack everything before cutting it to the stated size.
            return file.read(archive.getinfo(member).file_size + 1)
    except KeyError:
        raise FileError(f"{name}: it has no {member}.") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError):
        raise FileError(f"{name}: {member} in it is damaged, or needs a password.") from None
