"""Which bird each capture and resight is of, after merges and by the bands as they now stand.

A resight usually stores only the colours seen. Its bird is worked out on each reading, so that correcting a band or
merging two birds corrects every resight at once.
"""

from collections.abc import Collection, Hashable, Iterable
from datetime import date
from itertools import chain, islice
from typing import Any, NamedTuple
from uuid import UUID

from django.db.models import Q, QuerySet

from surveys.models import Band, Bird, Capture, Resight, StudyArea
from surveys.models.choices import Colour, Leg, Pattern
from surveys.protocol.bands import ColourIndex, Colours, Wearing
from surveys.protocol.capture_histories import MarkedBird
from surveys.protocol.evidence import Encounter, fast_constructor

from .rows import Key, as_uuid, key, rows, stream

_make_encounter = fast_constructor(Encounter)


class Death(NamedTuple):
    """A death, with the bird's record that it was entered on."""

    day: date
    record: Key


class Merges:
    """Where one bird has several records, all but one are merged into that one, which then stands for the bird.

    Call an instance with any record's key to get the key of the record that stands for it.
    """

    def __init__(self, area: StudyArea) -> None:
        merged_or_dead = Bird.objects.filter(Q(merged_into__isnull=False) | Q(fate=Bird.Fate.DEAD), study_area=area)
        records = rows(merged_or_dead, "id", "merged_into", "fate", "fate_date")
        self._merged_into = {record: target for record, target, _, _ in records if target}
        self.deaths: dict[Key, list[Death]] = {}
        """The deaths entered on any of a bird's records."""
        for record, _, fate, fate_date in records:
            if fate == Bird.Fate.DEAD:
                self.deaths.setdefault(self(record), []).append(Death(fate_date, record))

    def __call__(self, bird: Key) -> Key:
        while bird in self._merged_into:
            bird = self._merged_into[bird]
        return bird

    def died_on(self, bird: Key) -> date | None:
        """Return the date of the bird's earliest recorded death, if it has one."""
        if bird not in self.deaths:
            return None
        return min(self.deaths[bird]).day

    def records_of(self, birds: Iterable[Key]) -> set[Key]:
        """Return every record of these birds, merged or not."""
        kept = {self(bird) for bird in birds}
        merged = {record for record in self._merged_into if self(record) in kept}
        return kept | merged


def colour_index(area: StudyArea, bands: QuerySet[Band] | None = None) -> ColourIndex:
    """Index who wore the given colour bands, or all of the study area's. The birds in the index are Keys."""
    if bands is None:
        bands = Band.objects.filter(study_area=area)
    return _index_bands(bands, Merges(area))


def _index_bands(bands: QuerySet[Band], merges: Merges) -> ColourIndex:
    worn = bands.filter(kind=Band.Kind.COLOUR, bird__isnull=False)
    wearings = []
    for record, date_on, date_off, *colours in rows(worn, "bird", "date_on", "date_off", *Colours._fields):
        bird = merges(record)
        ends = [day for day in (date_off, merges.died_on(bird)) if day]
        wearings.append(Wearing(bird, Colours(*colours), date_on, min(ends, default=None)))
    return ColourIndex(wearings)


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
    """Captures and sure resights, with the bands and merges by which their birds were identified."""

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
    """Read the captures and sure resights that meet the conditions. `resights` is the same as `captures` by default.

    The conditions must keep to the study area. Naming it as well would have SQLite search all of it.
    `like` is an earlier result whose bands and merges need not be read again.
    Without `every_band`, the result's `worn` is sure to know only the colours that these resights need.
    """
    captures = captures or Q(study_area=area)
    merges = like.merges if like else Merges(area)
    encounters = _read_captures(captures, merges)

    sure = Resight.objects.filter(resights or captures, certainty="sure")
    resight_rows = rows(sure, "id", "bird", "date", "territory", "sex", "visit", *Colours._fields, by=["date"])
    bands = Band.objects.filter(study_area=area)
    if not every_band:
        worn = _index_bands(_bands_resembling(bands, resight_rows), merges)
    elif like:
        worn = like.worn
    else:
        worn = _index_bands(bands, merges)

    unmatched = []
    for resight, named_bird, day, territory, sex, visit, leg, colour, pattern, tab in resight_rows:
        birds = {merges(named_bird)} if named_bird else worn.candidates(Colours(leg, colour, pattern, tab), day)
        if len(birds) == 1:
            # A resight shows no age class, transmitter or brood patch.
            values = (resight, "resights", birds.pop(), day, territory, "unknown", sex, "", "", visit)
            encounters.append(_make_encounter(values))
        else:
            unmatched.append(Unmatched(resight, day, territory, Colours(leg, colour, pattern, tab), birds, sex, visit))
    return Sightings(encounters, unmatched, worn, merges)


