"""A planned treatment or a fire, as each touched territory's covariates before and after."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from analysis.engine import Covariate, DataTable
from analysis.engine.formulas.parser import names_in
from analysis.habitat_metrics import measuring
from analysis.habitat_metrics.events import FIRES, KINDS, Event
from analysis.habitat_metrics.maps import WELL_COVERED
from analysis.habitat_metrics.measures import SPANS, Measures, some
from analysis.habitat_metrics.options import Options
from analysis.habitat_metrics.plots import Plot
from analysis.habitat_metrics.rasters import Cells, Frame, Raster
from analysis.habitat_metrics.sheets import CANOPY, Series, Sheet
from analysis.models import Layer, Measurement, Run
from surveys.editing import Invalid
from surveys.formats.errors import FileError

from . import joining, recipes

MAX_TOUCHED, MOST_RADIUS_CHANGE = 500, 0.05
EFFECTS = {
    "cap": "Thins the canopy to at most this percent",
    "points": "Takes this many points off the canopy",
    "percent": "Removes this percent of the canopy",
    "none": "Leaves the canopy as it is",
}
_SAID = {
    "cap": "thins the canopy to at most {:g}%",
    "points": "takes {:g} points off the canopy",
    "percent": "removes {:g}% of the canopy",
    "none": "leaves the canopy as it is",
}


@dataclass(frozen=True)
class Plan:
    """`shape` is in longitude and latitude. `becomes` has the new class on any map of classes, by its name."""

    shape: Any
    kind: str
    effect: str
    amount: float
    becomes: Mapping[str, str]
    grade: str = ""

    def __str__(self) -> str:
        turns = "".join(f", and turns {source} into {name}" for source, name in self.becomes.items())
        return f"A {KINDS[self.kind].lower()} that {_SAID[self.effect].format(self.amount)}{turns}"

    def changed(self, series: Series, year: int) -> Sheet:
        """The newest map of a series, as it would be."""
        legend, name = series.legend, self.becomes.get(series.name)
        if name and name not in legend.classes:
            raise Invalid(f"The classes that the fits were built with have no {name}. Build and fit again.")

        def change(raster: Raster, frame: Frame, values: Cells) -> Cells:
            if name:
                after = next(low for low, _, code in legend.ranges if code == legend.classes.index(name))
            elif series.name == CANOPY and self.effect != "none":
                lowered = {"points": values - self.amount, "percent": values * (1 - self.amount / 100)}
                after = (lowered | {"cap": np.minimum(values, self.amount)})[self.effect].clip(0).round(3)
            else:
                return values
            return np.where(raster.within(self.shape, frame) & (legend.codes(values) >= 0), after, values)

        return Sheet(year, series.sheets[-1].raster, change, self.kind not in FIRES)


def _basis(runs: Sequence[Run]) -> tuple[Measurement, dict[str, str]]:
    """The newest measurement behind the fits, and the measure behind each covariate that they use."""
    origins = [(run, run.data_set.origin["habitat"]) for run in runs if "habitat" in run.data_set.origin]
    if not origins:
        raise Invalid("None of these fits is to a data set with habitat covariates. Build one from the records.")
    basis = (
        Measurement.objects.defer("packed")
        .filter(id__in=[own["measurement"] for _, own in origins])
        .latest("created_at")
    )
    keys: dict[str, str] = {}
    for run, origin in origins:
        used = {name.casefold() for line in run.formulas for name in names_in(line)}
        for own in (own for own in origin["covariates"] if own["name"].casefold() in used):
            now, is_alike = (
                basis.measures.get(own["measure"]),
                abs(origin["radius_m"] / basis.recipe["radius_m"] - 1) <= MOST_RADIUS_CHANGE,
            )
            if not (now and now.about == own["about"] and is_alike) or keys.setdefault(own["name"], now.key) != now.key:
                raise Invalid(f"{own['name']} was measured differently for these fits. Build their data sets again.")
    return basis, {name: key for name, key in keys.items() if not joining.is_of_the_year(key)}


def table_for(plan: Plan, runs: Sequence[Run]) -> tuple[DataTable, list[str], int, list[str]]:
    """With the touched territories' IDs, the year that it is for, and notes. It follows the newest map and data."""
    basis, keys = _basis(runs)
    recipe, options = basis.recipe, Options(**basis.recipe["options"])
    try:
        with recipes.opened(recipe) as (layers, every):
            touched = {
                own[0]: plot
                for own, plot in zip(recipe["territories"], every, strict=True)
                if plan.shape.intersects(plot.shape)
            }
            if not 0 < len(touched) <= MAX_TOUCHED:
                raise Invalid(f"It touches {len(touched) or 'no'} territories. It must touch from 1 to {MAX_TOUCHED}.")
            mapped = [series.sheets[-1].year for series in layers.maps]
            year, plots = (
                max([*mapped, *(run.data_set.summary["years"][-1] for run in runs)]) + 1,
                list(touched.values()),
            )
            layers = replace(layers, weather={}, series={}, grades=[(plan.kind, plan.grade)])
            states = [_measured(layers, own, plots, year, options) for own in (None, plan)]
    except FileError as error:
        raise Invalid(str(error)) from None
    columns = {
        "territory": np.repeat([plot.name for plot in plots], 2),
        "when": np.tile(["before", "after"], len(plots)),
    }
    columns["share_touched"] = np.ravel(
        [(0, round(plan.shape.intersection(p.shape).area / p.shape.area, 4)) for p in plots]
    )
    columns |= {name: np.hstack([state.arrays[key] for state in states]).ravel() for name, key in keys.items()}
    table = DataTable(
        [str(row + 1) for row in range(2 * len(plots))], {n: Covariate("unit", v) for n, v in columns.items()}
    )
    notes = [f"{plan}, in {year}."] + [f"It starts from the {s.name} map of {s.sheets[-1].year}." for s in layers.maps]
    for key in {basis.measures[key].covered for key in keys.values()} - {""}:
        if thin := [
            plot.name for plot, share in zip(plots, states[0].arrays[key][:, 0], strict=True) if share < WELL_COVERED
        ]:
            notes.append(f"These are not wholly mapped: {some(thin)}.")
    if (
        recipes.layers_of(basis.study_area)
        .exclude(id__in=recipe["layers"])
        .exclude(kind__in=[Layer.Kind.WEATHER, Layer.Kind.SERIES])
        .exists()
    ):
        notes.append("Layers added since the fits' data were built are not used.")
    return table, list(touched), year, list(dict.fromkeys(notes))


def _measured(
    layers: measuring.Layers, plan: Plan | None, plots: Sequence[Plot], year: int, options: Options
) -> Measures:
    maps = []
    for series in layers.maps:
        # The newest map is the starting point, so it stands for each later year.
        recent = series.sheets[series.in_effect(year - SPANS[-1]) :]
        recent += [recent[-1]._replace(year=year - span) for span in SPANS[::-1] if year - span > recent[-1].year]
        maps.append(
            replace(series, sheets=[*recent, plan.changed(series, year) if plan else recent[-1]._replace(year=year)])
        )
    events = layers.events + ([Event(plan.kind, year, plan.shape, plan.grade)] if plan else [])
    return measuring.measure(replace(layers, maps=maps, events=events), plots, range(year, year + 1), options)
