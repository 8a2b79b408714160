"""A row for each site and a column for each visit, under any headers. unmarked's wide layout is one such."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise

import numpy as np

from analysis.engine import DetectionHistories
from analysis.engine.arrays import Array
from analysis.formats.columns import decimal_mark, labels, other_columns, refuse_totals, typed, unit_covariates, whole
from analysis.formats.occasions import (
    Columns,
    Slot,
    arrange,
    ask_seasons,
    cell_place,
    read_codes,
    settle_states,
    slots_of,
)
from analysis.formats.questions import Interview, listed
from analysis.formats.unmarked.long import gather
from surveys.formats import values
from surveys.formats.dates import AmbiguousDates, read_dates
from surveys.formats.tables import Table

from .headers import ask_column, with_role

_YEAR = re.compile(r"(?<!\d)(19|20)\d\d(?!\d)")
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_VISIT_WORDS = re.compile(
    r"[xyvs]|sv|yv|visit|survey|srvy|occ|occasion|det|detection|rep|week|night|seasonvisit|yearvisit|"
)


def _stem(title: str) -> str:
    """What is left of a title without its numbers: the same for Visit 1 and visit_12."""
    return re.sub(r"[\W\d_]+", "", title.casefold())


def _blocks(table: Table) -> dict[str, list[int]]:
    """The columns whose titles differ only in their numbers."""
    blocks = defaultdict(list)
    for at, title in enumerate(table.header):
        if re.search(r"\d", title):
            blocks[_stem(title)].append(at)
    return blocks


def _share_of_codes(table: Table, columns: Sequence[int], most: int) -> float:
    cells = Counter(cell for at in columns for cell in table.column(at))
    known = {cell: n for cell, n in cells.items() if not values.is_missing(cell)}
    fit = sum(n for cell, n in known.items() if values.whole_number(cell) in range(most + 1))
    return fit / sum(known.values()) if known else 1


def evident_visits(table: Table) -> list[int] | None:
    """The visit columns, where their titles and cells leave no doubt."""
    if unmarked := [at for at, title in enumerate(table.header) if re.fullmatch(r"y\.\d+", title, re.IGNORECASE)]:
        return unmarked
    blocks = {stem: block for stem, block in _blocks(table).items() if len(block) > 1}
    coded = {stem: block for stem, block in blocks.items() if _share_of_codes(table, block, 9) > 0.5}
    # Titles such as May 2019 and June 2019 have different stems.
    yearly = [at for at, title in enumerate(table.header) if _YEAR.search(title) and _is_month(_stem(title))]
    if len(yearly) > 1:
        return yearly
    named = [block for stem, block in coded.items() if _VISIT_WORDS.fullmatch(stem)]
    if len(named) > 1:
        named = [block for stem, block in coded.items() if _VISIT_WORDS.fullmatch(stem) and stem != "night"]
    binary = [block for block in coded.values() if _share_of_codes(table, block, 1) == 1]
    return next((found[0] for found in (named, binary) if len(found) == 1), None) if len(named) < 2 else None


def _is_month(stem: str) -> bool:
    return stem[:3] in _MONTHS and bool(re.fullmatch("[a-z]{3,9}", stem))


def all_binary(table: Table) -> list[int] | None:
    """Every column but the site's, if all hold only 0 and 1, or those named for months."""
    others = [at for at in range(len(table.header)) if at != _likely_site(table, [])]
    months = [at for at in others if _is_month(_stem(table.header[at]))]
    # Numbered columns of two kinds are visits and a covariate, in an order that only the user knows.
    is_mixed = sum(len(block) > 1 for block in _blocks(table).values()) > 1
    others = [] if is_mixed else others
    return next((found for found in (months, others) if len(found) > 1 and _share_of_codes(table, found, 1) == 1), None)


def _likely_site(table: Table, visits: Sequence[int]) -> int | None:
    if (named := with_role(table, "site")) is not None:
        return named
    first = table.column(0)
    is_name = values.numbers(first, decimal_mark(table)) is None or first == [str(n + 1) for n in range(len(first))]
    return 0 if 0 not in visits and is_name and len(set(first)) > len(first) / 2 else None


