"""A result with its data, as a folder or a zip, for a later analysis on the command line. No Django."""

import json
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from analysis.engine import DataTable
from analysis.engine.analyses.base import UpstreamRun
from analysis.engine.data import Data
from analysis.engine.loading import load_upstream_result
from analysis.engine.results import Result
from surveys.formats.errors import FileError

from . import frozen

RESULT = "result.json"
DATA = "data.json"
_NEEDED = {"model": str, "surveyed": list, "converged": bool, "estimates": list, "derived": list, "warnings": list}
_DAMAGE = (ValueError, LookupError, TypeError, AttributeError, RecursionError, zipfile.BadZipFile, zlib.error)
"""What reading a damaged or hand-edited run can raise."""


def files_of(result_json: Mapping[str, Any], data: Data) -> dict[str, str]:
    """Return the text of each file of a saved run, by name."""
    return {RESULT: json.dumps(result_json), DATA: frozen.freeze(data)}


def write(path: str, result_json: Mapping[str, Any], data: Data) -> None:
    folder = Path(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in files_of(result_json, data).items():
            (folder / name).write_text(text, encoding="utf-8")
    except OSError as error:
        raise FileError(f"{path}: {(error.strerror or 'cannot be written').lower()}.") from None


def read(path: str) -> UpstreamRun | None:
    """Return the run that is saved at the path, or None if the path holds something else."""
    try:
        files = _contents(Path(path))
        if not files:
            return None
        result_json = json.loads(files[RESULT])
        result = _load(result_json)
    except OSError as error:
        raise FileError(f"{path}: {(error.strerror or 'cannot be read').lower()}.") from None
    except _DAMAGE:
        raise FileError(f"{path}: this is not a whole run as Owlsite saves them.") from None

    data: Data = DataTable([], {})
    if DATA in files:
        data = frozen.read_content(f"{path}/{DATA}", files[DATA])
    return UpstreamRun(result, data, str(result_json.get("area") or Path(path).resolve().stem))


def _contents(path: Path) -> dict[str, bytes]:
    root: Path | zipfile.Path = zipfile.Path(path) if path.suffix.lower() == ".zip" else path
    if not (root / RESULT).is_file():
        return {}
    contents = {}
    for name in (RESULT, DATA):
        if (root / name).is_file():
            with (root / name).open("rb") as file:
                contents[name] = file.read(frozen.MAX_BYTES)
    return contents


def _load(result_json: Mapping[str, Any]) -> Result:
    for key, expected_type in _NEEDED.items():
        if not isinstance(result_json[key], expected_type):
            raise TypeError(key)
    return load_upstream_result(result_json)
