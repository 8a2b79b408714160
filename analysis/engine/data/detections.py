"""Detection histories: what each visit to each site found, year by year."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Array, Bools
from ..errors import ModelError
from .codes import MISSING
from .covariates import Covariate, check_codes_shape, check_covariates, keep_units
from .frames import make_frame
from .units import distinct_names, kept_names

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class DetectionHistories:
    """`codes[site, year, visit]` is the state seen, or MISSING. `units` names the sites. Years run without a gap."""

    units: Sequence[str]
    years: Sequence[int]
    visits: Sequence[int]
    codes: Array
    covariates: Mapping[str, Covariate] = field(default_factory=dict)
    places: Mapping[str, str] = field(default_factory=dict, compare=False)
    """The file and row of each site, where that is known, for error messages."""

    def __post_init__(self) -> None:
        shape = (len(self.units), len(self.years), len(self.visits))
        check_codes_shape(self.codes, shape)
        check_covariates(self.covariates, shape)
        if (np.diff(self.years) != 1).any():
            raise ModelError("The years must run without a gap. Give a year with no surveys as missing visits.")

    def keep(self, units: Bools) -> "DetectionHistories":
        """Return the histories of the sites that are True in `units`."""
        return replace(
            self,
            units=kept_names(self.units, units),
            codes=self.codes[units],
            covariates=keep_units(self.covariates, units),
        )

    def to_frame(self) -> "pd.DataFrame":
        """Return a row for each site: `site`, a column such as `2001_2` for each visit, and the covariates.

        A visit not made is <NA>. A covariate that changes has a column for each year or visit, such as `barred[2001]`.
        """
        import pandas as pd

        columns: dict[str, Any] = {"site": distinct_names(self.units)}
        for year_index, year in enumerate(self.years):
            for visit_index, visit in enumerate(self.visits):
                codes = self.codes[:, year_index, visit_index].astype(np.int64)
                columns[f"{year}_{visit}"] = pd.arrays.IntegerArray(codes, mask=codes == MISSING)
        return make_frame(
            columns,
            self.covariates,
            {"has_states": bool((self.codes > 1).any())},
            reserved=("site", "ch"),
            years=self.years,
            visits=self.visits,
        )
