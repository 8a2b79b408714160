"""Which bird each capture and resight is of, after merges and by the bands as they now stand."""

from collections.abc import Collection, Hashable, Iterable
from datetime import date
from itertools import islice
from typing import Any, NamedTuple
from uuid import UUID

from django.db.models import Q, QuerySet

from surveys.models import Band, Bird, Capture, Resight, StudyArea
from surveys.models.choices import Colour, Leg, Pattern
from surveys.protocol.bands import ColourIndex, Colours, Wearing
from surveys.protocol.capture_histories import Marked
from surveys.protocol.evidence import Encounter, maker

from .rows import Key, as_uuid, key, rows, stream

_encounter = maker(Encounter)


class Merges:
    """Maps a bird's record to the one that stands for it, and knows the deaths recorded on any of them."""

    def __init__(self, area: StudyArea) -> None:
        notable = Bird.objects.filter(Q(merged_into__isnull=False) | Q(fate=Bird.Fate.DEAD), study_area=area)
        found = rows(notable, "id", "merged_into", "fate", "fate_date")
        self._into = {bird: into for bird, into, _, _ in found if into}
        self.deaths: dict[Key, list[tuple[date, Key]]] = {}
        for bird, _, fate, day in found:
            if fate == Bird.Fate.DEAD:
                self.deaths.setdefault(self(bird), []).append((day, bird))

    def __call__(self, bird: Key) -> Key:
        while bird in self._into:
            bird = self._into[bird]
        return bird

    def died_on(self, bird: Key) -> date | None:
        return min(self.deaths[bird])[0] if bird in self.deaths else None

    def records_of(self, birds: Iterable[Key]) -> set[Key]:
        kept = {self(bird) for bird in birds}
        return kept | {alias for alias in self._into if self(alias) in kept}


def _index(bands: QuerySet[Band], merges: Merges) -> ColourIndex:
    worn = bands.filter(kind=Band.Kind.COLOUR, bird__isnull=False)
    wearings = []
    for record, first, last, *colours in rows(worn, "bird", "date_on", "date_off", *Colours._fields):
        ends = [day for day in (last, merges.died_on(merges(record))) if day]
        wearings.append(Wearing(merges(record), Colours(*colours), first, min(ends, default=None)))
    return ColourIndex(wearings)


def colour_index(area: StudyArea, bands: QuerySet[Band] | None = None) -> ColourIndex:
    """Of the given bands, or of all in the study area. Birds are Keys."""
    return _index(Band.objects.filter(study_area=area) if bands is None else bands, Merges(area))


class Unmatched(NamedTuple):
    """A sure resight whose colours fit no bird on its date, or more than one."""

    id: Key
    date: date
    territory: Key
    colours: Colours
    candidates: set[Hashable]
    sex: str
    visit: Key


class Sightings(NamedTuple):
    encounters: list[Encounter]
    unmatched: list[Unmatched]
    worn: ColourIndex
    merges: Merges


