"""The stored form of data: canonical JSON text, so that equal data give equal text and an equal hash.

The text does not name its kind of data. A table is known by its key `columns`, nest checks by `nests`, and detection
histories by `visits`. Anything else is capture histories.
"""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from analysis.engine import CaptureHistories, Covariate, DataTable, DetectionHistories, NestChecks
from analysis.engine.data import Data
from analysis.engine.data.codes import codes_from_text, codes_to_text
from analysis.formats.text import unreadable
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
    """Turn data into the JSON text that is stored."""
    stored: dict[str, Any] = {
        "format": FORMAT,
        "units": list(data.units),
        "years": list(data.years),
        "covariates": {name: _freeze_covariate(covariate) for name, covariate in data.covariates.items()},
    }
    if isinstance(data, NestChecks):
        stored["nests"] = {name: getattr(data, name).astype(dtype).tolist() for name, dtype in NEST_COLUMNS.items()}
    elif isinstance(data, DataTable):
        # Keys are sorted, so the order of the columns is kept apart.
        stored["columns"] = list(data.covariates)
        stored["name"] = data.name
    elif isinstance(data, DetectionHistories):
        stored["histories"] = codes_to_text(data.codes)
        stored["visits"] = list(data.visits)
    else:
        stored["histories"] = codes_to_text(data.codes)
        stored["freq"] = data.freq.tolist()
        stored["lengths"] = data.lengths.tolist()
        stored["from_marray"] = data.from_marray
    return json.dumps(stored, separators=(",", ":"), sort_keys=True, allow_nan=False)


def _freeze_covariate(covariate: Covariate) -> dict[str, Any]:
    values = covariate.values
    if values.dtype.kind == "f":
        # JSON has no NaN, so a blank is null.
        values = np.where(np.isnan(values), None, values)  # type: ignore[call-overload]
    return {
        "scope": covariate.scope,
        "is_text": covariate.is_text,
        "levels": covariate.levels and list(covariate.levels),
        "values": values.tolist(),
    }


def thaw(text: str) -> Data:
    """Turn the text that `freeze` wrote back into data."""
    stored = json.loads(text)
    units = stored["units"]
    years = stored["years"]
    covariates = {name: _thaw_covariate(covariate) for name, covariate in stored["covariates"].items()}
    if "columns" in stored:
        return DataTable(units, {name: covariates[name] for name in stored["columns"]}, stored["name"])
    if "nests" in stored:
        columns: dict[str, Any] = {}
        for name, dtype in NEST_COLUMNS.items():
            columns[name] = np.array(stored["nests"][name], dtype=dtype)
        return NestChecks(units, **columns, covariates=covariates)

    codes = codes_from_text(stored["histories"])
    if "visits" in stored:
        return DetectionHistories(units, years, stored["visits"], codes.reshape(len(units), len(years), -1), covariates)
    return CaptureHistories(
        units=units,
        years=years,
        codes=codes,
        freq=np.array(stored["freq"], dtype=float),
        lengths=np.array(stored["lengths"], dtype=float),
        covariates=covariates,
        from_marray=stored["from_marray"],
    )


def _thaw_covariate(stored: dict[str, Any]) -> Covariate:
    values = np.array(stored["values"], dtype=str if stored["is_text"] else float)
    return Covariate(stored["scope"], values, stored["levels"])


def read_file(path: str) -> Data:
    """Read frozen data from a file, such as the data.json of a downloaded run."""
    try:
        if Path(path).stat().st_size > MAX_BYTES:
            raise FileError(f"{path}: the file is past the limit of {MAX_BYTES // 10**6:,} MB.")
        return read_content(path, Path(path).read_bytes())
    except OSError as error:
        raise unreadable(path, error) from None


def read_content(name: str, content: bytes) -> Data:
    """Thaw data that come from a user, and so may be damaged or not frozen data at all."""
    try:
        text = content.decode("utf-8-sig")
        if json.loads(text)["format"] > FORMAT:
            raise FileError(f"{name}: these data were frozen by a later release of Owlsite.")
        return thaw(text)
    except FileError:
        # It is a ValueError too, and keeps its own message.
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise FileError(f"{name}: this is not a whole data set as Owlsite freezes them.") from None


def sha256(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
