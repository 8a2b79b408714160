"""The one reader of delimited tables, which takes files as people and spreadsheets save them."""

import codecs
import re
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from itertools import islice
from typing import NamedTuple

from . import values, workbooks
from .dates import EPOCH_1900, EPOCH_1904
from .delimited import records_in
from .errors import FileError
from .workbooks import Records

MAX_BYTES = 50_000_000
MAX_CELLS = 5_000_000
HEADER_WITHIN = 30
DELIMITERS = ",;\t|"

_SIGNATURES = {
    b"%PDF": "a PDF document",
    b"\x1f\x8b": "a compressed file",
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Bytes beyond ASCII, but for Windows-1252's quotation marks, dashes, dots and fixed space.
_ACCENTS = re.compile(rb"[^\x00-\x7f\x85\x91-\x97\xa0\xab\xbb]{4,}")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))


class Limits(NamedTuple):
    bytes: int
    cells: int


@dataclass(frozen=True)
class Table:
    """Trimmed text cells, every row as long as the header. `lines` holds each row's number in the file."""

    name: str
    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    delimiter: str
    epoch: date = EPOCH_1900
    """Day 0 of any date that is a bare serial number."""
    is_text: bool = True
    """Whether it came from a text file, in which an apostrophe may guard a cell from spreadsheets."""
    short_rows: tuple[int, ...] = ()
    """The rows that ended before the header did, and were filled out with empty cells."""

    def decimal_mark(self, columns: Iterable[int]) -> str | None:
        return values.decimal_mark({cell for at in columns for cell in self.column(at)}, self.delimiter)

    def find(self, title: str) -> int | None:
        return next((at for at, cell in enumerate(self.header) if cell.casefold() == title), None)

    def column(self, at: int) -> list[str]:
        return [row[at] for row in self.rows]

    def error(self, cause: str, row: int | None = None, column: int | None = None) -> FileError:
        place = self.name + ("" if row is None else f", row {self.lines[row]}")
        return FileError(f"{place}{'' if column is None else f', column {self.header[column]}'}: {cause}")


def check_size(name: str, size: int, most: int | None = None) -> None:
    if size > (most := most or MAX_BYTES):
        raise FileError(f"{name}: the file is larger than the limit of {most // 1_000_000} MB.")


def read_table(name: str, content: bytes, is_header: Callable[[list[str]], bool], expected: str) -> Table:
    """Read the table under the first row that `is_header` accepts, given its cells in lower case.

    Of a workbook, this is the first sheet with such a row. `expected` describes the header, for the error without one.
    """

    def find(records: Records) -> int | None:
        return next((at for at, (_, cells) in enumerate(records) if is_header([c.casefold() for c in cells])), None)

    check_size(name, len(content))
    if not workbooks.is_workbook(content):
        return _from_text(name, decode(name, content), Limits(MAX_BYTES, MAX_CELLS), find, expected)
    for title, records, is_1904 in workbooks.read_sheets(name, content, MAX_CELLS):
        if (at := find(records[:HEADER_WITHIN])) is not None and records[at + 1 :]:
            table = _square(f"{name}, {title}", *records[at], records[at + 1 :], ",")
            return replace(table, epoch=EPOCH_1904 if is_1904 else EPOCH_1900, is_text=False)
    raise FileError(f"{name}: no sheet has a header with rows under it. Expected {expected}.")


def read_tables(name: str, content: bytes, limits: Limits) -> list[Table]:
    """Every table of a file whose headers are not known. A header is the first row of words that is nearly full.

    A row may leave out its last cells.
    """

    def find(records: Records) -> int | None:
        filled = [sum(map(bool, cells)) for _, cells in records]
        for at, (_, cells) in enumerate(records):
            words = sum(any(map(str.isalpha, cell)) for cell in cells)
            if filled[at] > 0.6 * max(filled) and words > filled[at] / 2:
                return at
        return None

    check_size(name, len(content), limits.bytes)
    if not workbooks.is_workbook(content):
        return [_from_text(name, decode(name, content), limits, find, "a name for each column", fills_out=True)]
    sheets = workbooks.read_sheets(name, content, limits.cells)
    tables = [
        _any_sheet(f"{name}, {title}", records, find(records[:HEADER_WITHIN]), is_1904)
        for title, records, is_1904 in sheets
    ]
    if not any(table.rows for table in tables):
        raise FileError(f"{name}: no sheet has a header with rows under it.")
    return [table for table in tables if table.rows]


def _any_sheet(name: str, records: Records, header_at: int | None, is_1904: bool) -> Table:
    """No sheet is refused or passed over: a column with no title, or a repeated one, goes by its number."""
    titles = (
        [""] * len(records[0][1]) if header_at is None else [" ".join(cell.split()) for cell in records[header_at][1]]
    )
    body = records[0 if header_at is None else header_at + 1 :]
    header: dict[int, str] = {}
    for at, title in enumerate(titles):
        if title or any(cells[at] for _, cells in body):
            is_own = title and title.casefold() not in map(str.casefold, header.values())
            header[at] = title if is_own else f"{title} (column {at + 1})".strip()
    rows = [cells if len(cells) == len(header) else [cells[at] for at in header] for _, cells in body]
    return Table(
        name, list(header.values()), rows, [line for line, _ in body], ",", EPOCH_1904 if is_1904 else EPOCH_1900, False
    )


