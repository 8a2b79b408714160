"""Roughly where a study area is, which settles whether a pair of numbers in typed text is a position."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any
from uuid import UUID

from django.apps import apps

from surveys.protocol.evidence import Point


class Whereabouts:
    """An iterable of a study area's rough positions: its territories and a corner of its boundary, in whole degrees.

    They are rounded so that refusing a text gives away nothing finer than managers are shown. Few texts have numbers
    that might be a position, so the database is not read until the positions are asked for.
    """

    def __init__(self, area_id: UUID) -> None:
        self._area_id = area_id

    def __iter__(self) -> Iterator[Point]:
        return iter(self._points)

    @cached_property
    def _points(self) -> set[Point]:
        # By name, since the modules of these models import this one.
        territories = apps.get_model("surveys", "Territory").objects.filter(study_area=self._area_id)
        areas = apps.get_model("surveys", "StudyArea").objects.filter(id=self._area_id)
        points: list[Any] = list(territories.exclude(latitude=None).values_list("latitude", "longitude"))
        boundary = areas.values_list("boundary", flat=True).first()
        if boundary:
            points.append(_first_corner(boundary))
        return {(round(latitude), round(longitude)) for latitude, longitude in points}


def _first_corner(boundary: dict[str, Any]) -> Point:
    """Return the first point of a GeoJSON polygon or multipolygon."""
    coordinates = boundary["coordinates"]
    while isinstance(coordinates[0], list):
        coordinates = coordinates[0]
    # GeoJSON puts the longitude first.
    return coordinates[1], coordinates[0]
