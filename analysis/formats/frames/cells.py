"""A frame's titles and values as the text that a CSV file would hold, undoing what `pandas.read_csv` does to one."""

import csv
import io
import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from datetime import datetime, time
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np

from analysis.engine.data.frames import FIRST_ROW, FrameMetadata
from surveys.formats.errors import FileError

if TYPE_CHECKING:
    import pandas as pd

NAME = "data frame"
"""What stands in messages where a file's name would."""

# What `pandas.read_csv` calls a column with no title, the first such column, and a repeat of the title X.
_UNTITLED = re.compile(r"Unnamed: \d+(_level_\d+)?")
_UNTITLED_FIRST = re.compile(r"Unnamed: 0(\.\d+)?")
_REPEATED = re.compile(r"(.+)\.([1-9]\d*)")

_LIKE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")
_MAX_EXACT_WHOLE = 1e15
"""Every whole number below this is exact as a float."""


@dataclass
class Column:
    title: str
    values: list[object]
    """As the frame holds them, with None for a blank of any kind."""

    @property
    def is_text(self) -> bool:
        return all(value is None or isinstance(value, str) for value in self.values)


@dataclass(frozen=True)
class FrameCells:
    """A frame as text. `columns` holds the cells under each of the `titles`."""

    titles: list[str]
    columns: list[list[str]]
    numeric_titles: set[str]
    """The columns in which the frame holds anything but text."""

    def as_csv(self) -> bytes:
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(self.titles)
        writer.writerows(zip(*self.columns, strict=True))
        return text.getvalue().encode(errors="replace")

    def filled_cells(self, title: str) -> list[str]:
        """Return a column's cells, less those of the wholly empty rows, which the readers skip."""
        position = self.titles.index(title)
        return [row[position] for row in zip(*self.columns, strict=True) if any(map(str.strip, row))]


def to_cells(frame: "pd.DataFrame", metadata: FrameMetadata, has_histories: bool) -> FrameCells:
    """Spell out a frame. Where `has_histories`, a column `ch` holds capture histories and so must be text."""
    columns = []
    for position, label in enumerate(frame.columns):
        columns.append(Column(_title(label), _values(frame.iloc[:, position])))
    # The titles in a frame from `to_frame` never passed through `read_csv`.
    if not metadata:
        _restore_repeated_titles(columns)
    columns = _with_row_labels(frame, columns)

    for column in columns:
        if has_histories and column.title.strip().casefold() == "ch":
            _restore_leading_zeros(column, len(metadata.get("years", ())))

    has_commas = any(isinstance(value, str) and "," in value for column in columns for value in column.values)
    cells = [[_cell(value, has_commas) for value in column.values] for column in columns]
    numeric_titles = {column.title for column in columns if not column.is_text}
    return FrameCells([column.title for column in columns], cells, numeric_titles)


def _values(series: "pd.Series | pd.Index") -> list[object]:
    is_blank = np.asarray(series.isna()).tolist()
    # `tolist` would widen a 32-bit 0.1 to 0.10000000149, where NumPy's own scalar prints as 0.1.
    is_single_precision = str(series.dtype).lower() == "float32"
    values = list(series.array) if is_single_precision else series.tolist()
    return [None if blank else value for value, blank in zip(values, is_blank, strict=True)]


def _cell(value: object, frame_has_commas: bool = False) -> str:
    """Spell one value so that the readers get it back exactly."""
    if value is None:
        return ""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, str):
        # A line break would put the numbers of all later rows out by one.
        return value.replace("\r", " ").replace("\n", " ")
    if isinstance(value, bool | np.bool_):
        return "1" if value else "0"
    if isinstance(value, float | np.floating):
        return _number(value, frame_has_commas)
    if isinstance(value, datetime) and value.time() == time.min:
        return value.date().isoformat()
    return str(value)


def _number(value: float | np.floating, frame_has_commas: bool) -> str:
    # One blank makes pandas hold a column of whole numbers as floats.
    if abs(float(value)) < _MAX_EXACT_WHOLE and value == int(value):
        return str(int(value))
    text = str(value)
    # Text such as 1,5 elsewhere can make the readers take the point in 1.234 for a thousands separator.
    if frame_has_commas and _LIKE_THOUSANDS.fullmatch(text):
        return f"{text}0"
    return text


def _title(label: Hashable) -> str:
    """Spell a column's label. The levels of a MultiIndex are joined, so that (2001, 2) becomes 2001_2."""
    import pandas as pd

    if isinstance(label, tuple):
        parts = [_title(part) for part in label]
        return "_".join(part for part in parts if part and not _UNTITLED.fullmatch(part))
    if pd.isna(np.array([label], dtype=object)).all():
        return ""
    return _cell(label)


def _restore_repeated_titles(columns: Sequence[Column]) -> None:
    """Give X.1 its title X again, so that a repeated column is refused and not taken for a new covariate."""
    earlier: dict[str, Column] = {}
    for column in columns:
        match = _REPEATED.fullmatch(column.title)
        earlier[column.title] = column
        if not match or match[1] not in earlier:
            continue
        # unmarked's visits y.1, y.2 may stand beside a coordinate y.
        is_coordinate = match[1] == "y" and not set(earlier["y"].values) <= {None, 0, 1}
        if not is_coordinate and not _UNTITLED.fullmatch(match[1]):
            column.title = match[1]


def _with_row_labels(frame: "pd.DataFrame", columns: list[Column]) -> list[Column]:
    """Put the index before the columns, and take the titles off those that had none in their file.

    The readers know what to do with an untitled first column: it holds row numbers, or the names of sites.
    """
    untitled: list[Column] = []
    for position, column in enumerate(columns):
        if _UNTITLED_FIRST.fullmatch(column.title):
            untitled = [Column("", column.values)]
            columns = columns[:position] + columns[position + 1 :]
            break
    # A file that pandas saved twice really has the title "Unnamed: 0", on its second column.
    for column in columns:
        if _UNTITLED.fullmatch(column.title) and not _UNTITLED_FIRST.fullmatch(column.title):
            column.title = ""

    named_levels = []
    for position, name in enumerate(frame.index.names):
        level = Column(_title(name), _values(frame.index.get_level_values(position)))
        # `set_index(drop=False)` leaves a copy among the columns.
        if level.title and level not in columns:
            named_levels.append(level)
        elif not level.title and not untitled and not _are_row_numbers(level.values):
            untitled = [level]
    return untitled + named_levels + columns


def _are_row_numbers(labels: Sequence[object]) -> bool:
    return all(isinstance(label, Integral) for label in labels)


def _restore_leading_zeros(column: Column, occasions: int) -> None:
    """Pad histories that are held as integers to a known number of `occasions`, or refuse them if that is 0.

    The longest history does not give the number: if no bird was caught on the first occasion, every history has lost
    a zero, and padding to the longest would put each capture in the wrong year.
    """
    for position, value in enumerate(column.values):
        if value is None or isinstance(value, str | bytes):
            continue
        if occasions and isinstance(value, Integral):
            column.values[position] = str(value).zfill(occasions)
            continue
        raise FileError(
            f"{NAME}, row {FIRST_ROW + position}, column {column.title}: the history is the number {_cell(value)}, "
            "so any zeros at its start are lost. Read the column as text: pandas.read_csv(path, dtype=str), "
            f"or dtype={{{column.title!r}: str}} for this column alone."
        )
