"""What every reader of detection histories needs: reading the codes, and placing each survey in its year and visit.

Other programs keep a site's surveys side by side in one row. The engine keeps them as (sites, years, visits).
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from analysis.engine import Covariate, DetectionHistories
from analysis.engine.arrays import Array
from analysis.engine.data import MISSING
from analysis.engine.data.units import distinct_names
from surveys.formats.errors import FileError
from surveys.formats.tables import MAX_CELLS, TextTable
from surveys.formats.values import is_missing, whole_number

from .columns import MAX_YEARS
from .questions import Interview, positive_counts

FEW_VISITS = 5
"""So few columns are taken for one season, with a note. With more, the reader asks."""
MAX_STATE = 9
"""Histories are stored with one digit for each visit."""
STATES = {
    "collapse": "count every code above 0 as a detection",
    "keep": "keep the codes, for the multistate, two-species or five-state model",
    "species": "keep them as two species, though no visit found both",
}

Occasion = tuple[int, int]
"""A year and a visit's number within it."""


class SurveyColumns(NamedTuple):
    """Detection histories as a file has them, with a row for each site and a column for each survey."""

    sites: Sequence[str]
    occasions: Sequence[Occasion]
    """The year and visit of each column."""
    codes: Array
    """Of shape (sites, surveys)."""
    site_covariates: Mapping[str, Covariate]
    visit_covariates: Mapping[str, Array]
    """Each of shape (sites, surveys)."""


def numbered_occasions(season_sizes: Sequence[int]) -> list[Occasion]:
    """Number seasons and their visits from 1, so that sizes of 2 and 1 give (1, 1), (1, 2), (2, 1)."""
    occasions = []
    for season, size in enumerate(season_sizes, 1):
        occasions += [(season, visit) for visit in range(1, size + 1)]
    return occasions


def ask_seasons(
    place: str, interview: Interview, surveys: int, stated: Sequence[Occasion] | None = None, few: int = FEW_VISITS
) -> list[Occasion]:
    """Return each survey's year and visit: as the user answers, or else as `stated` in the file.

    With neither, up to `few` surveys are taken for one season.
    """
    is_answered = bool(interview.given("seasons"))

    def read(text: str) -> list[Occasion]:
        if stated and not is_answered:
            return list(stated)
        return numbered_occasions(_season_sizes(text, surveys))

    default = None
    if stated:
        default = str(len({year for year, _ in stated}))
    elif surveys <= few:
        default = "1"
        if surveys > 1 and not is_answered:
            interview.notes.append(f"The {surveys} surveys were taken as one season.")
    return interview.ask(
        place,
        "seasons",
        read,
        default=default,
        help="The number of equal seasons, such as 1, or the surveys in each, such as 4,4,3.",
        why=f"the file does not say how its {surveys} surveys divide into seasons.",
    )


