"""A table under the user's own headers: finding the header row, and guessing or asking what each column is for."""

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
from surveys.formats.tables import MAX_CELLS, TextTable

NO_COLUMN = "(none)"
ROLES = {
    "site": r"(site|territory|terr|station|plot|hex|hexagon|unit|quadrat|location|point|pac)(id|no|name|code|number)?"
    r"|id|name|code",
    "year": r"year|yr|season",
    "visit": r"(visit|survey|occasion|replicate|rep|week)(no|num|number)?|(survey|visit|julian|j)?(date|day)|doy",
    "response": r"y|response|det|detected|detection|detections|present|presence|occupied|obs|observed|count",
}
"""The usual titles of a column with each role, in lower case and without spaces or punctuation."""

_VAGUE_TITLES = ("id", "name", "code", "day")
# Anything with a letter in it, a date such as 5/14, or a year.
_LIKE_A_TITLE = re.compile(r"[^\W\d]|\d[-/]\d|^\d{4}$")


def find_header(rows: list[list[str]]) -> list[str] | None:
    """Pick the header from a file's top rows, or return None if no row could be one.

    It is the first wide row of titles that stands above codes. A caption is narrower, or has no codes below it.
    """
    candidates = []
    above: list[str] = []
    for row, below in pairwise(rows):
        if _could_be_header(row, above, below):
            candidates.append(row)
        above = row
    if not candidates:
        return None
    # Not simply the widest: one row with a cell too many must be reported, and not taken for the header.
    widest = max(map(len, candidates))
    return next(row for row in candidates if 2 * len(row) > widest + 1 or len(row) == widest)


def _could_be_header(row: list[str], above: list[str], below: list[str]) -> bool:
    titles = len(row) if row[0] else len(row) - 1
    if titles < 2 or _is_data(row):
        return False
    if not any(values.is_missing(cell) or values.whole_number(cell) is not None for cell in below):
        return False
    if len(above) >= len(row) and _is_data(above):
        return False
    # A row of data also starts with a word, so the first cell counts only before visits numbered 1, 2, 3.
    telling_cells = row if row[1] == "1" else row[1:]
    return any(_LIKE_A_TITLE.search(cell) for cell in telling_cells)


def _is_data(cells: list[str]) -> bool:
    """Tell whether a row holds what no header does: a 0, a word such as NA, or more than one 1."""
    return any(cell == "0" or (cell and values.is_missing(cell)) for cell in cells) or cells.count("1") > 1


def read_under(name: str, content: bytes, header: list[str]) -> TextTable:
    """Read the table under the row that `find_header` picked."""

    def is_header(cells: list[str]) -> bool:
        return cells[: len(header)] == header and not any(cells[len(header) :])

    table = read_table(name, content, is_header, "")
    if header[0] or column_with_role(table, "site") is not None:
        return table

    # PRESENCE's spreadsheets have the sites under a blank header, where R has row numbers.
    sites = _untitled_first_column(name, content, table)
    if are_row_numbers(sites) or not any(sites):
        return table
    rows = [[site, *row] for site, row in zip(sites, table.rows, strict=True)]
    return replace(table, header=["site", *table.header], rows=rows)


def are_row_numbers(cells: list[str]) -> bool:
    return cells == [str(number) for number in range(1, len(cells) + 1)]


def _untitled_first_column(name: str, content: bytes, table: TextTable) -> list[str]:
    """Read again the cells under a blank first header, which `read_table` leaves out."""
    if not table.is_text:
        sheets = workbooks.read_sheets(name, content, MAX_CELLS)
        sheet = next(records for title, records, _ in sheets if table.name.endswith(f", {title}"))
        cells_on_line = dict(sheet)
        return [cells_on_line[line][0] for line in table.lines]

    lines = read_text(name, content).split("\n")
    first_cells = []
    for line in table.lines:
        cells = next(csv.reader([lines[line - 1]], delimiter=table.delimiter))
        first_cells.append(cells[0].strip())
    return first_cells


def column_with_role(table: TextTable, role: str) -> int | None:
    """Return the first column whose title is a usual one for the role. A vague title is taken only as a last resort."""
    first_vague = None
    for column, title in enumerate(table.header):
        plain_title = re.sub(r"[\W_]", "", title.casefold())
        if not re.fullmatch(ROLES[role], plain_title):
            continue
        if plain_title not in _VAGUE_TITLES:
            return column
        if first_vague is None:
            first_vague = column
    return first_vague


def ask_column(table: TextTable, interview: Interview, role: str, guess: int | None, is_needed: bool) -> int | None:
    """Return the column that plays a role: as the user answers, or else the `guess`. None means that there is none."""
    choices = {title: title for title in table.header}
    default = None
    if not is_needed:
        choices[NO_COLUMN] = "There is none"
        default = NO_COLUMN
    if guess is not None:
        default = table.header[guess]
    title = interview.choose(
        table.name,
        f"{role}_column",
        choices,
        default=default,
        help="A column's header.",
        why=f"it is not clear which column gives the {role}.",
    )
    return None if title == NO_COLUMN else table.header.index(title)


def ask_dates(table: TextTable, cells: Iterable[str], interview: Interview) -> dict[str, date | None]:
    """Return each cell's date, or None if it is not one, asking whether day or month comes first if that is unclear."""
    different_cells = list(dict.fromkeys(cells))
    try:
        return read_dates(different_cells, epoch=table.epoch)
    except AmbiguousDates as doubt:
        order = interview.choose(table.name, "date_order", ORDERS, default=None, why=f"the date {doubt}.")
        return read_dates(different_cells, order, table.epoch)
