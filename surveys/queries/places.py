"""Territories with their cores, centres and circles."""

from collections import defaultdict
from datetime import UTC
from typing import Any, NamedTuple

from django.core.cache import cache

from surveys.models import Detection, NestCheck, StationCall, StudyArea, Territory, Visit
from surveys.protocol import geometry
from surveys.protocol.evidence import Point, Site
from surveys.protocol.mousing import ACTIVE_STAGES

from .rows import Key, rows

ByYear = dict[Key, dict[int, list[Point]]]


class Circles(NamedTuple):
    centres: dict[Key, Point]
    radius_m: float | None


def _by_year(found: list[tuple[Any, ...]]) -> ByYear:
    points: ByYear = defaultdict(lambda: defaultdict(list))
    for territory, day, latitude, longitude in sorted(set(found)):
        points[territory][day.year].append((latitude, longitude))
    return points


def nests(area: StudyArea, territory: Territory | None = None) -> ByYear:
    """Where each territory nested, by year."""
    checks = NestCheck.objects.filter(stage__in=[*ACTIVE_STAGES, "failed"], attempt__tree__latitude__isnull=False)
    checks = checks.filter(attempt__tree__territory=territory) if territory else checks.filter(study_area=area)
    points = _by_year(
        rows(checks, "attempt__tree__territory", "date", "attempt__tree__latitude", "attempt__tree__longitude")
    )
    # A tree counts once a year, however often it was checked.
    return {key: {year: sorted(set(trees)) for year, trees in years.items()} for key, years in points.items()}


def roosts(area: StudyArea, territory: Territory | None = None) -> ByYear:
    found = Detection.objects.filter(species=area.species, behaviour="roosting", latitude__isnull=False)
    found = found.filter(visit__territory=territory) if territory else found.filter(study_area=area)
    return _by_year(rows(found, "visit__territory", "visit__date", "latitude", "longitude"))


def centres(area: StudyArea, territory: Territory | None = None) -> dict[Key, Point]:
    nested, roosted = nests(area, territory), roosts(area, territory)
    found = {key: geometry.centre(nested.get(key, {}), roosted.get(key, {})) for key in {*nested, *roosted}}
    return {key: point for key, point in found.items() if point}


def circles(area: StudyArea) -> Circles:
    """Every territory's centre, and their common radius. Kept until the records next change."""

    def compute() -> Circles:
        found = centres(area)
        return Circles(found, geometry.radius_m(found, area.protocol.radius_from))

    revision = StudyArea.objects.values_list("revision", flat=True).get(id=area.id)
    found: Any = cache.get_or_set(f"circles:{area.id}:{revision}", compute, 3600)
    return found


def sites(area: StudyArea, territory: Territory | None = None) -> dict[Key, Site]:
    """The core is the position entered, else the centre. Under the circle rule the centre comes first."""
    protocol = area.protocol
    territories = Territory.objects.filter(study_area=area, **({"id": territory.id} if territory else {}))
    found = rows(territories, "id", "code", "latitude", "longitude", "first_year", "last_year")
    by_circle = protocol.night_rule == "circle"
    known = Circles({}, None)
    if by_circle or (not territory and any(row[2] is None for row in found)):
        known = circles(area)
    elif territory and territory.point is None:
        known = Circles(centres(area, territory), None)
    reach = known.radius_m if by_circle else protocol.night_distance_m
    result = {}
    for key, code, latitude, longitude, first, last in sorted(found, key=lambda row: row[1].casefold()):
        entered, centre = None if latitude is None else (latitude, longitude), known.centres.get(key)
        result[key] = Site(key, code, (centre or entered) if by_circle else (entered or centre), reach, first, last)
    return result


def daytime_years(area: StudyArea, places: dict[Key, Site]) -> dict[Key, int]:
    """The years in which each territory had a detection by day, counted as far as the protocol's threshold."""
    from surveys.protocol.daylight import is_daytime

    found = Detection.objects.filter(study_area=area, species=area.species)
    years: dict[Key, set[int]] = defaultdict(set)
    for territory, day, kind, started, observed in rows(
        found, "visit__territory", "visit__date", "visit__kind", "visit__started_at", "observed_at"
    ):
        if day.year in years[territory] or len(years[territory]) >= area.protocol.daytime_years:
            continue
        moment, core = observed or started, places[territory].core
        if core and moment:
            is_by_day = is_daytime(moment.replace(tzinfo=moment.tzinfo or UTC), core)
        else:
            is_by_day = kind not in (Visit.Kind.NIGHT, Visit.Kind.UNKNOWN)
        if is_by_day:
            years[territory].add(day.year)
    return {territory: len(found) for territory, found in years.items()}


def coverage(area: StudyArea) -> dict[int, float]:
    """The share of the study area that each year's surveys covered. Empty without a boundary."""
    from surveys.protocol.coverage import covered_share

    if not area.boundary:
        return {}
    calls = StationCall.objects.filter(study_area=area, visit__cancelled=False)
    called: dict[int, set[Point]] = defaultdict(set)
    found: dict[int, list[Point]] = defaultdict(list)
    for day, latitude, longitude in rows(calls, "visit__date", "station__latitude", "station__longitude"):
        if area.protocol.in_season(day):
            called[day.year].add((latitude, longitude))
    for years in [*nests(area).values(), *roosts(area).values()]:
        for year, points in years.items():
            found[year] += points
    return {y: covered_share(area.boundary, called[y], found[y], area.protocol) for y in sorted({*called, *found})}
