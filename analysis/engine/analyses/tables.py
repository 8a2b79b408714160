"""Reading and checking the columns of a `DataTable`, with errors that name the row or column at fault."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from analysis.engine.arrays import Array, Bools, Floats
from analysis.engine.data import DataTable
from analysis.engine.errors import ModelError, suggest


def column_title(table: DataTable, name: str) -> str:
    """Return the column's title as the table spells it, or raise a ModelError if there is no such column."""
    title = table.find(name)
    if title is None:
        titles = ", ".join(list(table.covariates)[:30])
        raise ModelError(f"The table has no column {name[:60]}.{suggest(name, table.covariates)} It has {titles}.")
    return title


def numeric_column(table: DataTable, name: str) -> Floats:
    """Return a column as numbers, with NaN where it is blank. A cell that is no number raises a ModelError."""
    title = column_title(table, name)
    values = table.covariates[title].values
    if not is_text(values):
        return values.astype(float)

    numbers = []
    for row_name, text in zip(table.units, values.tolist(), strict=True):
        try:
            numbers.append(float(text or "nan"))
        except ValueError:
            raise ModelError(f"Row {row_name} has '{text[:40]}' for {title}, which takes a number.") from None
    return np.array(numbers, dtype=float)


def optional_column(table: DataTable, name: str, default: float = np.nan) -> Floats:
    """Return a column as numbers, with `default` wherever it is blank, or everywhere if the table lacks it."""
    if not table.find(name):
        return np.full(len(table.units), default, dtype=float)
    values = numeric_column(table, name)
    return np.where(np.isnan(values), default, values)


def label_column(table: DataTable, name: str) -> list[Any]:
    """Return a column as labels for estimates. See `as_labels`."""
    return as_labels(table.covariates[column_title(table, name)].values)


def as_labels(values: Array) -> list[Any]:
    """Turn values into labels for estimates: 1994.0 becomes 1994, a blank becomes '', and text is unchanged."""
    if is_text(values):
        return values.tolist()
    labels: list[Any] = []
    for value, is_missing in zip(values.tolist(), is_blank(values).tolist(), strict=True):
        if is_missing:
            labels.append("")
        elif value == int(value):
            labels.append(int(value))
        else:
            labels.append(value)
    return labels


def is_text(values: Array) -> bool:
    return values.dtype.kind == "U"


def is_blank(values: Array) -> Bools:
    """Mark the missing values, which are '' among text and NaN among numbers."""
    return values == "" if is_text(values) else np.isnan(values)


def is_repeat(values: Iterable[Hashable]) -> Bools:
    """Mark each value that has already appeared."""
    seen = set()
    repeats = []
    for value in values:
        repeats.append(value in seen)
        seen.add(value)
    return np.array(repeats, dtype=bool)


def refuse_rows(table: DataTable, is_wrong: Bools, problem: str) -> None:
    """Raise a ModelError that names the first wrong row, if any. `problem` finishes the sentence 'Row 3 ...'."""
    if is_wrong.any():
        first_wrong = int(is_wrong.argmax())
        raise ModelError(f"Row {table.units[first_wrong]} {problem}")


def require_unique_labels(table: DataTable, labels: list[Any], name: str) -> None:
    """Raise a ModelError if a row's label, such as its area, is blank or is the same as an earlier row's."""
    is_unlabelled = np.array([label == "" for label in labels], dtype=bool)
    refuse_rows(table, is_unlabelled | is_repeat(labels), f"needs its own {name}.")
