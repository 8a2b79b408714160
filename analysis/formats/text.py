"""Files as text, and as tables of text."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from surveys.formats import tables
from surveys.formats.errors import FileError
from surveys.formats.sheets import unguard
from surveys.formats.tables import MAX_BYTES, Table, check_size


def read_table(name: str, content: bytes, is_header: Callable[[list[str]], bool], expected: str) -> Table:
    """With plain spaces, and without the apostrophes that keep a spreadsheet from running a name such as -12."""
    table = tables.read_table(name, content, is_header, expected)
    odd = {cell for row in table.rows for cell in row if cell[:1] == "'" or "\xa0" in cell}
    plain = {cell: (unguard(cell) if table.is_text else cell).replace("\xa0", " ") for cell in odd}
    return replace(table, rows=[[plain.get(cell, cell) for cell in row] for row in table.rows]) if odd else table


def read_text(name: str, content: bytes) -> str:
    """The text of a file that is no table, with plain line ends."""
    check_size(name, len(content))
    text = tables.decode(name, content).replace("\r\n", "\n").replace("\r", "\n")
    if not text.strip():
        raise FileError(f"{name}: the file is empty.")
    return text


def first_lines(name: str, content: bytes) -> str:
    """The start of a text file, to show its owner; empty for any other file."""
    try:
        lines = read_text(name, content).strip().split("\n", 6)[:6]
    except FileError:
        return ""
    return "\n".join(line if len(line) <= 200 else f"{line[:200]}…" for line in lines)


def read_file(file: Path) -> bytes:
    check_size(file.name, file.stat().st_size)
    with file.open("rb") as stream:
        return stream.read(MAX_BYTES + 1)
