"""Capture histories: `ch`, optionally `id`, `freq` and `removed`, and individual covariates."""

import re
from collections import Counter

import numpy as np

from analysis.engine import CaptureHistories
from analysis.engine.arrays import Floats
from analysis.engine.data import MISSING
from analysis.formats.columns import MAX_YEARS, labels, unit_covariates, whole
from analysis.formats.occasions import check_cells
from surveys.formats.tables import Table

_CODES = {"0": 0, "1": 1, ".": MISSING}
_AS_TEXT = "Format the column as text before typing or importing, or start each history with an apostrophe."


def is_header(titles: list[str]) -> bool:
    return "ch" in titles


def read(table: Table, first_year: int) -> CaptureHistories:
    ch, name = table.find("ch"), table.find("id")
    assert ch is not None
    histories = [_history(table, row, ch) for row in range(len(table.rows))]
    occasions = _common_length(table, histories, ch)
    if occasions > MAX_YEARS:
        raise table.error(f"the histories have {occasions} occasions, past the limit of {MAX_YEARS}.")
    check_cells(table.name, len(histories), occasions)
    return CaptureHistories(
        units=[f"in row {line}" for line in table.lines] if name is None else labels(table, name),
        years=list(range(first_year, first_year + occasions)),
        codes=np.array([[_CODES[code] for code in history] for history in histories], dtype=np.int8),
        freq=_frequencies(table),
        lengths=np.ones(occasions - 1),
        covariates=unit_covariates(table, {ch, name, table.find("freq"), table.find("removed")}),
    )


def _history(table: Table, row: int, column: int) -> str:
    cell = table.rows[row][column]
    # People protect leading zeros from spreadsheets as '0110 or ="0110".
    history = re.sub(r"""^'|^="|["']$|\s""", "", cell)
    if not history:
        raise table.error("the history is empty.", row, column)
    if re.fullmatch(r"[\d.,]+e\+?\d+", history, re.IGNORECASE):
        raise table.error(f"a spreadsheet has turned the history into the number {cell}. {_AS_TEXT}", row, column)
    if unknown := re.search("[^01.]", history):
        cause = f"'{unknown[0]}' in {cell[:40]} is an unknown code. Use 1 for caught, 0 for not, and . for not sampled."
        raise table.error(cause, row, column)
    if "1" not in history:
        raise table.error(
            f"the history {history} is all zeros, but a bird must be captured at least once.", row, column
        )
    return history


def _common_length(table: Table, histories: list[str], column: int) -> int:
    lengths = Counter(map(len, histories))
    lost_zeros = len(lengths) > 1 and all(history.startswith("1") for history in histories)
    usual = max(lengths) if lost_zeros else lengths.most_common(1)[0][0]
    for row, history in enumerate(histories):
        if len(history) != usual:
            hint = f" A spreadsheet may have dropped leading zeros. {_AS_TEXT}" if lost_zeros else ""
            raise table.error(
                f"{history[:40]} has {len(history)} occasions, where others have {usual}.{hint}", row, column
            )
    return usual


def _frequencies(table: Table) -> Floats:
    rows, count, removed = range(len(table.rows)), table.find("freq"), table.find("removed")
    freq = np.array([1 if count is None else whole(table, row, count) for row in rows], dtype=float)
    if removed is not None:
        for row in rows:
            flag = whole(table, row, removed, least=0)
            if flag > 1:
                raise table.error("use 1 for not released at the last capture, and 0 for released.", row, removed)
            freq[row] = -abs(freq[row]) if flag else freq[row]
    return freq
