"""A bird's life: where it was each year, with whom, and its kin."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

from django.db.models import Q

from surveys.models import Bird, StudyArea
from surveys.protocol.ages import class_in
from surveys.protocol.capture_histories import Marked, most_found
from surveys.protocol.evidence import Encounter, Site
from surveys.protocol.findings import find_homes
from surveys.protocol.geometry import distance_m

from . import places
from .identities import marked_birds, sightings, sightings_of
from .rows import Key, as_uuid, key, rows


class Year(NamedTuple):
    year: int
    territory: Site
    age: str | None
    encounters: list[Encounter]
    mates: list[Marked]
    young: list[Marked]


class Move(NamedTuple):
    year: int
    origin: Site
    destination: Site
    km: float | None


class Life(NamedTuple):
    """Kin are social: the adults and the young of one territory in one year."""

    bird: Marked
    years: list[Year]
    parents: list[Marked]
    moves: list[Move]


def life_of(area: StudyArea, record: Bird) -> Life:
    own = sightings_of(area, [key(record.id)])
    me, sites = own.merges(key(record.id)), places.sites(area)
    by_year = defaultdict(list)
    for encounter in sorted(own.encounters, key=lambda e: (e.date, sites[e.territory].code)):
        by_year[encounter.date.year].append(encounter)
    natal = key(record.natal_territory_id) if record.natal_territory_id else None
    visited = {as_uuid(place) for place in {natal, *(e.territory for e in own.encounters)} if place}

    nearby = {encounter.bird for encounter in sightings(area, Q(territory__in=visited), like=own).encounters}
    everywhere = sightings_of(area, nearby, own).encounters
    homes = find_homes(everywhere, {place: site.code for place, site in sites.items()}, area.protocol)
    natives = rows(Bird.objects.filter(natal_territory__in=visited), "id", "natal_territory", "hatch_year")
    birds = marked_birds(area, own.merges, {me, *nearby, *(native for native, _, _ in natives)})

    def adults(territory: Key, year: int | None) -> list[Marked]:
        living = (birds[bird] for (bird, when), home in homes.items() if (home, when) == (territory, year))
        return _by_code(bird for bird in living if bird.hatch_year != year and bird.id != me)

    bird, years = birds[me], []
    aged = [(e.date.year, e.age_class) for e in own.encounters]
    for year, encounters in by_year.items():
        home = homes.get((me, year), most_found(encounters))
        is_resident = bird.hatch_year != year and (me, year) in homes
        mates = [other for other in adults(home, year) if other.sex != bird.sex or bird.sex == "unknown"]
        young = _by_code({birds[own.merges(native)] for native, *hatched in natives if hatched == [home, year]})
        age = class_in(year, bird.hatch_year, aged)
        years.append(Year(year, sites[home], age, encounters, mates * is_resident, young * is_resident))
    return Life(bird, years, adults(natal, bird.hatch_year), _moves(years))


def _by_code(birds: Iterable[Marked]) -> list[Marked]:
    return sorted(birds, key=lambda bird: bird.code)


def _moves(years: list[Year]) -> list[Move]:
    moves = []
    for before, after in pairwise(years):
        a, b = before.territory, after.territory
        if a.id != b.id:
            moves.append(Move(after.year, a, b, distance_m(a.core, b.core) / 1000 if a.core and b.core else None))
    return moves
