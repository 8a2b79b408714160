"""Finding positions in typed text, so that they can be refused or withheld.

Each module here finds one family of notations. Every repeat in their patterns is bounded, so the time to search a
text is proportional to its length.
"""

import re
from collections import Counter
from typing import Any

from . import decimal_degrees, grids, lettered_grids, references, sexagesimal
from .text import Span, normalize
from .whereabouts import Near

REFUSAL = "This looks like an exact position, and managers will read it. Leave the position out."
WITHHELD = "[position withheld]"
# Every notation has a digit, but for some links and plus codes.
_COULD_HOLD_ONE = re.compile(r"[\d/+]")
# Numbers, marks and short words beside a position, which may be the rest of it.
_REST_OF_IT = re.compile(r"(?:[^\d\n]{0,16}\d[^\s\])]{0,40}){0,12}")


def _positions_in(text: str, near: Near) -> list[Span]:
    """Where each position starts and ends in the text."""
    if not _COULD_HOLD_ONE.search(text):
        return []
    plain, origins = normalize(text)
    spans = [
        *decimal_degrees.find(plain, near),
        *sexagesimal.find(plain, near),
        *grids.find(plain, near),
        *lettered_grids.find(plain, near),
        *references.find(plain),
    ]
    return [(origins[start], origins[end]) for start, end in spans]


def looks_like_a_position(text: str, near: Near = ()) -> bool:
    """Whether the text holds a position in any notation that docs/locations.md lists.

    `near` says roughly where the study is. Numbers that could be ordinary figures count as a position if they fit it.
    """
    return bool(_positions_in(text, near))


def withhold_positions(text: str, near: Near = ()) -> str:
    """The text with a notice in place of everything from its first position to its last."""
    spans = _positions_in(text, near)
    if not spans:
        return text
    start = min(start for start, _ in spans)
    end = max(end for _, end in spans)
    # A pattern may have matched only one coordinate, or a township without its section.
    start -= _length_of_rest(text[:start][::-1])
    end += _length_of_rest(text[end:])
    return text[:start] + WITHHELD + text[end:]


def _length_of_rest(text: str) -> int:
    """Count the characters at the start of the text that may be the rest of a position."""
    rest = _REST_OF_IT.match(text)
    return rest.end() if rest else 0


def withhold_within(value: Any, near: Near = ()) -> Any:
    """A copy of lists and dictionaries, as JSON gives them, with positions withheld from every text and key.

    Texts that differed still differ, so two categories never become one.
    """
    shown: dict[str, str] = {}
    times_used: Counter[str] = Counter()

    def withhold(text: str) -> str:
        safe = withhold_positions(text, near)
        if safe == text:
            return text
        times_used[safe] += 1
        if times_used[safe] > 1:
            return f"{safe} ({times_used[safe]})"
        return safe

    def copy(item: Any) -> Any:
        if isinstance(item, str):
            if item not in shown:
                shown[item] = withhold(item)
            return shown[item]
        if isinstance(item, dict):
            return {copy(key): copy(inner) for key, inner in item.items()}
        if isinstance(item, list):
            return [copy(inner) for inner in item]
        if isinstance(item, tuple):
            return tuple(copy(inner) for inner in item)
        return item

    return copy(value)


def texts_with_positions(value: Any, near: Near = ()) -> list[str]:
    """The texts and keys that hold a position, at any depth of lists and dictionaries."""
    texts: set[str] = set()
    unvisited = [value]
    while unvisited:
        item = unvisited.pop()
        if isinstance(item, str):
            texts.add(item)
        elif isinstance(item, dict):
            unvisited += [*item, *item.values()]
        elif isinstance(item, list | tuple):
            unvisited += item
    return sorted(text for text in texts if looks_like_a_position(text, near))
