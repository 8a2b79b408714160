"""The backup's format, which docs/operations.md describes, and the check that one is whole."""

import hashlib
import json
import re
import zipfile
import zlib
from pathlib import Path
from typing import IO, TypedDict

from owlsite.environment import SetupError

from . import versions

FORMAT = 1
MANIFEST = "manifest.json"
MAX_MANIFEST_BYTES = 500_000_000
UPLOAD = re.compile(r"(photos/[0-9a-f]{2}|imports|base-maps|layers|incoming)/[0-9a-f]{64}(\.small)?")
"""Uploads are named by their content and never changed. Anything else beside them is a draft, or can be made again."""
_MEMBER = re.compile(rf"tables/\w+\.jsonl|uploads/(?:{UPLOAD.pattern})", re.ASCII)
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, TypeError, RuntimeError, OSError)
"""What reading a damaged zip or manifest may raise."""


class Manifest(TypedDict):
    """The content of manifest.json."""

    owlsite_backup: int
    """The number of the format."""
    release: str
    made_at: str
    migrations: list[tuple[str, str]]
    rows: dict[str, int]
    """The number of rows, by table."""
    missing_uploads: int
    sha256: dict[str, str]
    """The checksum of every other member of the zip, by name."""


def table_member(table: str) -> str:
    """Return the name in the zip of a table's file."""
    return f"tables/{table}.jsonl"


def is_sound(member: str, sha256: str) -> bool:
    """Return whether an upload with this checksum is the one that its name promises.

    Thumbnails, and photos on their way in, are named for something else. They cannot be checked, and count as sound.
    """
    return member.endswith((sha256, ".small")) or member.startswith("uploads/incoming/")


def migrations_in(manifest: Manifest) -> versions.Migrations:
    return {(app, name) for app, name in manifest["migrations"]}


def check(file: IO[bytes], path: Path) -> Manifest:
    """Read the whole backup and return its manifest, or raise SetupError. `path` is for the messages."""
    try:
        with zipfile.ZipFile(file) as zipped:
            manifest = _read_manifest(zipped, path)
            _verify_members(zipped, manifest)
    except _DAMAGE:
        raise SetupError(f"{path} is cut short or damaged, or is not a backup. Nothing was changed.") from None
    return manifest


def _read_manifest(zipped: zipfile.ZipFile, path: Path) -> Manifest:
    if MANIFEST not in zipped.namelist() or zipped.getinfo(MANIFEST).file_size > MAX_MANIFEST_BYTES:
        raise SetupError(f"{path} is not a backup. A study area's zip is loaded with `owlsite import`.")
    manifest: Manifest = json.loads(zipped.read(MANIFEST))
    if manifest["owlsite_backup"] > FORMAT:
        raise SetupError(f"{path} is from a later release of Owlsite. Install that release to restore it.")
    versions.refuse_newer(migrations_in(manifest), str(path))
    return manifest


def _verify_members(zipped: zipfile.ZipFile, manifest: Manifest) -> None:
    """Raise ValueError unless every member has a permitted name and its checksum, and every table is among them."""
    # dict() turns a manifest of the wrong shape into one of the errors that count as damage.
    for member, sha256 in dict(manifest["sha256"]).items():
        with zipped.open(member) as content:
            digest = hashlib.file_digest(content, "sha256")  # type: ignore[arg-type]
        if not _MEMBER.fullmatch(member) or digest.hexdigest() != sha256:
            raise ValueError
    for table in manifest["rows"]:
        if table_member(table) not in manifest["sha256"]:
            raise ValueError