def _ask_visits(table: Table, interview: Interview) -> list[int]:
    guess = evident_visits(table) or all_binary(table)

    def column(title: str) -> int:
        if (at := table.find(title.strip().casefold())) is None:
            raise ValueError(f"there is no column '{title[:40]}'")
        return at

    def read(text: str) -> list[int]:
        if guess and not interview.given("visit_columns"):
            return _in_order(table, guess)
        found: list[int] = []
        for item in listed(text):
            first, _, last = item.partition(":") if table.find(item.casefold()) is None else (item, "", "")
            found += range(column(first), column(last or first) + 1)
        if not found or len(set(found)) < len(found):
            raise ValueError("each visit is named once, and a range runs from left to right")
        return found

    titles = [table.header[at] for at in guess or ()]
    is_run = guess and len(guess) > 2 and guess[-1] - guess[0] == len(guess) - 1
    return interview.ask(
        table.name, "visit_columns", read, default=f"{titles[0]}:{titles[-1]}" if is_run else ",".join(titles) or None,
        help="Their headers, with commas between, or the first and last with a colon, such as May:August.",
        why=f"it is not clear which columns are visits and which covariates: {', '.join(table.header)[:200]}.",
    )  # fmt: skip


def _in_order(table: Table, visits: list[int]) -> list[int]:
    """By the dates, months or numbers in their titles, where those leave no doubt, and else from left to right."""
    titles = [table.header[at] for at in visits]
    numbers = [[int(n) for n in re.findall(r"\d{1,9}", title)] for title in titles]
    with suppress(AmbiguousDates):
        days = [day for day in read_dates(titles).values() if day]
        if len(days) == len(visits):
            return [at for _, at in sorted(zip(days, visits, strict=True))]
    if len(set(map(_stem, titles))) == 1 and all(len(found) == 1 for found in numbers):
        return [at for _, at in sorted(zip(numbers, visits, strict=True))]
    if months := _months_in(titles):
        return [at for _, at in sorted(zip(months, visits, strict=True))]
    return visits


def _months_in(titles: Sequence[str]) -> list[tuple[int, int]] | None:
    """Each title's year, if any, and month. None unless they differ, or where a season may run through December."""
    if not all(_is_month(_stem(title)) for title in titles):
        return None
    months, years = [_MONTHS.index(_stem(title)[:3]) for title in titles], list(map(_YEAR.search, titles))
    if not all(years) and (any(years) or sum((b - a) % 12 for a, b in pairwise(months)) < 12):
        return None
    found = [(int(year[0]) if year else 0, month) for year, month in zip(years, months, strict=True)]
    return found if len(set(found)) == len(found) else None


def _slots_in(titles: Sequence[str]) -> list[Slot] | None:
    """Each column's year and visit, where the titles give a year, or a season and a visit."""
    years = [int(match[0]) for title in titles if (match := _YEAR.search(title))]
    others = [[int(n) for n in re.findall(r"\d{1,6}", _YEAR.sub(" ", title, count=1))] for title in titles]
    if len(years) == len(titles):
        numbered = [(year, numbers[0]) for year, numbers in zip(years, others, strict=True) if len(numbers) == 1]
        if len(set(numbered)) == len(titles) and not any(_is_month(_stem(title)) for title in titles):
            return numbered
        return [(year, years[: at + 1].count(year)) for at, year in enumerate(years)]
    if all(len(numbers) == 2 for numbers in others):
        seasons = Counter(season for season, _ in others)
        # Titles such as 5/14 and 6/2 also have two numbers, but do not count from 1.
        if (pairs := [(a, b) for a, b in others]) == slots_of(list(seasons.values())):
            return pairs
    return None


def _slots_from(of_visit: dict[str, Array]) -> list[Slot] | None:
    """Takes out the blocks `year` and `visit`, if they are the same for every site, as in Owlsite's own wide files."""
    blocks = [of_visit.get(name) for name in ("year", "visit")]
    rows = [b[0] for b in blocks if b is not None and b.dtype.kind == "f" and (b == np.rint(b[0]).clip(0, 9999)).all()]
    slots = [(int(year), int(visit)) for year, visit in zip(*rows, strict=True)] if len(rows) == 2 else []
    if not slots or len(set(slots)) < len(slots):
        return None
    del of_visit["year"], of_visit["visit"]
    return slots


