"""Reading a grid: a row for each site and a column for each visit, under any headers. unmarked's wide layout is one.

A block is a set of columns whose titles differ only in their numbers, such as wind.1, wind.2 and wind.3. One block
holds the detections, and any other that is numbered like it holds a covariate of the visits.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from analysis.engine import DetectionHistories
from analysis.engine.arrays import Array
from analysis.formats.columns import (
    covariate_values,
    decimal_mark,
    other_columns,
    refuse_totals,
    unique_names,
    unit_covariates,
    whole_column,
)
from analysis.formats.occasions import (
    MAX_STATE,
    Occasion,
    SurveyColumns,
    arrange,
    ask_seasons,
    numbered_occasions,
    read_codes,
)
from analysis.formats.questions import Interview, split_list
from analysis.formats.unmarked.long import Surveys, pivot_surveys
from surveys.formats import values
from surveys.formats.tables import TextTable

from .headers import are_row_numbers, ask_column, column_with_role
from .visit_titles import YEAR, names_a_month, occasions_in_titles, order_in_time, stem

# The last alternative is empty, for titles that are only numbers.
_VISIT_STEM = re.compile(
    r"[xyvs]|sv|yv|visit|survey|srvy|occ|occasion|det|detection|rep|week|night|seasonvisit|yearvisit|"
)
_UNMARKED_VISIT = re.compile(r"y\.\d+", re.IGNORECASE)
_MAX_YEAR_OR_VISIT = 9999


def read(table: TextTable, interview: Interview) -> DetectionHistories:
    visits = _ask_visit_columns(table, interview)
    site_column = ask_column(table, interview, "site", _guess_site_column(table, visits), is_needed=False)
    if site_column in visits:
        raise table.error("this column cannot be both the site and a visit.", column=site_column)
    if site_column is not None:
        refuse_totals(table, site_column)
    codes = read_codes(table, visits, interview)

    taken = {site_column, *visits}
    mark = decimal_mark(table)
    visit_covariates = {}
    for name, block in _covariate_blocks(table, visits).items():
        cells = [row[column] for row in table.rows for column in block]
        visit_covariates[name] = covariate_values(cells, mark).reshape(codes.shape)
        taken.update(block)

    year_column = column_with_role(table, "year")
    if site_column is not None and year_column is not None and len(set(table.column(site_column))) < len(table.rows):
        return _read_stacked_years(table, site_column, year_column, codes, visit_covariates, taken)

    stated = _occasions_in_blocks(visit_covariates)
    if stated:
        del visit_covariates["year"], visit_covariates["visit"]
    occasions = ask_seasons(table.name, interview, len(visits), stated or _occasions_in_header(table, visits))
    sites = _site_names(table, site_column, interview)
    return arrange(table.name, SurveyColumns(sites, occasions, codes, unit_covariates(table, taken), visit_covariates))


def guess_visits(table: TextTable) -> list[int] | None:
    """Return the columns that are visits, if their titles and cells leave no doubt."""
    return _visits_by_title(table) or _visits_by_cells(table)


def _visits_by_title(table: TextTable) -> list[int] | None:
    unmarked = [column for column, title in enumerate(table.header) if _UNMARKED_VISIT.fullmatch(title)]
    if unmarked:
        return unmarked
    # Titles such as May 2019 and June 2019 have different stems, and so make no block.
    months = [column for column, title in enumerate(table.header) if YEAR.search(title) and names_a_month(title)]
    if len(months) > 1:
        return months

    coded = {name: block for name, block in _blocks(table).items() if _share_of_codes(table, block, MAX_STATE) > 0.5}
    visit_stems = [name for name in coded if _VISIT_STEM.fullmatch(name)]
    # Beside another block of visits, night is a covariate of them.
    if len(visit_stems) > 1 and "night" in visit_stems:
        visit_stems.remove("night")
    if visit_stems:
        return coded[visit_stems[0]] if len(visit_stems) == 1 else None
    binary = [block for block in coded.values() if _is_binary(table, block)]
    return binary[0] if len(binary) == 1 else None


def _visits_by_cells(table: TextTable) -> list[int] | None:
    """Return the columns named for months, or else all but the site's, provided that they hold only 0 and 1."""
    site_column = _guess_site_column(table, visits=[])
    others = [column for column in range(len(table.header)) if column != site_column]
    months = [column for column in others if names_a_month(table.header[column])]
    if len(months) > 1 and _is_binary(table, months):
        return months
    # Numbered columns of two kinds are visits and a covariate, in an order that only the user knows.
    if len(_blocks(table)) > 1:
        return None
    return others if len(others) > 1 and _is_binary(table, others) else None


