"""Measuring a planned treatment or a fire: the covariates of each territory that it touches, before and after."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from analysis.engine import Covariate, DataTable
from analysis.engine.formulas.parser import names_in
from analysis.habitat_metrics import measuring
from analysis.habitat_metrics.events import FIRES, KINDS, Event
from analysis.habitat_metrics.maps import WELL_COVERED
from analysis.habitat_metrics.measures import SPANS, Measures, some
from analysis.habitat_metrics.options import HabitatOptions
from analysis.habitat_metrics.plots import Plot
from analysis.habitat_metrics.rasters import CellArray, Frame, Raster
from analysis.habitat_metrics.sheets import CANOPY, DatedMap, MapSeries
from analysis.models import Layer, Measurement, Run
from surveys.editing import Invalid
from surveys.formats.errors import FileError

from . import joining, recipes

MAX_TOUCHED = 500
MOST_RADIUS_CHANGE = 0.05
"""The share by which the circles' radius may differ between the data sets of the fits."""
EFFECTS = {
    "cap": "Thins the canopy to at most this percent",
    "points": "Takes this many points off the canopy",
    "percent": "Removes this percent of the canopy",
    "none": "Leaves the canopy as it is",
}
_EFFECT_PHRASES = {
    "cap": "thins the canopy to at most {:g}%",
    "points": "takes {:g} points off the canopy",
    "percent": "removes {:g}% of the canopy",
    "none": "leaves the canopy as it is",
}


@dataclass(frozen=True)
class Plan:
    """Where a treatment or a fire falls, and what it does there."""

    shape: Any
    """Shapely polygons, in longitude and latitude."""
    kind: str
    """A key of `events.KINDS`."""
    effect: str
    """A key of EFFECTS, which says what `amount` means."""
    amount: float
    becomes: Mapping[str, str]
    """The class that the ground turns into, by the name of a series of maps of classes."""
    grade: str = ""

    def __str__(self) -> str:
        effect = _EFFECT_PHRASES[self.effect].format(self.amount)
        conversions = "".join(f", and turns {source} into {name}" for source, name in self.becomes.items())
        return f"A {KINDS[self.kind].lower()} that {effect}{conversions}"

    def changed(self, series: MapSeries, year: int) -> DatedMap:
        """Return the newest map of a series as it would be after the plan, dated `year`."""
        legend = series.legend
        new_class = self.becomes.get(series.name)
        if new_class and new_class not in legend.classes:
            raise Invalid(f"The classes that the fits were built with have no {new_class}. Build and fit again.")

        def change(raster: Raster, frame: Frame, values: CellArray) -> CellArray:
            after: CellArray | float
            if new_class:
                # Any value that is in the new class will do.
                new_code = legend.classes.index(new_class)
                after = next(low for low, _, code in legend.ranges if code == new_code)
            elif series.name == CANOPY and self.effect != "none":
                after = self._thinned(values)
            else:
                return values
            has_class = legend.codes(values) >= 0
            return np.where(raster.within(self.shape, frame) & has_class, after, values)

        return DatedMap(year, series.sheets[-1].raster, change, is_logging=self.kind not in FIRES)

    def _thinned(self, cover: CellArray) -> CellArray:
        """Return the percent canopy cover that the plan leaves."""
        if self.effect == "cap":
            thinned = np.minimum(cover, self.amount)
        elif self.effect == "points":
            thinned = cover - self.amount
        else:
            thinned = cover * (1 - self.amount / 100)
        return thinned.clip(0).round(3)


class ScenarioTable(NamedTuple):
    """A measured plan, as the input of the analysis that judges it."""

    table: DataTable
    """Two rows for each touched territory: before, then after."""
    territory_ids: list[str]
    year: int
    notes: list[str]


def table_for(plan: Plan, runs: Sequence[Run]) -> ScenarioTable:
    """Measure the covariates that the runs use, without the plan and with it.

    The plan takes place in the year after the newest map and the runs' last year of data.
    """
    measurement = _newest_measurement(runs)
    keys = _measure_keys(runs, measurement)
    options = HabitatOptions(**measurement.recipe["options"])
    try:
        with recipes.opened(measurement.recipe) as (layers, all_plots):
            touched = _touched_plots(plan, measurement.recipe, all_plots)
            plots = list(touched.values())
            last_map_years = [series.sheets[-1].year for series in layers.maps]
            last_data_years = [run.data_set.summary["years"][-1] for run in runs]
            year = max(last_map_years + last_data_years) + 1
            # A plan changes neither the weather nor the yearly series.
            layers = replace(layers, weather={}, series={}, grades=[(plan.kind, plan.grade)])
            before = _measure(layers, None, plots, year, options)
            after = _measure(layers, plan, plots, year, options)
    except FileError as error:
        raise Invalid(str(error)) from None

    notes = [f"{plan}, in {year}."]
    notes += [f"It starts from the {series.name} map of {series.sheets[-1].year}." for series in layers.maps]
    notes += _coverage_notes(measurement, keys, plots, before)
    if _has_newer_layers(measurement):
        notes.append("Layers added since the fits' data were built are not used.")
    table = _before_and_after(plan, plots, keys, before, after)
    return ScenarioTable(table, list(touched), year, list(dict.fromkeys(notes)))


