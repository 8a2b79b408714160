"""The one reader of tables from CSV and Excel, which takes files as people and spreadsheets save them.

It finds the encoding, the delimiter and the header, which may be under a title. Cells stay text: `values`, `dates`
and `clocks` parse them. Throughout, `name` is the file's name, with which every error message starts.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from itertools import islice
from typing import NamedTuple

from . import values, workbooks
from .dates import EPOCH_1900
from .decoding import decode
from .delimited import records_in
from .errors import FileError
from .workbooks import Records, Worksheet

MAX_BYTES = 50_000_000
MAX_CELLS = 5_000_000
DELIMITERS = ",;\t|"
# The header is looked for within the first rows and characters of a file.
HEADER_WITHIN_ROWS = 30
HEADER_WITHIN_CHARACTERS = 2_000_000

HeaderFinder = Callable[[Records], int | None]
"""Given the first rows of a file, returns the index of the header among them, or None."""


class FileLimits(NamedTuple):
    """The largest file that a caller accepts."""

    bytes: int
    cells: int


@dataclass(frozen=True)
class TextTable:
    """A table from a file, as trimmed text cells. Every row is as long as the header."""

    name: str
    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    """Each row's number in the file, from 1."""
    delimiter: str
    epoch: date = EPOCH_1900
    """Day 0 of any date that is a bare serial number."""
    is_text: bool = True
    """Whether it came from a text file, in which an apostrophe may guard a cell from spreadsheets."""
    short_rows: tuple[int, ...] = ()
    """The indexes of the rows that ended before the header did, and were padded with empty cells."""

    def decimal_mark(self, columns: Iterable[int]) -> str | None:
        """Return the decimal mark that these columns use, or None if they leave it in doubt."""
        cells: set[str] = set()
        for index in columns:
            cells.update(self.column(index))
        return values.decimal_mark(cells, self.delimiter)

    def find(self, title: str) -> int | None:
        """Return the index of the column with this title, which must be given in lower case, or None."""
        for index, cell in enumerate(self.header):
            if cell.casefold() == title:
                return index
        return None

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self.rows]

    def error(self, cause: str, row: int | None = None, column: int | None = None) -> FileError:
        """Make an error that names the file and, given their indexes, the row and the column."""
        place = self.name
        if row is not None:
            place += f", row {self.lines[row]}"
        if column is not None:
            place += f", column {self.header[column]}"
        return FileError(f"{place}: {cause}")


def check_size(name: str, size: int, most: int | None = None) -> None:
    """Raise FileError if a file has more bytes than `most`, which is MAX_BYTES by default."""
    limit = most or MAX_BYTES
    if size > limit:
        raise FileError(f"{name}: the file is larger than the limit of {limit // 1_000_000} MB.")


def read_table(name: str, content: bytes, is_header: Callable[[list[str]], bool], expected: str) -> TextTable:
    """Read the table under the first row that `is_header` accepts, given its cells in lower case.

    Of a workbook, this is the first sheet with such a row. `expected` describes the header, for the error without one.
    """

    def find_header(records: Records) -> int | None:
        for index, (_, cells) in enumerate(records):
            if is_header([cell.casefold() for cell in cells]):
                return index
        return None

    check_size(name, len(content))
    if not workbooks.is_workbook(content):
        return _table_from_text(name, decode(name, content), MAX_CELLS, find_header, expected, pads_rows=False)
    for sheet in workbooks.read_sheets(name, content, MAX_CELLS):
        header_index = find_header(sheet.records[:HEADER_WITHIN_ROWS])
        if header_index is not None and header_index + 1 < len(sheet.records):
            table = _checked_table(f"{name}, {sheet.title}", sheet.records[header_index:], ",")
            return replace(table, epoch=sheet.epoch, is_text=False)
    raise FileError(f"{name}: no sheet has a header with rows under it. Expected {expected}.")


def read_tables(name: str, content: bytes, limits: FileLimits) -> list[TextTable]:
    """Read every table of a file whose headers are not known beforehand. A row may leave out its last cells."""
    check_size(name, len(content), limits.bytes)
    if not workbooks.is_workbook(content):
        text = decode(name, content)
        return [_table_from_text(name, text, limits.cells, _guess_header, "a name for each column", pads_rows=True)]
    tables = [_table_from_any_sheet(name, sheet) for sheet in workbooks.read_sheets(name, content, limits.cells)]
    tables = [table for table in tables if table.rows]
    if not tables:
        raise FileError(f"{name}: no sheet has a header with rows under it.")
    return tables


def _guess_header(records: Records) -> int | None:
    """Return the index of the first row that is nearly as full as the fullest, and mostly words."""
    filled_counts = [sum(map(bool, cells)) for _, cells in records]
    for index, (_, cells) in enumerate(records):
        filled = filled_counts[index]
        with_letters = sum(any(map(str.isalpha, cell)) for cell in cells)
        if filled > 0.6 * max(filled_counts) and with_letters > filled / 2:
            return index
    return None


