"""Delimited text as rows of cells. A stray quotation mark is never left to swallow the rows after it."""

import csv
import io
import re
from collections.abc import Iterator

from .errors import FileError


def records_in(name: str, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The rows that hold anything, each with the line on which it starts."""
    written: list[str] = []

    def lines() -> Iterator[str]:
        for own in io.StringIO(text, newline=None):
            written.append(own)
            yield own

    line, shared = 1, dict[str, str]().setdefault
    try:
        for raw in csv.reader(lines(), delimiter=delimiter, skipinitialspace=True):
            if len(written) > 1 and (not _is_closed(written, delimiter) or _holds_rows(raw, delimiter)):
                raise FileError(f"{name}, row {line}: a quotation mark is opened and not closed in that row.")
            if any(cells := [shared(cell, cell) for cell in map(str.strip, raw)]):
                yield line, cells
            line += len(written)
            written.clear()
    except csv.Error:
        raise FileError(f"{name}, row {line}: a cell is too long. Is a quotation mark left open?") from None


def _is_closed(lines: list[str], delimiter: str) -> bool:
    """Whether each quoted cell ends with its quotation mark."""
    trimmed = (re.sub('" +', '"', line) for line in lines)
    try:
        list(csv.reader(trimmed, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return False
    return True


def _holds_rows(cells: list[str], delimiter: str) -> bool:
    """A remark may span lines, but two stray marks, such as dittos, also make one cell of all that is between them."""
    for cell in cells:
        continued = cell.split("\n")[1:]
        if continued and continued[-1].rstrip(" ").endswith(delimiter):
            return True
        # In a sentence, a space follows the comma.
        if any(more.replace(f"{delimiter} ", "").count(delimiter) >= max(len(cells) - 1, 2) for more in continued):
            return True
    return False