def _newest_measurement(runs: Sequence[Run]) -> Measurement:
    """Return the newest of the measurements that the runs' data sets were built with."""
    origins = [run.data_set.origin for run in runs]
    ids = [origin["habitat"]["measurement"] for origin in origins if "habitat" in origin]
    if not ids:
        raise Invalid("None of these fits is to a data set with habitat covariates. Build one from the records.")
    return Measurement.objects.defer("packed").filter(id__in=ids).latest("created_at")


def _measure_keys(runs: Sequence[Run], measurement: Measurement) -> dict[str, str]:
    """Return the key of the measure behind each covariate of territories that the runs' formulas use.

    Raises Invalid unless a covariate means the same in every run and in the measurement.
    """
    keys: dict[str, str] = {}
    for run in runs:
        if "habitat" not in run.data_set.origin:
            continue
        radius_ratio = run.data_set.origin["habitat"]["radius_m"] / measurement.recipe["radius_m"]
        has_same_radius = abs(radius_ratio - 1) <= MOST_RADIUS_CHANGE
        for covariate in _habitat_covariates_used(run):
            name = covariate["name"]
            key = covariate["measure"]
            measure = measurement.measures.get(key)
            has_same_meaning = measure is not None and measure.about == covariate["about"]
            agrees_with_other_runs = keys.get(name, key) == key
            if not (has_same_radius and has_same_meaning and agrees_with_other_runs):
                raise Invalid(f"{name} was measured differently for these fits. Build their data sets again.")
            keys[name] = key
    return {name: key for name, key in keys.items() if not joining.is_of_the_year(key)}


def _habitat_covariates_used(run: Run) -> list[dict[str, str]]:
    used: set[str] = set()
    for formula in run.formulas:
        used.update(name.casefold() for name in names_in(formula))
    return [covariate for covariate in run.data_set.habitat_covariates if covariate["name"].casefold() in used]


def _touched_plots(plan: Plan, recipe: recipes.Recipe, plots: Sequence[Plot]) -> dict[str, Plot]:
    """Return the plots that the plan overlaps, by territory ID."""
    touched = {}
    for territory, plot in zip(recipes.territories_in(recipe), plots, strict=True):
        if plan.shape.intersects(plot.shape):
            touched[territory.id] = plot
    if not 0 < len(touched) <= MAX_TOUCHED:
        raise Invalid(f"It touches {len(touched) or 'no'} territories. It must touch from 1 to {MAX_TOUCHED}.")
    return touched


def _measure(
    layers: measuring.Layers, plan: Plan | None, plots: Sequence[Plot], year: int, options: HabitatOptions
) -> Measures:
    """Measure the plots in one year, with the plan carried out, or with no change if it is None."""
    maps = [_extended(series, plan, year) for series in layers.maps]
    events = list(layers.events)
    if plan:
        events.append(Event(plan.kind, year, plan.shape, plan.grade))
    return measuring.measure(replace(layers, maps=maps, events=events), plots, range(year, year + 1), options)


def _extended(series: MapSeries, plan: Plan | None, year: int) -> MapSeries:
    """Return the maps that the measures of `year` look back on, followed by a map of that year."""
    sheets = series.sheets[series.in_effect(year - SPANS[-1]) :]
    newest = sheets[-1]
    # The newest map is the starting point, so it stands for each later year.
    for span in reversed(SPANS):
        if year - span > newest.year:
            sheets.append(newest._replace(year=year - span))
    sheets.append(plan.changed(series, year) if plan else newest._replace(year=year))
    return replace(series, sheets=sheets)


def _before_and_after(
    plan: Plan, plots: Sequence[Plot], keys: Mapping[str, str], before: Measures, after: Measures
) -> DataTable:
    shares_touched = []
    for plot in plots:
        share = plan.shape.intersection(plot.shape).area / plot.shape.area
        shares_touched += [0, round(share, 4)]
    columns = {
        "territory": np.repeat([plot.name for plot in plots], 2),
        "when": np.tile(["before", "after"], len(plots)),
        "share_touched": np.array(shares_touched),
    }
    for name, key in keys.items():
        # Each array is (territories, 1), so this alternates before and after.
        columns[name] = np.hstack([before.arrays[key], after.arrays[key]]).ravel()
    labels = [str(row + 1) for row in range(2 * len(plots))]
    return DataTable(labels, {name: Covariate("unit", values) for name, values in columns.items()})


def _coverage_notes(
    measurement: Measurement, keys: Mapping[str, str], plots: Sequence[Plot], before: Measures
) -> list[str]:
    notes = []
    coverage_keys = {measurement.measures[key].covered for key in keys.values()} - {""}
    for key in coverage_keys:
        shares = before.arrays[key][:, 0]
        partly_mapped = [plot.name for plot, share in zip(plots, shares, strict=True) if share < WELL_COVERED]
        if partly_mapped:
            notes.append(f"These are not wholly mapped: {some(partly_mapped)}.")
    return notes


def _has_newer_layers(measurement: Measurement) -> bool:
    """Return whether any map or polygons have been added since the measurement."""
    newer = recipes.layers_of(measurement.study_area).exclude(id__in=measurement.recipe["layers"])
    return newer.exclude(kind__in=[Layer.Kind.WEATHER, Layer.Kind.SERIES]).exists()
