"""Birds' encounters as capture histories, with one occasion a year: the manual's "Capture histories"."""

import random
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from datetime import date
from typing import NamedTuple

from .ages import class_in
from .evidence import Encounter

MOVER_RULES = {
    "keep": "keep the history whole",
    "split": "split the history at each move (Franklin et al. 2000)",
    "drop": "drop the old territory where a gap precedes a move (Tempel et al. 2014)",
}


class MarkedBird(NamedTuple):
    """A banded bird."""

    id: Hashable
    code: str
    sex: str = "unknown"
    hatch_year: int | None = None
    died_on: date | None = None


class Options(NamedTuple):
    """The choices made for one data set."""

    years: range
    unsurveyed: frozenset[int] = frozenset()
    movers: str = "keep"
    """One of MOVER_RULES."""
    juveniles: bool = True
    """Whether encounters of birds as juveniles count."""
    seed: int = 0


class History(NamedTuple):
    """One capture history. A bird has several if its life is split at a move or by a transmitter."""

    bird: MarkedBird
    territories: dict[int, Hashable]
    """Its territory in each year in which it was encountered."""
    is_lost: bool
    """Whether the history ends with a loss on capture."""
    age: str | None
    """The age class at the history's first encounter."""
    sex: str


class Built(NamedTuple):
    """The histories of a data set, with what was done to make them."""

    histories: list[History]
    left_out: dict[Hashable, str]
    """The rule that left out each encounter that is in no history, by the encounter's ID."""
    sexed_at_random: int


class Backpack(NamedTuple):
    """The years in which a backpack transmitter went on and came off."""

    fitted: int
    removed: int


def build(
    birds: Iterable[MarkedBird], encounters: Iterable[Encounter], codes: Mapping[Hashable, str], options: Options
) -> Built:
    """Build every bird's histories. `codes` names the territories.

    The result does not depend on the order of the birds or the encounters.
    """
    by_bird = defaultdict(list)
    for encounter in encounters:
        by_bird[encounter.bird].append(encounter)

    def date_order(encounter: Encounter) -> tuple[date, str, str]:
        return encounter.date, encounter.transmitter, codes[encounter.territory]

    histories: list[History] = []
    left_out: dict[Hashable, str] = {}
    for bird in sorted(birds, key=lambda bird: bird.code):
        histories += _histories_of(bird, sorted(by_bird[bird.id], key=date_order), options, left_out)

    random_sexes = sex_juveniles_at_random(histories, options.seed)
    for index, history in enumerate(histories):
        if history.bird.id in random_sexes:
            histories[index] = history._replace(sex=random_sexes[history.bird.id])
    return Built(histories, left_out, len(random_sexes))


def _histories_of(
    bird: MarkedBird, encounters: list[Encounter], options: Options, left_out: dict[Hashable, str]
) -> list[History]:
    """Build one bird's histories from its encounters in order of date, and add those not used to `left_out`."""
    aged = [(encounter.date.year, encounter.age_class) for encounter in encounters]
    backpacks = backpacks_carried(encounters)
    by_year = defaultdict(list)
    for encounter in encounters:
        reason = why_encounter_is_left_out(encounter, bird, aged, backpacks, options)
        if reason:
            left_out[encounter.id] = reason
        else:
            by_year[encounter.date.year].append(encounter)

    homes = {year: most_found(of_year) for year, of_year in by_year.items()}
    stretches, dropped_years = split_at_moves_and_backpacks(homes, backpacks, options.movers)
    for year in dropped_years:
        for encounter in by_year[year]:
            left_out[encounter.id] = "on an old territory, before a gap and a move"

    histories = []
    for years in stretches:
        is_split_off = years is not stretches[-1]
        is_lost = is_split_off or _carried_between(backpacks, years[-1], years[-1] + 1)
        territories = {year: homes[year] for year in years}
        first_age = class_in(years[0], bird.hatch_year, aged)
        histories.append(History(bird, territories, is_lost, first_age, bird.sex))
    return histories


