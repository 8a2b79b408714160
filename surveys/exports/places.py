"""Territories, stations, nest trees and the boundary as GIS layers. All of them hold exact locations."""

from collections.abc import Iterator
from typing import Any

from django.db.models import QuerySet
from django.db.models.functions import Lower

from surveys.formats.places.layers import Feature, FeatureLayer
from surveys.models import NestTree, Station, StudyArea, Territory

LAYERS = {"stations": "Stations", "territories": "Territories", "nest-trees": "Nest trees", "boundary": "Boundary"}
"""The label of each layer that can be exported."""


def layer(area: StudyArea, name: str) -> FeatureLayer:
    """Return the layer that a key of LAYERS names, in WGS 84. Records with no position are left out."""
    feature_sources = {
        "stations": _stations,
        "territories": _territories,
        "nest-trees": _nest_trees,
        "boundary": _boundary,
    }
    features = list(feature_sources[name](area))
    return FeatureLayer(name.replace("-", "_"), features)


def _with_position(model: Any, area: StudyArea) -> QuerySet[Any]:
    return model.objects.filter(study_area=area, latitude__isnull=False).order_by(Lower("code"))


def _point_feature(record: Any, fields: list[str], **related_codes: str) -> Feature:
    """Make a feature whose attributes are the record's code, then `related_codes`, and then its `fields`."""
    from shapely import Point

    attributes = {"code": record.code, **related_codes}
    for field in fields:
        attributes[field] = getattr(record, field)
    return Feature(Point(record.longitude, record.latitude), attributes)


def _territories(area: StudyArea) -> Iterator[Feature]:
    for territory in _with_position(Territory, area):
        yield _point_feature(territory, ["name", "other_ids", "kind", "first_year", "last_year", "notes"])


def _stations(area: StudyArea) -> Iterator[Feature]:
    for station in _with_position(Station, area).prefetch_related("territories"):
        codes = sorted(territory.code for territory in station.territories.all())
        yield _point_feature(station, ["notes"], territories="; ".join(codes))


def _nest_trees(area: StudyArea) -> Iterator[Feature]:
    fields = ["tree_species", "diameter_cm", "height_m", "structure", "notes"]
    for tree in _with_position(NestTree, area).select_related("territory"):
        yield _point_feature(tree, fields, territory=tree.territory.code)


def _boundary(area: StudyArea) -> Iterator[Feature]:
    from shapely.geometry import shape

    if area.boundary:
        yield Feature(shape(area.boundary), {"name": area.name})
