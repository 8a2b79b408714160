"""Reading capture histories: `ch`, optionally `id`, `freq` and `removed`, and individual covariates."""

import re
from collections import Counter

import numpy as np

from analysis.engine import CaptureHistories
from analysis.engine.arrays import Floats
from analysis.engine.data.codes import codes_from_text
from analysis.engine.data.units import names_from_rows
from analysis.formats.columns import MAX_YEARS, unique_names, unit_covariates, whole_cell, whole_column
from analysis.formats.occasions import check_cells
from analysis.formats.questions import Interview
from surveys.formats.tables import TextTable

# People protect leading zeros from spreadsheets as '0110 or ="0110".
_PROTECTION_OR_SPACE = re.compile(r"""^'|^="|["']$|\s""")
_SCIENTIFIC_NOTATION = re.compile(r"[\d.,]+e\+?\d+", re.IGNORECASE)
_UNKNOWN_CODE = re.compile("[^01.]")
_AS_TEXT = "Format the column as text before typing or importing, or start each history with an apostrophe."
_TALLY_TITLES = ("count", "counts", "n", "number", "frequency", "total", "size", "birds", "0")
"""What people call the number of birds with a history. "size" and "0" are what pandas calls it."""


def is_header(titles: list[str]) -> bool:
    """Tell whether a row, in lower case, is the header of this layout."""
    return "ch" in titles


def read(table: TextTable, first_year: int, interview: Interview) -> CaptureHistories:
    """Read the histories, with their occasions a year apart from `first_year` on."""
    history_column = table.find("ch")
    assert history_column is not None
    histories = [_history(table, row, history_column) for row in range(len(table.rows))]
    occasions = _common_length(table, histories, history_column)
    if occasions > MAX_YEARS:
        raise table.error(f"the histories have {occasions} occasions, past the limit of {MAX_YEARS}.")
    check_cells(table.name, len(histories), occasions)

    id_column = table.find("id")
    if id_column is None and table.find("freq") is None:
        interview.notes += _notes_on_tallies(table)
    return CaptureHistories(
        units=names_from_rows(table.lines) if id_column is None else unique_names(table, id_column),
        years=list(range(first_year, first_year + occasions)),
        codes=codes_from_text(histories),
        freq=_frequencies(table),
        lengths=np.ones(occasions - 1),
        covariates=unit_covariates(table, taken={history_column, id_column, table.find("freq"), table.find("removed")}),
    )


def _history(table: TextTable, row: int, column: int) -> str:
    """Return one cell as a string of 0, 1 and dots that has at least one capture."""
    cell = table.rows[row][column]
    history = _PROTECTION_OR_SPACE.sub("", cell)
    if not history:
        raise table.error("the history is empty.", row, column)
    if _SCIENTIFIC_NOTATION.fullmatch(history):
        raise table.error(f"a spreadsheet has turned the history into the number {cell}. {_AS_TEXT}", row, column)
    unknown = _UNKNOWN_CODE.search(history)
    if unknown:
        cause = f"'{unknown[0]}' in {cell[:40]} is an unknown code. Use 1 for caught, 0 for not, and . for not sampled."
        raise table.error(cause, row, column)
    if "1" not in history:
        cause = f"the history {history} is all zeros, but a bird must be captured at least once."
        raise table.error(cause, row, column)
    return history


def _common_length(table: TextTable, histories: list[str], column: int) -> int:
    """Return the number of occasions, refusing any history that has another number."""
    lengths = Counter(map(len, histories))
    has_lost_zeros = len(lengths) > 1 and all(history.startswith("1") for history in histories)
    usual_length = max(lengths) if has_lost_zeros else lengths.most_common(1)[0][0]
    for row, history in enumerate(histories):
        if len(history) != usual_length:
            cause = f"{history[:40]} has {len(history)} occasions, where others have {usual_length}."
            if has_lost_zeros:
                cause += f" A spreadsheet may have dropped leading zeros. {_AS_TEXT}"
            raise table.error(cause, row, column)
    return usual_length


def _notes_on_tallies(table: TextTable) -> list[str]:
    """Point out a column that may be `freq` under another name. It could equally be a covariate, so it stays one."""
    notes = []
    for column, title in enumerate(table.header):
        if title.casefold() in _TALLY_TITLES and all(row[column].isdecimal() for row in table.rows):
            notes.append(
                f"Each row was read as one bird, and the column {title} as a covariate. "
                "If it is the number of birds with each history, name it freq."
            )
    return notes


def _frequencies(table: TextTable) -> Floats:
    """Return the birds with each history, as a negative number if they were not released at their last capture."""
    freq = np.ones(len(table.rows))
    freq_column = table.find("freq")
    if freq_column is not None:
        freq[:] = whole_column(table, freq_column)

    removed_column = table.find("removed")
    if removed_column is not None:
        for row in range(len(table.rows)):
            removed = whole_cell(table, row, removed_column, least=0)
            if removed > 1:
                cause = "use 1 for not released at the last capture, and 0 for released."
                raise table.error(cause, row, removed_column)
            if removed:
                freq[row] = -abs(freq[row])
    return freq
