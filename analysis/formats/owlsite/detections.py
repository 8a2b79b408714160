"""Reading detection histories: `site`, a column such as `1998_2` for each year and visit, and site covariates."""

import re

from analysis.engine import DetectionHistories
from analysis.formats.columns import refuse_totals, unique_names, unit_covariates
from analysis.formats.occasions import Occasion, SurveyColumns, arrange, read_codes
from analysis.formats.questions import Interview
from surveys.formats.tables import TextTable

# R's read.csv puts an X before a name that starts with a digit.
_VISIT = re.compile(r"x?(?P<year>\d{1,4}) ?[-_. ] ?(?P<visit>\d{1,4})", re.IGNORECASE | re.ASCII)
# A title such as 1998, 19982 or 1998_b, which would otherwise pass for a covariate.
_MISTYPED_VISIT = re.compile(r"\d{4,5}(\W*_*\w{0,2})")


def is_header(titles: list[str]) -> bool:
    """Tell whether a row, in lower case, is the header of this layout."""
    return "site" in titles and any(_VISIT.fullmatch(title) for title in titles)


def visit_columns(table: TextTable) -> dict[Occasion, int]:
    """Return the position of the column for each (year, visit)."""
    columns: dict[Occasion, int] = {}
    for column, title in enumerate(table.header):
        match = _VISIT.fullmatch(title)
        if match:
            occasion = (int(match["year"]), int(match["visit"]))
            if occasion in columns:
                raise table.error(f"this is the same visit as column {table.header[columns[occasion]]}.", column=column)
            columns[occasion] = column
        elif _MISTYPED_VISIT.fullmatch(title):
            raise table.error("a visit's column is named by year and visit number, as in 1998_2.", column=column)
    return columns


def read(table: TextTable, interview: Interview) -> DetectionHistories:
    site_column = table.find("site")
    assert site_column is not None
    refuse_totals(table, site_column)
    sites = unique_names(table, site_column)
    column_of_occasion = visit_columns(table)
    columns = list(column_of_occasion.values())
    codes = read_codes(table, columns, interview)
    covariates = unit_covariates(table, taken={site_column, *columns})
    return arrange(table.name, SurveyColumns(sites, list(column_of_occasion), codes, covariates, visit_covariates={}))
