"""Doubts about positions: those outside the study area's boundary, and nest trees that may differ only by a datum."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations
from typing import Any, NamedTuple

from django.db.models import Q, QuerySet

from surveys.models import Detection, NestTree, Record, Station, StudyArea, Territory
from surveys.protocol.evidence import Point
from surveys.protocol.geometry import offset_m
from surveys.queries.rows import Key, rows

from .doubt import Doubt, make_doubt

# Mixing up NAD27 and NAD83 moves a UTM position about 200 m north or south, and less east or west.
LEAST_SHIFT_NORTH_M = 170
MOST_SHIFT_NORTH_M = 230
MOST_SHIFT_EAST_M = 120

# Each kind of place, with its model and the condition that exempts one. Satellites lie outside the area by design.
_PLACES: dict[str, tuple[type[Record], Q]] = {
    "territories": (Territory, Q(kind="satellite")),
    "stations": (Station, Q(territories__kind="satellite")),
    "nest-trees": (NestTree, Q(territory__kind="satellite")),
}


class _Tree(NamedTuple):
    code: str
    id: Key
    point: Point


def position_doubts(area: StudyArea, record: Record | None = None) -> Iterator[Doubt]:
    """Yield these doubts for the whole study area, or those that may involve one place or visit."""
    if area.boundary:
        yield from _outside_the_boundary(area, area.boundary, record)
    if record is None or isinstance(record, NestTree):
        yield from _trees_a_datum_apart(area)


def _outside_the_boundary(area: StudyArea, boundary: dict[str, Any], record: Record | None) -> Iterator[Doubt]:
    in_scope = Q(id=record.id) if record else Q(study_area=area)
    for kind, (model, is_exempt) in _PLACES.items():
        places = model.objects.filter(in_scope).exclude(is_exempt)
        for place, code in _rows_outside(boundary, places, "id", "code"):
            text = f"The {model._meta.verbose_name} {code} lies outside the boundary."
            yield make_doubt("outside", text, None, (kind, place))

    detections = Detection.objects.filter(Q(visit=record.id) if record else Q(study_area=area))
    detections = detections.exclude(visit__territory__kind="satellite")
    for visit, day in _rows_outside(boundary, detections, "visit", "visit__date"):
        yield make_doubt("outside", f"A detection on {day} lies outside the boundary.", day, ("visits", visit))


def _rows_outside(boundary: dict[str, Any], records: QuerySet[Any], *fields: str) -> set[tuple[Any, ...]]:
    """Return the distinct values of these fields among the records that lie outside the boundary."""
    from surveys.protocol.coverage import outside

    located = rows(records.filter(latitude__isnull=False), "latitude", "longitude", *fields)
    points = [row[:2] for row in located]
    return {row[2:] for row, is_outside in zip(located, outside(boundary, points), strict=True) if is_outside}


def _trees_a_datum_apart(area: StudyArea) -> Iterator[Doubt]:
    located = NestTree.objects.filter(study_area=area, latitude__isnull=False)
    by_territory = defaultdict(list)
    for territory, code, tree, latitude, longitude in rows(located, "territory", "code", "id", "latitude", "longitude"):
        by_territory[territory].append(_Tree(code, tree, (latitude, longitude)))
    for trees in by_territory.values():
        for first, second in combinations(sorted(trees), 2):
            north, east = map(abs, offset_m(first.point, second.point))
            if LEAST_SHIFT_NORTH_M <= north <= MOST_SHIFT_NORTH_M and east <= MOST_SHIFT_EAST_M:
                text = (
                    f"Nest trees {first.code} and {second.code} are {north:.0f} m apart from north to south, "
                    "as one tree would be if read once in NAD27 and once in NAD83."
                )
                yield make_doubt("datum", text, None, ("nest-trees", first.id), ("nest-trees", second.id))