def _from_text(
    name: str, text: str, limits: Limits, find: Callable[[Records], int | None], expected: str, fills_out: bool = False
) -> Table:
    if not text.strip(DELIMITERS + " \r\n"):
        raise FileError(f"{name}: the file is empty.")
    if max(map(text.count, DELIMITERS + "\n\r")) > limits.cells:
        raise FileError(f"{name}: the file has more than the limit of {limits.cells:,} cells.")
    if text.lstrip().startswith(("<?xml", "<!", "<html")):
        raise FileError(f"{name}: this is XML or a web page, not a table. Save the table as CSV and try again.")
    candidates = [found for delimiter in DELIMITERS if (found := _find_header(name, text, delimiter, find))]
    if not candidates:
        first = text.strip().splitlines()[0]
        raise FileError(f"{name}: no header row was recognised. Expected {expected}; row 1 reads '{first[:60]}'.")
    _, header_line, delimiter = max(candidates, key=lambda found: found[0])
    (_, header), *body = (record for record in records_in(name, text, delimiter) if record[0] >= header_line)
    short = _fill_out(name, header, body, limits, text.endswith(("\n", "\r"))) if fills_out else ()
    return replace(_square(name, header_line, header, body, delimiter), short_rows=short)


def _fill_out(name: str, header: list[str], body: Records, limits: Limits, is_ended: bool) -> tuple[int, ...]:
    width = max(at for at, title in enumerate(header) if title) + 1
    if width * len(body) > limits.cells:
        raise FileError(f"{name}: the file has more than the limit of {limits.cells:,} cells.")
    short = tuple(row for row, (_, cells) in enumerate(body) if len(cells) < width)
    if short == (len(body) - 1,) and not is_ended:
        cause = "the file ends part-way through this row, so it may be cut short. If it is whole, end the line."
        raise FileError(f"{name}, row {body[-1][0]}: {cause}")
    for _, cells in (body[row] for row in short):
        cells += [""] * (width - len(cells))
    return short


def wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, where the start of a file has its mark or is full of zeros."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return None


def decode(name: str, content: bytes) -> str:
    for signature, kind in _SIGNATURES.items():
        if content.startswith(signature):
            raise FileError(f"{name}: this is {kind}. Save the table as CSV and try again.")
    wide = wide_encoding(content[:2000])
    for encoding in [wide] if wide else ["utf-8", "cp1252", "mac-roman"]:
        try:
            text = content.decode(encoding).translate(_INVISIBLE)
        except UnicodeDecodeError as error:
            if encoding == "utf-8":
                _refuse_stray_byte(name, content, error.start)
            continue
        if not re.search(r"[\x00-\x08\x0e-\x1f]", text):
            if not encoding.startswith("utf"):
                _refuse_other_script(name, content)
            return unicodedata.normalize("NFC", text)
    raise FileError(f"{name}: this is not a text file, or it is damaged. Save the table as CSV and try again.")


def _refuse_stray_byte(name: str, content: bytes, at: int) -> None:
    """Reading UTF-8 as an older code page, because of one bad byte, would garble every accent in it."""
    text = content.decode(errors="replace")
    bad = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", errors="ignore")) - bad >= bad:
        line = content.count(b"\n", 0, at) + 1
        raise FileError(f"{name}, row {line}: the file is UTF-8, but a character here is damaged. Type it again.")


def _refuse_other_script(name: str, content: bytes) -> None:
    """Western words have few accents in a row. In a Cyrillic, Greek or Asian code page, whole words read as such."""
    for run in _ACCENTS.finditer(content):
        if len(set(run[0])) >= 4:
            line = content.count(b"\n", 0, run.start()) + 1
            raise FileError(f"{name}, row {line}: the text is neither UTF-8 nor Western European. Save it as UTF-8.")


def _find_header(
    name: str, text: str, delimiter: str, find: Callable[[Records], int | None]
) -> tuple[int, int, str] | None:
    first: Records = []
    # Under the wrong delimiter quotation marks fall anywhere; under the right one the full read reports them.
    with suppress(FileError):
        for record in islice(records_in(name, text[:2_000_000], delimiter), HEADER_WITHIN):
            first.append(record)
    at = find(first)
    return None if at is None else (len(first[at][1]), first[at][0], delimiter)


def _square(name: str, header_line: int, header: list[str], body: list[tuple[int, list[str]]], delimiter: str) -> Table:
    titled = [at for at, title in enumerate(header) if title]
    seen: set[str] = set()
    for at in titled:
        if header[at].casefold() in seen:
            raise FileError(f"{name}, row {header_line}: two columns are named '{header[at]}'.")
        seen.add(header[at].casefold())
    if not body:
        raise FileError(f"{name}: there is a header but no rows of data.")
    width = titled[-1] + 1
    # R and pandas write row numbers under an empty first title, so only later untitled columns must be empty.
    untitled = [at for at in range(1, width) if not header[at]]
    for line, cells in body:
        if len(cells) < width or any(cells[width:]):
            has = f"{len(cells)} cell{'s' * (len(cells) > 1)}"
            raise FileError(f"{name}, row {line}: the row has {has}, but the header has {width}.")
        for at in untitled:
            if cells[at]:
                raise FileError(f"{name}, row {line}: '{cells[at][:40]}' is in column {at + 1}, which has no name.")
    rows = [cells if len(cells) == len(titled) else [cells[at] for at in titled] for _, cells in body]
    return Table(name, [" ".join(header[at].split()) for at in titled], rows, [line for line, _ in body], delimiter)
