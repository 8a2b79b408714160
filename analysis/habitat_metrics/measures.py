"""Values by territory and year, each with what is known of its quality."""

import io
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

MARKS = ("", "carried forward", "interpolated", "carried back")
MEASURED, CARRIED, INTERPOLATED, CARRIED_BACK = range(4)
SPANS = (3, 6, 9)
"""The years over which disturbance is added up."""


class Measure(NamedTuple):
    """`key` is its source, a dot and its metric. `usual` is the name under which it joins data sets, if any.

    The last three are the keys of arrays: the share covered, the year's mark, and the days missing.
    """

    key: str
    about: str
    usual: str = ""
    covered: str = ""
    marks: str = ""
    missing: str = ""

    @property
    def source(self) -> str:
        return self.key.partition(".")[0]


@dataclass
class Measures:
    """Each array is (territories, years), with a length of 1 along an axis on which it does not vary."""

    listed: list[Measure] = field(default_factory=list)
    arrays: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def add(self, measure: Measure, values: Any) -> None:
        self.listed.append(measure)
        self.arrays[measure.key] = np.round(values, 6) + 0.0

    def to_bytes(self) -> bytes:
        np.savez_compressed(file := io.BytesIO(), allow_pickle=False, **self.arrays)
        return file.getvalue()


def arrays_in(content: bytes) -> Mapping[str, Any]:
    """Each is unpacked when it is asked for."""
    found: Mapping[str, Any] = np.load(io.BytesIO(content), allow_pickle=False)
    return found


def some(items: Iterable[Any], most: int = 6) -> str:
    words = list(map(str, items))
    return ", ".join(words[:most]) + f" and {len(words) - most:,} more" * (len(words) > most)


def spans(years: Iterable[int]) -> str:
    """Such as '2001 to 2004, 2007'."""
    runs: list[list[int]] = []
    for year in sorted(map(int, years)):
        if runs and runs[-1][1] + 1 == year:
            runs[-1][1] = year
        else:
            runs.append([year, year])
    return some((first if first == last else f"{first} to {last}" for first, last in runs), 8)
