"""Nest checks: a row for each nest, with the days on which it was found, last active and last checked, and its fate."""

import re
from collections.abc import Callable, Mapping
from datetime import date

import numpy as np

from analysis.engine import Covariate, NestChecks
from analysis.engine.arrays import Array, Ints
from analysis.engine.data import nest_faults
from analysis.formats.columns import MAX_YEARS, labels, unit_covariates, whole
from analysis.formats.questions import Interview
from analysis.formats.spreadsheets.headers import ask_dates
from surveys.formats.errors import FileError
from surveys.formats.tables import Table
from surveys.formats.values import whole_number

TITLES = {
    "found": ("found", "firstfound", "dayfound", "datefound"),
    "active": ("lastactive", "lastpresent", "lastalive"),
    "checked": ("lastchecked", "lastcheck"),
    "fate": ("fate", "failed"),
    "name": ("id", "nest", "nestid"),
    "freq": ("freq",),
    "year": ("year",),
    "age": ("agefound",),
}
"""Each column's accepted titles, without case, spaces or underscores. RMark's are among them."""
FATES = dict.fromkeys(("1", "1.0", "1,0", "failed"), True) | dict.fromkeys(
    ("0", "0.0", "0,0", "fledged", "success", "active", "unknown"), False
)
FIRST_SERIAL = 10_000
"""A larger number is a spreadsheet's date, not a day of the season."""


def _columns(titles: list[str]) -> dict[str, int]:
    plain = [re.sub(r"[\W_]", "", title.casefold()) for title in titles]
    return {role: plain.index(t) for role, accepted in TITLES.items() for t in accepted[::-1] if t in plain}


def is_header(titles: list[str]) -> bool:
    return len({"found", "active", "checked", "fate"} & _columns(titles).keys()) >= 3


def read(table: Table, interview: Interview, first_year: int | None) -> NestChecks:
    at, rows = _columns(table.header), range(len(table.rows))
    if missing := {"found", "active", "checked", "fate"} - at.keys():
        raise table.error(
            f"nest checks need the columns found, last_active, last_checked and fate; {min(missing)} is missing."
        )
    days, years = _days(table, [at["found"], at["active"], at["checked"]], interview)
    if years is None:
        years = np.array([whole(table, row, at["year"], 0) if "year" in at else first_year or 1 for row in rows])
    for row in (row for row in rows if table.rows[row][at["fate"]].casefold() not in FATES):
        cause = f"'{table.rows[row][at['fate']][:40]}' is not a fate. Use 1 or failed, and 0 or fledged for the rest."
        raise table.error(cause, row, at["fate"])
    failed = np.array([FATES[cell.casefold()] for cell in table.column(at["fate"])])
    freq = np.array([whole(table, row, at["freq"], 1) if "freq" in at else 1 for row in rows], dtype=float)
    covariates = unit_covariates(table, {column for role, column in at.items() if role != "age"})
    if "age" in at:
        covariates["age"] = covariates.pop(table.header[at["age"]])
    names = labels(table, at["name"]) if "name" in at else [f"in row {line}" for line in table.lines]
    return assemble(names, years, days, failed, freq, covariates, lambda row: f"{table.name}, row {table.lines[row]}")


def _days(table: Table, columns: list[int], interview: Interview) -> tuple[Ints, Ints | None]:
    """(nests, 3) days of the season; and if the cells are dates, which count from 1 January, each nest's year."""
    cells = [(row, at, table.rows[row][at]) for row in range(len(table.rows)) for at in columns]
    numbers = [whole_number(cell) for *_, cell in cells]
    if sum(number is not None and number < FIRST_SERIAL for number in numbers) > len(cells) / 2:
        return np.array([whole(table, row, at, 0) for row, at, _ in cells]).reshape(-1, 3), None
    found = ask_dates(table, (cell for *_, cell in cells), interview)
    dates = []
    for row, at, cell in cells:
        if not (day := found[cell]):
            raise table.error(f"'{cell[:40]}' is not a date." if cell else "the date is missing.", row, at)
        dates.append(day)
    days = [(day - date(dates[at - at % 3].year, 1, 1)).days + 1 for at, day in enumerate(dates)]
    return np.array(days).reshape(-1, 3), np.array([day.year for day in dates[::3]])


def assemble(
    names: list[str], years: Ints, days: Ints, failed: Array, freq: Array, covariates: Mapping[str, Covariate],
    place: Callable[[int], str],
) -> NestChecks:  # fmt: skip
    found, active, checked = days.T
    for is_wrong, cause in nest_faults(found, active, checked, failed, freq):
        if is_wrong.any():
            raise FileError(f"{place(int(is_wrong.argmax()))}: the nest {cause}")
    if np.ptp(years) >= MAX_YEARS:
        raise FileError(f"{place(int(years.argmax()))}: the years span more than the limit of {MAX_YEARS}.")
    return NestChecks(names, years, found, active, checked, failed, freq, covariates)
