"""Matching the titles of columns and the names of recorders, which each program and person spells differently."""

import re
from collections.abc import Sequence

NameKey = tuple[str, ...]
"""A name as its words and numbers, in lower case and without leading zeros."""


def find_column(titles: Sequence[str], pattern: str) -> int | None:
    """Return the first column whose title matches the pattern, leaving aside case, spaces and punctuation."""
    for column, title in enumerate(titles):
        if re.fullmatch(pattern, re.sub(r"[\W_]", "", title.casefold())):
            return column
    return None


def has_column(titles: Sequence[str], pattern: str) -> bool:
    return find_column(titles, pattern) is not None


def name_key(*parts: str) -> NameKey:
    """Reduce a name so that COA_00123-1 is (coa, 123, 1), even after a spreadsheet dropped zeros or added .0."""
    without_decimals = [re.sub(r"^(\d+)[.,]0$", r"\1", part) for part in parts]
    words = re.findall(r"[^\W_]+", " ".join(without_decimals).casefold())
    return tuple(word.lstrip("0") or "0" for word in words)
