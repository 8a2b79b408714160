"""Zip files, which workbooks, shapefiles and whole studies all are."""

import io
import zipfile
import zlib

from .errors import FileError

MAX_UNPACKED_BYTES, MAX_MEMBERS, MAX_RATIO = 1_000_000_000, 100_000, 200
SMALL_BYTES = 10_000_000
"""Up to this size, a file may be packed as tightly as it likes."""


def open_zip(name: str, content: bytes, most: int = MAX_UNPACKED_BYTES) -> zipfile.ZipFile:
    """The archive, once its stated sizes are within the limits. Reading a member never goes past its stated size."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        raise FileError(f"{name}: the file is cut short or damaged. Save or copy it again.") from None
    unpacked = sum(member.file_size for member in archive.infolist())
    if len(archive.infolist()) > MAX_MEMBERS or unpacked > min(most, max(SMALL_BYTES, MAX_RATIO * len(content))):
        raise FileError(
            f"{name}: it unpacks to {unpacked / 1e6:,.0f} MB in {len(archive.infolist()):,} files. The limit is "
            f"{most // 1_000_000:,} MB, {MAX_RATIO} times its own size, and {MAX_MEMBERS:,} files."
        )
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in archive.infolist()):
        raise FileError(f"{name}: it is packed by an unusual method. Zip it again with the ordinary one.")
    return archive


def read_member(name: str, archive: zipfile.ZipFile, member: str) -> bytes:
    try:
        with archive.open(member) as file:
            # With no size given, zipfile would unpack everything before cutting it to the stated size.
            return file.read(archive.getinfo(member).file_size + 1)
    except KeyError:
        raise FileError(f"{name}: it has no {member}.") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError):
        raise FileError(f"{name}: {member} in it is damaged, or needs a password.") from None
