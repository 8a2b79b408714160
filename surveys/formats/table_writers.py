"""Writing tables as CSV or Excel, so that a spreadsheet shows users' text as text and never runs it as a formula."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from typing import Any

Rows = Iterable[Sequence[Any]]
"""Cells are text, numbers, booleans, dates, times with an offset, or None."""

# Content types, for a download.
CSV = "text/csv; charset=utf-8"
XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"

MAX_EXCEL_ROWS = 1_048_576
COLUMN_WIDTH = 16

# Leading apostrophes match too, so that text which looks guarded already survives a round trip.
_FORMULA_START = re.compile(r"'*[=+\-@\t\r]")


def guard(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula (CSV injection)."""
    return f"'{text}" if _FORMULA_START.match(text) else text


def unguard(text: str) -> str:
    """Take off the apostrophe that `guard` puts on, and no other."""
    is_guarded = text.startswith("'") and _FORMULA_START.match(text)
    return text[1:] if is_guarded else text


def _cell_value(value: object) -> str | int | float | date | None:
    """Return a value as one of the types that a spreadsheet's cell can hold."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, datetime):
        return value.isoformat()
    if value is None or isinstance(value, int | float | date):
        return value
    return str(value)


def write_csv(header: Sequence[str], rows: Rows) -> bytes:
    """Return a CSV file in UTF-8 with a byte order mark, without which Excel misreads accents."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(guard, header))
    for row in rows:
        writer.writerow([guard(cell) if isinstance(cell, str) else cell for cell in map(_cell_value, row)])
    return text.getvalue().encode("utf-8-sig")


def write_xlsx(sheets: Mapping[str, tuple[Sequence[str], Rows]]) -> bytes:
    """Return a workbook from each sheet's name, header and rows. Raises ValueError if a sheet is too long for Excel."""
    import xlsxwriter

    file = io.BytesIO()
    options = {
        "constant_memory": True,
        "strings_to_formulas": False,
        "strings_to_urls": False,
        "default_date_format": "yyyy-mm-dd",
    }
    with xlsxwriter.Workbook(file, options) as workbook:
        bold = workbook.add_format({"bold": True})
        for name, (header, rows) in sheets.items():
            sheet = workbook.add_worksheet(name)
            sheet.set_column(0, len(header) - 1, COLUMN_WIDTH)
            sheet.freeze_panes(1, 0)
            for column, title in enumerate(header):
                sheet.write_string(0, column, title, bold)
            _write_rows(sheet, rows)
    return file.getvalue()


def _write_rows(sheet: Any, rows: Rows) -> None:
    for line, row in enumerate(rows, 1):
        if line >= MAX_EXCEL_ROWS:
            raise ValueError("There are more rows than an Excel sheet holds. Filter them, or choose CSV.")
        for column, cell in enumerate(map(_cell_value, row)):
            if isinstance(cell, str) and cell:
                sheet.write_string(line, column, cell)
            elif cell is not None:
                sheet.write(line, column, cell)
