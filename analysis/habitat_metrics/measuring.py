"""All of a study's layers into measures."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from . import elevation, events, weather
from .events import FIRES, Event
from .maps import Surveyor
from .measures import Measure, Measures
from .options import Options
from .plots import Plot
from .rasters import Raster
from .series import Yearly
from .sheets import CANOPY, Series
from .weather_files import Days


@dataclass
class Layers:
    """`heights` is a map of elevation and its unit. `grades` are measured even if no event has them."""

    maps: list[Series] = field(default_factory=list)
    heights: tuple[Raster, str] | None = None
    events: list[Event] = field(default_factory=list)
    weather: Days = field(default_factory=dict)
    series: Yearly = field(default_factory=dict)
    grades: list[tuple[str, str]] = field(default_factory=list)


def measure(
    layers: Layers,
    plots: Sequence[Plot],
    years: range,
    options: Options,
    progress: Callable[[float], None] = lambda share: None,
) -> Measures:
    """`progress` is called often, and may raise to stop."""
    measures, done = Measures(), 0
    total = len(plots) * (sum(len(own.sheets) for own in layers.maps) + 2)

    def tick(windows: int = 1) -> None:
        nonlocal done
        progress((done := done + windows) / total)

    for series in layers.maps:
        surveyor = Surveyor(series, plots, years, options)
        # From north to south, as files are stored, so that each part of one is unpacked once.
        for at in sorted(range(len(plots)), key=lambda at: -plots[at].centre[0]):
            tick(len(series.sheets))
            surveyor.survey(at, layers.events)
        surveyor.report(measures)
    if f"{CANOPY}.fire_loss_3" in measures.arrays and not any(event.kind in FIRES for event in layers.events):
        measures.warnings.append(
            f"{CANOPY}: there are no fire perimeters, so all loss of canopy is put down to logging."
        )
    if layers.heights:
        elevation.measure(measures, *layers.heights, plots, options.least_covered, tick)
    if layers.events or layers.grades:
        events.measure(measures, layers.events, plots, years, tick, layers.grades)
    if layers.weather:
        weather.measure(measures, layers.weather, years, options)
    for name, yearly in layers.series.items():
        measures.listed.append(Measure(f"series.{name}", f"the yearly series {name}", name))
        measures.arrays[f"series.{name}"] = np.array([[yearly.get(year, np.nan) for year in years]])
    return measures
