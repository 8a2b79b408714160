"""A table under the user's own headers: finding it, and telling a row for each site from a row for each survey."""

import csv
import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from itertools import pairwise

from analysis.formats.questions import Interview
from analysis.formats.text import read_table, read_text
from surveys.formats import values, workbooks
from surveys.formats.dates import ORDERS, AmbiguousDates, read_dates
from surveys.formats.errors import FileError
from surveys.formats.tables import MAX_CELLS, Table

NONE = "(none)"
ROLES = {
    "site": r"(site|territory|terr|station|plot|hex|hexagon|unit|quadrat|location|point|pac)(id|no|name|code|number)?"
    r"|id|name|code",
    "year": r"year|yr|season",
    "visit": r"(visit|survey|occasion|replicate|rep|week)(no|num|number)?|(survey|visit|julian|j)?(date|day)|doy",
    "response": r"y|response|det|detected|detection|detections|present|presence|occupied|obs|observed|count",
}


def top_rows(name: str, content: bytes) -> list[list[str]]:
    """The first rows under each delimiter in turn, in lower case and without trailing empty cells."""
    rows: list[list[str]] = []

    def watch(cells: list[str]) -> bool:
        rows.append(cells[: max((at + 1 for at, cell in enumerate(cells) if cell), default=0)])
        return False

    try:
        read_table(name, content, watch, "")
    except FileError:
        if not rows:
            raise
    return rows


def _is_data(cells: list[str]) -> bool:
    return any(cell == "0" or (cell and values.is_missing(cell)) for cell in cells) or cells.count("1") > 1


def find_header(rows: list[list[str]]) -> list[str] | None:
    """The first of the widest rows that stand above codes. A title is narrower, or has no codes below it."""
    found = [
        row
        for at, (row, below) in enumerate(pairwise(rows))
        if len(row) >= 2 + (not row[0])
        and not _is_data(row)
        and any(values.is_missing(cell) or values.whole_number(cell) is not None for cell in below)
        and not (at and len(rows[at - 1]) >= len(row) and _is_data(rows[at - 1]))
        and any(re.search(r"[^\W\d]|\d[-/]\d|^\d{4}$", cell) for cell in row[1:] + row[:1] * (row[1:2] == ["1"]))
    ]
    if not found:
        return None
    # One row with a cell too many must be reported, and not taken for the header.
    return next(row for row in found if 2 * len(row) > max(map(len, found)) + 1 or len(row) == max(map(len, found)))


def read(name: str, content: bytes, header: list[str]) -> Table:
    table = read_table(
        name, content, lambda cells: cells[: len(header)] == header and not any(cells[len(header) :]), ""
    )
    if header[0] or with_role(table, "site") is not None:
        return table
    # PRESENCE's spreadsheets have the sites under a blank header, where R has row numbers.
    first = _first_column(name, content, table)
    if first == [str(number + 1) for number in range(len(first))] or not any(first):
        return table
    rows = [[site, *row] for site, row in zip(first, table.rows, strict=True)]
    return replace(table, header=["site", *table.header], rows=rows)


def _first_column(name: str, content: bytes, table: Table) -> list[str]:
    """The cells under a blank first header, which `read_table` leaves out."""
    if table.is_text:
        lines = read_text(name, content).split("\n")
        return [next(csv.reader([lines[line - 1]], delimiter=table.delimiter))[0].strip() for line in table.lines]
    sheets = workbooks.read_sheets(name, content, MAX_CELLS)
    cells = dict(next(records for title, records, _ in sheets if table.name.endswith(f", {title}")))
    return [cells[line][0] for line in table.lines]


def with_role(table: Table, role: str) -> int | None:
    """The first column whose title is a usual one for the role."""
    titles = (re.sub(r"[\W_]", "", title.casefold()) for title in table.header)
    found = [
        (title in ("id", "name", "code", "day"), at)
        for at, title in enumerate(titles)
        if re.fullmatch(ROLES[role], title)
    ]
    return min(found)[1] if found else None


def ask_column(table: Table, interview: Interview, role: str, guess: int | None, is_needed: bool) -> int | None:
    choices = {title: title for title in table.header} | ({} if is_needed else {NONE: "There is none"})
    default = table.header[guess] if guess is not None else None if is_needed else NONE
    title = interview.choose(
        table.name, f"{role}_column", choices, default=default, help="A column's header.",
        why=f"it is not clear which column gives the {role}.",
    )  # fmt: skip
    return None if title == NONE else table.header.index(title)


def ask_dates(table: Table, cells: Iterable[str], interview: Interview) -> dict[str, date | None]:
    cells = list(dict.fromkeys(cells))
    try:
        return read_dates(cells, epoch=table.epoch)
    except AmbiguousDates as doubt:
        order = interview.choose(table.name, "date_order", ORDERS, default=None, why=f"the date {doubt}.")
        return read_dates(cells, order, table.epoch)
