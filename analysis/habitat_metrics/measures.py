"""Values by territory and year, each with what is known of its quality."""

import io
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

MARKS = ("", "carried forward", "interpolated", "carried back")
"""How a year's value was come by, in words. The next line names their positions."""
MEASURED, CARRIED, INTERPOLATED, CARRIED_BACK = range(4)
SPANS = (3, 6, 9)
"""The years over which disturbance is added up."""
ROUNDING = 1e-9
"""The margin that keeps a share which equals a threshold from falling short of it by rounding."""


class Measure(NamedTuple):
    """The description of one measure. Its values are in `Measures.arrays`, under its key."""

    key: str
    """Its source, a dot and its metric, such as `canopy.share_highCC`."""
    about: str
    usual: str = ""
    """The covariate name under which it joins data sets by default, if any."""
    covered: str = ""
    """The key of the array of the share of each territory that was covered, if any."""
    marks: str = ""
    """The key of the array of each year's position in MARKS, if any."""
    missing: str = ""
    """The key of the array of the days that were missing, if any."""

    @property
    def source(self) -> str:
        return self.key.partition(".")[0]


@dataclass
class Measures:
    """All of a study's measures.

    Each array is (territories, years), with a length of 1 along an axis on which it does not vary.
    """

    listed: list[Measure] = field(default_factory=list)
    arrays: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def add(self, measure: Measure, values: Any) -> None:
        self.listed.append(measure)
        # Adding 0.0 turns a negative zero into a plain one.
        self.arrays[measure.key] = np.round(values, 6) + 0.0

    def to_bytes(self) -> bytes:
        """Return the arrays as the content of an .npz file."""
        file = io.BytesIO()
        np.savez_compressed(file, allow_pickle=False, **self.arrays)
        return file.getvalue()


def arrays_in(content: bytes) -> Mapping[str, Any]:
    """Open what `Measures.to_bytes` wrote. Each array is unpacked only when it is asked for."""
    arrays: Mapping[str, Any] = np.load(io.BytesIO(content), allow_pickle=False)
    return arrays


def some(items: Iterable[object], most: int = 6) -> str:
    """List the first few items for a message, and count the rest."""
    texts = list(map(str, items))
    listed = ", ".join(texts[:most])
    if len(texts) > most:
        return f"{listed} and {len(texts) - most:,} more"
    return listed


def spans(years: Iterable[int]) -> str:
    """List years for a message, with consecutive ones as a range: '2001 to 2004, 2007'."""
    runs: list[list[int]] = []
    for year in sorted(map(int, years)):
        if runs and runs[-1][1] + 1 == year:
            runs[-1][1] = year
        else:
            runs.append([year, year])
    return some((first if first == last else f"{first} to {last}" for first, last in runs), 8)
