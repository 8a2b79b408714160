"""Doubts about banded birds: encounters that do not fit what is known of a bird, and colours that name no one bird."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date
from itertools import pairwise

from surveys.models import StudyArea
from surveys.protocol.ages import CLASSES, class_in
from surveys.protocol.bands import ColourIndex, Wearing
from surveys.protocol.capture_histories import MarkedBird
from surveys.protocol.evidence import Encounter, Site
from surveys.protocol.geometry import distance_m
from surveys.queries import places
from surveys.queries.identities import Death, Sightings, Unmatched, marked_birds
from surveys.queries.rows import Key

from .doubt import Doubt, make_doubt


def bird_doubts(area: StudyArea, seen: Sightings, only: set[Key] | None = None) -> Iterator[Doubt]:
    """Yield the doubts that these sightings raise, about all birds or `only` some."""
    shared = list(seen.worn.shared())
    if only is None:
        birds = marked_birds(area, seen.merges)
    else:
        shared = [(earlier, later) for earlier, later in shared if earlier.bird in only or later.bird in only]
        birds = marked_birds(area, seen.merges, only | _birds_named_by_colours(seen, shared))

    by_bird = defaultdict(list)
    for encounter in sorted(seen.encounters, key=lambda encounter: (encounter.date, str(encounter.id))):
        by_bird[encounter.bird].append(encounter)
    sites = places.sites(area)
    for bird, encounters in by_bird.items():
        yield from _encounters_that_do_not_fit(birds[bird], encounters)
        yield from _far_apart_on_one_date(birds[bird], encounters, sites, area.protocol.one_night_km)

    for bird, deaths in seen.merges.deaths.items():
        if len({death.day for death in deaths}) > 1 and bird in birds:
            yield _died_twice(birds[bird], deaths)
    for earlier, later in shared:
        codes = f"{birds[earlier.bird].code} and {birds[later.bird].code}"
        text = f"{codes} both wear {earlier.colours}, and neither is known dead."
        yield make_doubt("colours", text, later.first, ("birds", earlier.bird), ("birds", later.bird))
    for resight in seen.unmatched:
        yield _unmatched_resight(resight, seen.worn, birds)


def _birds_named_by_colours(seen: Sightings, shared: list[tuple[Wearing, Wearing]]) -> set[Key]:
    """Return the birds that a doubt about colours may name."""
    birds = set()
    for resight in seen.unmatched:
        birds |= seen.worn.ever(resight.colours)
    for earlier, later in shared:
        birds |= {earlier.bird, later.bird}
    return birds


def _encounters_that_do_not_fit(bird: MarkedBird, encounters: list[Encounter]) -> Iterator[Doubt]:
    """Compare each encounter, in order of date, with the bird's record and with the encounters before it."""
    bird_link = ("birds", bird.id)
    known_sex = bird.sex
    aged: list[tuple[int, str]] = []
    for encounter in encounters:
        day = encounter.date
        if bird.died_on and day > bird.died_on:
            text = f"{bird.code} was found dead on {bird.died_on}, but met again on {day}. That is left out."
            yield make_doubt("after_death", text, day, encounter, bird_link)

        if known_sex == "unknown":
            known_sex = encounter.sex
        elif encounter.sex not in ("unknown", known_sex):
            text = f"{bird.code} is {known_sex}, but was recorded as {encounter.sex} on {day}."
            yield make_doubt("sex", text, day, encounter, bird_link)

        expected_class = class_in(day.year, bird.hatch_year, aged)
        if bird.hatch_year and day.year < bird.hatch_year:
            text = f"{bird.code} hatched in {bird.hatch_year}, but was met on {day}."
            yield make_doubt("age", text, day, encounter, bird_link)
        elif encounter.age_class in CLASSES and expected_class not in (None, encounter.age_class):
            text = f"{bird.code} should be {expected_class} on {day}, but was recorded as {encounter.age_class}."
            yield make_doubt("age", text, day, encounter, bird_link)
        aged.append((day.year, encounter.age_class))


def _far_apart_on_one_date(
    bird: MarkedBird, encounters: list[Encounter], sites: Mapping[Key, Site], limit_km: int
) -> Iterator[Doubt]:
    for first, second in pairwise(encounters):
        here = sites[first.territory]
        there = sites[second.territory]
        if first.date != second.date or not here.core or not there.core:
            continue
        km = distance_m(here.core, there.core) / 1000
        if km > limit_km:
            text = f"{bird.code} was at {here.code} and at {there.code} on {first.date}, {km:.1f} km apart."
            yield make_doubt("far_apart", text, first.date, first, second, ("birds", bird.id))


def _died_twice(bird: MarkedBird, deaths: list[Death]) -> Doubt:
    """Records that were merged into one bird give different dates for its death."""
    days = sorted(death.day for death in deaths)
    text = f"{bird.code} was found dead on {' and again on '.join(map(str, days))}."
    links = [("birds", death.record) for death in deaths]
    return make_doubt("after_death", text, days[-1], *links)


def _unmatched_resight(resight: Unmatched, worn: ColourIndex, birds: Mapping[Key, MarkedBird]) -> Doubt:
    """A sure resight fits several birds, or only dead ones, or none."""
    dead = [bird for bird in worn.ever(resight.colours) if (birds[bird].died_on or date.max) < resight.date]
    involved = sorted(resight.candidates or dead, key=lambda bird: birds[bird].code)
    codes = " and ".join(birds[bird].code for bird in involved)
    topic = "colours"
    if resight.candidates:
        cause = f"fits {codes}"
    elif dead:
        topic = "after_death"
        cause = f"fits only {codes}, recorded dead by then"
    else:
        cause = "fits no bird"
    text = f"The resight of {resight.colours} on {resight.date} {cause}, so it counts for no bird."
    bird_links = [("birds", bird) for bird in involved]
    return make_doubt(topic, text, resight.date, ("resights", resight.id), *bird_links)
