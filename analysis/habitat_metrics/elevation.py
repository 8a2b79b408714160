from collections.abc import Callable, Sequence

import numpy as np

from . import metrics
from .legends import NO_DATA, UNKNOWN
from .maps import coverage_warnings
from .measures import Measure, Measures
from .plots import Plot
from .rasters import Raster

METRES = {"metres": 1, "feet": 0.3048}
LOWEST_M, HIGHEST_M = -450, 8900


def measure(
    measures: Measures, raster: Raster, unit: str, plots: Sequence[Plot], least: float, tick: Callable[[], None]
) -> None:
    """A height that no land has is a gap."""
    means, gaps = np.full((len(plots), 1), np.nan), np.zeros((len(plots), 1, len(metrics.GAPS)))
    for at, plot in enumerate(plots):
        tick()
        if not (frame := raster.frame(plot)):
            gaps[at] = metrics.gaps(raster, None, None)
            continue
        heights = raster.read(frame.row, frame.column, frame.inside.shape).astype(float) * METRES[unit]
        codes = np.where(np.isnan(heights), NO_DATA, np.where((heights > LOWEST_M) & (heights < HIGHEST_M), 0, UNKNOWN))
        gaps[at] = covered, *_ = metrics.gaps(raster, frame, codes)
        if covered and covered >= least - 1e-9:
            means[at] = heights[frame.inside & (codes == 0)].mean()
    measures.arrays["elevation:covered"] = gaps[:, :, 0]
    measures.add(Measure("elevation.mean", "mean elevation in metres", "elev", "elevation:covered"), means.round(1))
    measures.warnings += [f"elevation: {words}" for words in coverage_warnings(plots, gaps, least)]
