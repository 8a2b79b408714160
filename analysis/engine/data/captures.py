"""Capture histories: the years in which each marked bird was caught or seen. An m-array is stored as these too."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array, Bools, Floats
from ..errors import ModelError
from .codes import MISSING, codes_to_text
from .covariates import Covariate, check_codes_shape, check_covariates, keep_units
from .frames import FrameMetadata, id_column, make_frame, whole_if_possible
from .marrays import fits_one_marray, marray_frame
from .units import kept_names

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class CaptureHistories:
    """`codes[bird, year]` is 1 for a capture, 0 for none, or MISSING where the year was not sampled."""

    units: Sequence[str]
    years: Sequence[int]
    codes: Array
    freq: Floats
    """How many birds have each history. It is negative for birds that were not released at their last capture."""
    lengths: Floats
    """The length of each interval between occasions, in years."""
    covariates: Mapping[str, Covariate] = field(default_factory=dict)
    from_marray: bool = False
    """Whether a row is one release and what came next, so that a bird's first capture is unknown."""

    def __post_init__(self) -> None:
        shape = (len(self.units), len(self.years))
        check_codes_shape(self.codes, shape)
        check_covariates(self.covariates, shape)
        if self.freq.shape != (len(self.units),) or not np.isfinite(self.freq).all():
            raise ModelError("freq must hold one number for each history.")
        if self.lengths.shape != (len(self.years) - 1,) or not (self.lengths > 0).all():
            raise ModelError("lengths must hold one positive number for each interval.")
        if not np.isin(self.codes, (MISSING, 0, 1)).all():
            raise ModelError("Capture histories hold only 0, 1 and missing occasions.")
        is_never_caught = ~(self.codes == 1).any(axis=1)
        if is_never_caught.any():
            bird = self.units[int(is_never_caught.argmax())]
            raise ModelError(f"The history of bird {bird} has no capture.")

    def keep(self, units: Bools) -> "CaptureHistories":
        """Return the histories that are True in `units`."""
        return replace(
            self,
            units=kept_names(self.units, units),
            codes=self.codes[units],
            freq=self.freq[units],
            covariates=keep_units(self.covariates, units),
        )

    def to_frame(self) -> "pd.DataFrame":
        """Return a row for each history: `id`, `ch` as text, `freq` and the covariates. An m-array stays an m-array.

        A covariate that changes has a column for each year, such as `effort[2001]`. The layout has no place for the
        years or the intervals' lengths, so they are in the frame's `attrs`, which a CSV file does not keep.
        """
        if self.from_marray and fits_one_marray(self):
            return marray_frame(self)

        if (self.lengths != 1).any():
            warnings.warn(
                "Not every interval is one year. The lengths are in the frame's attrs, which Owlsite reads, "
                "but which are lost if the frame is merged with another or saved as CSV.",
                stacklevel=2,
            )
        columns = {**id_column(self.units), "ch": codes_to_text(self.codes), "freq": whole_if_possible(self.freq)}
        metadata: FrameMetadata = {
            "years": [int(year) for year in self.years],
            "lengths": self.lengths.tolist(),
            "from_marray": self.from_marray,
        }
        return make_frame(
            columns, self.covariates, metadata, reserved=("id", "ch", "freq", "removed"), years=self.years
        )
