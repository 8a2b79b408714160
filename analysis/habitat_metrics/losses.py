"""Canopy lost between two maps, put down to fire or to logging."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .events import FIRES, Event, touching
from .measures import CARRIED, CARRIED_BACK, MEASURED, SPANS, Measure, Measures, spans
from .options import Options
from .plots import Plot
from .rasters import Cells, Frame, Raster
from .sheets import CANOPY, Series

LOSS_POINTS, SLACK_YEARS, SUSPECT_SHARE = 10, 1, 0.6
"""A map may stand for the year after its own. An older one would put the loss in the wrong years."""


class Losses:
    """`begin` a plot, then give it each map's window in order. It keeps only those that are still needed."""

    def __init__(self, series: Series, plots: int, years: range) -> None:
        self._series, self._years, self._plots = series, years, plots
        self._pairs = {span: [self._pair(year, span) for year in years] for span in SPANS}
        every = {pair for own in self._pairs.values() for pair in own if pair}
        self._found = {pair: np.full((plots, 3), (0, np.nan, np.nan)) for pair in every}

    def _pair(self, year: int, span: int) -> tuple[int, int] | None:
        """The maps at the two ends of the span, unless either is too old. Early spans start at the first map."""
        sheets, ends = self._series.sheets, (max(year - span, self._series.sheets[0].year), year)
        old, new = map(self._series.in_effect, ends)
        is_near = all(0 <= end - sheets[at].year <= SLACK_YEARS for end, at in zip(ends, (old, new), strict=True))
        return (old, new) if is_near else None

    def begin(self, at: int, plot: Plot, events: Sequence[Event]) -> None:
        self._at, self._plot, self._fires = at, plot, touching([own for own in events if own.kind in FIRES], plot)
        self._covers, self._burns = dict[int, Cells](), dict[Any, Cells]()

    def _known(self, values: Cells) -> Cells:
        return np.where(self._series.legend.codes(values) >= 0, values, np.nan)

    def add(self, new: int, frame: Frame, values: Cells, unchanged: Cells) -> None:
        sheets = self._series.sheets
        raster, self._covers[new] = sheets[new].raster, self._known(values[frame.inside])
        for old in (old for old, own in self._found if own == new):
            is_alike = old in self._covers and sheets[old].raster.grid == raster.grid
            earlier = (
                self._covers[old]
                if is_alike
                else self._known(sheets[old].raster.read_like(raster, frame)[frame.inside])
            )
            drop = earlier - self._covers[new]
            if known := len(drop) - np.count_nonzero(np.isnan(drop)):
                lost = drop >= LOSS_POINTS - 1e-4
                burnable = earlier - unchanged[frame.inside] >= LOSS_POINTS - 1e-4 if sheets[new].is_logging else lost
                burned = np.count_nonzero(burnable & self._burned(raster, frame, sheets[old].year, sheets[new].year))
                shares = np.array([burned, np.count_nonzero(lost) - burned]) / known
                self._found[old, new][self._at] = known / len(drop), *shares
        for old in [old for old in self._covers if not any(own == old and later > new for own, later in self._found)]:
            del self._covers[old]

    def _burned(self, raster: Raster, frame: Frame, first: int, last: int) -> Cells:
        """A map's day is not known, so a fire in either map's own year may lie between them."""
        found: Cells = False
        for at, fire in enumerate(self._fires):
            if first <= fire.year <= last:
                if (at, raster.grid) not in self._burns:
                    self._burns[at, raster.grid] = raster.within(fire.shape, frame)[frame.inside]
                found = found | self._burns[at, raster.grid]
        return found

    def report(self, measures: Measures, options: Options) -> None:
        mapped, years = [sheet.year for sheet in self._series.sheets], np.array(self._years)
        unknown = np.full((self._plots, 3), np.nan)
        for span, pairs in self._pairs.items():
            found = np.stack([self._found[pair] if pair else unknown for pair in pairs], axis=1)
            is_own = np.isin(years - span, mapped) & np.isin(years, mapped) | [not pair for pair in pairs]
            marks = np.where(is_own, MEASURED, np.where(years - span < mapped[0], CARRIED_BACK, CARRIED))
            found[found[:, :, 0] < options.least_covered - 1e-9, 1:] = np.nan
            found[:, (marks == CARRIED_BACK) & (options.before != "carry"), 1:] = np.nan
            quality = f"{CANOPY}:covered_{span}", f"{CANOPY}:marks_{span}"
            measures.arrays |= dict(zip(quality, (found[:, :, 0], marks[None]), strict=True))
            for at, (cause, where) in enumerate([("fire", "inside"), ("logging", "outside")], 1):
                about = f"share that lost {LOSS_POINTS} points of canopy or more in {span} years, {where} a fire's edge"
                own = Measure(f"{CANOPY}.{cause}_loss_{span}", about, cause * (span == SPANS[0]), *quality)
                measures.add(own, found[:, :, at])
        measures.warnings += self._warnings(mapped)

    def _warnings(self, mapped: list[int]) -> list[str]:
        said, pairs = [], self._pairs[SPANS[0]]
        if sparse := [
            year for year, pair in zip(self._years, pairs, strict=True) if not pair and mapped[0] <= year <= mapped[-1]
        ]:
            said.append(
                f"{CANOPY}: the maps are too far apart to date the loss of canopy, so fire and logging are blank in "
                f"{spans(sparse)}. Use dated polygons instead."
            )
        if odd := {
            mapped[pair[1]] for pair in pairs if pair and (self._found[pair][:, 2] > SUSPECT_SHARE).mean() > 0.5
        }:
            said.append(
                f"{CANOPY}: most of most territories would be logged by {spans(odd)}. Is that map percent cover?"
            )
        return said
