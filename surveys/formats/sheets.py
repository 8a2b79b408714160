"""Tables written as CSV or Excel, in which users' text stays text."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from typing import Any

Rows = Iterable[Sequence[Any]]
"""Cells are text, numbers, booleans, dates, times with an offset, or None."""
CSV, XLSX = "text/csv; charset=utf-8", "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
MAX_EXCEL_ROWS = 1_048_576

_GUARDED = re.compile(r"'*[=+\-@\t\r]")


def guard(text: str) -> str:
    """With an apostrophe before anything that a spreadsheet would run. `unguard` takes exactly that one off."""
    return f"'{text}" if _GUARDED.match(text) else text


def unguard(text: str) -> str:
    return text[1:] if text[:1] == "'" and _GUARDED.match(text) else text


def _plain(value: Any) -> Any:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, datetime):
        return value.isoformat()
    return value if value is None or isinstance(value, int | float | date) else str(value)


def write_csv(header: Sequence[str], rows: Rows) -> bytes:
    """UTF-8 with a mark, without which Excel misreads accents."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(guard, header))
    writer.writerows([guard(cell) if isinstance(cell, str) else cell for cell in map(_plain, row)] for row in rows)
    return text.getvalue().encode("utf-8-sig")


def write_xlsx(sheets: Mapping[str, tuple[Sequence[str], Rows]]) -> bytes:
    """A sheet for each name. Raises ValueError if one has more rows than Excel holds."""
    import xlsxwriter

    file = io.BytesIO()
    options = {"constant_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(file, options | {"default_date_format": "yyyy-mm-dd"}) as workbook:
        bold = workbook.add_format({"bold": True})
        for name, (header, rows) in sheets.items():
            sheet = workbook.add_worksheet(name)
            sheet.set_column(0, len(header) - 1, 16)
            sheet.freeze_panes(1, 0)
            for column, title in enumerate(header):
                sheet.write_string(0, column, title, bold)
            for line, row in enumerate(rows, 1):
                if line >= MAX_EXCEL_ROWS:
                    raise ValueError("There are more rows than an Excel sheet holds. Filter them, or choose CSV.")
                for column, cell in enumerate(map(_plain, row)):
                    if isinstance(cell, str) and cell:
                        sheet.write_string(line, column, cell)
                    elif cell is not None:
                        sheet.write(line, column, cell)
    return file.getvalue()
