from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from itertools import pairwise

from surveys.models import StudyArea
from surveys.protocol.ages import CLASSES, class_in
from surveys.protocol.capture_histories import Marked
from surveys.protocol.evidence import Encounter, Site
from surveys.protocol.geometry import distance_m
from surveys.queries import identities, places
from surveys.queries.rows import Key

from .doubt import Doubt, doubt


def of_birds(area: StudyArea, seen: identities.Sightings, only: set[Key] | None) -> Iterator[Doubt]:
    shared = [pair for pair in seen.worn.shared() if only is None or only & {pair[0].bird, pair[1].bird}]
    named = {bird for resight in seen.unmatched for bird in seen.worn.ever(resight.colours)}
    named |= {wearing.bird for pair in shared for wearing in pair}
    birds = identities.marked_birds(area, seen.merges, None if only is None else only | named)
    by_bird = defaultdict(list)
    for encounter in sorted(seen.encounters, key=lambda e: (e.date, str(e.id))):
        by_bird[encounter.bird].append(encounter)
    sites = places.sites(area)
    for bird, encounters in by_bird.items():
        yield from _of_one_bird(birds[bird], encounters, sites, area.protocol.one_night_km)
    for bird, deaths in seen.merges.deaths.items():
        if len({day for day, _ in deaths}) > 1 and bird in birds:
            text = (
                f"{birds[bird].code} was found dead on {' and again on '.join(str(day) for day, _ in sorted(deaths))}."
            )
            yield doubt("after_death", text, max(deaths)[0], *(("birds", record) for _, record in deaths))
    for a, b in shared:
        text = f"{birds[a.bird].code} and {birds[b.bird].code} both wear {a.colours}, and neither is known dead."
        yield doubt("colours", text, b.first, ("birds", a.bird), ("birds", b.bird))
    for resight in seen.unmatched:
        dead = [b for b in seen.worn.ever(resight.colours) if (birds[b].died_on or date.max) < resight.date]
        involved = sorted(resight.candidates or dead, key=lambda bird: birds[bird].code)
        names = " and ".join(birds[bird].code for bird in involved)
        topic, cause = "colours", f"fits {names}" if resight.candidates else "fits no bird"
        if dead and not resight.candidates:
            topic, cause = "after_death", f"fits only {names}, recorded dead by then"
        text = f"The resight of {resight.colours} on {resight.date} {cause}, so it counts for no bird."
        yield doubt(topic, text, resight.date, ("resights", resight.id), *(("birds", bird) for bird in involved))


def _of_one_bird(bird: Marked, encounters: list[Encounter], sites: dict[Key, Site], far_km: int) -> Iterator[Doubt]:
    own = ("birds", bird.id)
    aged: list[tuple[int, str]] = []
    sex = bird.sex
    for e in encounters:
        if bird.died_on and e.date > bird.died_on:
            text = f"{bird.code} was found dead on {bird.died_on}, but met again on {e.date}. That is left out."
            yield doubt("after_death", text, e.date, e, own)
        if "unknown" not in (sex, e.sex) and sex != e.sex:
            yield doubt("sex", f"{bird.code} is {sex}, but was recorded as {e.sex} on {e.date}.", e.date, e, own)
        sex = e.sex if sex == "unknown" else sex
        expected = class_in(e.date.year, bird.hatch_year, aged)
        if bird.hatch_year and e.date.year < bird.hatch_year:
            yield doubt("age", f"{bird.code} hatched in {bird.hatch_year}, but was met on {e.date}.", e.date, e, own)
        elif e.age_class in CLASSES and expected not in (None, e.age_class):
            text = f"{bird.code} should be {expected} on {e.date}, but was recorded as {e.age_class}."
            yield doubt("age", text, e.date, e, own)
        aged.append((e.date.year, e.age_class))
    for a, b in pairwise(encounters):
        here, there = sites[a.territory], sites[b.territory]
        if a.date == b.date and here.core and there.core and (km := distance_m(here.core, there.core) / 1000) > far_km:
            text = f"{bird.code} was at {here.code} and at {there.code} on {a.date}, {km:.1f} km apart."
            yield doubt("far_apart", text, a.date, a, b, own)
