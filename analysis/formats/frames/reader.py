"""Reading a pandas DataFrame, with the same result and the same errors as the CSV file that holds its cells."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from analysis.engine.data import CaptureHistories, Data, DataTable, Histories
from analysis.engine.data.frames import FIRST_ROW, METADATA_KEY, FrameMetadata
from analysis.formats.owlsite.plain_table import read_plain_table
from analysis.formats.questions import Interview
from analysis.formats.reading import read_files, start_in_year
from surveys.formats.errors import FileError

from .cells import NAME, to_cells
from .metadata import restore_covariates, restore_occasions

if TYPE_CHECKING:
    import pandas as pd


def read_frame(frame: "pd.DataFrame", first_year: int | None = None, interview: Interview | None = None) -> Data:
    """Read histories or nest checks from a frame in any layout that a CSV file may have, or made by `to_frame`.

    Raises FileError, which numbers the rows as a file would: the header is row 1. The frame is not changed.
    """
    metadata = _metadata_of(frame)
    if "table_name" in metadata:
        return read_table_frame(frame)

    interview = interview or Interview()
    if metadata.get("has_states") and not interview.given("states"):
        # The copy shares the original's notes and its record of what was asked.
        interview = replace(interview, answers={**interview.answers, "states": "keep"})

    with _pointing_into(frame):
        cells = to_cells(frame, metadata, has_histories=True)
        # The metadata name the years as they were when the frame was made, so `first_year` is applied after them.
        data = read_files({NAME: cells.as_csv()}, None if metadata else first_year, interview)
    if not metadata:
        interview.notes += _notes_on_categories(frame, data)
        return data

    if isinstance(data, CaptureHistories) and "years" in metadata:
        data = restore_occasions(data, metadata)
    data = restore_covariates(data, cells, metadata)
    interview.notes += _notes_on_categories(frame, data)
    if isinstance(data, Histories):
        return start_in_year(data, first_year, NAME)
    return data


def read_table_frame(frame: "pd.DataFrame") -> DataTable:
    """Read a frame as a plain table, as `read_table_path` reads a file. The frame is not changed."""
    metadata = _metadata_of(frame)
    with _pointing_into(frame):
        cells = to_cells(frame, metadata, has_histories=False)
        table = read_plain_table(NAME, cells.as_csv())
    table = restore_covariates(table, cells, metadata)
    if metadata.get("index_names_rows"):
        table = replace(table, units=_row_names(frame, table))
    return replace(table, name=metadata.get("table_name", NAME))


def _metadata_of(frame: "pd.DataFrame") -> FrameMetadata:
    """Return what `to_frame` recorded in the frame. It is empty for any other frame."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise TypeError(f"A pandas DataFrame is needed, not {type(frame).__name__}.")
    metadata: FrameMetadata = frame.attrs.get(METADATA_KEY, {})
    return metadata


def _notes_on_categories(frame: "pd.DataFrame", data: Data) -> list[str]:
    """Point out each categorical column that was read as numbers, as its file's column would be."""
    notes = []
    for title in frame.select_dtypes("category").columns:
        covariate = data.covariates.get(str(title))
        if covariate and not covariate.is_text:
            notes.append(f"The categories of {title} are numbers, with a slope. For groups, write factor({title}).")
    return notes


def _row_names(frame: "pd.DataFrame", table: DataTable) -> list[str]:
    """Return the index labels of the rows that were read, which the table names by their numbers."""
    labels = frame.index.tolist()
    return [str(labels[int(number) - FIRST_ROW]) for number in table.units]


@contextmanager
def _pointing_into(frame: "pd.DataFrame") -> Iterator[None]:
    """Add a note to a FileError that says where its row is in the frame. The message itself stays the file's."""
    try:
        yield
    except FileError as error:
        match = re.match(rf"{NAME}, row (\d+)", str(error))
        position = int(match[1]) - FIRST_ROW if match else -1
        if 0 <= position < len(frame):
            label = frame.index.tolist()[position]
            error.add_note(f"The header counts as row 1, so this is frame.iloc[{position}], with the index {label!r}.")
        if "two columns are named" in str(error):
            error.add_note("pandas reads a repeated title X as X.1. If those columns are meant, rename one.")
        raise
