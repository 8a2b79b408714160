"""A measurement's recipe: the JSON that records all that it is made from, and how its layers are opened again.

A recipe has these keys:

    territories             a list of [ID, code, latitude, longitude], in order of code
    radius_m                the radius of every territory's circle
    unplaced                how many territories have no position, and so are left out
    layers                  the IDs of the layers
    options, legends        the study area's habitat settings
    first_year, last_year   the years to measure
"""

import json
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from datetime import date
from itertools import groupby
from typing import Any, NamedTuple
from uuid import UUID

from django.db.models import Min, QuerySet

from analysis.habitat_metrics import weather_files
from analysis.habitat_metrics.events import Event
from analysis.habitat_metrics.legends import read_legend
from analysis.habitat_metrics.measuring import Layers
from analysis.habitat_metrics.plots import LEAST_RADIUS_M, MOST_RADIUS_M, Plot
from analysis.habitat_metrics.rasters import Raster, open_raster
from analysis.habitat_metrics.sheets import DatedMap, MapSeries
from analysis.models import HabitatSettings, Layer
from surveys.models import Capture, StudyArea, Summary, Territory, Visit
from surveys.protocol import geometry
from surveys.queries import places
from surveys.queries.rows import as_uuid, rows

LONE_RADIUS_M = 1000
"""The radius where there are no neighbouring territories to take one from."""
MOVED_M = 30
"""A centre or a radius must change by more than this to put a measurement out of date."""
MAX_YEARS = 150

Recipe = dict[str, Any]


class PlacedTerritory(NamedTuple):
    """A territory of a recipe, with the centre of its circle."""

    id: str
    code: str
    latitude: float
    longitude: float

    @property
    def centre(self) -> tuple[float, float]:
        return self.latitude, self.longitude


def territories_in(recipe: Recipe) -> list[PlacedTerritory]:
    """Return a recipe's territories, in the order of the rows of its measurement's arrays."""
    return [PlacedTerritory(*fields) for fields in recipe["territories"]]


def settings_of(area: StudyArea) -> HabitatSettings:
    """Return the study area's habitat settings, or unsaved defaults."""
    return HabitatSettings.objects.filter(study_area=area).first() or HabitatSettings(study_area=area)


def layers_of(area: StudyArea) -> QuerySet[Layer]:
    """Return the layers that have not been removed or replaced."""
    return area.layers.filter(removed_at=None).order_by("source", "year", "added_at")


def circles_of(area: StudyArea) -> Recipe:
    """Return the part of a recipe that places the circles: `territories`, `radius_m` and `unplaced`.

    A circle lies on the centre of the territory's nests and roosts, and failing those on its core.
    """
    circles = places.circles(area)
    territories = rows(Territory.objects.filter(study_area=area), "id", "code", "latitude", "longitude")
    placed = []
    centres: dict[Hashable, tuple[float, float]] = {}
    for key, code, latitude, longitude in sorted(territories, key=lambda row: row[1].casefold()):
        if key not in circles.centres and latitude is None:
            continue
        territory_id = str(as_uuid(key))
        centres[territory_id] = circles.centres.get(key) or (latitude, longitude)
        placed.append([territory_id, code, *centres[territory_id]])

    radius_m = circles.radius_m or geometry.radius_m(centres, area.protocol.radius_from) or LONE_RADIUS_M
    default_radius_m = min(max(round(radius_m), LEAST_RADIUS_M), MOST_RADIUS_M)
    return {
        "territories": placed,
        "radius_m": settings_of(area).options.radius_m or default_radius_m,
        "unplaced": len(territories) - len(placed),
    }


def recipe_of(area: StudyArea) -> Recipe:
    """Return the recipe of a measurement made now. It runs from the first record or map until next year."""
    settings = settings_of(area)
    layers = list(layers_of(area).values_list("id", "year"))
    this_year = area.today().year
    map_years = [year for _, year in layers if year]
    first_year = min([this_year, *map_years, *_first_years_of_records(area)])
    return circles_of(area) | {
        "layers": [str(layer_id) for layer_id, _ in layers],
        "options": asdict(settings.options),
        "legends": settings.legends,
        "first_year": max(first_year, this_year - MAX_YEARS),
        "last_year": this_year + 1,
    }


def _first_years_of_records(area: StudyArea) -> list[int]:
    """Return the years of the first visit, the first capture and the first summary, where there are any."""
    years = []
    for model in (Visit, Capture):
        first_day = model.objects.filter(study_area=area).aggregate(first=Min("date"))["first"]
        if first_day:
            years.append(first_day.year)
    first_summary = Summary.objects.filter(study_area=area).aggregate(first=Min("year"))["first"]
    if first_summary:
        years.append(first_summary)
    return years


