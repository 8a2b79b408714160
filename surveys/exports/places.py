"""Territories, stations, nest trees and the boundary as layers. All of them hold exact locations."""

from collections.abc import Iterator
from typing import Any

from django.db.models.functions import Lower

from surveys.formats.places.layers import Feature, Layer
from surveys.models import NestTree, Station, StudyArea, Territory

LAYERS = {"stations": "Stations", "territories": "Territories", "nest-trees": "Nest trees", "boundary": "Boundary"}


def layer(area: StudyArea, name: str) -> Layer:
    """Records with no position are left out."""
    features = {"stations": _stations, "territories": _territories, "nest-trees": _trees, "boundary": _boundary}[name]
    return Layer(name.replace("-", "_"), list(features(area)))


def _placed(model: Any, area: StudyArea) -> Any:
    return model.objects.filter(study_area=area, latitude__isnull=False).order_by(Lower("code"))


def _feature(record: Any, *fields: str, **more: str) -> Feature:
    from shapely import Point

    attributes = {"code": record.code, **more, **{name: getattr(record, name) for name in fields}}
    return Feature(Point(record.longitude, record.latitude), attributes)


def _territories(area: StudyArea) -> Iterator[Feature]:
    for territory in _placed(Territory, area):
        yield _feature(territory, "name", "other_ids", "kind", "first_year", "last_year", "notes")


def _stations(area: StudyArea) -> Iterator[Feature]:
    for station in _placed(Station, area).prefetch_related("territories"):
        yield _feature(station, "notes", territories="; ".join(sorted(t.code for t in station.territories.all())))


def _trees(area: StudyArea) -> Iterator[Feature]:
    for tree in _placed(NestTree, area).select_related("territory"):
        yield _feature(
            tree, "tree_species", "diameter_cm", "height_m", "structure", "notes", territory=tree.territory.code
        )


def _boundary(area: StudyArea) -> Iterator[Feature]:
    from shapely.geometry import shape

    if area.boundary:
        yield Feature(shape(area.boundary), {"name": area.name})
