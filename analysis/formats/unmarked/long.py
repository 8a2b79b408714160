"""A row for each survey: unmarked's long layout (site, visit, response) and its multi-season one (year first)."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from analysis.engine import Covariate, DetectionHistories
from analysis.engine.arrays import Array
from analysis.formats.columns import other_columns, whole
from analysis.formats.occasions import Slot, axes, blank, cell_place, check_cells, read_codes, settle_states
from analysis.formats.questions import Interview
from analysis.formats.spreadsheets.headers import ask_column, ask_dates, with_role
from surveys.formats.tables import Table
from surveys.formats.values import whole_number

MAX_VISIT = 60
"""Under a title that does not say, larger numbers are days of the year."""


def likely_columns(table: Table) -> dict[str, int | None]:
    """By title where the titles are usual ones, and else by unmarked's order."""
    found = {role: with_role(table, role) for role in ("year", "site", "visit", "response")}
    if found["year"] is not None and not any(map(whole_number, table.column(found["year"]))):
        found["year"] = None
    if found["year"] is None and all(re.fullmatch(r"(19|20)\d\d", cell) for cell in table.column(0)):
        found["year"] = 0 if found["site"] != 0 and len(table.header) > 3 else None
    order = ["year"] * (found["year"] is not None) + ["site", "visit", "response"]
    # Only untitled roles are filled in, and only where the titled ones stand as unmarked has them.
    for places in (order, ["site", "year", *order[2:]], [*order[1:], "year"]) if "year" in order else (order,):
        if len(table.header) >= len(places) and all(found[role] in (None, at) for at, role in enumerate(places)):
            return found | {role: at for at, role in enumerate(places)}
    return found


def is_evident(table: Table) -> bool:
    """Whether the columns are named as a list of surveys, or sites come up again on other days."""
    if all(with_role(table, role) is not None for role in ("visit", "response")):
        return True
    found = likely_columns(table)
    site, visit = found["site"], found["visit"]
    if site is None or visit is None:
        return False
    keys = {tuple(row[at] for at in (found["year"], site, visit) if at is not None) for row in table.rows}
    is_named = with_role(table, "visit") is not None
    return len(set(table.column(site))) < len(table.rows) and (is_named or len(keys) == len(table.rows) > 8)


def read(table: Table, interview: Interview) -> DetectionHistories:
    guess = likely_columns(table)
    year, site, visit, response = chosen = [
        ask_column(table, interview, role, at, is_needed=role != "year") for role, at in guess.items()
    ]
    assert site is not None and visit is not None and response is not None
    if len(set(chosen)) < len(chosen):
        raise table.error("the year, site, visit and detection must each have a column of their own.")
    size = f"{len(table.rows):,} rows, {len(set(table.column(site))):,} sites"
    codes = settle_states(read_codes(table, [response]), interview, cell_place(table, [response]), size)[:, 0]
    rows = range(len(table.rows))
    years = [1 if year is None else whole(table, row, year, least=0) for row in rows]
    columns = other_columns(table, chosen)
    title, cells = table.header[visit], table.column(visit)
    numbers = [whole_number(cell) for cell in cells]
    are_days = bool(re.search("date|day|doy|julian", title, re.IGNORECASE))
    if all(number is not None and 0 <= number <= 9999 for number in numbers):
        times = [number or 0 for number in numbers]
        are_days |= with_role(table, "visit") != visit and max(times) > MAX_VISIT
        days = times
    else:
        dates, are_days = ask_dates(table, cells, interview), True
        known = [day for cell in cells if (day := dates[cell])]
        for row in (row for row in rows if not dates[cells[row]]):
            raise table.error(f"'{cells[row][:40]}' is not a date or a visit's number.", row, visit)
        years = [day.year for day in known] if year is None else years
        times, days = [day.toordinal() for day in known], [day.timetuple().tm_yday for day in known]
    if are_days:
        times = _in_order(table.column(site), years, times)
        columns[title] = np.array(days, dtype=float)
        interview.notes.append(f"Each site's visits are numbered in order of date, and {title} is the day of the year.")
    interview.notes.append(
        f"Each row is a survey, with the site in {table.header[site]}, the visit in {title} "
        f"and the detection in {table.header[response]}."
    )
    return gather(table, site, np.array(rows), list(zip(years, times, strict=True)), codes, columns)


def _in_order(sites: Sequence[str], years: Sequence[int], times: Sequence[int]) -> list[int]:
    """Each row's place among the surveys of its site and year. A date given twice gets one place."""
    dates = defaultdict(set)
    for site, year, time in zip(sites, years, times, strict=True):
        dates[site.casefold(), year].add(time)
    ranks = {key: {time: at for at, time in enumerate(sorted(found), 1)} for key, found in dates.items()}
    return [ranks[site.casefold(), year][time] for site, year, time in zip(sites, years, times, strict=True)]


def gather(
    table: Table, site: int, rows: Array, slots: Sequence[Slot], codes: Array, columns: Mapping[str, Array]
) -> DetectionHistories:
    """Histories from a list of surveys, each from one of the table's `rows`."""
    numbers: dict[str, int] = {}
    names: dict[str, str] = {}
    first_row: dict[tuple[int, Slot], int] = {}
    of_site = []
    for row, slot in zip(rows.tolist(), slots, strict=True):
        if not (name := table.rows[row][site]):
            raise table.error("the name is missing.", row, site)
        of_site.append(numbers.setdefault(names.setdefault(name.casefold(), name), len(numbers)))
        if (first := first_row.setdefault((of_site[-1], slot), row)) != row:
            raise table.error(f"row {table.lines[first]} is already this survey of {name[:40]}.", row)
    years, visits = axes(table.name, len(numbers), slots)
    shape = len(numbers), len(years), len(visits)
    check_cells(table.name, *shape, max(1, len(columns) // 10))
    position = {visit: at for at, visit in enumerate(visits)}
    where = (
        np.array(of_site),
        np.array([year - years[0] for year, _ in slots]),
        np.array([position[visit] for _, visit in slots]),
    )
    grid = blank(codes, shape)
    grid[where] = codes
    covariates = {name: _at_its_level(column, where, shape) for name, column in columns.items()}
    return DetectionHistories(list(numbers), years, visits, grid, covariates)


def _at_its_level(column: Array, where: tuple[Array, ...], shape: tuple[int, ...]) -> Covariate:
    """As in unmarked: constant within each site makes a site covariate, and within each site's year a yearly one."""

    def spread(sides: int) -> Array | None:
        grid = blank(column, shape[:sides])
        grid[where[:sides]] = column
        return grid if np.array_equal(grid[where[:sides]], column, equal_nan=column.dtype.kind == "f") else None

    if (of_site := spread(1)) is not None:
        return Covariate("unit", of_site)
    if (of_year := spread(2)) is not None:
        return Covariate("unit_year", of_year)
    of_visit = spread(3)
    assert of_visit is not None
    return Covariate("visit", of_visit)
