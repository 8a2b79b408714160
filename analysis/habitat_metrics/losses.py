"""Canopy lost between two maps, put down to fire or to logging."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .events import FIRES, Event, touching
from .measures import CARRIED, CARRIED_BACK, MEASURED, ROUNDING, SPANS, Measure, Measures, spans
from .options import HabitatOptions
from .plots import Plot
from .rasters import CellArray, Frame, Raster
from .sheets import CANOPY, MapSeries

LOSS_POINTS = 10
"""A cell has lost canopy if its percent cover fell by this much or more."""
SLACK_YEARS = 1
"""A map may stand for the year after its own. An older one would put the loss in the wrong years."""
SUSPECT_SHARE = 0.6
"""If most plots seem to have had more than this share logged, the map is probably not of percent cover."""
COVERED, FIRE, LOGGING = range(3)
"""The columns of a pair's shares: the share of the plot that both maps cover, and the shares of that which was lost."""


class MapPair(NamedTuple):
    """The positions of two maps in their series."""

    old: int
    new: int


class CanopyLosses:
    """Adds up the losses, one plot at a time.

    `begin` a plot, then `add` each map's window in order of year. Only the windows that are still needed are kept.
    """

    def __init__(self, series: MapSeries, plots: int, years: range) -> None:
        self._series = series
        self._years = years
        self._plots = plots
        self._pairs = {span: [self._pair(year, span) for year in years] for span in SPANS}
        self._shares: dict[MapPair, CellArray] = {}
        for pairs in self._pairs.values():
            for pair in filter(None, pairs):
                self._shares[pair] = np.full((plots, 3), (0, np.nan, np.nan))

    def _pair(self, year: int, span: int) -> MapPair | None:
        """Return the maps at the two ends of the span, unless either is too old. Early spans start at the first map."""
        sheets = self._series.sheets
        start = max(year - span, sheets[0].year)
        pair = MapPair(self._series.in_effect(start), self._series.in_effect(year))
        ages = (start - sheets[pair.old].year, year - sheets[pair.new].year)
        return pair if all(0 <= age <= SLACK_YEARS for age in ages) else None

    def begin(self, index: int, plot: Plot, events: Sequence[Event]) -> None:
        self._plot_index = index
        self._fires = touching([event for event in events if event.kind in FIRES], plot)
        # Both hold only the cells inside the plot: cover by map, and burned cells by fire and grid.
        self._covers: dict[int, CellArray] = {}
        self._burns: dict[tuple[int, Any], CellArray] = {}

    def add(self, new: int, frame: Frame, values: CellArray, unchanged: CellArray) -> None:
        """Compare the window of the map at position `new` with those of the earlier maps that it is paired with.

        `unchanged` is the window as it is stored, before any scenario altered it.
        """
        self._covers[new] = self._known_cover(values[frame.inside])
        for pair in self._shares:
            if pair.new == new:
                self._compare(pair, frame, unchanged)
        still_needed = {pair.old for pair in self._shares if pair.new > new}
        self._covers = {old: cover for old, cover in self._covers.items() if old in still_needed}

    def _known_cover(self, values: CellArray) -> CellArray:
        """Return the values, with NaN where they are in no class."""
        return np.where(self._series.legend.codes(values) >= 0, values, np.nan)

    def _compare(self, pair: MapPair, frame: Frame, unchanged: CellArray) -> None:
        old_map = self._series.sheets[pair.old]
        new_map = self._series.sheets[pair.new]
        if pair.old in self._covers and old_map.raster.grid == new_map.raster.grid:
            earlier = self._covers[pair.old]
        else:
            earlier = self._known_cover(old_map.raster.read_like(new_map.raster, frame)[frame.inside])
        drop = earlier - self._covers[pair.new]
        known = len(drop) - np.count_nonzero(np.isnan(drop))
        if not known:
            return

        is_lost = _is_loss(drop)
        # What a scenario's logging removed is never put down to fire.
        may_be_fire = _is_loss(earlier - unchanged[frame.inside]) if new_map.is_logging else is_lost
        burned = np.count_nonzero(may_be_fire & self._burned(new_map.raster, frame, old_map.year, new_map.year))
        logged = np.count_nonzero(is_lost) - burned
        self._shares[pair][self._plot_index] = known / len(drop), burned / known, logged / known

    def _burned(self, raster: Raster, frame: Frame, first: int, last: int) -> CellArray:
        """Mark the plot's cells that lie within a fire of the years from `first` to `last`.

        A map's day is not known, so a fire in either map's own year may lie between them.
        """
        is_burned: CellArray = False
        for index, fire in enumerate(self._fires):
            if first <= fire.year <= last:
                key = (index, raster.grid)
                if key not in self._burns:
                    self._burns[key] = raster.within(fire.shape, frame)[frame.inside]
                is_burned = is_burned | self._burns[key]
        return is_burned

    def report(self, measures: Measures, options: HabitatOptions) -> None:
        """Add the shares lost to fire and to logging in each span, once every plot has been added."""
        map_years = [sheet.year for sheet in self._series.sheets]
        unknown = np.full((self._plots, 3), np.nan)
        for span, pairs in self._pairs.items():
            # (plots, years, shares)
            shares = np.stack([self._shares[pair] if pair else unknown for pair in pairs], axis=1)
            marks = self._marks(span, map_years)
            shares[shares[:, :, COVERED] < options.least_covered - ROUNDING, FIRE:] = np.nan
            if options.before != "carry":
                shares[:, marks == CARRIED_BACK, FIRE:] = np.nan

            covered_key = f"{CANOPY}:covered_{span}"
            marks_key = f"{CANOPY}:marks_{span}"
            measures.arrays[covered_key] = shares[:, :, COVERED]
            measures.arrays[marks_key] = marks[None]
            for column, cause, side in ((FIRE, "fire", "inside"), (LOGGING, "logging", "outside")):
                about = f"share that lost {LOSS_POINTS} points of canopy or more in {span} years, {side} a fire's edge"
                covariate_name = cause if span == SPANS[0] else ""
                loss = Measure(f"{CANOPY}.{cause}_loss_{span}", about, covariate_name, covered_key, marks_key)
                measures.add(loss, shares[:, :, column])
        measures.warnings += self._warnings(map_years)

    def _marks(self, span: int, map_years: list[int]) -> CellArray:
        """Return each year's mark. A year with no pair of maps is blank, and so is not marked as carried."""
        marks = []
        for year, pair in zip(self._years, self._pairs[span], strict=True):
            if not pair or (year - span in map_years and year in map_years):
                marks.append(MEASURED)
            elif year - span < map_years[0]:
                marks.append(CARRIED_BACK)
            else:
                marks.append(CARRIED)
        return np.array(marks)

    def _warnings(self, map_years: list[int]) -> list[str]:
        undated_years = []
        suspect_years = set()
        for year, pair in zip(self._years, self._pairs[SPANS[0]], strict=True):
            if not pair:
                if map_years[0] <= year <= map_years[-1]:
                    undated_years.append(year)
            elif (self._shares[pair][:, LOGGING] > SUSPECT_SHARE).mean() > 0.5:
                suspect_years.add(map_years[pair.new])

        warnings = []
        if undated_years:
            warnings.append(
                f"{CANOPY}: the maps are too far apart to date the loss of canopy, so fire and logging are blank in "
                f"{spans(undated_years)}. Use dated polygons instead."
            )
        if suspect_years:
            warnings.append(
                f"{CANOPY}: most of most territories would be logged by {spans(suspect_years)}. "
                "Is that map percent cover?"
            )
        return warnings


def _is_loss(drop: CellArray) -> CellArray:
    # The margin allows for values that are stored in single precision.
    return drop >= LOSS_POINTS - 1e-4
