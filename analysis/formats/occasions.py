"""From columns of surveys side by side, as other programs keep them, to sites by years by visits."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from analysis.engine import Covariate, DetectionHistories
from analysis.engine.arrays import Array
from analysis.engine.data import MISSING
from surveys.formats.errors import FileError
from surveys.formats.tables import MAX_CELLS, Table
from surveys.formats.values import is_missing, whole_number

from .columns import MAX_YEARS
from .questions import Interview, counts

FEW_VISITS = 5
"""So few columns are taken for one season, with a note. With more, the reader asks."""
MAX_STATE = 9
STATES = {
    "collapse": "count every code above 0 as a detection",
    "keep": "keep the codes, for the multistate, two-species or five-state model",
    "species": "keep them as two species, though no visit found both",
}

Slot = tuple[int, int]
"""A year and a visit."""


class Columns(NamedTuple):
    """`codes` and each of `of_visit` are (sites, surveys); `slots` places each survey."""

    sites: Sequence[str]
    slots: Sequence[Slot]
    codes: Array
    of_site: Mapping[str, Covariate]
    of_visit: Mapping[str, Array]


def slots_of(sizes: Sequence[int]) -> list[Slot]:
    return [(season, visit + 1) for season, size in enumerate(sizes, 1) for visit in range(size)]


def ask_seasons(
    place: str, interview: Interview, surveys: int, known: Sequence[Slot] | None = None, few: int = FEW_VISITS
) -> list[Slot]:
    """Each survey's year and visit. `known` is what the file itself says."""

    def read(text: str) -> list[Slot]:
        if known and not interview.given("seasons"):
            return list(known)
        sizes = counts(text)
        if len(sizes) == 1:
            if surveys % sizes[0]:
                raise ValueError(f"{surveys} surveys do not divide into {sizes[0]} equal seasons")
            sizes = [surveys // sizes[0]] * sizes[0]
        if sum(sizes) != surveys:
            raise ValueError(f"those add up to {sum(sizes)} surveys, but there are {surveys}")
        return slots_of(sizes)

    default = str(len({year for year, _ in known})) if known else "1" if surveys <= few else None
    if not known and default and surveys > 1 and not interview.given("seasons"):
        interview.notes.append(f"The {surveys} surveys were taken as one season.")
    return interview.ask(
        place, "seasons", read, default=default,
        help="The number of equal seasons, such as 1, or the surveys in each, such as 4,4,3.",
        why=f"the file does not say how its {surveys} surveys divide into seasons.",
    )  # fmt: skip


def read_codes(table: Table, columns: Sequence[int]) -> Array:
    """The cells of those columns as whole numbers, (rows, columns)."""
    codes = np.empty((len(table.rows), len(columns)), dtype=np.int32)
    for position, at in enumerate(columns):
        cells = table.column(at)
        meaning = {cell: MISSING if is_missing(cell) else _code(cell) for cell in dict.fromkeys(cells)}
        for cell in (cell for cell, code in meaning.items() if code is None):
            cause = (
                f"'{cell[:40]}' is an unknown code. Use 1 for a detection, 0 for none, and an empty cell for no visit."
            )
            raise table.error(cause, cells.index(cell), at)
        codes[:, position] = np.array([meaning[cell] for cell in cells])
    return codes


def _code(cell: str) -> int | None:
    number = whole_number(cell)
    return number if number is not None and number >= 0 else None


def cell_place(table: Table, columns: Sequence[int]) -> Callable[[int, int], str]:
    return lambda row, at: f"{table.name}, row {table.lines[row]}, column {table.header[columns[at]]}"


def settle_states(codes: Array, interview: Interview, place: Callable[[int, int], str], size: str = "") -> Array:
    """Codes above 1 are states, counts or slips, and only the user knows which."""
    above = np.argwhere(codes > 1)
    if not len(above):
        return codes.astype(np.int8)
    row, column = map(int, above[0])
    why = (
        f"'{codes[row, column]}' is an unknown code for occupancy, which takes 0 and 1. Codes up to {codes.max()} are "
        f"in {len(above):,} of the cells ({size or f'{len(codes):,} sites, {codes.shape[1]} surveys'}). "
        "They may be states, slips, or counts, for which Owlsite has no abundance model."
    )
    is_offered = {"collapse": True, "keep": codes.max() <= MAX_STATE, "species": codes.max() == 2}
    choices = {name: words for name, words in STATES.items() if is_offered[name]}
    default = "keep" if interview.model in ("multistate", "two-species", "five-state") and "keep" in choices else None
    if interview.choose(place(row, column), "states", choices, default=default, why=why) != "collapse":
        return codes.astype(np.int8)
    interview.notes.append(f"Codes above 1 were counted as detections, in {len(above):,} cells.")
    return np.minimum(codes, 1).astype(np.int8)


def axes(name: str, sites: int, slots: Sequence[Slot]) -> tuple[list[int], list[int]]:
    """The years, with no gap, and the visits."""
    first, last = min(slots)[0], max(slots)[0]
    if last - first >= MAX_YEARS:
        raise FileError(f"{name}: the years run from {first} to {last}, past the limit of {MAX_YEARS} years.")
    years, visits = list(range(first, last + 1)), sorted({visit for _, visit in slots})
    check_cells(name, sites, len(years), len(visits))
    return years, visits


def check_cells(name: str, *sides: int) -> None:
    if np.prod(sides, dtype=float) > MAX_CELLS:
        raise FileError(f"{name}: {' x '.join(map(str, sides))} is more than the limit of {MAX_CELLS:,} cells.")


def blank(like: Array, shape: tuple[int, ...]) -> Array:
    return np.full(shape, {"U": "", "f": np.nan}.get(like.dtype.kind, MISSING), dtype=like.dtype)


def arrange(name: str, columns: Columns) -> DetectionHistories:
    years, visits = axes(name, len(columns.sites), columns.slots)
    position = {visit: at for at, visit in enumerate(visits)}
    where = [year - years[0] for year, _ in columns.slots], [position[visit] for _, visit in columns.slots]

    def spread(values: Array) -> Array:
        grid = blank(values, (len(columns.sites), len(years), len(visits)))
        grid[:, where[0], where[1]] = values
        return grid

    if twice := columns.of_site.keys() & columns.of_visit.keys():
        raise FileError(f"{name}: '{min(twice)}' is both a covariate of sites and one of visits. Rename one.")
    of_visit = {title: Covariate("visit", spread(values)) for title, values in columns.of_visit.items()}
    return DetectionHistories(columns.sites, years, visits, spread(columns.codes), {**columns.of_site, **of_visit})


def repeat(name: str, sites: Sequence[str], times: Array, cells_each: int) -> tuple[list[str], Array]:
    """A name for each site that rows with frequencies stand for, and the row that it comes from."""
    check_cells(name, int(times.sum()), cells_each)
    rows = np.repeat(np.arange(len(sites)), times.astype(int))
    return distinct_names([sites[row] for row in rows.tolist()]), rows


def distinct_names(names: Sequence[str]) -> list[str]:
    """The names, with a number after any that has come before."""
    taken, last, result = set(names), dict[str, int](), []
    for name in names:
        label, number = name, last.get(name, 0) + 1
        while number > 1 and (label := f"{name} ({number})") in taken:
            number += 1
        last[name] = number
        result.append(label)
    return result
