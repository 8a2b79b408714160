"""The tables of an uploaded file, and the outline of each.

An outline is a small sample of a table. It is stored in `Import.outlines`, so that columns can be matched without
reading the file again:

    {
        "name": "old.xlsx, Visits",
        "rows": 1368,
        "columns": [{"title": "Date", "cells": ["4/5/2024"], "doubt": "'4/5/2024' could be day or month first"}],
    }

`cells` are the column's first distinct values, and `doubt` is empty unless they are dates in an unclear order.
"""

from dataclasses import replace
from typing import Any

from surveys.formats import places
from surveys.formats.dates import AmbiguousDates, read_dates
from surveys.formats.tables import FileLimits, TextTable, read_tables
from surveys.formats.values import is_missing

from .spellings import folded

Outline = dict[str, Any]

LIMITS = FileLimits(bytes=90_000_000, cells=20_000_000)
MAX_TABLES = 30
MAX_COLUMNS = 200
MAX_SAMPLE_CELLS = 40
MAX_SAMPLE_LENGTH = 100
MAX_DATE_LENGTH = 25


def tables_in(name: str, content: bytes, crs: str | None) -> list[TextTable]:
    """Read every table of a CSV file, a workbook or a GIS file. Raises FileError.

    `crs` is the coordinate system to assume for a GIS file that states none.
    """
    is_gis_file = places.is_places(content)
    tables = places.read_places(name, content, crs) if is_gis_file else read_tables(name, content, LIMITS)
    if len(tables) > MAX_TABLES or any(len(table.header) > MAX_COLUMNS for table in tables):
        raise tables[0].error(f"a file can have at most {MAX_TABLES} tables of {MAX_COLUMNS} columns.")
    return [_with_date_column(table) for table in tables]


def _with_date_column(table: TextTable) -> TextTable:
    """Give a table that has a year, a month and a day, but no date, a column that joins them."""
    year = table.find("year")
    month = table.find("month")
    day = table.find("day")
    has_date = any("date" in folded(title) for title in table.header)
    if year is None or month is None or day is None or has_date:
        return table
    rows = []
    for row in table.rows:
        # A year of two digits could be taken for the day, so it is left for the check to refuse.
        joined = f"{row[year]}-{row[month]}-{row[day]}" if len(row[year]) == 4 else row[year]
        rows.append([*row, joined])
    return replace(table, header=[*table.header, "date"], rows=rows)


def outline(table: TextTable) -> Outline:
    """Summarise a table as this module's docstring shows."""
    columns = []
    for index, title in enumerate(table.header):
        distinct_cells = [cell for cell in dict.fromkeys(table.column(index)) if not is_missing(cell)]
        sample = [cell[:MAX_SAMPLE_LENGTH] for cell in distinct_cells[:MAX_SAMPLE_CELLS]]
        columns.append({"title": title, "cells": sample, "doubt": _doubt_about_date_order(distinct_cells)})
    return {"name": table.name, "rows": len(table.rows), "columns": columns}


def _doubt_about_date_order(cells: list[str]) -> str:
    """Say why the cells could be dates with the day or the month first, or return "" if there is no such doubt."""
    if not cells:
        return ""
    could_be_date = len(cells[0]) <= MAX_DATE_LENGTH and any(separator in cells[0] for separator in "/.-")
    if could_be_date:
        try:
            read_dates(cells)
        except AmbiguousDates as error:
            return str(error)
    return ""


def titles_by_folded(table_outline: Outline) -> dict[str, str]:
    """Return the table's column titles, keyed by their folded form."""
    return {folded(column["title"]): column["title"] for column in table_outline["columns"]}
