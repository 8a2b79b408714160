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
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

NO_DATA = -1
"""The code of a cell that has no value, or a value on the line `no data`."""
UNKNOWN = -2
"""The code of a cell whose value is on no line. The codes of classes run from 0."""
MAX_CLASSES = 255
MAX_LINES = 400
NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,29}")
_RANGE = re.compile(r"(?P<low>-?\d{1,10})(?:\s*(?:to|-|–)\s*(?P<high>-?\d{1,10}))?", re.ASCII)

_THREE_CLASSES = """\
lowCC = 0 to 39
mediumCC = 40 to 69
highCC = 70 to 100
forest = mediumCC + highCC
edge = highCC, lowCC
"""
_STEPS_OF_TEN = """\
cc0 = 0 to 9
cc10 = 10 to 19
cc20 = 20 to 29
cc30 = 30 to 39
cc40 = 40 to 49
cc50 = 50 to 59
cc60 = 60 to 69
cc70 = 70 to 79
cc80 = 80 to 89
cc90 = 90 to 100
lowCC = cc0 + cc10 + cc20 + cc30
mediumCC = cc40 + cc50 + cc60
highCC = cc70 + cc80 + cc90
edge = highCC, lowCC
"""
READY = {"canopy": _THREE_CLASSES, "canopy-steps": _STEPS_OF_TEN}
"""Ready-made legends for maps of percent canopy cover."""


class ValueRange(NamedTuple):
    """The map's values from `low` to `high` inclusive, and the code that they get."""

    low: int
    high: int
    code: int


