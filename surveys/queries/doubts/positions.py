from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations
from typing import Any

from django.db.models import Q

from surveys.models import Detection, NestTree, Station, StudyArea, Territory
from surveys.protocol.geometry import offset_m
from surveys.queries.rows import rows

from .doubt import Doubt, doubt

DATUM_NORTH_M, DATUM_EAST_M = (170, 230), 120
"""Mixing up NAD27 and NAD83 moves a UTM position about 200 m north or south, and less east or west."""

# Satellite territories lie outside the study area by design.
_PLACES: dict[str, tuple[Any, Q]] = {
    "territories": (Territory, Q(kind="satellite")),
    "stations": (Station, Q(territories__kind="satellite")),
    "nest-trees": (NestTree, Q(territory__kind="satellite")),
}


def of_positions(area: StudyArea, record: Any | None) -> Iterator[Doubt]:
    if area.boundary:
        yield from _outside(area, area.boundary, record)
    if record is None or isinstance(record, NestTree):
        yield from _shifted_trees(area)


def _outside(area: StudyArea, boundary: dict[str, Any], record: Any | None) -> Iterator[Doubt]:
    from surveys.protocol.coverage import outside

    def strays(queryset: Any, *fields: str) -> set[tuple[Any, ...]]:
        found = rows(queryset.filter(latitude__isnull=False), "latitude", "longitude", *fields)
        is_out = outside(boundary, [row[:2] for row in found])
        return {row[2:] for row, out in zip(found, is_out, strict=True) if out}

    for kind, (model, exempt) in _PLACES.items():
        places = model.objects.filter(Q(id=record.id) if record else Q(study_area=area)).exclude(exempt)
        for place, code in strays(places, "id", "code"):
            yield doubt(
                "outside", f"The {model._meta.verbose_name} {code} lies outside the boundary.", None, (kind, place)
            )
    detections = Detection.objects.filter(Q(visit=record.id) if record else Q(study_area=area))
    for visit, day in strays(detections.exclude(visit__territory__kind="satellite"), "visit", "visit__date"):
        yield doubt("outside", f"A detection on {day} lies outside the boundary.", day, ("visits", visit))


def _shifted_trees(area: StudyArea) -> Iterator[Doubt]:
    trees = defaultdict(list)
    placed = NestTree.objects.filter(study_area=area, latitude__isnull=False)
    for territory, code, tree, *point in rows(placed, "territory", "code", "id", "latitude", "longitude"):
        trees[territory].append((code, tree, (point[0], point[1])))
    for group in trees.values():
        for (code, tree, here), (other_code, other, there) in combinations(sorted(group), 2):
            north, east = map(abs, offset_m(here, there))
            if DATUM_NORTH_M[0] <= north <= DATUM_NORTH_M[1] and east <= DATUM_EAST_M:
                text = (
                    f"Nest trees {code} and {other_code} are {north:.0f} m apart from north to south, "
                    "as one tree would be if read once in NAD27 and once in NAD83."
                )
                yield doubt("datum", text, None, ("nest-trees", tree), ("nest-trees", other))
