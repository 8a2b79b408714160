"""Capture histories that came from an m-array, laid out as an m-array again.

Each such history is one cell of the m-array. Birds released in one year and next seen in another have a 1 in both
years and a negative frequency. Birds that were never seen again have a single 1 and a positive frequency.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Bools, Ints
from .codes import MISSING
from .frames import METADATA_KEY, make_frame

if TYPE_CHECKING:
    import pandas as pd

    from .captures import CaptureHistories


def fits_one_marray(data: "CaptureHistories") -> bool:
    """Tell whether one m-array can hold the histories. It cannot if groups were sampled in different years."""
    is_yearly = (np.diff(data.years) == 1).all() and (data.lengths == 1).all()
    captures = (data.codes == 1).sum(axis=1)
    are_cells = (captures == np.where(data.freq < 0, 2, 1)).all() and (data.freq == np.rint(data.freq)).all()
    has_gap_in_sampled_year = (data.codes[:, _sampled_years(data)] == MISSING).any()
    return bool(is_yearly and are_cells and not has_gap_in_sampled_year)


def marray_frame(data: "CaptureHistories") -> "pd.DataFrame":
    """Return a row for each group and year of release: the groups, `year`, `released`, and the recaptures by year."""
    import pandas as pd

    release, last_capture = _first_and_last_capture(data)
    birds = np.abs(data.freq).astype(np.int64)
    columns: dict[str, Any] = {"year": np.array(data.years)[release], "released": birds}
    for index, year in enumerate(data.years):
        is_recaptured_then = (last_capture == index) & (release < index)
        columns[str(year)] = np.where(is_recaptured_then, birds, 0)
    reserved = ("year", "released", "never", "ch")
    cells = make_frame(columns, data.covariates, {}, reserved=reserved, years=data.years)

    groups = [title for title in cells.columns if title not in columns]
    marray = cells.groupby([*groups, "year"], sort=False, dropna=False, as_index=False).sum()

    # A blank cell is a recapture that cannot happen, and a blank column is a year that was not sampled.
    is_sampled = _sampled_years(data)
    for index, year in enumerate(data.years):
        is_blank = (marray["year"] >= year).to_numpy()
        if not is_sampled[index]:
            is_blank = np.ones_like(is_blank)
        elif is_blank.all():
            is_blank = np.zeros_like(is_blank)
        marray[str(year)] = pd.arrays.IntegerArray(marray[str(year)].to_numpy(), mask=is_blank)
    # The first year needs a column only if nothing else would show that the study began then.
    if not is_sampled[0] and (release == 0).any():
        del marray[str(data.years[0])]
    marray.attrs[METADATA_KEY] = cells.attrs[METADATA_KEY]
    return marray


def _first_and_last_capture(data: "CaptureHistories") -> tuple[Ints, Ints]:
    is_caught = data.codes == 1
    first = is_caught.argmax(axis=1)
    last = len(data.years) - 1 - is_caught[:, ::-1].argmax(axis=1)
    return first, last


def _sampled_years(data: "CaptureHistories") -> Bools:
    """Tell for each year whether birds were sought in it. A release in the first year does not show that."""
    is_sampled = np.asarray((data.codes != MISSING).any(axis=0))
    is_sampled[0] = (data.codes[:, 0] == 0).any()
    return is_sampled
