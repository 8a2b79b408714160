"""A plain table, for the analyses that take no histories: reproduction, vital rates, estimates or weather."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Bools
from ..errors import ModelError
from .covariates import Covariate, check_covariates, keep_units
from .frames import FIRST_ROW, FrameMetadata, make_frame
from .units import kept_names

if TYPE_CHECKING:
    import pandas as pd

_MAX_YEAR = 1e6
"""Leaves out infinities, and other numbers that cannot be years."""


@dataclass(frozen=True)
class DataTable:
    """`units` names the rows, and `covariates` holds the columns by their titles."""

    units: Sequence[str]
    covariates: Mapping[str, Covariate]
    name: str = ""
    """The name of the file that the table came from, if any."""

    def __post_init__(self) -> None:
        if any(column.scope != "unit" for column in self.covariates.values()):
            raise ModelError("A column of a table has one value for each row.")
        check_covariates(self.covariates, (len(self.units), 1))

    def find(self, name: str) -> str | None:
        """Return the title of the column with this name, ignoring case, or None if there is none."""
        if name in self.covariates:
            return name
        for title in self.covariates:
            if title.casefold() == name.casefold():
                return title
        return None

    @property
    def years(self) -> list[int]:
        """The distinct numbers in the column `year`, in order. A table need not have that column."""
        column = self.covariates.get(self.find("year") or "")
        if column is None or column.is_text:
            return []
        # The comparison also leaves out blanks, which are NaN.
        return [int(year) for year in np.unique(column.values) if abs(year) < _MAX_YEAR]

    def keep(self, units: Bools) -> "DataTable":
        """Return the rows that are True in the mask `units`."""
        return replace(self, units=kept_names(self.units, units), covariates=keep_units(self.covariates, units))

    def to_frame(self) -> "pd.DataFrame":
        """Return the table as a frame. The rows' names are its index, unless they only number the rows of a file."""
        import pandas as pd

        row_numbers = [str(FIRST_ROW + row) for row in range(len(self.units))]
        has_row_names = list(self.units) != row_numbers
        metadata: FrameMetadata = {"table_name": self.name, "index_names_rows": has_row_names}
        frame = make_frame({}, self.covariates, metadata)
        if has_row_names:
            frame.index = pd.Index(list(self.units))
        return frame