def _blocks(table: TextTable) -> dict[str, list[int]]:
    """Return the columns of each block of two or more, by the stem of their titles."""
    by_stem = defaultdict(list)
    for column, title in enumerate(table.header):
        if re.search(r"\d", title):
            by_stem[stem(title)].append(column)
    return {name: block for name, block in by_stem.items() if len(block) > 1}


def _share_of_codes(table: TextTable, columns: Sequence[int], highest: int) -> float:
    """Return the share of those columns' filled cells that are whole numbers from 0 to `highest`."""
    cells = Counter(cell for column in columns for cell in table.column(column))
    filled = {cell: count for cell, count in cells.items() if not values.is_missing(cell)}
    if not filled:
        return 1
    codes = sum(count for cell, count in filled.items() if values.whole_number(cell) in range(highest + 1))
    return codes / sum(filled.values())


def _is_binary(table: TextTable, columns: Sequence[int]) -> bool:
    return _share_of_codes(table, columns, highest=1) == 1


def _is_unmarked(table: TextTable, visits: Sequence[int]) -> bool:
    return table.header[visits[0]].casefold() == "y.1"


def _guess_site_column(table: TextTable, visits: Sequence[int]) -> int | None:
    """Return the column with a site's usual title, or else the first if it holds mostly different names."""
    titled = column_with_role(table, "site")
    if titled is not None:
        return titled
    cells = table.column(0)
    are_names = values.numbers(cells, decimal_mark(table)) is None or are_row_numbers(cells)
    mostly_differ = len(set(cells)) > len(cells) / 2
    return 0 if 0 not in visits and are_names and mostly_differ else None


def _site_names(table: TextTable, site_column: int | None, interview: Interview) -> list[str]:
    if site_column is not None:
        return unique_names(table, site_column)
    interview.notes.append("There is no site column, so the sites are numbered in the order of the rows.")
    return [str(number) for number in range(1, len(table.rows) + 1)]


def _ask_visit_columns(table: TextTable, interview: Interview) -> list[int]:
    """Return the visits' columns in order of time: as the user lists them, or else as guessed."""
    guess = guess_visits(table) or []
    titles = [table.header[column] for column in guess]
    is_answered = bool(interview.given("visit_columns"))

    def read(text: str) -> list[int]:
        if is_answered:
            return _listed_columns(table, text)
        return [guess[position] for position in order_in_time(titles)]

    are_side_by_side = len(guess) > 2 and guess[-1] - guess[0] == len(guess) - 1
    default = f"{titles[0]}:{titles[-1]}" if are_side_by_side else ",".join(titles)
    visits = interview.ask(
        table.name,
        "visit_columns",
        read,
        default=default or None,
        help="Their headers, with commas between, or the first and last with a colon, such as May:August.",
        why=f"it is not clear which columns are visits and which covariates: {', '.join(table.header)[:200]}.",
    )
    if not is_answered and not _is_unmarked(table, visits):
        first = table.header[visits[0]]
        last = table.header[visits[-1]]
        interview.notes.append(f"The visits are {len(visits)} columns, from {first} to {last}.")
    return visits