def changes_since(earlier: Recipe, now: Recipe) -> list[str]:
    """Return a phrase for each way in which a measurement from the earlier recipe is out of date."""
    earlier_centres = {territory.id: territory.centre for territory in territories_in(earlier)}
    territories = territories_in(now)
    remaining = [territory for territory in territories if territory.id in earlier_centres]
    moves_m = [geometry.distance_m(earlier_centres[territory.id], territory.centre) for territory in remaining]

    changes = []
    if any(earlier[name] != now[name] for name in ("layers", "options", "legends")):
        changes.append("layers or settings have changed")
    if len(remaining) < len(territories):
        changes.append("territories have been added")
    if any(move_m > MOVED_M for move_m in moves_m):
        changes.append(f"centres have moved by over {MOVED_M} m")
    if abs(earlier["radius_m"] - now["radius_m"]) > MOVED_M:
        changes.append("the circles' radius has changed")
    # A recipe reaches a year ahead, so it still covers the present after one New Year.
    if now["first_year"] < earlier["first_year"] or now["last_year"] > earlier["last_year"] + 1:
        changes.append("there are more years")
    return changes


def plots_of(recipe: Recipe, layers: Iterable[Layer] = ()) -> list[Plot]:
    """Return the ground to measure for each territory: its circle, or its outline if one of the layers has it."""
    import shapely

    outlines = {}
    for layer in layers:
        if layer.kind == Layer.Kind.OUTLINES:
            for territory_id, wkb in json.loads(layer.content).items():
                outlines[territory_id] = shapely.from_wkb(wkb)
    return [
        Plot(territory.code, territory.centre, recipe["radius_m"], outlines.get(territory.id))
        for territory in territories_in(recipe)
    ]


def current_plots(area: StudyArea) -> list[Plot]:
    """Return the plots that a measurement made now would have."""
    return plots_of(circles_of(area), layers_of(area).filter(kind=Layer.Kind.OUTLINES))


def events_in(layer: Layer) -> list[Event]:
    """Return the fires, harvests and treatments that a layer stores, with their shapes as WKB."""
    import shapely

    return [Event(kind, year, shapely.from_wkb(wkb), *rest) for kind, year, wkb, *rest in json.loads(layer.content)]


def days_in(layer: Layer) -> weather_files.Days:
    """Return a weather layer's values by station, element and day. It stores each day as its ordinal."""
    days: weather_files.Days = {}
    for station, elements in json.loads(layer.content).items():
        days[station] = {}
        for element, readings in elements.items():
            days[station][element] = {date.fromordinal(day): value for day, value in readings}
    return days


@contextmanager
def opened(recipe: Recipe) -> Iterator[tuple[Layers, list[Plot]]]:
    """Yield a recipe's layers, ready to measure, and its plots. The raster files stay open until the block ends."""
    stored = list(Layer.objects.filter(id__in=recipe["layers"]).order_by("source", "year", "added_at"))
    with ExitStack() as files:
        rasters = {}
        for layer in stored:
            if layer.is_raster:
                rasters[layer.id] = files.enter_context(open_raster(layer.path, layer.name))

        layers = Layers()
        layers.maps = _map_series(stored, rasters, recipe["legends"])
        weather = [(layer.name, days_in(layer)) for layer in stored if layer.kind == Layer.Kind.WEATHER]
        layers.weather = weather_files.joined(weather)
        for layer in stored:
            if layer.kind == Layer.Kind.ELEVATION:
                layers.heights = rasters[layer.id], layer.details["unit"]
            elif layer.kind == Layer.Kind.EVENTS:
                layers.events += events_in(layer)
            elif layer.kind == Layer.Kind.SERIES:
                layers.series |= {name: dict(values) for name, values in json.loads(layer.content).items()}
        yield layers, plots_of(recipe, stored)


def _map_series(layers: Sequence[Layer], rasters: Mapping[UUID, Raster], legends: Mapping[str, str]) -> list[MapSeries]:
    """Group the dated maps into series. The layers must be in order of source and year."""
    dated_maps = [layer for layer in layers if layer.is_raster and layer.year]
    series = []
    for source, maps in groupby(dated_maps, lambda layer: layer.source):
        sheets = [DatedMap(layer.year or 0, rasters[layer.id]) for layer in maps]
        series.append(MapSeries(source, read_legend(legends[source]), sheets))
    return series