def _season_sizes(answer: str, surveys: int) -> list[int]:
    """Return the surveys in each season. An answer of one number counts the seasons, and several give their sizes."""
    sizes = positive_counts(answer)
    if len(sizes) == 1:
        seasons = sizes[0]
        if surveys % seasons:
            raise ValueError(f"{surveys} surveys do not divide into {seasons} equal seasons")
        return [surveys // seasons] * seasons
    if sum(sizes) != surveys:
        raise ValueError(f"those add up to {sum(sizes)} surveys, but there are {surveys}")
    return sizes


def read_codes(table: TextTable, columns: Sequence[int], interview: Interview, size: str = "") -> Array:
    """Read those columns as detection codes of shape (rows, columns), asking about any code above 1."""
    codes = np.empty((len(table.rows), len(columns)), dtype=np.int32)
    for position, column in enumerate(columns):
        cells = table.column(column)
        # A column has only a few different cells, so each is parsed once.
        code_of_cell = {cell: _code(cell) for cell in dict.fromkeys(cells)}
        for cell, code in code_of_cell.items():
            if code is None:
                advice = "Use 1 for a detection, 0 for none, and an empty cell for no visit."
                raise table.error(f"'{cell[:40]}' is an unknown code. {advice}", cells.index(cell), column)
        codes[:, position] = np.array([code_of_cell[cell] for cell in cells])

    def place(row: int, position: int) -> str:
        return f"{table.name}, row {table.lines[row]}, column {table.header[columns[position]]}"

    return settle_states(codes, interview, place, size)


def _code(cell: str) -> int | None:
    if is_missing(cell):
        return MISSING
    number = whole_number(cell)
    return number if number is not None and number >= 0 else None


def settle_states(codes: Array, interview: Interview, place: Callable[[int, int], str], size: str = "") -> Array:
    """Keep the codes above 1 or turn them into 1. They may be states, counts or slips, and only the user knows which.

    `place` names a cell by its row and column, and `size` describes the file if sites by surveys would not.
    """
    cells_above_1 = np.argwhere(codes > 1)
    if not len(cells_above_1):
        return codes.astype(np.int8)

    highest = codes.max()
    choices = {"collapse": STATES["collapse"]}
    if highest <= MAX_STATE:
        choices["keep"] = STATES["keep"]
    if highest == 2:
        choices["species"] = STATES["species"]
    default = "keep" if interview.codes and "keep" in choices else None

    row, column = cells_above_1[0].tolist()
    size = size or f"{len(codes):,} sites, {codes.shape[1]} surveys"
    why = (
        f"'{codes[row, column]}' is an unknown code for occupancy, which takes 0 and 1. Codes up to {highest} are "
        f"in {len(cells_above_1):,} of the cells ({size}). "
        "They may be states, slips, or counts, for which Owlsite has no abundance model."
    )
    choice = interview.choose(place(row, column), "states", choices, default=default, why=why)
    if choice == "collapse":
        interview.notes.append(f"Codes above 1 were counted as detections, in {len(cells_above_1):,} cells.")
        codes = np.minimum(codes, 1)
    return codes.astype(np.int8)


def years_and_visits(name: str, sites: int, occasions: Sequence[Occasion]) -> tuple[list[int], list[int]]:
    """Return the axes of histories with those occasions: the years, with no gap, and the visits' numbers."""
    first_year = min(occasions)[0]
    last_year = max(occasions)[0]
    if last_year - first_year >= MAX_YEARS:
        raise FileError(f"{name}: the years run from {first_year} to {last_year}, past the limit of {MAX_YEARS} years.")
    years = list(range(first_year, last_year + 1))
    visits = sorted({visit for _, visit in occasions})
    check_cells(name, sites, len(years), len(visits))
    return years, visits


def check_cells(name: str, *shape: int) -> None:
    """Refuse a file that would need an array of this shape, if that is too large."""
    if np.prod(shape, dtype=float) > MAX_CELLS:
        raise FileError(f"{name}: {' x '.join(map(str, shape))} is more than the limit of {MAX_CELLS:,} cells.")


def blank_like(values: Array, shape: tuple[int, ...]) -> Array:
    """Make an array of blanks with the type of `values`: empty text, NaN, or MISSING for codes."""
    blank = {"U": "", "f": np.nan}.get(values.dtype.kind, MISSING)
    return np.full(shape, blank, dtype=values.dtype)


def arrange(name: str, columns: SurveyColumns) -> DetectionHistories:
    """Put each survey's column in its year and visit. An occasion with no column is a visit not made."""
    years, visits = years_and_visits(name, len(columns.sites), columns.occasions)
    visit_position = {visit: position for position, visit in enumerate(visits)}
    year_index = [year - years[0] for year, _ in columns.occasions]
    visit_index = [visit_position[visit] for _, visit in columns.occasions]

    def by_year_and_visit(values: Array) -> Array:
        grid = blank_like(values, (len(columns.sites), len(years), len(visits)))
        grid[:, year_index, visit_index] = values
        return grid

    in_both = columns.site_covariates.keys() & columns.visit_covariates.keys()
    if in_both:
        raise FileError(f"{name}: '{min(in_both)}' is both a covariate of sites and one of visits. Rename one.")
    covariates = dict(columns.site_covariates)
    for title, values in columns.visit_covariates.items():
        covariates[title] = Covariate("visit", by_year_and_visit(values))
    return DetectionHistories(columns.sites, years, visits, by_year_and_visit(columns.codes), covariates)


def expand_frequencies(name: str, sites: Sequence[str], freq: Array, cells_per_site: int) -> tuple[list[str], Array]:
    """Turn a row with a frequency of n into n sites. Returns each site's name and the row that it comes from."""
    check_cells(name, int(freq.sum()), cells_per_site)
    rows = np.repeat(np.arange(len(sites)), freq.astype(int))
    return distinct_names([sites[row] for row in rows.tolist()]), rows