@dataclass(frozen=True)
class Legend:
    """How a map's values fall into classes. A class's code is its position in `classes`."""

    classes: list[str]
    ranges: list[ValueRange]
    """In ascending order, and never overlapping."""
    unions: dict[str, list[int]]
    """The codes of each union's classes."""
    edges: list[tuple[str, str]]
    """The pairs of groups between which edge is measured."""

    @cached_property
    def groups(self) -> dict[str, list[int]]:
        """The codes in each group. The groups are the classes and then the unions."""
        return _groups(self.classes, self.unions)

    @cached_property
    def members(self) -> NDArray[np.bool_]:
        """Whether each group has each class, as (groups, classes)."""
        codes = np.arange(len(self.classes))
        return np.array([np.isin(codes, group) for group in self.groups.values()])

    @cached_property
    def _steps(self) -> tuple[NDArray[Any], NDArray[Any]]:
        """The values at which the code changes, and the code below the first, between each two, and above the last."""
        limits = []
        codes = [UNKNOWN]
        for low, high, code in self.ranges:
            limits += [low, high + 1]
            codes += [code, UNKNOWN]
        return np.array(limits, dtype=float), np.array(codes, dtype=np.int16)

    def codes(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return each cell's code. Values are rounded down, so 39.9 is in '0 to 39'."""
        limits, code_of_step = self._steps
        codes = code_of_step[np.searchsorted(limits, values, side="right")]
        codes[np.isnan(values)] = NO_DATA
        return codes

    def describe(self, group: str) -> str:
        """Return a group's values in words, such as '40 to 69, 90'. Ranges that adjoin are merged."""
        runs: list[list[int]] = []
        for low, high, code in self.ranges:
            if code not in self.groups[group]:
                continue
            if runs and runs[-1][1] + 1 == low:
                runs[-1][1] = high
            else:
                runs.append([low, high])
        return ", ".join(str(low) if low == high else f"{low} to {high}" for low, high in runs)


def _groups(classes: list[str], unions: dict[str, list[int]]) -> dict[str, list[int]]:
    return {name: [code] for code, name in enumerate(classes)} | unions


def of_values(values: Iterable[int], no_data: Iterable[int] = ()) -> Legend:
    """Return a legend in which each value is a class, named by its number."""
    ascending = sorted(values)
    if not ascending:
        raise ValueError("every value is left out.")
    ranges = [ValueRange(value, value, code) for code, value in enumerate(ascending)]
    ranges += [ValueRange(value, value, NO_DATA) for value in set(no_data)]
    return Legend(classes=list(map(str, ascending)), ranges=sorted(ranges), unions={}, edges=[])


def sides_of(groups: dict[str, list[int]], text: str) -> tuple[str, str]:
    """Read the two sides of an edge, such as 'highCC, lowCC'. Raises ValueError."""
    sides = [part.strip() for part in text.split(",")]
    if len(sides) == 2:
        one, other = sides
        if set(_codes_in(groups, [one])).isdisjoint(_codes_in(groups, [other])):
            return one, other
    raise ValueError("an edge lies between two classes or unions that share nothing, with a comma between.")


def lines_for(values: Iterable[int], stem: str) -> str:
    """Write a legend for a person to edit, with a class for each value, such as 'type4 = 4'."""
    lines = []
    for value in sorted(values):
        name = stem[:18] + str(value).replace("-", "_")
        lines.append(f"{name} = {value}\n")
    return "".join(lines)


def read_legend(text: str) -> Legend:
    """Read a legend's lines. Raises ValueError with the line and the cause."""
    lines = [(number, line.strip()) for number, line in enumerate(text.splitlines(), 1) if line.strip()]
    if len(lines) > MAX_LINES:
        raise ValueError(f"There are more than the limit of {MAX_LINES} lines.")
    legend = Legend(classes=[], ranges=[], unions={}, edges=[])
    for number, line in lines:
        try:
            _add_line(legend, line)
        except ValueError as error:
            raise ValueError(f"Line {number}: {error}") from None
    if not 0 < len(legend.classes) <= MAX_CLASSES:
        raise ValueError(f"Give from 1 to {MAX_CLASSES} classes, each on a line such as: old = 3, 4")
    legend.ranges.sort()
    return legend


def _add_line(legend: Legend, line: str) -> None:
    name, sign, meaning = (part.strip() for part in line.partition("="))
    if not sign or not meaning:
        raise ValueError("write a name, an equals sign and its values, as in: old = 3, 4")
    # Not `legend.groups`, which is cached and so must wait until the legend is whole.
    groups = _groups(legend.classes, legend.unions)
    if name.casefold() in ("no data", "nodata"):
        _add_values(legend, meaning, NO_DATA)
    elif name.casefold() == "edge":
        legend.edges.append(sides_of(groups, meaning))
    elif not NAME.fullmatch(name):
        raise ValueError(f"'{name[:40]}' cannot be a name. Use up to 30 letters, digits and _, starting with a letter.")
    elif name.casefold() in map(str.casefold, groups):
        raise ValueError(f"{name} is named twice.")
    elif meaning[0].isalpha():
        legend.unions[name] = _codes_in(groups, [part.strip() for part in meaning.split("+")])
    else:
        _add_values(legend, meaning, code=len(legend.classes))
        legend.classes.append(name)


def _codes_in(groups: dict[str, list[int]], names: list[str]) -> list[int]:
    codes = set()
    for name in names:
        if name not in groups:
            raise ValueError(f"there is no class '{name[:40]}' yet.")
        codes.update(groups[name])
    return sorted(codes)


def _add_values(legend: Legend, meaning: str, code: int) -> None:
    """Add a list of values and ranges, such as '4, 7 to 9'."""
    for part in meaning.split(","):
        low, high = _read_range(part.strip())
        for earlier in legend.ranges:
            if earlier.low <= high and low <= earlier.high:
                repeated = max(low, earlier.low)
                raise ValueError(f"the value {repeated} is given twice. For a union, add names: both = old + young")
        legend.ranges.append(ValueRange(low, high, code))


def _read_range(text: str) -> tuple[int, int]:
    match = _RANGE.fullmatch(text)
    if match:
        low = int(match["low"])
        high = int(match["high"] or low)
        if low <= high:
            return low, high
    raise ValueError(f"'{text[:40]}' is not a whole number, or a range such as 40 to 69.")