def _is_unmarked(table: Table, visits: Sequence[int]) -> bool:
    return table.header[visits[0]].casefold() == "y.1"


def _visit_covariates(table: Table, visits: Sequence[int]) -> dict[str, list[int]]:
    """The blocks of columns that are numbered as the visits are, in the visits' order."""
    endings = [re.search(r"\d[\d\W_]*$", table.header[at]) for at in visits]
    wanted = [re.findall(r"\d+", ending[0]) for ending in endings if ending]
    if len(wanted) < len(visits) or len({len(numbers) for numbers in wanted}) > 1:
        return {}
    is_unmarked = _is_unmarked(table, visits)
    before = r"(.+)\." if is_unmarked else r"(.+?)[-._ ]?"
    pattern = re.compile(before + r"[-._ /]".join([r"(\d+)"] * len(wanted[0])))
    blocks: dict[str, dict[tuple[str, ...], int]] = defaultdict(dict)
    names: dict[str, str] = {}
    for at, title in enumerate(table.header):
        if at not in visits and (match := pattern.fullmatch(title)):
            blocks[names.setdefault(match[1].casefold(), match[1])][match.groups()[1:]] = at
    keys = [tuple(numbers) for numbers in wanted]
    return {
        name: [block[key] for key in keys]
        for name, block in blocks.items()
        if block.keys() == set(keys) and len(block) == len(keys) and (len(keys) > 1 or is_unmarked)
    }


def read(table: Table, interview: Interview) -> DetectionHistories:
    visits = _ask_visits(table, interview)
    if not interview.given("visit_columns") and not _is_unmarked(table, visits):
        first, last = table.header[visits[0]], table.header[visits[-1]]
        interview.notes.append(f"The visits are {len(visits)} columns, from {first} to {last}.")
    site = ask_column(table, interview, "site", _likely_site(table, visits), is_needed=False)
    if site in visits:
        raise table.error("this column cannot be both the site and a visit.", column=site)
    if site is not None:
        refuse_totals(table, site)
    codes = settle_states(read_codes(table, visits), interview, cell_place(table, visits))
    blocks, mark = _visit_covariates(table, visits), decimal_mark(table)
    of_visit = {
        name: typed([row[at] for row in table.rows for at in block], mark).reshape(codes.shape)
        for name, block in blocks.items()
    }
    taken = {site, *visits, *(at for block in blocks.values() for at in block)}
    titles = [table.header[at] for at in visits]
    year = with_role(table, "year")
    if site is not None and year is not None and len(set(table.column(site))) < len(table.rows):
        return _unstack(table, site, year, codes, of_visit, taken)
    # unmarked's wide layout is for one season.
    one_season = slots_of([len(visits)]) if _is_unmarked(table, visits) else None
    known = _slots_from(of_visit) or _slots_in(titles) or one_season
    slots = ask_seasons(table.name, interview, len(visits), known)
    if site is None:
        interview.notes.append("There is no site column, so the sites are numbered in the order of the rows.")
    sites = [str(row + 1) for row in range(len(table.rows))] if site is None else labels(table, site)
    return arrange(table.name, Columns(sites, slots, codes, unit_covariates(table, taken), of_visit))


def _unstack(
    table: Table, site: int, year: int, codes: Array, of_visit: dict[str, Array], taken: set[int | None]
) -> DetectionHistories:
    """A row for each site in each year."""
    rows, visits = (index.ravel() for index in np.indices(codes.shape))
    columns = {name: column[rows] for name, column in other_columns(table, {*taken, year}).items()}
    columns |= {name: block.ravel() for name, block in of_visit.items()}
    years = np.array([whole(table, row, year, least=0) for row in range(len(table.rows))])
    return gather(
        table, site, rows, list(zip(years[rows].tolist(), (visits + 1).tolist(), strict=True)), codes.ravel(), columns
    )