def _listed_columns(table: TextTable, answer: str) -> list[int]:
    """Read an answer such as 'April, May:August' as positions of columns."""

    def position(title: str) -> int:
        column = table.find(title.strip().casefold())
        if column is None:
            raise ValueError(f"there is no column '{title[:40]}'")
        return column

    columns: list[int] = []
    for item in split_list(answer):
        # A title may have a colon of its own.
        if table.find(item.casefold()) is not None:
            columns.append(position(item))
        else:
            first, _, last = item.partition(":")
            columns += range(position(first), position(last or first) + 1)
    if not columns or len(set(columns)) < len(columns):
        raise ValueError("each visit is named once, and a range runs from left to right")
    return columns


def _covariate_blocks(table: TextTable, visits: Sequence[int]) -> dict[str, list[int]]:
    """Return the other blocks that are numbered as the visits are, by name, with their columns in the visits' order."""
    visit_numbers = [_trailing_numbers(table.header[column]) for column in visits]
    if not all(visit_numbers) or len(set(map(len, visit_numbers))) > 1:
        return {}
    is_unmarked = _is_unmarked(table, visits)
    # With one visit, only unmarked's spelling tells a block from a site covariate that ends in a number.
    if len(visits) == 1 and not is_unmarked:
        return {}

    name_pattern = r"(.+)\." if is_unmarked else r"(.+?)[-._ ]?"
    numbers_pattern = r"[-._ /]".join([r"(\d+)"] * len(visit_numbers[0]))
    pattern = re.compile(name_pattern + numbers_pattern)
    first_spelling: dict[str, str] = {}
    blocks: dict[str, dict[tuple[str, ...], int]] = defaultdict(dict)
    for column, title in enumerate(table.header):
        match = pattern.fullmatch(title)
        if match and column not in visits:
            name = first_spelling.setdefault(match[1].casefold(), match[1])
            blocks[name][match.groups()[1:]] = column

    complete = {}
    for name, block in blocks.items():
        if sorted(block) == sorted(visit_numbers):
            complete[name] = [block[numbers] for numbers in visit_numbers]
    return complete


def _trailing_numbers(title: str) -> tuple[str, ...]:
    """Return the numbers after a title's last letter, such as ('2019', '3') of 'det_2019_3'."""
    ending = re.search(r"\d[\d\W_]*$", title)
    return tuple(re.findall(r"\d+", ending[0])) if ending else ()


def _occasions_in_blocks(visit_covariates: Mapping[str, Array]) -> list[Occasion] | None:
    """Read the blocks `year` and `visit` of the wide files that Owlsite writes, which are the same for every site."""
    labels = []
    for name in ("year", "visit"):
        block = visit_covariates.get(name)
        if block is None or block.dtype.kind != "f":
            return None
        first_row = np.rint(block[0]).clip(0, _MAX_YEAR_OR_VISIT)
        if not (block == first_row).all():
            return None
        labels.append(first_row)
    occasions = [(int(year), int(visit)) for year, visit in zip(*labels, strict=True)]
    return occasions if len(set(occasions)) == len(occasions) else None


def _occasions_in_header(table: TextTable, visits: Sequence[int]) -> list[Occasion] | None:
    occasions = occasions_in_titles([table.header[column] for column in visits])
    if not occasions and _is_unmarked(table, visits):
        # unmarked's wide layout is for one season.
        return numbered_occasions([len(visits)])
    return occasions


def _read_stacked_years(
    table: TextTable,
    site_column: int,
    year_column: int,
    codes: Array,
    visit_covariates: Mapping[str, Array],
    taken: Collection[int | None],
) -> DetectionHistories:
    """Read a grid with a row for each site in each year, by listing each of its cells as a survey."""
    row_of_cell, column_of_cell = np.indices(codes.shape).reshape(2, -1)
    covariates = {name: column[row_of_cell] for name, column in other_columns(table, {*taken, year_column}).items()}
    covariates |= {name: block.ravel() for name, block in visit_covariates.items()}
    years = np.array(whole_column(table, year_column, least=0))
    surveys = Surveys(row_of_cell, years[row_of_cell], column_of_cell + 1, codes.ravel(), covariates)
    return pivot_surveys(table, site_column, surveys)
