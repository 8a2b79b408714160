"""The names of units: the sites, birds or nests that are the rows of a data set."""

from collections.abc import Iterable, Sequence

from ..arrays import Bools


def kept_names(names: Sequence[str], is_kept: Bools) -> list[str]:
    return [name for name, kept in zip(names, is_kept, strict=True) if kept]


def names_from_rows(row_numbers: Iterable[int]) -> list[str]:
    """Name units that have no id by their rows in the file, so that a message reads 'bird in row 7'."""
    return [f"in row {number}" for number in row_numbers]


def distinct_names(names: Sequence[str]) -> list[str]:
    """Number the repeats among the names, so that A, A, B becomes A, A (2), B."""
    original_names = set(names)
    last_number: dict[str, int] = {}
    result = []
    for name in names:
        if name not in last_number:
            last_number[name] = 1
            result.append(name)
            continue
        number = last_number[name] + 1
        while f"{name} ({number})" in original_names:
            number += 1
        last_number[name] = number
        result.append(f"{name} ({number})")
    return result
