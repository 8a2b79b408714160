"""Owlsite's own layouts: the histories, and a companion file for each covariate that changes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from analysis.engine import CaptureHistories, DetectionHistories
from analysis.engine.arrays import Array
from analysis.engine.data import MISSING, Histories
from analysis.formats.occasions import distinct_names
from analysis.formats.writing import Written, by_unit, cells, r_vector, renamed
from surveys.formats.sheets import write_csv

_OWN = ("site", "id", "ch", "freq", "removed", "year", "interval", "length")


def write(data: Histories) -> Written:
    notes: list[str] = []
    named = renamed(dict(data.covariates), notes, lambda name, _: name in _OWN)
    of_interval = {name: c.values for name, c in named.items() if c.scope == "interval"}
    covariates = by_unit(replace(data, covariates={n: c for n, c in named.items() if n not in of_interval}), notes)
    of_unit = {name: c.values for name, c in covariates.items() if c.scope == "unit"}
    units, titles = distinct_names(data.units), {"unit_year": [str(year) for year in data.years]}
    if isinstance(data, DetectionHistories):
        key, titles["visit"] = "site", [f"{year}_{visit}" for year in data.years for visit in data.visits]
        codes = np.where(data.codes == MISSING, np.nan, data.codes).reshape(len(units), -1)
        files = {"detections.csv": _table(key, units, dict(zip(titles["visit"], codes.T, strict=True)) | of_unit)}
        loader = [_reading("detections", "site", check_names=False)]
    else:
        key = "id"
        histories = np.array(["".join("." if code < 0 else str(code) for code in row) for row in data.codes.tolist()])
        files = {"histories.csv": _table(key, units, {"ch": histories, "freq": data.freq} | of_unit)}
        loader = [_reading("histories", "id", "ch"), _processing(data)]
        notes.append(
            f"The first occasion is {data.years[0]}. Excel drops the leading zeros of ch: do not save it there."
        )
        of_interval |= {"length": data.lengths} if (data.lengths != 1).any() else {}
    for name, covariate in covariates.items():
        if covariate.scope != "unit":
            stem = f"{'visit' if covariate.scope == 'visit' else 'yearly'}_{name}"
            columns = dict(zip(titles[covariate.scope], covariate.values.reshape(len(units), -1).T, strict=True))
            files[f"{stem}.csv"] = _table(key, units, columns)
            loader.append(_reading(stem, key, check_names=False))
    if of_interval:
        files["intervals.csv"] = _table("year", data.years[:-1], of_interval)
        loader.append('intervals <- read.csv("intervals.csv", fileEncoding = "UTF-8-BOM")')
    return Written(files, loader, notes)


def _table(key: str, names: Sequence[str | int], columns: Mapping[str, Array]) -> bytes:
    return write_csv([key, *columns], zip(names, *map(cells, columns.values()), strict=True))


def _reading(stem: str, *as_text: str, check_names: bool = True) -> str:
    classes = ", ".join(f'{title} = "character"' for title in as_text)
    return (
        f'{stem} <- read.csv("{stem}.csv", fileEncoding = "UTF-8-BOM", colClasses = c({classes}), '
        f"stringsAsFactors = TRUE{'' if check_names else ', check.names = FALSE'})"
    )


def _processing(data: CaptureHistories) -> str:
    return (
        f'# processed <- RMark::process.data(histories, model = "CJS", begin.time = {data.years[0]}, '
        f"time.intervals = {r_vector(data.lengths)})"
    )
