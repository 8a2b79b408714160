"""Reads where territories are: their nests and roosts, and from those their centres, cores, circles and coverage."""

from collections import defaultdict
from typing import Any, NamedTuple, cast

from django.core.cache import cache

from surveys.models import Detection, NestCheck, StationCall, StudyArea, Territory
from surveys.protocol import geometry
from surveys.protocol.evidence import Point, Site
from surveys.protocol.mousing import ACTIVE_STAGES

from .rows import Key, aware, rows

PointsByYear = dict[Key, dict[int, list[Point]]]
"""Positions by territory and then by year."""
CACHE_SECONDS = 3600


class Circles(NamedTuple):
    """The centre of each territory that has one, and the radius that they share."""

    centres: dict[Key, Point]
    radius_m: float | None


def nests(area: StudyArea, territory: Territory | None = None) -> PointsByYear:
    """Return the trees that owls nested in, for one territory or for all."""
    checks = NestCheck.objects.filter(stage__in=[*ACTIVE_STAGES, "failed"], attempt__tree__latitude__isnull=False)
    checks = checks.filter(attempt__tree__territory=territory) if territory else checks.filter(study_area=area)
    fields = ("attempt__tree__territory", "date", "attempt__tree__latitude", "attempt__tree__longitude")
    trees: PointsByYear = {}
    for key, by_year in _group_by_year(rows(checks, *fields)).items():
        # A tree counts once a year, however often it was checked.
        trees[key] = {year: sorted(set(points)) for year, points in by_year.items()}
    return trees


def roosts(area: StudyArea, territory: Territory | None = None) -> PointsByYear:
    """Return where the study's species was found roosting, for one territory or for all."""
    roosting = Detection.objects.filter(species=area.species, behaviour="roosting", latitude__isnull=False)
    roosting = roosting.filter(visit__territory=territory) if territory else roosting.filter(study_area=area)
    return _group_by_year(rows(roosting, "visit__territory", "visit__date", "latitude", "longitude"))


def _group_by_year(positions: list[tuple[Any, ...]]) -> PointsByYear:
    """Group rows of (territory, date, latitude, longitude). A position counts once on each date."""
    points: PointsByYear = defaultdict(lambda: defaultdict(list))
    for territory, day, latitude, longitude in sorted(set(positions)):
        points[territory][day.year].append((latitude, longitude))
    return points


def centres(area: StudyArea, territory: Territory | None = None) -> dict[Key, Point]:
    """Return the centre of one territory or of all. A territory with no nest or roost has none."""
    nest_points = nests(area, territory)
    roost_points = roosts(area, territory)
    by_territory = {}
    for key in {*nest_points, *roost_points}:
        centre = geometry.centre(nest_points.get(key, {}), roost_points.get(key, {}))
        if centre:
            by_territory[key] = centre
    return by_territory


def circles(area: StudyArea) -> Circles:
    """Return every territory's centre, and their common radius. The result is cached until the records next change."""

    def compute() -> Circles:
        all_centres = centres(area)
        return Circles(all_centres, geometry.radius_m(all_centres, area.protocol.radius_from))

    revision = StudyArea.objects.values_list("revision", flat=True).get(id=area.id)
    return cast(Circles, cache.get_or_set(f"circles:{area.id}:{revision}", compute, CACHE_SECONDS))


def sites(area: StudyArea, territory: Territory | None = None) -> dict[Key, Site]:
    """Read one territory or all, in order of code, each with its core and the reach of its night detections."""
    protocol = area.protocol
    territories = Territory.objects.filter(study_area=area)
    if territory:
        territories = territories.filter(id=territory.id)
    territory_rows = rows(territories, "id", "code", "latitude", "longitude", "first_year", "last_year")
    territory_rows.sort(key=lambda row: row[1].casefold())

    # Centres are read only if some core needs one.
    known_centres: dict[Key, Point] = {}
    reach_m: float | None = protocol.night_distance_m
    if protocol.night_rule == "circle":
        known_centres, reach_m = circles(area)
    elif territory:
        if territory.point is None:
            known_centres = centres(area, territory)
    elif any(latitude is None for _, _, latitude, *_ in territory_rows):
        known_centres = circles(area).centres

    by_key = {}
    for key, code, latitude, longitude, first_year, last_year in territory_rows:
        entered = None if latitude is None else (latitude, longitude)
        core = geometry.core(entered, known_centres.get(key), protocol.night_rule)
        by_key[key] = Site(key, code, core, reach_m, first_year, last_year)
    return by_key


def daytime_years(area: StudyArea, places: dict[Key, Site]) -> dict[Key, int]:
    """Count the years in which each territory had a detection by day, as far as the protocol's threshold."""
    from surveys.protocol.daylight import is_daytime_detection

    detections = Detection.objects.filter(study_area=area, species=area.species)
    fields = ("visit__territory", "visit__date", "visit__kind", "visit__started_at", "observed_at")
    years: dict[Key, set[int]] = defaultdict(set)
    for territory, day, visit_kind, started_at, observed_at in rows(detections, *fields):
        if day.year in years[territory] or len(years[territory]) >= area.protocol.daytime_years:
            continue
        moment = observed_at or started_at
        if moment:
            moment = aware(moment)
        if is_daytime_detection(moment, places[territory].core, visit_kind):
            years[territory].add(day.year)
    return {territory: len(its_years) for territory, its_years in years.items()}


def coverage(area: StudyArea) -> dict[int, float]:
    """Return the share of the study area that each year's surveys covered. It is empty without a boundary."""
    from surveys.protocol.coverage import covered_share

    if not area.boundary:
        return {}
    calls = StationCall.objects.filter(study_area=area, visit__cancelled=False)
    stations: dict[int, set[Point]] = defaultdict(set)
    for day, latitude, longitude in rows(calls, "visit__date", "station__latitude", "station__longitude"):
        if area.protocol.in_season(day):
            stations[day.year].add((latitude, longitude))

    nests_and_roosts: dict[int, list[Point]] = defaultdict(list)
    for by_year in [*nests(area).values(), *roosts(area).values()]:
        for year, points in by_year.items():
            nests_and_roosts[year] += points

    shares = {}
    for year in sorted({*stations, *nests_and_roosts}):
        shares[year] = covered_share(area.boundary, stations[year], nests_and_roosts[year], area.protocol)
    return shares
