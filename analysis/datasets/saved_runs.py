"""A result with its data, as a folder or a zip, for a later analysis on the command line. No Django."""

import json
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from analysis.engine import DataTable
from analysis.engine.analyses.base import Earlier
from analysis.engine.data import Data
from analysis.engine.loading import load_upstream_result
from surveys.formats.errors import FileError

from . import frozen

RESULT, DATA = "result.json", "data.json"
_NEEDED = {"model": str, "surveyed": list, "converged": bool, "estimates": list, "derived": list, "warnings": list}


def files_of(result: Mapping[str, Any], data: Data) -> dict[str, str]:
    return {RESULT: json.dumps(result), DATA: frozen.freeze(data)}


def write(path: str, result: Mapping[str, Any], data: Data) -> None:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
        for name, text in files_of(result, data).items():
            (Path(path) / name).write_text(text, encoding="utf-8")
    except OSError as error:
        raise FileError(f"{path}: {(error.strerror or 'cannot be written').lower()}.") from None


def _contents(path: Path) -> dict[str, bytes]:
    root: Path | zipfile.Path = zipfile.Path(path) if path.suffix.lower() == ".zip" else path
    found = {}
    for name in (name for name in (RESULT, DATA) if (root / RESULT).is_file() and (root / name).is_file()):
        with (root / name).open("rb") as file:
            found[name] = file.read(frozen.MAX_BYTES)
    return found


def read(path: str) -> Earlier | None:
    """None if this is not a saved run."""
    try:
        if not (files := _contents(Path(path))):
            return None
        result = json.loads(files[RESULT])
        is_whole = all(isinstance(result[key], kind) for key, kind in _NEEDED.items())
        typed_result = load_upstream_result(result)
    except OSError as error:
        raise FileError(f"{path}: {(error.strerror or 'cannot be read').lower()}.") from None
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, zipfile.BadZipFile, zlib.error):
        is_whole = False
    if not is_whole:
        raise FileError(f"{path}: this is not a whole run as Owlsite saves them.")
    data = frozen.read_content(f"{path}/{DATA}", files[DATA]) if DATA in files else DataTable([], {})
    return Earlier(typed_result, data, str(result.get("area") or Path(path).resolve().stem))
