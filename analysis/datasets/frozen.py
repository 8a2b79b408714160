"""Data as canonical JSON text: equal data give equal text, and so an equal hash."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from analysis.engine import CaptureHistories, Covariate, DataTable, DetectionHistories, NestChecks
from analysis.engine.data import MISSING, Data
from surveys.formats.errors import FileError

FORMAT = 1
MAX_BYTES = 1_000_000_000
NEST_COLUMNS = {
    "year": np.int64,
    "found": np.int64,
    "active": np.int64,
    "checked": np.int64,
    "failed": bool,
    "freq": float,
}


def freeze(data: Data) -> str:
    stored: dict[str, Any] = {
        "format": FORMAT,
        "units": list(data.units),
        "years": list(data.years),
        "covariates": {name: _freeze_covariate(covariate) for name, covariate in data.covariates.items()},
    }
    if isinstance(data, NestChecks):
        stored["nests"] = {name: getattr(data, name).astype(kind).tolist() for name, kind in NEST_COLUMNS.items()}
    elif isinstance(data, DataTable):
        stored |= {"columns": list(data.covariates), "name": data.name}
    else:
        characters = np.where(data.codes == MISSING, ord("."), data.codes + ord("0")).astype(np.uint8)
        stored["histories"] = [row.tobytes().decode() for row in characters]
        if isinstance(data, DetectionHistories):
            stored["visits"] = list(data.visits)
        else:
            stored |= {"freq": data.freq.tolist(), "lengths": data.lengths.tolist(), "from_marray": data.from_marray}
    return json.dumps(stored, separators=(",", ":"), sort_keys=True, allow_nan=False)


def _freeze_covariate(covariate: Covariate) -> dict[str, Any]:
    values = covariate.values
    if values.dtype.kind == "f":
        values = np.where(np.isnan(values), None, values)  # type: ignore[call-overload]
    return {
        "scope": covariate.scope,
        "is_text": covariate.is_text,
        "levels": covariate.levels and list(covariate.levels),
        "values": values.tolist(),
    }


def thaw(text: str) -> Data:
    stored = json.loads(text)
    units, years = stored["units"], stored["years"]
    covariates = {
        name: Covariate(c["scope"], np.array(c["values"], dtype=str if c["is_text"] else float), c["levels"])
        for name, c in stored["covariates"].items()
    }
    if "columns" in stored:
        return DataTable(units, {name: covariates[name] for name in stored["columns"]}, stored["name"])
    if "nests" in stored:
        columns: dict[str, Any] = {
            name: np.array(stored["nests"][name], dtype=kind) for name, kind in NEST_COLUMNS.items()
        }
        return NestChecks(units, **columns, covariates=covariates)
    characters = np.frombuffer("".join(stored["histories"]).encode(), dtype=np.int8)
    codes = np.where(characters == ord("."), MISSING, characters - ord("0")).astype(np.int8)
    if "visits" in stored:
        return DetectionHistories(units, years, stored["visits"], codes.reshape(len(units), len(years), -1), covariates)
    freq, lengths = np.array(stored["freq"], dtype=float), np.array(stored["lengths"], dtype=float)
    return CaptureHistories(
        units, years, codes.reshape(len(units), -1), freq, lengths, covariates, stored["from_marray"]
    )


def read_file(path: str) -> Data:
    """The data.json of a downloaded run."""
    try:
        if Path(path).stat().st_size > MAX_BYTES:
            raise FileError(f"{path}: the file is past the limit of {MAX_BYTES // 10**6:,} MB.")
        return read_content(path, Path(path).read_bytes())
    except OSError as error:
        raise FileError(f"{path}: {(error.strerror or 'cannot be read').lower()}.") from None


def read_content(name: str, content: bytes) -> Data:
    try:
        text = content.decode("utf-8-sig")
        if json.loads(text)["format"] > FORMAT:
            raise FileError(f"{name}: these data were frozen by a later release of Owlsite.")
        return thaw(text)
    except FileError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise FileError(f"{name}: this is not a whole data set as Owlsite freezes them.") from None


def sha256(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
