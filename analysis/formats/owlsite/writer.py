"""Writing Owlsite's own layouts: the histories with a companion file for each covariate that changes, or one table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from analysis.engine import CaptureHistories, DataTable, DetectionHistories, NestChecks
from analysis.engine.arrays import Array
from analysis.engine.data import Covariate, Histories, Scope
from analysis.engine.data.codes import codes_to_text
from analysis.engine.data.units import distinct_names
from analysis.formats.writing import (
    Written,
    codes_by_survey,
    csv_cells,
    per_unit_covariates,
    r_vector,
    with_nest_safe_names,
    with_safe_names,
)
from surveys.formats.table_writers import write_csv

_RESERVED_TITLES = ("site", "id", "ch", "freq", "removed", "year", "interval", "length")


def write_histories(data: Histories) -> Written:
    notes: list[str] = []
    covariates = with_safe_names(data.covariates, notes, reserved=_RESERVED_TITLES)
    interval_columns = _values_with_scope(covariates, "interval")
    others = {name: covariate for name, covariate in covariates.items() if name not in interval_columns}
    covariates = per_unit_covariates(replace(data, covariates=others), notes)
    unit_columns = _values_with_scope(covariates, "unit")

    written = Written(files={}, loader=[], notes=notes)
    if isinstance(data, DetectionHistories):
        _add_detections(written, data, unit_columns)
    else:
        _add_captures(written, data, unit_columns)
        if (data.lengths != 1).any():
            interval_columns["length"] = data.lengths

    for name, covariate in covariates.items():
        if covariate.scope != "unit":
            _add_changing_covariate(written, data, name, covariate.values)
    if interval_columns:
        written.files["intervals.csv"] = _csv("year", data.years[:-1], interval_columns)
        written.loader.append('intervals <- read.csv("intervals.csv", fileEncoding = "UTF-8-BOM")')
    return written


def _values_with_scope(covariates: Mapping[str, Covariate], scope: Scope) -> dict[str, Array]:
    return {name: covariate.values for name, covariate in covariates.items() if covariate.scope == scope}


def _add_detections(written: Written, data: DetectionHistories, unit_columns: Mapping[str, Array]) -> None:
    columns = dict(zip(_visit_titles(data), codes_by_survey(data).T, strict=True))
    columns.update(unit_columns)
    written.files["detections.csv"] = _csv("site", distinct_names(data.units), columns)
    written.loader.append(_r_read_csv("detections", text_columns=["site"], has_number_titles=True))


def _add_captures(written: Written, data: CaptureHistories, unit_columns: Mapping[str, Array]) -> None:
    columns = {"ch": np.array(codes_to_text(data.codes)), "freq": data.freq, **unit_columns}
    written.files["histories.csv"] = _csv("id", distinct_names(data.units), columns)
    written.loader.append(_r_read_csv("histories", text_columns=["id", "ch"], has_number_titles=False))
    written.loader.append(
        f'# processed <- RMark::process.data(histories, model = "CJS", begin.time = {data.years[0]}, '
        f"time.intervals = {r_vector(data.lengths)})"
    )
    written.notes.append(
        f"The first occasion is {data.years[0]}. Excel drops the leading zeros of ch: do not save it there."
    )


def _add_changing_covariate(written: Written, data: Histories, name: str, values: Array) -> None:
    """Add the companion file of a covariate whose values are by unit and year, or by unit, year and visit."""
    if values.ndim == 3:
        assert isinstance(data, DetectionHistories)
        stem = f"visit_{name}"
        titles = _visit_titles(data)
    else:
        stem = f"yearly_{name}"
        titles = [str(year) for year in data.years]
    key_title = "site" if isinstance(data, DetectionHistories) else "id"
    columns = dict(zip(titles, values.reshape(len(data.units), -1).T, strict=True))
    written.files[f"{stem}.csv"] = _csv(key_title, distinct_names(data.units), columns)
    written.loader.append(_r_read_csv(stem, text_columns=[key_title], has_number_titles=True))


def write_nests(data: NestChecks) -> Written:
    """Write nest checks under RMark's column names, which Owlsite reads too."""
    notes: list[str] = []
    columns: dict[str, Array] = {
        "FirstFound": data.found,
        "LastPresent": data.active,
        "LastChecked": data.checked,
        "Fate": data.failed,
        "Freq": data.freq,
        "year": data.year,
    }
    for name, covariate in with_nest_safe_names(data.covariates, notes).items():
        columns[name] = covariate.values
    loader = [
        _r_read_csv("nests", text_columns=["id"], has_number_titles=False),
        f'# processed <- RMark::process.data(nests, model = "Nest", nocc = {data.checked.max()})',
    ]
    return Written({"nests.csv": _csv("id", distinct_names(data.units), columns)}, loader, notes)


def write_table(data: DataTable) -> Written:
    columns = [csv_cells(column.values) for column in data.covariates.values()]
    content = write_csv(list(data.covariates), zip(*columns, strict=True))
    loader = ['rows <- read.csv("table.csv", fileEncoding = "UTF-8-BOM", stringsAsFactors = TRUE)']
    return Written({"table.csv": content}, loader, notes=[])


def _visit_titles(data: DetectionHistories) -> list[str]:
    return [f"{year}_{visit}" for year in data.years for visit in data.visits]


def _csv(key_title: str, keys: Sequence[str | int], columns: Mapping[str, Array]) -> bytes:
    """Write a first column of `keys`, which name the rows, and then the `columns`."""
    cells = [csv_cells(values) for values in columns.values()]
    return write_csv([key_title, *columns], zip(keys, *cells, strict=True))


def _r_read_csv(stem: str, text_columns: Sequence[str], has_number_titles: bool) -> str:
    """Write the line of R that reads a file. The `text_columns` keep their leading zeros."""
    classes = ", ".join(f'{title} = "character"' for title in text_columns)
    arguments = [f'"{stem}.csv"', 'fileEncoding = "UTF-8-BOM"', f"colClasses = c({classes})", "stringsAsFactors = TRUE"]
    if has_number_titles:
        # R would otherwise put an X before each.
        arguments.append("check.names = FALSE")
    return f"{stem} <- read.csv({', '.join(arguments)})"
