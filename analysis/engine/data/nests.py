"""Nest checks: when each nest was found, when it was last active and last checked, and whether it failed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import ModelError
from .covariates import Covariate, check_covariates, keep_units
from .frames import id_column, make_frame, whole_if_possible
from .units import kept_names

if TYPE_CHECKING:
    import pandas as pd

MAX_DAY = 550
"""The last day of a nesting season, which may run past New Year."""

NEST_TITLES = {
    "found": ("found", "firstfound", "dayfound", "datefound"),
    "active": ("lastactive", "lastpresent", "lastalive"),
    "checked": ("lastchecked", "lastcheck"),
    "fate": ("fate", "failed"),
    "name": ("id", "nest", "nestid"),
    "freq": ("freq",),
    "year": ("year",),
    "age": ("agefound",),
}
"""The titles that each column of a table of nests may have, without case or punctuation. RMark's are among them."""

RESERVED_NEST_TITLES = frozenset(title for titles in NEST_TITLES.values() for title in titles)


@dataclass(frozen=True)
class NestChecks:
    """Each array has one value for each nest. `found`, `active` and `checked` are days of the season."""

    units: Sequence[str]
    year: Ints
    found: Ints
    active: Ints
    """The last day on which the nest was known to be active."""
    checked: Ints
    """The day of the last check."""
    failed: Bools
    """Whether the nest failed, which it then did between `active` and `checked`."""
    freq: Floats
    """How many nests the row stands for."""
    covariates: Mapping[str, Covariate] = field(default_factory=dict)

    def __post_init__(self) -> None:
        columns = [self.year, self.found, self.active, self.checked, self.failed, self.freq]
        if not self.units or any(column.shape != (len(self.units),) for column in columns):
            raise ModelError("Nest checks need at least one nest, and one value of each column for each nest.")
        if any(covariate.scope != "unit" for covariate in self.covariates.values()):
            raise ModelError("A covariate of nests has one value for each nest.")
        check_covariates(self.covariates, (len(self.units), 1))
        for is_wrong, cause in nest_faults(self.found, self.active, self.checked, self.failed, self.freq):
            if is_wrong.any():
                raise ModelError(f"Nest {self.units[int(is_wrong.argmax())]} {cause}")

    @property
    def years(self) -> list[int]:
        """Every year from the first nest's to the last nest's."""
        return list(range(int(self.year.min()), int(self.year.max()) + 1))

    def keep(self, units: Bools) -> "NestChecks":
        """Return the nests that are True in `units`."""
        return NestChecks(
            units=kept_names(self.units, units),
            year=self.year[units],
            found=self.found[units],
            active=self.active[units],
            checked=self.checked[units],
            failed=self.failed[units],
            freq=self.freq[units],
            covariates=keep_units(self.covariates, units),
        )

    def to_frame(self) -> "pd.DataFrame":
        """Return a row for each nest, with its days of the season, a `fate` of 1 if it failed, and the covariates."""
        columns = {
            **id_column(self.units),
            "year": self.year,
            "found": self.found,
            "last_active": self.active,
            "last_checked": self.checked,
            "fate": self.failed.astype(np.int64),
            "freq": whole_if_possible(self.freq),
        }
        return make_frame(columns, self.covariates, {}, reserved=RESERVED_NEST_TITLES)


def nest_faults(found: Ints, active: Ints, checked: Ints, failed: Bools, freq: Floats) -> list[tuple[Bools, str]]:
    """For each way in which a record can be impossible, return the nests that are so and the end of a message."""
    return [
        ((found < 0) | (checked > MAX_DAY), f"has a day outside 0 to {MAX_DAY}."),
        (active < found, "was last active before it was found."),
        (checked < active, "was last checked before it was last active."),
        (failed & (checked == active), "failed, so its last check must come after the day it was last active."),
        # Written with a negation so that NaN is a fault too.
        (~(freq > 0), "needs a frequency above 0."),
    ]
