"""The entry point of this package: it turns all of a study's layers into measures."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from . import elevation, events, weather
from .events import FIRES, Event
from .maps import Surveyor
from .measures import Measure, Measures
from .options import HabitatOptions
from .plots import Plot
from .rasters import Raster
from .series import Yearly
from .sheets import CANOPY, MapSeries
from .weather_files import Days


@dataclass
class Layers:
    """Everything that a study's habitat is measured from."""

    maps: list[MapSeries] = field(default_factory=list)
    heights: tuple[Raster, str] | None = None
    """A map of elevation, and its unit."""
    events: list[Event] = field(default_factory=list)
    weather: Days = field(default_factory=dict)
    series: Yearly = field(default_factory=dict)
    grades: list[tuple[str, str]] = field(default_factory=list)
    """Kinds and grades of event to measure even if no event has them."""


def measure(
    layers: Layers,
    plots: Sequence[Plot],
    years: range,
    options: HabitatOptions,
    progress: Callable[[float], None] = lambda share: None,
) -> Measures:
    """Measure every plot in every year. `progress` is called often with the share done, and may raise to stop."""
    measures = Measures()
    # Each plot takes a step for each map, one for elevation and one for events.
    maps = sum(len(series.sheets) for series in layers.maps)
    total_steps = len(plots) * (maps + 2)
    steps_done = 0

    def tick(steps: int = 1) -> None:
        nonlocal steps_done
        steps_done += steps
        progress(steps_done / total_steps)

    # Files are stored from north to south, so in this order each part of one is unpacked once.
    north_to_south = sorted(range(len(plots)), key=lambda index: -plots[index].centre[0])
    for series in layers.maps:
        surveyor = Surveyor(series, plots, years, options)
        for index in north_to_south:
            tick(len(series.sheets))
            surveyor.survey(index, layers.events)
        surveyor.report(measures)

    has_canopy_loss = f"{CANOPY}.fire_loss_3" in measures.arrays
    if has_canopy_loss and not any(event.kind in FIRES for event in layers.events):
        measures.warnings.append(
            f"{CANOPY}: there are no fire perimeters, so all loss of canopy is put down to logging."
        )
    if layers.heights:
        raster, unit = layers.heights
        elevation.measure(measures, raster, unit, plots, options.least_covered, tick)
    if layers.events or layers.grades:
        events.measure(measures, layers.events, plots, years, tick, layers.grades)
    if layers.weather:
        weather.measure(measures, layers.weather, years, options)
    for name, yearly in layers.series.items():
        # Not through `add`, which would round the values.
        measures.listed.append(Measure(f"series.{name}", f"the yearly series {name}", name))
        measures.arrays[f"series.{name}"] = np.array([[yearly.get(year, np.nan) for year in years]])
    return measures
