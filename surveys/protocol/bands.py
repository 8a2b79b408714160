"""Metal band numbers, and which bird a combination of colours identifies."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from datetime import date
from itertools import product
from typing import NamedTuple


class Colours(NamedTuple):
    """A colour band and the leg that it is on. `tab` is the colour of its tab, or empty if it has none."""

    leg: str
    colour: str
    pattern: str
    tab: str

    def __str__(self) -> str:
        text = self.colour
        if self.pattern != "solid":
            text += f" {self.pattern}"
        if self.tab:
            text += f", {self.tab} tab"
        text += f", {self.leg} leg"
        return text.replace("_", " ")


class Wearing(NamedTuple):
    """The days on which a bird wore a unique combination. `last` is set once the band is off or the bird is dead."""

    bird: Hashable
    colours: Colours
    first: date
    last: date | None


def band_number(text: str) -> str:
    """Read a metal band's number as nine digits. Raises ValueError with the cause."""
    match = re.fullmatch(r"(\d{3,4})[-– ]*(\d{5})", text.strip(), re.ASCII)
    if not match:
        raise ValueError("A band number has 3 or 4 digits and then exactly 5 more, as in 1387-04215.")
    prefix, suffix = match.groups()
    return prefix.zfill(4) + suffix


def spell_number(number: str) -> str:
    """Write a band's nine digits as people do, such as 1387-04215."""
    return f"{number[:4]}-{number[4:]}"


class ColourIndex:
    """Looks up the birds that have worn each combination of colours."""

    def __init__(self, wearings: Iterable[Wearing]) -> None:
        self._by_colours: dict[Colours, list[Wearing]] = defaultdict(list)
        for wearing in wearings:
            self._by_colours[wearing.colours].append(wearing)

    def candidates(self, colours: Colours, day: date) -> set[Hashable]:
        """Return the birds that wore these colours on a day. A resight counts only where there is exactly one."""
        wearings = self._by_colours.get(colours, ())
        return {wearing.bird for wearing in wearings if wearing.first <= day <= (wearing.last or day)}

    def ever(self, colours: Colours) -> set[Hashable]:
        """Return the birds that wore these colours at any time."""
        return {wearing.bird for wearing in self._by_colours.get(colours, ())}

    def shared(self) -> Iterator[tuple[Wearing, Wearing]]:
        """Yield each pair of birds that wore one combination at the same time, the earlier banded first."""
        for wearings in self._by_colours.values():
            ordered = sorted(wearings, key=lambda wearing: (wearing.first, str(wearing.bird)))
            for index, later in enumerate(ordered):
                for earlier in ordered[:index]:
                    if earlier.bird != later.bird and later.first <= (earlier.last or date.max):
                        yield earlier, later

    def free(
        self, legs: Sequence[str], colours: Sequence[str], patterns: Sequence[str], day: date
    ) -> Iterator[Colours]:
        """Yield the combinations that no living bird wears: first those never used, and the plainest of them first."""
        used_before = []
        for tab, pattern, colour, leg in product(["", *colours], patterns, colours, legs):
            if tab == colour:
                continue
            combination = Colours(leg, colour, pattern, tab)
            if combination in self._by_colours:
                used_before.append(combination)
            else:
                yield combination
        for combination in used_before:
            if all(wearing.last and wearing.last < day for wearing in self._by_colours[combination]):
                yield combination
