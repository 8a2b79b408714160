"""The backup's format, which docs/operations.md describes, and the check that one is whole."""

import hashlib
import json
import re
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

from owlsite.environment import SetupError

from . import versions

FORMAT, MANIFEST = 1, "manifest.json"
UPLOAD = re.compile(r"(photos/[0-9a-f]{2}|imports|base-maps|layers|incoming)/[0-9a-f]{64}(\.small)?")
"""Uploads are named by their content and never changed. Anything else beside them is a draft, or can be made again."""
_MEMBER = re.compile(rf"tables/\w+\.jsonl|uploads/(?:{UPLOAD.pattern})", re.ASCII)
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, TypeError, RuntimeError, OSError)
MAX_MANIFEST_BYTES = 500_000_000


def table_member(table: str) -> str:
    return f"tables/{table}.jsonl"


def is_sound(member: str, sha256: str) -> bool:
    """Thumbnails, and photos on their way in, are named for something else and cannot be checked."""
    return member.endswith((sha256, ".small")) or member.startswith("uploads/incoming/")


def migrations_in(manifest: Any) -> versions.Migrations:
    return {(app, name) for app, name in manifest["migrations"]}


def check(file: IO[bytes], name: Path) -> Any:
    """Reads all of it, and returns its manifest."""
    try:
        with zipfile.ZipFile(file) as archive:
            if MANIFEST not in archive.namelist() or archive.getinfo(MANIFEST).file_size > MAX_MANIFEST_BYTES:
                raise SetupError(f"{name} is not a backup. A study area's zip is loaded with `owlsite import`.")
            manifest = json.loads(archive.read(MANIFEST))
            if manifest["owlsite_backup"] > FORMAT:
                raise SetupError(f"{name} is from a later release of Owlsite. Install that release to restore it.")
            versions.refuse_newer(migrations_in(manifest), str(name))
            for member, sha256 in dict(manifest["sha256"]).items():
                with archive.open(member) as content:
                    digest = hashlib.file_digest(content, "sha256")  # type: ignore[arg-type]
                if not _MEMBER.fullmatch(member) or digest.hexdigest() != sha256:
                    raise ValueError
            if {table_member(table) for table in manifest["rows"]} - manifest["sha256"].keys():
                raise ValueError
    except _DAMAGE:
        raise SetupError(f"{name} is cut short or damaged, or is not a backup. Nothing was changed.") from None
    return manifest
