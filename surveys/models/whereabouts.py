"""Roughly where a study area is, which settles whether a pair of numbers in typed text is a position."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any
from uuid import UUID

from django.apps import apps

from surveys.protocol.evidence import Point


class Whereabouts:
    """The whole degrees nearest to its territories and its boundary.

    They are rounded so that what the guard refuses tells nothing finer than managers are shown. Few texts leave a
    doubt, so the database is not read until one does.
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
        if boundary := areas.values_list("boundary", flat=True).first():
            corner = boundary["coordinates"]
            while isinstance(corner[0], list):
                corner = corner[0]
            points.append((corner[1], corner[0]))
        return {(round(latitude), round(longitude)) for latitude, longitude in points}
