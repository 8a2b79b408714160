"""A bird's life: where it was each year, with whom, and its kin."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple
from uuid import UUID

from django.db.models import Q

from surveys.models import Bird, StudyArea
from surveys.protocol.ages import class_in
from surveys.protocol.capture_histories import MarkedBird, most_found
from surveys.protocol.evidence import Encounter, Site
from surveys.protocol.findings import find_homes
from surveys.protocol.geometry import distance_m

from . import places
from .identities import Sightings, marked_birds, sightings, sightings_of
from .rows import Key, as_uuid, key, rows


class Year(NamedTuple):
    """A year in which the bird was encountered."""

    year: int
    territory: Site
    age: str | None
    encounters: list[Encounter]
    mates: list[MarkedBird]
    young: list[MarkedBird]


class Move(NamedTuple):
    """A change of territory. `year` is the first at the destination, and `km` the distance between the cores."""

    year: int
    origin: Site
    destination: Site
    km: float | None


class Life(NamedTuple):
    """Kin are social: the adults and the young of one territory in one year."""

    bird: MarkedBird
    years: list[Year]
    parents: list[MarkedBird]
    moves: list[Move]


class _Neighbours:
    """The birds of some territories: which adults lived at each in a year, and which young hatched there."""

    def __init__(
        self, area: StudyArea, subject: Key, seen: Sightings, territories: set[UUID], sites: dict[Key, Site]
    ) -> None:
        """`subject` is the bird whose life is being read, and `seen` holds its encounters."""
        self._subject = subject
        self._merges = seen.merges
        nearby = {encounter.bird for encounter in sightings(area, Q(territory__in=territories), like=seen).encounters}
        # Whether a bird lived here depends on where else it was found.
        everywhere = sightings_of(area, nearby, seen).encounters
        codes = {territory: site.code for territory, site in sites.items()}
        self.homes = find_homes(everywhere, codes, area.protocol)

        hatched_here = Bird.objects.filter(natal_territory__in=territories)
        self._natives = rows(hatched_here, "id", "natal_territory", "hatch_year")
        native_keys = {bird for bird, _, _ in self._natives}
        self.birds = marked_birds(area, seen.merges, {subject, *nearby, *native_keys})

    def other_adults(self, territory: Key, year: int | None) -> list[MarkedBird]:
        adults = []
        for (bird_key, home_year), home in self.homes.items():
            if home != territory or home_year != year:
                continue
            bird = self.birds[bird_key]
            if bird.hatch_year != year and bird.id != self._subject:
                adults.append(bird)
        return _by_code(adults)

    def young(self, territory: Key, year: int) -> list[MarkedBird]:
        young = set()
        for record, natal_territory, hatch_year in self._natives:
            if natal_territory == territory and hatch_year == year:
                young.add(self.birds[self._merges(record)])
        return _by_code(young)


def life_of(area: StudyArea, record: Bird) -> Life:
    """Read the life of a bird, from all of its records if several were merged."""
    seen = sightings_of(area, [key(record.id)])
    bird_key = seen.merges(key(record.id))
    sites = places.sites(area)
    by_year = defaultdict(list)
    for encounter in sorted(seen.encounters, key=lambda encounter: (encounter.date, sites[encounter.territory].code)):
        by_year[encounter.date.year].append(encounter)

    territories = {as_uuid(encounter.territory) for encounter in seen.encounters}
    natal_territory = None
    if record.natal_territory_id:
        natal_territory = key(record.natal_territory_id)
        territories.add(record.natal_territory_id)
    neighbours = _Neighbours(area, bird_key, seen, territories, sites)

    bird = neighbours.birds[bird_key]
    aged = [(encounter.date.year, encounter.age_class) for encounter in seen.encounters]
    years = []
    for year, encounters in by_year.items():
        # A bird found only outside the season has no home that year.
        territory = neighbours.homes.get((bird_key, year), most_found(encounters))
        is_resident_adult = bird.hatch_year != year and (bird_key, year) in neighbours.homes
        mates = []
        young = []
        if is_resident_adult:
            adults = neighbours.other_adults(territory, year)
            mates = [adult for adult in adults if adult.sex != bird.sex or bird.sex == "unknown"]
            young = neighbours.young(territory, year)
        years.append(Year(year, sites[territory], class_in(year, bird.hatch_year, aged), encounters, mates, young))
    parents = neighbours.other_adults(natal_territory, bird.hatch_year)
    return Life(bird, years, parents, _moves(years))


def _by_code(birds: Iterable[MarkedBird]) -> list[MarkedBird]:
    return sorted(birds, key=lambda bird: bird.code)


def _moves(years: list[Year]) -> list[Move]:
    moves = []
    for before, after in pairwise(years):
        origin = before.territory
        destination = after.territory
        if origin.id == destination.id:
            continue
        km = None
        if origin.core and destination.core:
            km = distance_m(origin.core, destination.core) / 1000
        moves.append(Move(after.year, origin, destination, km))
    return moves
