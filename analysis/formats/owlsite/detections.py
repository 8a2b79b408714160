"""Detection histories: `site`, a column `YYYY_V` for each visit, and site covariates."""

import re

from analysis.engine import DetectionHistories
from analysis.formats.columns import labels, refuse_totals, unit_covariates
from analysis.formats.occasions import Columns, arrange, cell_place, read_codes, settle_states
from analysis.formats.questions import Interview
from surveys.formats.tables import Table

# R's read.csv puts an X before a name that starts with a digit.
_VISIT = re.compile(r"x?(\d{1,4}) ?[-_. ] ?(\d{1,4})", re.IGNORECASE | re.ASCII)
_MISTYPED_VISIT = re.compile(r"\d{4,5}(\W*_*\w{0,2})")


def is_header(titles: list[str]) -> bool:
    return "site" in titles and any(_VISIT.fullmatch(title) for title in titles)


def visit_columns(table: Table) -> dict[tuple[int, int], int]:
    """The column of each (year, visit)."""
    columns: dict[tuple[int, int], int] = {}
    for at, title in enumerate(table.header):
        if match := _VISIT.fullmatch(title):
            first = columns.setdefault((int(match[1]), int(match[2])), at)
            if first != at:
                raise table.error(f"this is the same visit as column {table.header[first]}.", column=at)
        elif _MISTYPED_VISIT.fullmatch(title):
            raise table.error("a visit's column is named by year and visit number, as in 1998_2.", column=at)
    return columns


def read(table: Table, interview: Interview) -> DetectionHistories:
    site = table.find("site")
    assert site is not None
    refuse_totals(table, site)
    sites, columns = labels(table, site), visit_columns(table)
    ats = list(columns.values())
    codes = settle_states(read_codes(table, ats), interview, cell_place(table, ats))
    return arrange(table.name, Columns(sites, list(columns), codes, unit_covariates(table, {site, *ats}), {}))
