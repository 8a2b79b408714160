"""Reading Excel workbooks (.xlsx and .xls), as the text that their cells would have in a clean CSV file."""

import io
import re
import unicodedata
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple
from zipfile import ZipFile

from .dates import EPOCH_1900, EPOCH_1904
from .errors import FileError
from .zip_files import open_zip, read_member

XLSX_SIGNATURE = b"PK\x03\x04"
XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
MAX_UNPACKED_BYTES = 600_000_000

# In an .xls file: the DATEMODE record, set to 1, and the head of the record that follows it.
_XLS_COUNTS_FROM_1904 = b"\x22\x00\x02\x00\x01\x00\x0e\x00\x02\x00"
# A cell's reference, as in <c r="AB12">. A tag that closes at once is a cell that is only formatted, and takes no room.
_FILLED_CELL = re.compile(rb"""\sr=["']([A-Za-z]{1,9})([0-9]{1,9})["'][^>]*+(?<!/)>""")

Records = list[tuple[int, list[str]]]
"""The rows that hold anything, each as its number in the file and its cells."""


class Worksheet(NamedTuple):
    title: str
    records: Records
    is_1904: bool
    """Whether the workbook's serial dates count from 1904, and not from 1900."""

    @property
    def epoch(self) -> date:
        return EPOCH_1904 if self.is_1904 else EPOCH_1900


def is_workbook(content: bytes) -> bool:
    return content.startswith((XLSX_SIGNATURE, XLS_SIGNATURE))


def read_sheets(name: str, content: bytes, max_cells: int) -> Iterator[Worksheet]:
    """Yield each sheet that holds anything. Raises FileError."""
    from python_calamine import CalamineWorkbook

    if content.startswith(XLSX_SIGNATURE):
        archive = open_zip(name, content, MAX_UNPACKED_BYTES)
        _refuse_unsafe_xlsx(name, archive, max_cells)
        is_1904 = _xlsx_counts_from_1904(name, archive)
    else:
        # The old format needs no such check, since it limits a sheet to 65,536 rows and 256 columns.
        is_1904 = _XLS_COUNTS_FROM_1904 in content
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for title in workbook.sheet_names:
            sheet = workbook.get_sheet_by_name(title)
            if not sheet.start:  # The sheet is empty.
                continue
            rows = (list(map(_cell_text, row)) for row in sheet.iter_rows())
            records = [(line, cells) for line, cells in enumerate(rows, 1) if any(cells)]
            if records:
                yield Worksheet(title, records, is_1904)
    except (KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException:  # A panic in the reader's Rust is not an Exception.
        raise FileError(f"{name}: the workbook cannot be read. It is damaged, or needs a password.") from None


def _refuse_unsafe_xlsx(name: str, archive: ZipFile, max_cells: int) -> None:
    """Refuse what would exhaust the reader, which holds a sheet as a grid."""
    if "xl/workbook.xml" not in archive.namelist():
        raise FileError(f"{name}: this is a zip archive, not an Excel workbook. Save the table as .xlsx or CSV.")
    cell_count = 0
    for member in archive.namelist():
        if member.startswith("xl/media/"):
            continue
        xml = read_member(name, archive, member)
        if b"<!DOCTYPE" in xml or b"<!ENTITY" in xml:
            raise FileError(f"{name}: its XML declares entities, which no spreadsheet program writes.")
        if b"sheetData" in xml:
            cell_count += _grid_size(xml)
    if cell_count > max_cells:
        raise FileError(f"{name}: the workbook spans more than the limit of {max_cells:,} cells.")


def _xlsx_counts_from_1904(name: str, archive: ZipFile) -> bool:
    workbook_xml = read_member(name, archive, "xl/workbook.xml")
    return bool(re.search(rb"""date1904=["'](1|true)""", workbook_xml))


def _grid_size(sheet_xml: bytes) -> int:
    """Return the number of cells from A1 to the last row and column that hold anything."""
    columns = set()
    last_row = 0
    for match in _FILLED_CELL.finditer(sheet_xml):
        columns.add(match[1].upper())
        last_row = max(last_row, int(match[2]))
    return last_row * max(map(_column_number, columns), default=0)


def _column_number(letters: bytes) -> int:
    """Return 1 for A, 26 for Z, 27 for AA, and so on."""
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


@lru_cache(maxsize=50_000, typed=True)  # Typed, since True equals 1.0 but is spelt otherwise.
def _cell_text(value: object) -> str:
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value.replace("\r\n", "\n").replace("\0", "")).strip()
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, float):
        return f"{value:.15g}"
    if isinstance(value, timedelta):
        hours, minutes = divmod(round(value.total_seconds() / 60), 60)
        return f"{hours}:{minutes:02}"
    if isinstance(value, datetime):
        # Excel stores a time as a fraction, so 21:30 can come back a hair short.
        value = (value + timedelta(seconds=0.5)).replace(microsecond=0)
    return str(value)
