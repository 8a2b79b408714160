"""Simulates the true population: each owl lives, breeds, moves and dies. No Django.

Territories are numbered from the south, and a list of Adults or of Homes has one for each, in that order.
"""

import random
from math import exp

from surveys.protocol.evidence import Point
from surveys.protocol.geometry import distance_m, travel

from .landscape import Landscape, simulate_landscape
from .population import EFFECTS, JUVENILE_SURVIVAL, USUAL, Adults, Home, Owl, Population, add_log_odds, survival
from .upsets import FIRE_KILLS, FIRE_LASTS, Fortunes

__all__ = ["Home", "Owl", "Population", "simulate"]

SEXES = ("female", "male")
ORIGIN = (44.20, -123.30)
"""The south-west corner of the study area."""
SPACING_M = 2260
"""The distance between neighbouring cores."""
PRESENT_AT_START = 0.93
"""The chance of an adult of each sex, on a territory that starts as occupied."""
NEST_SUCCESS = 0.78
BROODS = {1: 0.40, 2: 0.57, 3: 0.03}
"""The chance of each number of young from a successful nest."""
MOVE = 0.03
"""The chance that a surviving adult leaves its territory in a winter."""
DISPERSAL_M = 8000
"""A vacancy's attraction to a dispersing owl falls by a factor of e over this distance."""
PULL_OF_A_MATE = 6
"""How many times more attractive a vacancy is if a mate lives there."""
IMMIGRATION_TO_A_MATE = 0.25
IMMIGRATION_TO_EMPTY = 0.05
"""The usual yearly chances that an immigrant fills a vacancy beside a mate, and one on an empty territory."""


def simulate(
    rng: random.Random, territories: int, years: range, with_landscape: bool = False, fortunes: Fortunes | None = None
) -> Population:
    """Simulate the owls of so many territories. With a landscape, habitat and rain affect survival and nesting."""
    fortunes = fortunes or Fortunes()
    cores = _place_cores(rng, territories)
    adults = [_first_adults(rng, years[0], fortunes) for _ in cores]
    landscape = None
    if with_landscape:
        landscape = simulate_landscape(rng.getrandbits(32), cores, years)

    homes_by_year: list[list[Home]] = []
    for index, year in enumerate(years):
        progress = index / len(years)  # From 0 in the first year to nearly 1 in the last.
        if homes_by_year:
            last_season = homes_by_year[-1]
            drift = fortunes.survival_trend * (index - 1)
            adults = _surviving_adults(rng, last_season, fortunes, drift)
            _disperse(rng, adults, last_season, cores, drift)
            _immigrate(rng, adults, fortunes, year, progress)
            _apply_upsets(rng, adults, last_season, fortunes, year)
        homes_by_year.append(_breeding_season(rng, adults, landscape, year, progress))
    return Population(years, cores, homes_by_year, landscape, fortunes)


# The start


def _place_cores(rng: random.Random, territories: int) -> list[Point]:
    """Lay the cores out on a hexagonal grid, each up to 250 m from its place in it."""
    columns = round(territories**0.5 * 1.1)
    cores = []
    for territory in range(territories):
        row, column = divmod(territory, columns)
        # In such a grid, rows are sin(60°) of the spacing apart, and every other row is shifted by half of it.
        start_of_row = travel(ORIGIN, 0, row * SPACING_M * 0.87)
        grid_point = travel(start_of_row, 90, (column + row % 2 / 2) * SPACING_M)
        cores.append(travel(grid_point, rng.uniform(0, 360), rng.uniform(0, 250)))
    return cores


def _first_adults(rng: random.Random, year: int, fortunes: Fortunes) -> Adults:
    adults: Adults = {}
    if rng.random() < fortunes.occupied_at_start:
        for sex in SEXES:
            if rng.random() < PRESENT_AT_START:
                adults[sex] = Owl(sex, hatched=year - rng.randint(1, 10))
    return adults


# The breeding season


def _breeding_season(
    rng: random.Random, adults: list[Adults], landscape: Landscape | None, year: int, progress: float
) -> list[Home]:
    # Spotted owls tend to breed in alternate years.
    mean_nesting = 0.42 + 0.13 * (-1) ** year
    nesting = min(max(rng.gauss(mean_nesting, 0.08), 0.05), 0.9)
    chance_of_barred_owls = 0.05 + 0.4 * progress

    homes = []
    for residents, covariates in zip(adults, _covariates(landscape, year, len(adults)), strict=True):
        chance_of_nesting = add_log_odds(nesting, _benefit("nesting", covariates))
        is_nesting = len(residents) == 2 and rng.random() < chance_of_nesting
        young = _fledge_young(rng, year) if is_nesting else []
        has_barred_owls = rng.random() < chance_of_barred_owls
        homes.append(Home(residents, is_nesting, young, has_barred_owls, _benefit("phi", covariates)))
    return homes


