"""A series of maps into measures for every year: their metrics, and for canopy its loss."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from . import metrics
from .events import FIRES, Event, touching
from .legends import UNKNOWN, Legend
from .measures import CARRIED, CARRIED_BACK, INTERPOLATED, MEASURED, SPANS, Measure, Measures, some, spans
from .options import Options
from .plots import Plot
from .rasters import Cells, Frame, Raster

CANOPY = "canopy"
LOSS_POINTS, WELL_COVERED, FEW_CELLS = 10, 0.95, 30
_USUAL = {"edge_density_highCC_lowCC": "edge", "clumpiness_highCC": "clump", "evenness": "even"}


class Sheet(NamedTuple):
    """One year's map. `change` alters a window's values, as a scenario would."""

    year: int
    raster: Raster
    change: Callable[[Raster, Frame, Cells], Cells] | None = None


@dataclass
class Series:
    """`sheets` are in order of year."""

    name: str
    legend: Legend
    sheets: list[Sheet]

    def in_effect(self, year: int) -> int:
        return max(bisect_right([sheet.year for sheet in self.sheets], year) - 1, 0)


class Surveyor:
    """Takes one plot at a time, so that it holds the windows of only that one."""

    def __init__(self, series: Series, plots: Sequence[Plot], years: range, options: Options) -> None:
        self.series, self.plots, self.years, self.options = series, plots, years, options
        self.described = metrics.describe(series.legend, options.core_m)
        self.found = np.full((len(plots), len(series.sheets), len(self.described)), np.nan)
        self.unknown: dict[int, set[float]] = {}
        self.fewest_cells = np.inf
        self._pairs = [[(series.in_effect(y - span), series.in_effect(y)) for y in years] for span in SPANS]
        self._has_loss = series.name == CANOPY and len(series.sheets) > 1
        self._losses = {
            pair: np.full((len(plots), 3), (0, np.nan, np.nan)) for own in self._pairs for pair in own if self._has_loss
        }

    def survey(self, at: int, events: Sequence[Event]) -> None:
        plot, legend, gaps = self.plots[at], self.series.legend, len(metrics.GAPS)
        frames: dict[Any, Frame | None] = {}
        covers: dict[int, Cells] = {}
        burns = _Burns(plot, touching([event for event in events if event.kind in FIRES], plot))
        for number, (year, raster, change) in enumerate(self.series.sheets):
            if (grid := (raster.grid, raster.width, raster.height)) not in frames:
                frames[grid] = raster.frame(plot, self.options.core_m)
            if not (frame := frames[grid]):
                self.found[at, number, :gaps] = metrics.gaps(raster, None, None)
                continue
            values = raster.read(frame.row, frame.column, frame.inside.shape)
            values = change(raster, frame, values) if change else values
            codes = legend.codes(values)
            self.found[at, number, :gaps] = covered, *_, unknown = metrics.gaps(raster, frame, codes)
            self.fewest_cells = min(self.fewest_cells, int(frame.inside.sum()))
            if unknown:
                self.unknown.setdefault(year, set()).update(np.unique(values[frame.inside & (codes == UNKNOWN)])[:20])
            if covered:
                self.found[at, number, gaps:] = metrics.measure(codes, frame, legend, self.options.core_m)
            if self._has_loss:
                covers[number] = np.where(codes >= 0, values, np.nan)[frame.inside]
                self._compare(at, number, frame, covers, burns)

    def _compare(self, at: int, new: int, frame: Frame, covers: dict[int, Cells], burns: "_Burns") -> None:
        sheets = self.series.sheets
        year, raster, _ = sheets[new]
        for old in (old for old, own in self._losses if own == new):
            if old in covers and sheets[old].raster.grid == raster.grid:
                earlier = covers[old]
            else:
                values = sheets[old].raster.read_like(raster, frame)[frame.inside]
                earlier = np.where(self.series.legend.codes(values) >= 0, values, np.nan)
            drop = earlier - covers[new]
            if known := len(drop) - np.count_nonzero(np.isnan(drop)):
                lost = drop >= LOSS_POINTS - 1e-4
                # A map's day is not known, so a fire in either map's own year may lie between them.
                burned = np.count_nonzero(lost & burns.cells(raster, frame, sheets[old].year, year))
                self._losses[old, new][at] = (
                    known / len(drop),
                    burned / known,
                    (np.count_nonzero(lost) - burned) / known,
                )
        for old in [old for old in covers if not any(own == old and later > new for own, later in self._losses)]:
            del covers[old]

    def report(self, measures: Measures) -> None:
        name, gaps = self.series.name, len(metrics.GAPS)
        found = self.found.copy()
        found[found[:, :, 0] < self.options.least_covered - 1e-9, gaps:] = np.nan
        marks, columns = zip(*(self._in_year(found, year) for year in self.years), strict=True)
        measures.arrays[f"{name}:marks"], values = np.array([marks]), np.stack(columns, axis=1)
        for at, (metric, about) in enumerate(self.described.items()):
            usual = _USUAL.get(metric, "") if name == CANOPY else ""
            usual = metric.removeprefix("share_") if metric.startswith("share_") else usual
            measures.add(
                Measure(f"{name}.{metric}", about, usual, f"{name}.covered", f"{name}:marks"), values[:, :, at]
            )
        if self._has_loss:
            self._report_loss(measures)
        measures.warnings += [f"{name}: {words}" for words in self._warnings()]

    def _in_year(self, found: Any, year: int) -> tuple[int, Any]:
        sheets, at = self.series.sheets, self.series.in_effect(year)
        if year < sheets[0].year:
            return CARRIED_BACK, found[:, 0] * (1 if self.options.before == "carry" else np.nan)
        if year == sheets[at].year or at + 1 == len(sheets) or self.options.between == "carry":
            return MEASURED if year == sheets[at].year else CARRIED, found[:, at]
        part = (year - sheets[at].year) / (sheets[at + 1].year - sheets[at].year)
        values = (1 - part) * found[:, at] + part * found[:, at + 1]
        values[:, 0] = found[:, at : at + 2, 0].min(axis=1)
        return INTERPOLATED, values

    def _report_loss(self, measures: Measures) -> None:
        mapped = [sheet.year for sheet in self.series.sheets]
        for span, pairs in zip(SPANS, self._pairs, strict=True):
            found, starts = np.stack([self._losses[pair] for pair in pairs], axis=1), np.array(self.years) - span
            is_own = np.isin(starts, mapped) & np.isin(self.years, mapped)
            marks = np.where(starts < mapped[0], CARRIED_BACK, np.where(is_own, MEASURED, CARRIED))
            found[found[:, :, 0] < self.options.least_covered - 1e-9, 1:] = np.nan
            found[:, (marks == CARRIED_BACK) & (self.options.before != "carry"), 1:] = np.nan
            quality = f"{CANOPY}:covered_{span}", f"{CANOPY}:marks_{span}"
            measures.arrays |= dict(zip(quality, (found[:, :, 0], marks[None]), strict=True))
            for at, (cause, where) in enumerate([("fire", "inside"), ("logging", "outside")], 1):
                about = f"share that lost {LOSS_POINTS} points of canopy or more in {span} years, {where} a fire's edge"
                measures.add(
                    Measure(f"{CANOPY}.{cause}_loss_{span}", about, cause * (span == 3), *quality), found[..., at]
                )

    def _warnings(self) -> list[str]:
        said = coverage_warnings(self.plots, self.found[:, :, : len(metrics.GAPS)], self.options.least_covered)
        if self.unknown:
            values = some(f"{value:g}" for value in sorted(set().union(*self.unknown.values())))
            said.append(
                f"the maps of {spans(self.unknown)} have values that are in no class: {values}. Those cells are left "
                "out. Add the values to a class, or to the line 'no data'."
            )
        if self.fewest_cells < FEW_CELLS:
            said.append(f"a territory has only {self.fewest_cells} cells, too few for its pattern to mean much.")
        return said


class _Burns:
    """The cells of one plot that fires reached."""

    def __init__(self, plot: Plot, fires: Sequence[Event]) -> None:
        self._near, self._fires, self._known = plot, fires, dict[Any, Cells]()

    def cells(self, raster: Raster, frame: Frame, first: int, last: int) -> Cells:
        import shapely

        found: Cells = False
        for at, fire in enumerate(self._fires):
            if first <= fire.year <= last:
                if (at, raster.grid) not in self._known:
                    near = shapely.intersection(fire.shape, self._near.shape.envelope.buffer(0.001))
                    self._known[at, raster.grid] = raster.within(near, frame)[frame.inside]
                found = found | self._known[at, raster.grid]
        return found


def coverage_warnings(plots: Sequence[Plot], gaps: Any, least: float) -> list[str]:
    """`gaps` are (plots, maps, GAPS). Each plot is judged by its worst map."""
    worst, said = gaps[np.arange(len(plots)), gaps[:, :, 0].argmin(axis=1)], []
    is_blank = (worst[:, 0] < least - 1e-9) | (worst[:, 0] == 0)
    for chosen, words in (
        (is_blank, "values are blank where too little is covered"),
        (~is_blank & (worst[:, 0] < WELL_COVERED), "shares, hectares and edges are of the covered part only"),
    ):
        if chosen.any():
            said.append(f"{words}: {some(_covered(plots[at], worst[at]) for at in np.flatnonzero(chosen).tolist())}.")
    return said


def _covered(plot: Plot, gaps: Any) -> str:
    parts = zip(gaps, ("covered", "no data", "off the map", "in no class"), strict=True)
    return f"{plot.name} ({', '.join(f'{share:.0%} {what}' for share, what in parts if share or what == 'covered')})"