def _table_from_any_sheet(name: str, sheet: Worksheet) -> TextTable:
    """Make a table of a sheet, however untidy. A column with no title, or a repeated one, goes by its number."""
    header_index = _guess_header(sheet.records[:HEADER_WITHIN_ROWS])
    if header_index is None:
        _, first_cells = sheet.records[0]
        titles = [""] * len(first_cells)
        body = sheet.records
    else:
        _, header_cells = sheet.records[header_index]
        titles = [values.single_spaced(cell) for cell in header_cells]
        body = sheet.records[header_index + 1 :]

    header: list[str] = []
    kept_columns = []
    for index, title in enumerate(titles):
        if not title and not any(cells[index] for _, cells in body):
            continue
        if not title or title.casefold() in map(str.casefold, header):
            title = f"{title} (column {index + 1})".strip()
        header.append(title)
        kept_columns.append(index)
    rows = _select_columns(body, kept_columns)
    lines = [line for line, _ in body]
    return TextTable(f"{name}, {sheet.title}", header, rows, lines, ",", epoch=sheet.epoch, is_text=False)


def _table_from_text(
    name: str, text: str, max_cells: int, find_header: HeaderFinder, expected: str, pads_rows: bool
) -> TextTable:
    if not text.strip(DELIMITERS + " \r\n"):
        raise FileError(f"{name}: the file is empty.")
    _check_cell_count(name, max(map(text.count, DELIMITERS + "\n\r")), max_cells)
    if text.lstrip().startswith(("<?xml", "<!", "<html")):
        raise FileError(f"{name}: this is XML or a web page, not a table. Save the table as CSV and try again.")

    header = _widest_header(name, text, find_header)
    if header is None:
        first_line = text.strip().splitlines()[0]
        raise FileError(f"{name}: no header row was recognised. Expected {expected}; row 1 reads '{first_line[:60]}'.")
    records = [(line, cells) for line, cells in records_in(name, text, header.delimiter) if line >= header.line]
    short_rows: tuple[int, ...] = ()
    if pads_rows:
        short_rows = _pad_short_rows(name, records, max_cells, ends_with_newline=text.endswith(("\n", "\r")))
    return replace(_checked_table(name, records, header.delimiter), short_rows=short_rows)


def _check_cell_count(name: str, cell_count: int, max_cells: int) -> None:
    if cell_count > max_cells:
        raise FileError(f"{name}: the file has more than the limit of {max_cells:,} cells.")


class _HeaderRow(NamedTuple):
    line: int
    delimiter: str
    width: int


def _widest_header(name: str, text: str, find_header: HeaderFinder) -> _HeaderRow | None:
    """Look for the header under each delimiter, and return the one with the most cells."""
    candidates = []
    for delimiter in DELIMITERS:
        first_records: Records = []
        # Under the wrong delimiter quotation marks fall anywhere; under the right one the full read reports them.
        with suppress(FileError):
            for record in islice(records_in(name, text[:HEADER_WITHIN_CHARACTERS], delimiter), HEADER_WITHIN_ROWS):
                first_records.append(record)
        index = find_header(first_records)
        if index is not None:
            line, cells = first_records[index]
            candidates.append(_HeaderRow(line, delimiter, len(cells)))
    return max(candidates, key=lambda candidate: candidate.width, default=None)


def _pad_short_rows(name: str, records: Records, max_cells: int, ends_with_newline: bool) -> tuple[int, ...]:
    """Lengthen, in place, the rows that are shorter than the header, `records[0]`. Return their indexes under it."""
    (_, header), *body = records
    width = max(index for index, title in enumerate(header) if title) + 1
    _check_cell_count(name, width * len(body), max_cells)
    short_rows = tuple(row for row, (_, cells) in enumerate(body) if len(cells) < width)
    only_last_is_short = short_rows == (len(body) - 1,)
    if only_last_is_short and not ends_with_newline:
        last_line, _ = body[-1]
        cause = "the file ends part-way through this row, so it may be cut short. If it is whole, end the line."
        raise FileError(f"{name}, row {last_line}: {cause}")
    for row in short_rows:
        _, cells = body[row]
        cells.extend([""] * (width - len(cells)))
    return short_rows


def _checked_table(name: str, records: Records, delimiter: str) -> TextTable:
    """Make a table whose header is `records[0]`. Raises FileError for repeated titles, or rows that do not fit them."""
    (header_line, header), *body = records
    titled_columns = [index for index, title in enumerate(header) if title]
    seen_titles: set[str] = set()
    for index in titled_columns:
        if header[index].casefold() in seen_titles:
            raise FileError(f"{name}, row {header_line}: two columns are named '{header[index]}'.")
        seen_titles.add(header[index].casefold())
    if not body:
        raise FileError(f"{name}: there is a header but no rows of data.")

    width = titled_columns[-1] + 1
    # R and pandas write row numbers under an empty first title, so only later untitled columns must be empty.
    untitled_columns = [index for index in range(1, width) if not header[index]]
    for line, cells in body:
        if len(cells) < width or any(cells[width:]):
            noun = "cells" if len(cells) > 1 else "cell"
            raise FileError(f"{name}, row {line}: the row has {len(cells)} {noun}, but the header has {width}.")
        for index in untitled_columns:
            if cells[index]:
                cause = f"'{cells[index][:40]}' is in column {index + 1}, which has no name."
                raise FileError(f"{name}, row {line}: {cause}")

    titles = [values.single_spaced(header[index]) for index in titled_columns]
    lines = [line for line, _ in body]
    return TextTable(name, titles, _select_columns(body, titled_columns), lines, delimiter)


def _select_columns(body: Records, indexes: list[int]) -> list[list[str]]:
    """Return the rows with only these columns. A row that loses nothing is not copied, to save memory."""
    rows = []
    for _, cells in body:
        if len(cells) != len(indexes):
            cells = [cells[index] for index in indexes]
        rows.append(cells)
    return rows