def why_encounter_is_left_out(
    encounter: Encounter,
    bird: MarkedBird,
    aged: Sequence[tuple[int, str]],
    backpacks: Sequence[Backpack],
    options: Options,
) -> str:
    """Return the rule that keeps an encounter out of the histories, or empty text if it counts."""
    year = encounter.date.year
    if year not in options.years:
        return "outside the chosen years"
    if year in options.unsurveyed:
        return "in a year marked as not surveyed"
    if bird.died_on and encounter.date > bird.died_on:
        return "after the bird's recorded death"
    for backpack in backpacks:
        if backpack.fitted < year < backpack.removed:
            return "while the bird carried a backpack transmitter"
    if not options.juveniles and class_in(year, bird.hatch_year, aged) == "juvenile":
        return "as a juvenile"
    return ""


def backpacks_carried(encounters: Sequence[Encounter]) -> list[Backpack]:
    """A backpack transmitter ends a history with a loss on capture, and a new one starts when it is removed.

    Returns the backpacks that a bird carried from one year into another. Its encounters are in order of date.
    """
    backpacks = []
    fitted = None
    for encounter in encounters:
        if encounter.transmitter == "backpack" and fitted is None:
            fitted = encounter.date.year
        elif encounter.transmitter == "removed" and fitted is not None:
            if fitted < encounter.date.year:
                backpacks.append(Backpack(fitted, encounter.date.year))
            fitted = None
    if fitted is not None:
        backpacks.append(Backpack(fitted, removed=date.max.year))
    return backpacks


def _carried_between(backpacks: Sequence[Backpack], first_year: int, last_year: int) -> bool:
    if not backpacks:
        return False
    return any(backpack.fitted < last_year and first_year < backpack.removed for backpack in backpacks)


def sex_juveniles_at_random(histories: Iterable[History], seed: int) -> dict[Hashable, str]:
    """Juveniles never sexed get a sex at random, to bring each cohort nearest 1:1. Returns it by the bird's ID."""
    cohorts = defaultdict(list)
    for history in histories:
        if history.age == "juvenile":
            first_year = min(history.territories)
            cohorts[first_year].append(history.bird)

    sexes: dict[Hashable, str] = {}
    for year, cohort in cohorts.items():
        rng = random.Random(f"{seed} {year}")
        unsexed = [bird for bird in cohort if bird.sex == "unknown"]
        rng.shuffle(unsexed)
        # In a cohort of odd size, chance decides which sex has one more.
        half = (len(cohort) + rng.randrange(2)) // 2
        females_wanted = half - sum(bird.sex == "female" for bird in cohort)
        for index, bird in enumerate(unsexed):
            sexes[bird.id] = "female" if index < females_wanted else "male"
    return sexes


def split_at_moves_and_backpacks(
    homes: Mapping[int, Hashable], backpacks: Sequence[Backpack], movers: str
) -> tuple[list[list[int]], list[int]]:
    """Divide a bird's years among its histories. `homes` gives its territory in each year, in order.

    A bird that moves keeps its history whole, has it split at each move (Franklin et al. 2000), or loses the part on
    the old territory where a gap precedes the move (Tempel et al. 2014). A backpack always splits it.
    Returns the years of each history, and the years that were dropped.
    """
    stretches: list[list[int]] = []
    dropped_years = []
    for year, territory in homes.items():
        if not stretches:
            stretches.append([year])
            continue
        previous = stretches[-1][-1]
        has_moved = territory != homes[previous]
        if has_moved and movers == "drop" and year - previous > 1:
            dropped_years += stretches.pop()
            stretches.append([year])
        elif (has_moved and movers == "split") or _carried_between(backpacks, previous, year):
            stretches.append([year])
        else:
            stretches[-1].append(year)
    return stretches, dropped_years


def most_found(encounters: Sequence[Encounter]) -> Hashable:
    """Return the territory where a bird was found on most days; of equals, the last. Encounters are in date order."""
    if len({encounter.territory for encounter in encounters}) == 1:
        return encounters[0].territory
    territory_days = {(encounter.territory, encounter.date) for encounter in encounters}
    day_counts = Counter(territory for territory, _ in territory_days)
    # `max` returns the first of equals.
    return max(reversed(encounters), key=lambda encounter: day_counts[encounter.territory]).territory
