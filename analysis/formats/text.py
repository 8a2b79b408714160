"""Getting a file's bytes from the disk, and turning them into text or a table of text, within the limits on size."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from surveys.formats import tables
from surveys.formats.errors import FileError
from surveys.formats.table_writers import unguard
from surveys.formats.tables import MAX_BYTES, TextTable, check_size

_NO_BREAK_SPACE = "\xa0"
_PREVIEW_LINES = 6
_PREVIEW_WIDTH = 200


def read_table(name: str, content: bytes, is_header: Callable[[list[str]], bool], expected: str) -> TextTable:
    """Read the table under the first row that `is_header` accepts. `expected` describes that row, for an error.

    No-break spaces become plain ones, and a cell loses the apostrophe that keeps a spreadsheet from running a name
    such as -12 as a formula.
    """
    table = tables.read_table(name, content, is_header, expected)
    untidy = {cell for row in table.rows for cell in row if cell[:1] == "'" or _NO_BREAK_SPACE in cell}
    if not untidy:
        return table

    tidied = {}
    for cell in untidy:
        unguarded = unguard(cell) if table.is_text else cell
        tidied[cell] = unguarded.replace(_NO_BREAK_SPACE, " ")
    rows = []
    for row in table.rows:
        rows.append([tidied.get(cell, cell) for cell in row])
    return replace(table, rows=rows)


def top_rows(name: str, content: bytes) -> list[list[str]]:
    """Return the rows among which a header would be sought, in lower case and without trailing empty cells.

    The delimiter is not known yet, so a text file's first rows come once for each delimiter, split at it.
    """
    rows: list[list[str]] = []

    def collect(cells: list[str]) -> bool:
        row = list(cells)
        while row and not row[-1]:
            row.pop()
        rows.append(row)
        return False

    # No row is accepted as the header, so this always fails. That matters only if it failed before it saw a row.
    try:
        read_table(name, content, collect, "")
    except FileError:
        if not rows:
            raise
    return rows


def read_text(name: str, content: bytes) -> str:
    """Decode a file that is not a table, and give it Unix line ends."""
    check_size(name, len(content))
    text = tables.decode(name, content).replace("\r\n", "\n").replace("\r", "\n")
    if not text.strip():
        raise FileError(f"{name}: the file is empty.")
    return text


def first_lines(name: str, content: bytes) -> str:
    """Return the start of a text file, to show its owner, or an empty string for any other file."""
    try:
        text = read_text(name, content)
    except FileError:
        return ""
    lines = text.strip().split("\n", _PREVIEW_LINES)[:_PREVIEW_LINES]
    return "\n".join(line if len(line) <= _PREVIEW_WIDTH else f"{line[:_PREVIEW_WIDTH]}…" for line in lines)


def read_file(file: Path) -> bytes:
    """Read a file from the disk, taking no more of it than is needed to show that it is past the limit."""
    check_size(file.name, file.stat().st_size)
    with file.open("rb") as stream:
        return stream.read(MAX_BYTES + 1)


def unreadable(path: str | Path, error: OSError) -> FileError:
    """Make the FileError that reports a failure of the operating system, such as a missing file."""
    cause = error.strerror or "cannot be read"
    return FileError(f"{path}: {cause.lower()}.")
