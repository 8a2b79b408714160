"""Layers as the site's maps show them: a raster as a picture, and polygons as GeoJSON."""

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from analysis.habitat_metrics import elevation, pictures
from analysis.habitat_metrics.events import KINDS, Event
from analysis.habitat_metrics.legends import read_legend
from analysis.habitat_metrics.plots import Extent
from analysis.habitat_metrics.rasters import open_raster
from analysis.models import Layer
from owlsite.files import write_file

from . import recipes

MOST_SHAPES = 2000
MOST_SWATCHES = 30
FINEST_DEGREES = 0.00005
"""Outlines are simplified to this tolerance, which is about 5 m."""


def picture(layer: Layer, extent: Extent, only_whole: bool = False) -> bytes:
    """Return a PNG of a raster layer within an extent. It is cached on disk.

    With `only_whole`, a map of elevation that has gaps gives no bytes, since their outline could be the territories'.
    """
    legend_text = recipes.settings_of(layer.study_area).legends.get(layer.source, "")
    cache_key = repr((layer.sha256, layer.kind, layer.details["unit"], legend_text, extent, only_whole))
    path = layer.path.parent.parent / "cache" / hashlib.sha256(cache_key.encode()).hexdigest()
    if not path.exists():
        write_file(path, _draw_raster(layer, extent, legend_text, only_whole))
    return path.read_bytes()


def _draw_raster(layer: Layer, extent: Extent, legend_text: str, only_whole: bool) -> bytes:
    with open_raster(layer.path, layer.name) as raster:
        values = pictures.sample(raster, extent)
    if layer.kind != Layer.Kind.ELEVATION:
        return pictures.of_classes(values, read_legend(legend_text), layer.kind == Layer.Kind.CANOPY)

    heights = values * elevation.METRES[layer.details["unit"]]
    has_gaps = not (np.nan_to_num(heights) > 0).all()
    if only_whole and has_gaps:
        return b""
    return pictures.hillshade(heights, extent)


def swatches(layer: Layer) -> list[tuple[str, str]]:
    """Return the colour and the label of each class in a raster's picture."""
    if layer.kind == Layer.Kind.ELEVATION:
        return []
    legend = read_legend(recipes.settings_of(layer.study_area).legends[layer.source])
    colours = pictures.colours_of(legend, layer.kind == Layer.Kind.CANOPY)
    labels = [f"{name} ({legend.describe(name)})" for name in legend.classes]
    classes = list(zip(colours, labels, strict=True))
    return [*classes[:MOST_SWATCHES], (pictures.UNKNOWN_COLOUR, "in no class")]


def drawn(shape: Any, label: str, style: str) -> dict[str, Any]:
    """Return a Shapely shape in the form that the map's script draws, simplified to keep the page small."""
    import shapely

    simplified = shape.simplify(FINEST_DEGREES)
    rounded = shapely.transform(simplified, lambda points: points.round(5))
    return {"geometry": shapely.geometry.mapping(rounded), "label": label, "style": style}


def shapes_of(events: Iterable[Event]) -> list[dict[str, Any]]:
    """Return the shapes to draw for fires, harvests and treatments, largest first."""
    largest = sorted(events, key=lambda event: -event.shape.area)[:MOST_SHAPES]
    shapes = []
    for event in largest:
        label = f"{KINDS[event.kind]}, {event.year} {event.grade} {event.name}".strip()
        shapes.append(drawn(event.shape, label, style=event.kind))
    return shapes


def legend_of(events: Iterable[Event]) -> list[tuple[str, str]]:
    """Return the style and the label of each kind of event that is among these."""
    present = {event.kind for event in events}
    return [(kind, label) for kind, label in KINDS.items() if kind in present]
