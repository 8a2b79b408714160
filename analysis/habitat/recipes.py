"""What a measurement is made from, as JSON, and how that is opened again."""

import json
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from datetime import date
from itertools import groupby
from typing import Any

from django.db.models import Min, QuerySet

from analysis.habitat_metrics import weather_files
from analysis.habitat_metrics.events import Event
from analysis.habitat_metrics.legends import read_legend
from analysis.habitat_metrics.measuring import Layers
from analysis.habitat_metrics.plots import LEAST_RADIUS_M, MOST_RADIUS_M, Plot
from analysis.habitat_metrics.rasters import open_raster
from analysis.habitat_metrics.sheets import Series, Sheet
from analysis.models import HabitatSettings, Layer
from surveys.models import Capture, StudyArea, Summary, Territory, Visit
from surveys.protocol import geometry
from surveys.queries import places
from surveys.queries.rows import as_uuid, rows

LONE_RADIUS_M, MOVED_M, MAX_YEARS = 1000, 30, 150

Recipe = dict[str, Any]


def settings_of(area: StudyArea) -> HabitatSettings:
    return HabitatSettings.objects.filter(study_area=area).first() or HabitatSettings(study_area=area)


def layers_of(area: StudyArea) -> QuerySet[Layer]:
    return area.layers.filter(removed_at=None).order_by("source", "year", "added_at")


def circles_of(area: StudyArea) -> Recipe:
    """A circle lies on the centre of the territory's nests and roosts, and failing those on its core."""
    known = places.circles(area)
    listed = rows(Territory.objects.filter(study_area=area), "id", "code", "latitude", "longitude")
    placed = [
        [str(as_uuid(key)), code, *(known.centres.get(key) or core)]
        for key, code, *core in sorted(listed, key=lambda row: row[1].casefold())
        if key in known.centres or core[0] is not None
    ]
    spacing = known.radius_m or geometry.radius_m({p[0]: (p[2], p[3]) for p in placed}, area.protocol.radius_from)
    usual = min(max(round(spacing or LONE_RADIUS_M), LEAST_RADIUS_M), MOST_RADIUS_M)
    return {
        "territories": placed,
        "radius_m": settings_of(area).options.radius_m or usual,
        "unplaced": len(listed) - len(placed),
    }


def recipe_of(area: StudyArea) -> Recipe:
    settings, layers, now = settings_of(area), list(layers_of(area).values_list("id", "year")), area.today().year
    days = [model.objects.filter(study_area=area).aggregate(first=Min("date"))["first"] for model in (Visit, Capture)]
    starts = [day.year for day in days if day] + [year for _, year in layers if year]
    starts += filter(None, Summary.objects.filter(study_area=area).aggregate(Min("year")).values())
    return circles_of(area) | {
        "layers": [str(key) for key, _ in layers],
        "options": asdict(settings.options),
        "legends": settings.legends,
        "first_year": max(min([now, *starts]), now - MAX_YEARS),
        "last_year": now + 1,
    }


def changes_since(earlier: Recipe, now: Recipe) -> list[str]:
    """What a measurement no longer reflects."""
    then = {key: (latitude, longitude) for key, _, latitude, longitude in earlier["territories"]}
    moves = [geometry.distance_m(then[key], (a, b)) if key in then else None for key, _, a, b in now["territories"]]
    causes = {
        "layers or settings have changed": any(earlier[name] != now[name] for name in ("layers", "options", "legends")),
        "territories have been added": None in moves,
        f"centres have moved by over {MOVED_M} m": any(move and move > MOVED_M for move in moves),
        "the circles' radius has changed": abs(earlier["radius_m"] - now["radius_m"]) > MOVED_M,
        "there are more years": now["first_year"] < earlier["first_year"]
        or now["last_year"] > earlier["last_year"] + 1,
    }
    return [cause for cause, is_so in causes.items() if is_so]


def plots_of(recipe: Recipe, layers: Iterable[Layer] = ()) -> list[Plot]:
    """With the outlines among the layers."""
    import shapely

    outlines = {
        key: shapely.from_wkb(shape)
        for layer in layers
        if layer.kind == Layer.Kind.OUTLINES
        for key, shape in json.loads(layer.content).items()
    }
    return [Plot(code, (a, b), recipe["radius_m"], outlines.get(key)) for key, code, a, b in recipe["territories"]]


def events_in(layer: Layer) -> list[Event]:
    import shapely

    return [Event(kind, year, shapely.from_wkb(shape), *rest) for kind, year, shape, *rest in json.loads(layer.content)]


def days_in(layer: Layer) -> weather_files.Days:
    return {
        station: {element: {date.fromordinal(day): value for day, value in series} for element, series in own.items()}
        for station, own in json.loads(layer.content).items()
    }


@contextmanager
def opened(recipe: Recipe) -> Iterator[tuple[Layers, list[Plot]]]:
    stored, found = list(Layer.objects.filter(id__in=recipe["layers"]).order_by("source", "year", "added_at")), Layers()
    with ExitStack() as files:
        rasters = {own.id: files.enter_context(open_raster(own.path, own.name)) for own in stored if own.is_raster}
        for source, maps in groupby((own for own in stored if own.is_raster and own.year), lambda own: own.source):
            sheets = [Sheet(own.year or 0, rasters[own.id]) for own in maps]
            found.maps.append(Series(source, read_legend(recipe["legends"][source]), sheets))
        found.weather = weather_files.joined([(own.name, days_in(own)) for own in stored if own.kind == "weather"])
        for layer in stored:
            if layer.kind == Layer.Kind.ELEVATION:
                found.heights = rasters[layer.id], layer.details["unit"]
            elif layer.kind == Layer.Kind.EVENTS:
                found.events += events_in(layer)
            elif layer.kind == Layer.Kind.SERIES:
                found.series |= {name: dict(own) for name, own in json.loads(layer.content).items()}
        yield found, plots_of(recipe, stored)
