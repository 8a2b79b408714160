"""A map's classes, as the lines that a biologist edits.

highCC = 70 to 100
conifer = 4, 5, 7
forest = highCC + mediumCC
no data = 254
edge = highCC, lowCC
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

NO_DATA, UNKNOWN = -1, -2
"""The codes of cells in no class."""
MAX_CLASSES, MAX_LINES = 255, 400
NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,29}")
_RANGE = re.compile(r"(-?\d{1,10})(?:\s*(?:to|-|–)\s*(-?\d{1,10}))?", re.ASCII)
_PLAIN = "lowCC = 0 to 39\nmediumCC = 40 to 69\nhighCC = 70 to 100\nforest = mediumCC + highCC\nedge = highCC, lowCC\n"
READY = {
    "canopy": _PLAIN,
    "canopy-steps": "".join(f"cc{low} = {low} to {low + 9 + (low == 90)}\n" for low in range(0, 100, 10))
    + "lowCC = cc0 + cc10 + cc20 + cc30\nmediumCC = cc40 + cc50 + cc60\nhighCC = cc70 + cc80 + cc90\n"
    + "edge = highCC, lowCC\n",
}


@dataclass(frozen=True)
class Legend:
    """`ranges` are the lowest and highest value and their class, in order. A union lists its classes' positions."""

    classes: list[str]
    ranges: list[tuple[int, int, int]]
    unions: dict[str, list[int]]
    edges: list[tuple[str, str]]

    @cached_property
    def groups(self) -> dict[str, list[int]]:
        return {name: [at] for at, name in enumerate(self.classes)} | self.unions

    @cached_property
    def members(self) -> Any:
        """Whether each group has each class."""
        return np.array([[at in own for at in range(len(self.classes))] for own in self.groups.values()])

    @cached_property
    def _steps(self) -> tuple[Any, Any]:
        limits = np.array([limit for low, high, _ in self.ranges for limit in (low, high + 1)], dtype=float)
        return limits, np.array([UNKNOWN, *(c for *_, code in self.ranges for c in (code, UNKNOWN))], dtype=np.int16)

    def codes(self, values: Any) -> Any:
        """A fraction goes with the whole number below it, so 39.9 is in '0 to 39'."""
        limits, codes = self._steps
        found = codes[np.searchsorted(limits, values, side="right")]
        found[np.isnan(values)] = NO_DATA
        return found

    def describe(self, group: str) -> str:
        """Its values, such as '40 to 69, 90'."""
        spans: list[list[int]] = []
        for low, high, _ in (own for own in self.ranges if own[2] in self.groups[group]):
            if spans and spans[-1][1] + 1 == low:
                spans[-1][1] = high
            else:
                spans.append([low, high])
        return ", ".join(str(low) if low == high else f"{low} to {high}" for low, high in spans)


def of_values(values: Iterable[int], no_data: Iterable[int] = ()) -> Legend:
    """Each value is a class, named by its number."""
    if not (found := sorted(values)):
        raise ValueError("every value is left out.")
    ranges = [(value, value, at) for at, value in enumerate(found)] + [(v, v, NO_DATA) for v in set(no_data)]
    return Legend(list(map(str, found)), sorted(ranges), {}, [])


def sides_of(groups: dict[str, list[int]], text: str) -> tuple[str, str]:
    sides = [part.strip() for part in text.split(",")]
    if len(sides) != 2 or set(_positions(groups, sides[:1])) & set(_positions(groups, sides[1:])):
        raise ValueError("an edge lies between two classes or unions that share nothing, with a comma between.")
    return sides[0], sides[1]


def lines_for(values: Iterable[int], stem: str) -> str:
    return "".join(f"{stem[:18]}{str(value).replace('-', '_')} = {value}\n" for value in sorted(values))


def read_legend(text: str) -> Legend:
    """Raises ValueError with the line and the cause."""
    legend = Legend([], [], {}, [])
    lines = [(at, line.strip()) for at, line in enumerate(text.splitlines(), 1) if line.strip()]
    if len(lines) > MAX_LINES:
        raise ValueError(f"There are more than the limit of {MAX_LINES} lines.")
    for number, line in lines:
        try:
            _add(legend, line)
        except ValueError as error:
            raise ValueError(f"Line {number}: {error}") from None
    if not 0 < len(legend.classes) <= MAX_CLASSES:
        raise ValueError(f"Give from 1 to {MAX_CLASSES} classes, each on a line such as: old = 3, 4")
    legend.ranges.sort()
    return legend


def _add(legend: Legend, line: str) -> None:
    name, sign, meaning = (part.strip() for part in line.partition("="))
    groups = {own: [at] for at, own in enumerate(legend.classes)} | legend.unions
    if not sign or not meaning:
        raise ValueError("write a name, an equals sign and its values, as in: old = 3, 4")
    if name.casefold() in ("no data", "nodata"):
        return _add_values(legend, meaning, NO_DATA)
    if name.casefold() == "edge":
        legend.edges.append(sides_of(groups, meaning))
    elif not NAME.fullmatch(name):
        raise ValueError(f"'{name[:40]}' cannot be a name. Use up to 30 letters, digits and _, starting with a letter.")
    elif name.casefold() in map(str.casefold, groups):
        raise ValueError(f"{name} is named twice.")
    elif meaning[0].isalpha():
        legend.unions[name] = _positions(groups, [part.strip() for part in meaning.split("+")])
    else:
        _add_values(legend, meaning, len(legend.classes))
        legend.classes.append(name)


def _positions(groups: dict[str, list[int]], names: list[str]) -> list[int]:
    if unknown := [name for name in names if name not in groups]:
        raise ValueError(f"there is no class '{unknown[0][:40]}' yet.")
    return sorted({at for name in names for at in groups[name]})


def _add_values(legend: Legend, meaning: str, code: int) -> None:
    for part in meaning.split(","):
        if not (found := _RANGE.fullmatch(part.strip())) or int(found[2] or found[1]) < int(found[1]):
            raise ValueError(f"'{part.strip()[:40]}' is not a whole number, or a range such as 40 to 69.")
        low, high = int(found[1]), int(found[2] or found[1])
        if taken := [max(low, least) for least, most, _ in legend.ranges if least <= high and low <= most]:
            raise ValueError(f"the value {taken[0]} is given twice. For a union, add names: both = old + young")
        legend.ranges.append((low, high, code))