def _read_captures(condition: Q, merges: Merges) -> list[Encounter]:
    # After the bird, these are Encounter's fields in order.
    fields = ("id", "bird", "date", "territory", "age_class", "sex", "transmitter", "brood_patch", "visit")
    captures = stream(Capture.objects.filter(condition), *fields, by=["date"])
    return [_make_encounter((capture, "captures", merges(bird), *rest)) for capture, bird, *rest in captures]


def _bands_resembling(bands: QuerySet[Band], resight_rows: list[tuple[Any, ...]]) -> QuerySet[Band]:
    """Narrow the bands to those whose leg, colour, pattern and tab were each seen. Each row ends with those four."""
    combinations = {row[-4:] for row in resight_rows}
    conditions = {}
    for index, name in enumerate(Colours._fields):
        conditions[f"{name}__in"] = {combination[index] for combination in combinations}
    return bands.filter(**conditions)


def sightings_of(
    area: StudyArea, birds: Collection[Key], like: Sightings | None = None, *, every_band: bool = True
) -> Sightings:
    """Read every encounter of these birds, and the unmatched resights of their colours. See `sightings`."""
    merges = like.merges if like else Merges(area)
    of_these_birds = Q(bird__in=[as_uuid(record) for record in merges.records_of(birds)])
    their_bands = Band.objects.filter(of_these_birds, kind=Band.Kind.COLOUR)
    similar_colours = {f"{name}__in": their_bands.values(name) for name in Colours._fields}
    may_be_theirs = Q(study_area=area, bird=None, **similar_colours)
    seen = sightings(area, of_these_birds, of_these_birds | may_be_theirs, like=like, every_band=every_band)

    # Similar colours also bring in resights of other birds.
    wanted = {seen.merges(bird) for bird in birds}
    return seen._replace(
        encounters=[encounter for encounter in seen.encounters if encounter.bird in wanted],
        unmatched=[resight for resight in seen.unmatched if seen.worn.ever(resight.colours) & wanted],
    )


def marked_birds(area: StudyArea, merges: Merges, only: Collection[Key] | None = None) -> dict[Key, MarkedBird]:
    """Read each bird once. What its own record leaves unknown comes from the records merged into it."""
    records = Bird.objects.filter(study_area=area)
    if only is not None:
        records = records.filter(id__in=[as_uuid(record) for record in merges.records_of(only)])

    def merged_records_last(row: tuple[Any, ...]) -> tuple[bool, str]:
        record, code, _, _ = row
        return merges(record) != record, code

    birds: dict[Key, MarkedBird] = {}
    bird_rows = sorted(rows(records, "id", "code", "sex", "hatch_year"), key=merged_records_last)
    for record, code, sex, hatch_year in bird_rows:
        bird = birds.setdefault(merges(record), MarkedBird(record, code, sex, hatch_year, merges.died_on(record)))
        if record == bird.id:
            continue
        if bird.sex != "unknown":
            sex = bird.sex
        birds[bird.id] = bird._replace(sex=sex, hatch_year=bird.hatch_year or hatch_year)
    return birds


def identify(area: StudyArea, resights: Collection[Resight]) -> dict[UUID, list[Bird]]:
    """Return the birds that each resight could be of, however surely it was read, by the resight's ID."""
    merges = Merges(area)
    colours_seen = {resight.colour for resight in resights}
    worn = _index_bands(Band.objects.filter(study_area=area, colour__in=colours_seen), merges)
    candidates: dict[UUID, list[UUID]] = {}
    for resight in resights:
        if resight.bird_id:
            candidates[resight.id] = [as_uuid(merges(key(resight.bird_id)))]
        else:
            candidates[resight.id] = [as_uuid(bird) for bird in worn.candidates(resight.colours, resight.date)]

    birds = Bird.objects.in_bulk(list(chain.from_iterable(candidates.values())))
    identified = {}
    for resight_id, bird_ids in candidates.items():
        identified[resight_id] = sorted((birds[bird_id] for bird_id in bird_ids), key=str)
    return identified


def free_colours(area: StudyArea, day: date, most: int) -> list[Colours]:
    """Suggest at most this many combinations for a newly banded bird. Those used for cohorts are never offered."""
    cohort_bands = Band.objects.filter(study_area=area, kind=Band.Kind.COHORT)
    cohorts = set(cohort_bands.values_list("colour", "pattern", "tab"))
    unworn = colour_index(area).free(Leg.values, Colour.values, Pattern.values, day)
    free = (band for band in unworn if (band.colour, band.pattern, band.tab) not in cohorts)
    return list(islice(free, most))