def sightings(
    area: StudyArea,
    captures: Q | None = None,
    resights: Q | None = None,
    *,
    like: Sightings | None = None,
    every_band: bool = True,
) -> Sightings:
    """The captures and the sure resights that meet the conditions. `resights` is the same as `captures` by default.

    The conditions must keep to the study area. Naming it as well would have SQLite search all of it.
    `like` is an earlier result whose bands and merges need not be read again.
    Without `every_band`, `worn` is sure to know only the colours that these resights need.
    """
    captures = captures or Q(study_area=area)
    merges = like.merges if like else Merges(area)
    encounters = [
        _encounter((capture, "captures", merges(bird), *rest))
        for capture, bird, *rest in stream(
            Capture.objects.filter(captures),
            "id", "bird", "date", "territory", "age_class", "sex", "transmitter", "brood_patch", "visit",
            by=["date"],
        )
    ]  # fmt: skip
    sure = Resight.objects.filter(resights or captures, certainty="sure")
    read = rows(sure, "id", "bird", "date", "territory", "sex", "visit", *Colours._fields, by=["date"])
    bands = Band.objects.filter(study_area=area)
    if not every_band:
        shown = {row[6:] for row in read}
        bands = bands.filter(**{f"{name}__in": {row[at] for row in shown} for at, name in enumerate(Colours._fields)})
    index = like.worn if like and every_band else _index(bands, merges)
    unmatched = []
    for resight, named, day, territory, sex, visit, leg, colour, pattern, tab in read:
        birds = {merges(named)} if named else index.candidates(Colours(leg, colour, pattern, tab), day)
        if len(birds) == 1:
            bird = birds.pop()
            encounters.append(_encounter((resight, "resights", bird, day, territory, "unknown", sex, "", "", visit)))
        else:
            unmatched.append(Unmatched(resight, day, territory, Colours(leg, colour, pattern, tab), birds, sex, visit))
    return Sightings(encounters, unmatched, index, merges)


def sightings_of(
    area: StudyArea, birds: Collection[Key], like: Sightings | None = None, *, every_band: bool = True
) -> Sightings:
    """Every encounter of these birds, and the unmatched resights of their colours."""
    own = Q(bird__in=[as_uuid(bird) for bird in (like.merges if like else Merges(area)).records_of(birds)])
    worn = Band.objects.filter(own, kind=Band.Kind.COLOUR)
    unnamed = Q(study_area=area, bird=None, **{f"{name}__in": worn.values(name) for name in Colours._fields})
    found = sightings(area, own, own | unnamed, like=like, every_band=every_band)
    wanted = {found.merges(bird) for bird in birds}
    return found._replace(
        encounters=[encounter for encounter in found.encounters if encounter.bird in wanted],
        unmatched=[resight for resight in found.unmatched if found.worn.ever(resight.colours) & wanted],
    )


def marked_birds(area: StudyArea, merges: Merges, only: Collection[Key] | None = None) -> dict[Key, Marked]:
    """Each bird once. What its own record leaves unknown comes from the records merged into it."""
    birds: Any = Bird.objects.filter(study_area=area)
    if only is not None:
        birds = birds.filter(id__in=[as_uuid(bird) for bird in merges.records_of(only)])
    found: dict[Key, Marked] = {}
    for record, code, sex, hatch_year in sorted(
        rows(birds, "id", "code", "sex", "hatch_year"), key=lambda row: (merges(row[0]) != row[0], row[1])
    ):
        bird = found.setdefault(merges(record), Marked(record, code, sex, hatch_year, merges.died_on(record)))
        if record != bird.id:
            sex = sex if bird.sex == "unknown" else bird.sex
            found[bird.id] = bird._replace(sex=sex, hatch_year=bird.hatch_year or hatch_year)
    return found


def identify(area: StudyArea, resights: Collection[Resight]) -> dict[UUID, list[Bird]]:
    """The birds that each resight could be of, however surely it was read."""
    merges = Merges(area)
    index = _index(Band.objects.filter(study_area=area, colour__in={r.colour for r in resights}), merges)
    keys = {r.id: {merges(key(r.bird_id))} if r.bird_id else index.candidates(r.colours, r.date) for r in resights}
    birds = Bird.objects.in_bulk([as_uuid(bird) for found in keys.values() for bird in found])
    return {resight: sorted((birds[as_uuid(bird)] for bird in found), key=str) for resight, found in keys.items()}


def free_colours(area: StudyArea, day: date, most: int) -> list[Colours]:
    """Combinations to give a newly banded bird. Those used for cohorts are never offered."""
    cohorts = set(Band.objects.filter(study_area=area, kind=Band.Kind.COHORT).values_list("colour", "pattern", "tab"))
    free = colour_index(area).free(Leg.values, Colour.values, Pattern.values, day)
    return list(islice((colours for colours in free if colours[1:] not in cohorts), most))
