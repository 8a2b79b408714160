"""What a map shows of a layer."""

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

MOST_SHAPES, FINEST_DEGREES = 2000, 0.00005


def picture(layer: Layer, extent: Extent, only_whole: bool = False) -> bytes:
    """Kept once drawn. With `only_whole` it is empty if the map has gaps, whose outline could be the territories'."""
    classes = recipes.settings_of(layer.study_area).legends.get(layer.source, "")
    key = repr((layer.sha256, layer.kind, layer.details["unit"], classes, extent, only_whole))
    path = layer.path.parent.parent / "cache" / hashlib.sha256(key.encode()).hexdigest()
    if not path.exists():
        with open_raster(layer.path, layer.name) as raster:
            values = pictures.sample(raster, extent)
        if layer.kind != Layer.Kind.ELEVATION:
            write_file(path, pictures.of_classes(values, read_legend(classes), layer.kind == Layer.Kind.CANOPY))
        else:
            heights = values * elevation.METRES[layer.details["unit"]]
            is_cut = only_whole and not (np.nan_to_num(heights) > 0).all()
            write_file(path, b"" if is_cut else pictures.hillshade(heights, extent))
    return path.read_bytes()


def swatches(layer: Layer) -> list[tuple[str, str]]:
    """Each class's colour and name."""
    if layer.kind == Layer.Kind.ELEVATION:
        return []
    legend = read_legend(recipes.settings_of(layer.study_area).legends[layer.source])
    colours = pictures.colours_of(legend, layer.kind == Layer.Kind.CANOPY)
    named = [
        (colour, f"{name} ({legend.describe(name)})") for colour, name in zip(colours, legend.classes, strict=True)
    ]
    return [*named[:30], (pictures.UNKNOWN_COLOUR, "in no class")]


def drawn(shape: Any, label: str, style: str) -> dict[str, Any]:
    import shapely

    simple = shapely.transform(shape.simplify(FINEST_DEGREES), lambda points: points.round(5))
    return {"geometry": shapely.geometry.mapping(simple), "label": label, "style": style}


def shapes_of(events: Iterable[Event]) -> list[dict[str, Any]]:
    largest = sorted(events, key=lambda event: -event.shape.area)[:MOST_SHAPES]
    return [drawn(e.shape, f"{KINDS[e.kind]}, {e.year} {e.grade} {e.name}".strip(), e.kind) for e in largest]


def legend_of(events: Iterable[Event]) -> list[tuple[str, str]]:
    found = {event.kind for event in events}
    return [(kind, label) for kind, label in KINDS.items() if kind in found]
