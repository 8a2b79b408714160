"""Splitting CSV text into rows of cells. A stray quotation mark is never left to swallow the rows after it."""

import csv
import io
import re
from collections.abc import Iterator

from .errors import FileError


def records_in(name: str, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the rows that hold anything, each as the line on which it starts and its trimmed cells."""
    lines_of_row: list[str] = []

    def recorded_lines() -> Iterator[str]:
        """Feed the CSV reader, keeping the lines that it takes for the current row."""
        for line in io.StringIO(text, newline=None):
            lines_of_row.append(line)
            yield line

    line_number = 1
    # Equal cells share one string, which saves much memory in a large file.
    intern = dict[str, str]().setdefault
    try:
        for raw_cells in csv.reader(recorded_lines(), delimiter=delimiter, skipinitialspace=True):
            spans_lines = len(lines_of_row) > 1
            if spans_lines and (not _quotes_close(lines_of_row, delimiter) or _swallows_rows(raw_cells, delimiter)):
                raise FileError(f"{name}, row {line_number}: a quotation mark is opened and not closed in that row.")
            cells = [intern(cell, cell) for cell in map(str.strip, raw_cells)]
            if any(cells):
                yield line_number, cells
            line_number += len(lines_of_row)
            lines_of_row.clear()
    except csv.Error:
        raise FileError(f"{name}, row {line_number}: a cell is too long. Is a quotation mark left open?") from None


def _quotes_close(lines: list[str], delimiter: str) -> bool:
    """Say whether each quoted cell ends with its quotation mark, apart from any spaces after it."""
    trimmed = (re.sub('" +', '"', line) for line in lines)
    try:
        list(csv.reader(trimmed, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return False
    return True


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Say whether a cell that spans lines seems to hold other rows of the table.

    A remark may span lines, but two stray marks, such as dittos, also make one cell of all that is between them.
    """
    delimiters_in_a_row = max(len(cells) - 1, 2)
    for cell in cells:
        later_lines = cell.split("\n")[1:]
        # The closing mark stands where a cell would start.
        if later_lines and later_lines[-1].rstrip(" ").endswith(delimiter):
            return True
        for line in later_lines:
            # In a sentence, a space follows the comma.
            bare_delimiters = line.replace(f"{delimiter} ", "").count(delimiter)
            if bare_delimiters >= delimiters_in_a_row:
                return True
    return False
