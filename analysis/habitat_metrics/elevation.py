"""The mean elevation of each plot."""

from collections.abc import Callable, Sequence

import numpy as np

from . import metrics
from .legends import NO_DATA, UNKNOWN
from .maps import coverage_warnings
from .measures import ROUNDING, Measure, Measures
from .plots import Plot
from .rasters import Raster

METRES = {"metres": 1, "feet": 0.3048}
"""The metres in each unit that a map of elevation may have."""
LOWEST_M = -450
HIGHEST_M = 8900
_LAND = 0


def measure(
    measures: Measures, raster: Raster, unit: str, plots: Sequence[Plot], least: float, tick: Callable[[], None]
) -> None:
    """Add each plot's mean elevation to `measures`, if the map covers the `least` share of it.

    A height that no land has counts as a gap in the map. `tick` is called once for each plot.
    """
    means = np.full((len(plots), 1), np.nan)
    gaps = np.zeros((len(plots), 1, len(metrics.GAPS)))
    for index, plot in enumerate(plots):
        tick()
        frame = raster.frame(plot)
        if frame is None:
            gaps[index] = metrics.OFF_THE_MAP
            continue
        heights = raster.read_frame(frame).astype(float) * METRES[unit]
        codes = np.where((heights > LOWEST_M) & (heights < HIGHEST_M), _LAND, UNKNOWN)
        codes[np.isnan(heights)] = NO_DATA
        coverage = metrics.coverage(raster, frame, codes)
        gaps[index] = coverage
        if coverage.covered and coverage.covered >= least - ROUNDING:
            means[index] = heights[frame.inside & (codes == _LAND)].mean()

    measures.arrays["elevation:covered"] = gaps[:, :, metrics.COVERED]
    measures.add(Measure("elevation.mean", "mean elevation in metres", "elev", "elevation:covered"), means.round(1))
    measures.warnings += [f"elevation: {warning}" for warning in coverage_warnings(plots, gaps, least)]
