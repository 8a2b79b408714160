"""The engine's one exception, and helpers for wording its messages."""

from collections.abc import Iterable
from difflib import get_close_matches

MOST_NAMED = 6
"""How many items a message names before it counts the rest."""


class ModelError(ValueError):
    """The data, a formula or a setting cannot be used. The message is written for a biologist.

    `parameter` names the parameter whose formula is at fault, if one is.
    """

    def __init__(self, message: str, parameter: str | None = None) -> None:
        super().__init__(message)
        self.parameter = parameter


def suggest(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known name, with a leading space; or "" if none is near."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    near = get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.55)
    return f" Did you mean '{by_folded[near[0]]}'?" if near else ""


def some_of(items: Iterable[str], total: int | None = None, most: int = MOST_NAMED) -> str:
    """List the first few items for a sentence, and count the rest. Give the `total` if `items` are not all of them."""
    listed = list(items)
    if total is None:
        total = len(listed)
    named = listed[:most]
    text = "; ".join(named)
    rest = total - len(named)
    return f"{text}; and {rest} more" if rest else text