def _fledge_young(rng: random.Random, year: int) -> list[Owl]:
    """Return the young of one nest, which are none if it fails."""
    if rng.random() >= NEST_SUCCESS:
        return []
    (brood_size,) = rng.choices(list(BROODS), list(BROODS.values()))
    return [Owl(rng.choice(SEXES), hatched=year) for _ in range(brood_size)]


def _covariates(landscape: Landscape | None, year: int, territories: int) -> list[dict[str, float] | None]:
    """Return each territory's habitat and rain in a year, or None for each if there is no landscape."""
    if not landscape:
        return [None] * territories
    rain = landscape.nesting_rain(year)
    habitats = zip(landscape.high_cover(year), landscape.burned(year), strict=True)
    return [{"highCC": high_cover, "burned": burned, "Pnest": rain} for high_cover, burned in habitats]


def _benefit(rate: str, covariates: dict[str, float] | None) -> float:
    """Return what a territory's covariates add to the log odds of one of the rates in EFFECTS."""
    if covariates is None:
        return 0
    return sum(slope * (covariates[name] - USUAL[name]) for name, slope in EFFECTS[rate].items())


# The winter. The functions after the first change `adults` in place.


def _surviving_adults(rng: random.Random, last_season: list[Home], fortunes: Fortunes, drift: float) -> list[Adults]:
    adults = []
    for home in last_season:
        chance = survival(fortunes.adult_survival, drift, home.benefit)
        adults.append({sex: owl for sex, owl in home.adults.items() if rng.random() < chance})
    return adults


def _disperse(
    rng: random.Random, adults: list[Adults], last_season: list[Home], cores: list[Point], drift: float
) -> None:
    """Move a few adults, and the young that survive, into vacancies. An owl that finds none is lost."""
    movers = []
    for territory, residents in enumerate(adults):
        for sex in list(residents):
            if rng.random() < MOVE:
                movers.append((territory, residents.pop(sex)))
    for territory, home in enumerate(last_season):
        for owl in home.young:
            if rng.random() < survival(JUVENILE_SURVIVAL, drift, home.benefit):
                movers.append((territory, owl))

    for origin, owl in movers:
        vacancies = [territory for territory, residents in enumerate(adults) if owl.sex not in residents]
        if not vacancies:
            continue
        weights = []
        for territory in vacancies:
            pull = PULL_OF_A_MATE if adults[territory] else 1
            weights.append(pull * exp(-distance_m(cores[origin], cores[territory]) / DISPERSAL_M))
        (destination,) = rng.choices(vacancies, weights)
        adults[destination][owl.sex] = owl


def _immigrate(rng: random.Random, adults: list[Adults], fortunes: Fortunes, year: int, progress: float) -> None:
    """Fill some of the remaining vacancies from outside, at a rate that dwindles over the years."""
    immigration = fortunes.immigration * (1 - fortunes.immigration_lost * progress)
    for residents in adults:
        for sex in SEXES:
            usual_chance = IMMIGRATION_TO_A_MATE if residents else IMMIGRATION_TO_EMPTY
            if sex not in residents and rng.random() < usual_chance * immigration:
                residents[sex] = _immigrant(rng, sex, year)


def _immigrant(rng: random.Random, sex: str, year: int) -> Owl:
    age = rng.choice((1, 2, 3, 4, 5))
    return Owl(sex, hatched=year - age)


def _apply_upsets(
    rng: random.Random, adults: list[Adults], last_season: list[Home], fortunes: Fortunes, year: int
) -> None:
    """Apply the year's crash, rebound and fires to the owls that have just settled."""
    for territory, residents in enumerate(adults):
        if year in fortunes.crashes and rng.random() < fortunes.crashes[year]:
            residents.clear()
        if year in fortunes.rebounds and rng.random() < fortunes.rebounds[year]:
            for sex in SEXES:
                if sex not in residents:
                    residents[sex] = _immigrant(rng, sex, year)
        since_fire = fortunes.years_since_fire(territory, len(adults), year)
        if since_fire == 0 and rng.random() < FIRE_KILLS:
            residents.clear()
        if since_fire is not None and since_fire < FIRE_LASTS:
            # No new owl settles on burned ground.
            for sex, owl in list(residents.items()):
                if last_season[territory].adults.get(sex) is not owl:
                    del residents[sex]
