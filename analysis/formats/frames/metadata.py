"""Putting back what `to_frame` recorded in a frame's `attrs` because one table cannot say it.

The frame may have been edited since, so the metadata are applied only to the columns that are still there.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from analysis.engine.arrays import Array
from analysis.engine.data import CaptureHistories, Covariate, Data, DetectionHistories
from analysis.engine.data.covariates import PER_UNIT_EQUIVALENT
from analysis.engine.data.frames import CovariateMetadata, FrameMetadata, column_titles
from surveys.formats.errors import FileError
from surveys.formats.values import number

from .cells import NAME, FrameCells

AnyData = TypeVar("AnyData", bound=Data)


def restore_occasions(data: CaptureHistories, metadata: FrameMetadata) -> CaptureHistories:
    """Give capture histories their years and the lengths of their intervals again."""
    years = metadata["years"]
    lengths = np.array(metadata["lengths"], dtype=float)
    data = replace(data, from_marray=metadata["from_marray"])
    if len(years) == len(data.years):
        return replace(data, years=list(years), lengths=lengths)
    if years[0] == 1 and (lengths == 1).all():
        return data
    raise FileError(
        f"{NAME}, column ch: the histories have {len(data.years)} occasions, but the frame was made for "
        f"{len(years)}, from {years[0]} to {years[-1]}. If that is meant, call frame.attrs.clear() and give first_year."
    )


def restore_covariates(data: AnyData, cells: FrameCells, metadata: FrameMetadata) -> AnyData:
    """Join columns such as `barred[2001]`, each of which was read as a covariate of units, into one covariate."""
    visits = data.visits if isinstance(data, DetectionHistories) else ()
    remaining = dict(data.covariates)
    restored = {}
    for name, described in metadata.get("covariates", {}).items():
        titles = column_titles(described["title"], described["scope"], data.years, visits)
        if not any(title in remaining for title in titles):
            continue
        columns = [remaining.pop(title, None) for title in titles]
        is_text = any(column.is_text for column in columns if column) or _is_still_text(described, titles, cells)
        values = []
        for title, column in zip(titles, columns, strict=True):
            values.append(_text_values(column, title, data, cells) if is_text else _numbers(column, data))
        restored[name] = _covariate(np.column_stack(values), described, data)
    return replace(data, covariates=restored | remaining)


def _is_still_text(described: CovariateMetadata, titles: list[str], cells: FrameCells) -> bool:
    """Tell whether a covariate was text, such as territory codes that look like numbers, and has not been recoded."""
    return described["is_text"] and not cells.numeric_titles.intersection(titles)


def _numbers(column: Covariate | None, data: Data) -> Array:
    if column is None:
        return np.full(len(data.units), np.nan)
    return column.values


def _text_values(column: Covariate | None, title: str, data: Data, cells: FrameCells) -> Array:
    """Return one column of a text covariate, which the reader took for numbers if all its cells are such, or blank."""
    if column is None:
        return np.full(len(data.units), "")
    if column.is_text:
        return column.values
    if np.isnan(column.values).all():
        return np.full(len(data.units), "")
    texts = cells.filled_cells(title)
    is_marray_layout = isinstance(data, CaptureHistories) and "ch" not in cells.titles
    if not is_marray_layout:
        return np.array(texts)
    # One row of an m-array becomes several histories, so its cells are found by their values.
    text_of = {number(text, "."): text for text in texts}
    return np.array([text_of.get(value, "") for value in column.values.tolist()])


def _covariate(values: Array, described: CovariateMetadata, data: Data) -> Covariate:
    """Give values of shape (units, columns) the covariate's scope and the order of its categories."""
    is_text = values.dtype.kind == "U"
    levels = None
    if is_text and described["levels"]:
        added = set(values.ravel().tolist()) - {"", *described["levels"]}
        levels = [*described["levels"], *sorted(added)]

    scope = described["scope"]
    if scope in PER_UNIT_EQUIVALENT:
        if np.array_equal(values, np.broadcast_to(values[0], values.shape), equal_nan=not is_text):
            return Covariate(scope, values[0], levels)
        # The units no longer agree, so each keeps its own values.
        if scope == "interval":
            last_year = np.full(len(values), "" if is_text else np.nan)
            values = np.column_stack([values, last_year])
        elif scope == "period":
            values = np.tile(values, len(data.years))
        scope = PER_UNIT_EQUIVALENT[scope]

    if scope == "unit":
        return Covariate(scope, values[:, 0], levels)
    if scope == "visit":
        return Covariate(scope, values.reshape(len(values), len(data.years), -1), levels)
    return Covariate(scope, values, levels)
