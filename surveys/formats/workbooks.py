"""Excel workbooks, as the text that their cells would have in a clean CSV file."""

import io
import re
import unicodedata
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any

from .archives import open_zip, read_member
from .errors import FileError

XLSX, XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
MAX_UNPACKED_BYTES = 600_000_000
Records = list[tuple[int, list[str]]]
"""The rows that hold anything, each with its number."""


def is_workbook(content: bytes) -> bool:
    return content.startswith((XLSX, XLS))


def _check_package(name: str, content: bytes, most_cells: int) -> bool:
    """Refuse what would exhaust the reader, which holds a sheet as a grid. Returns whether dates count from 1904."""
    archive = open_zip(name, content, MAX_UNPACKED_BYTES)
    if "xl/workbook.xml" not in archive.namelist():
        raise FileError(f"{name}: this is a zip archive, not an Excel workbook. Save the table as .xlsx or CSV.")
    cells = 0
    for member in (member for member in archive.namelist() if not member.startswith("xl/media/")):
        xml = read_member(name, archive, member)
        if b"<!DOCTYPE" in xml or b"<!ENTITY" in xml:
            raise FileError(f"{name}: its XML declares entities, which no spreadsheet program writes.")
        if b"sheetData" in xml:
            columns, last = set(), 0
            # A cell that closes at once is only formatted, and takes no room.
            for match in re.finditer(rb"""\sr=["']([A-Za-z]{1,9})([0-9]{1,9})["'][^>]*+(?<!/)>""", xml):
                columns.add(match[1].upper())
                last = max(last, int(match[2]))
            widest = max(columns, key=lambda letters: (len(letters), letters), default=b"")
            cells += last * sum((letter - 64) * 26**at for at, letter in enumerate(reversed(widest)))
    if cells > most_cells:
        raise FileError(f"{name}: the workbook spans more than the limit of {most_cells:,} cells.")
    return bool(re.search(rb"""date1904=["'](1|true)""", read_member(name, archive, "xl/workbook.xml")))


@lru_cache(maxsize=50_000, typed=True)
def _text(value: Any) -> str:
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value.replace("\r\n", "\n").replace("\0", "")).strip()
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, float):
        return f"{value:.15g}"
    if isinstance(value, timedelta):
        minutes = round(value.total_seconds() / 60)
        return f"{minutes // 60}:{minutes % 60:02}"
    if isinstance(value, datetime):
        # Excel stores a time as a fraction, so 21:30 can come back a hair short.
        value = (value + timedelta(seconds=0.5)).replace(microsecond=0)
    return str(value)


def read_sheets(name: str, content: bytes, most_cells: int) -> Iterator[tuple[str, Records, bool]]:
    """Each sheet that holds anything: its name, its rows, and whether the workbook's dates count from 1904."""
    from python_calamine import CalamineWorkbook

    if content.startswith(XLSX):
        is_1904 = _check_package(name, content, most_cells)
    else:
        # The DATEMODE record, set to 1, and the head of the record that follows it.
        is_1904 = b"\x22\x00\x02\x00\x01\x00\x0e\x00\x02\x00" in content
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for title in workbook.sheet_names:
            sheet = workbook.get_sheet_by_name(title)
            rows = (list(map(_text, row)) for row in sheet.iter_rows()) if sheet.start else ()
            if records := [(line, cells) for line, cells in enumerate(rows, 1) if any(cells)]:
                yield title, records, is_1904
    except (KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException:  # A panic in the reader's Rust is not an Exception.
        raise FileError(f"{name}: the workbook cannot be read. It is damaged, or needs a password.") from None
