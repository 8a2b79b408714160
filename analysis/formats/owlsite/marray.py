"""An m-array: group columns, `year`, `released`, and a column for each later year."""

import re
from dataclasses import replace

import numpy as np

from analysis.engine import CaptureHistories
from analysis.engine.data import MISSING
from analysis.formats.columns import unit_covariates, whole, year_range
from analysis.formats.occasions import check_cells
from surveys.formats.tables import Table
from surveys.formats.values import is_missing

_YEAR = re.compile(r"x?(\d{1,4})(\.0)?", re.IGNORECASE | re.ASCII)


def is_header(titles: list[str]) -> bool:
    return "year" in titles and "released" in titles


def year_columns(table: Table) -> dict[int, int]:
    return {int(match[1]): at for at, title in enumerate(table.header) if (match := _YEAR.fullmatch(title))}


def read(table: Table) -> CaptureHistories:
    """Each cell becomes a history that ends at the next recapture, which gives the m-array's likelihood exactly."""
    year, released, never = table.find("year"), table.find("released"), table.find("never")
    assert year is not None
    assert released is not None
    columns = year_columns(table)
    if not columns:
        raise table.error("an m-array needs a column for each year of recapture, such as 1988.")
    groups = unit_covariates(table, {year, released, never, *columns.values()})
    release_years = [whole(table, row, year, least=0) for row in range(len(table.rows))]
    _refuse_repeats(table, [(t, *(str(c.values[row]) for c in groups.values())) for row, t in enumerate(release_years)])
    years = year_range(table, [*release_years, *columns])
    check_cells(table.name, len(table.rows), len(years), len(years))
    sampled = {later: at for later, at in columns.items() if not all(map(is_missing, table.column(at)))}

    outcomes = []
    for row, start in enumerate(release_years):
        total, counts = whole(table, row, released, least=0), _recaptures(table, row, start, sampled)
        if total and start > years[0] and start not in sampled:
            raise table.error(f"birds were released in {start}, but no column gives that year's recaptures.", row)
        unseen = total - sum(counts.values())
        if unseen < 0:
            raise table.error(f"{sum(counts.values())} recaptures are more than the {total} birds released.", row)
        if never is not None and whole(table, row, never) != unseen:
            raise table.error(f"the releases and recaptures leave {unseen} birds never seen again.", row, never)
        outcomes += [(row, start, later, -count) for later, count in counts.items() if count]
        outcomes += [(row, start, start, unseen)] if unseen else []
    if not outcomes:
        raise table.error("no birds were released.")

    rows, starts, ends, freq = np.array(outcomes).T
    codes = np.tile([0 if t in sampled else MISSING for t in years], (len(rows), 1)).astype(np.int8)
    codes[np.arange(len(rows)), starts - years[0]] = codes[np.arange(len(rows)), ends - years[0]] = 1
    covariates = {name: replace(covariate, values=covariate.values[rows]) for name, covariate in groups.items()}
    units = [f"in row {table.lines[row]}" for row in rows]
    return CaptureHistories(units, years, codes, freq.astype(float), np.ones(len(years) - 1), covariates, True)


def _refuse_repeats(table: Table, keys: list[tuple[object, ...]]) -> None:
    first_row: dict[tuple[object, ...], int] = {}
    for row, key in enumerate(keys):
        if first_row.setdefault(key, row) != row:
            raise table.error(f"row {table.lines[first_row[key]]} is already this group's release in {key[0]}.", row)


def _recaptures(table: Table, row: int, start: int, columns: dict[int, int]) -> dict[int, int]:
    counts = {}
    for later, at in columns.items():
        if later > start:
            counts[later] = whole(table, row, at, least=0)
        elif not is_missing(table.rows[row][at]) and whole(table, row, at):
            raise table.error(f"birds released in {start} cannot be next seen in {later}.", row, at)
    return counts
