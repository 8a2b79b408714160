"""Any yearly series, such as the Southern Oscillation Index."""

import re

from surveys.formats import values
from surveys.formats.tables import Table, read_table

from .polygons import FIRST_YEAR, LAST_YEAR
from .weather_files import NO_VALUE

MAX_COLUMNS = 50

Yearly = dict[str, dict[int, float]]


def read_series(name: str, content: bytes) -> Yearly:
    """A column `year`, and one of numbers for each series, whose title is made into a name that formulas can use."""
    table = read_table(
        name,
        content,
        lambda cells: "year" in cells and any(c not in ("", "year") for c in cells),
        "year, and a column for each series",
    )
    when = table.find("year") or 0
    columns = [at for at in range(len(table.header)) if at != when]
    if len(columns) > MAX_COLUMNS:
        raise table.error(f"it has more than the limit of {MAX_COLUMNS} series.")
    years: dict[int, int] = {}
    for row, cell in enumerate(table.column(when)):
        if (year := values.whole_number(cell)) is None or not FIRST_YEAR <= year <= LAST_YEAR:
            raise table.error(f"'{cell[:40]}' is not a year.", row, when)
        if years.setdefault(year, row) != row:
            raise table.error(f"{year} is also in row {table.lines[years[year]]}. Give each year once.", row, when)
    found, mark = Yearly(), table.decimal_mark(columns)
    for at in columns:
        title = re.sub(r"[^A-Za-z0-9]+", "_", table.header[at]).strip("_")[:30]
        if not title[:1].isalpha() or title.casefold() in map(str.casefold, found):
            raise table.error("each series needs its own name, starting with a letter.", column=at)
        found[title] = {}
        for year, row in years.items():
            if values.is_missing(cell := table.rows[row][at]):
                continue
            if (number := values.number(cell, mark)) is None or abs(number) > 1e15:
                raise table.error(f"'{cell[:40]}' is not a number. Every column but year must hold numbers.", row, at)
            if number in NO_VALUE or (number in (-99, -9.99, 99.99, 999) and _stands_out(table, at, number, mark)):
                raise table.error(f"{cell} looks like a code for no value. Leave the cell empty.", row, at)
            found[title][year] = number
    return found


def _stands_out(table: Table, column: int, number: float, mark: str | None) -> bool:
    others = (values.number(cell, mark) for cell in table.column(column))
    return all(abs(own) < abs(number) / 2 for own in others if own is not None and own != number)
