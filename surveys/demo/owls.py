"""The true population: each owl lives, breeds, moves and dies. No Django."""

import random
from dataclasses import dataclass, field
from math import exp, log
from statistics import fmean
from typing import Any

from surveys.protocol.evidence import Point
from surveys.protocol.geometry import distance_m, travel

from .landscape import Landscape, simulate_landscape
from .upsets import FIRE_KILLS, FIRE_LASTS, Fortunes

SEXES = ("female", "male")
ORIGIN = (44.20, -123.30)
SPACING_M = 2260
JUVENILE_SURVIVAL = 0.30
"""Apparent survival in the first year."""
EMIGRATION = 0.5
"""The share of surviving juveniles that settle outside the area. Their apparent survival counts them as dead."""
MOVE, NEST_SUCCESS = 0.03, 0.78
BROODS = {1: 0.40, 2: 0.57, 3: 0.03}
EFFECTS = {"phi": {"highCC": 2.0, "burned": -1.6}, "nesting": {"highCC": 2.0, "Pnest": -0.006}}
"""On the logit scale, in a study with a landscape."""
USUAL = {"highCC": 0.45, "burned": 0, "Pnest": 230}
"""The values at which they have no effect."""


@dataclass(eq=False)
class Owl:
    sex: str
    hatched: int


@dataclass
class Home:
    """One territory in one year."""

    adults: dict[str, Owl]
    is_nesting: bool
    young: list[Owl]
    has_barred_owls: bool
    benefit: float = 0
    """What its habitat adds to the log odds of surviving until next year."""


@dataclass
class Population:
    years: range
    cores: list[Point]
    homes: list[list[Home]]
    """By year, then by territory."""
    landscape: Landscape | None = None
    fortunes: Fortunes = field(default_factory=Fortunes)

    def has_owls(self) -> list[list[bool]]:
        """By year, then by territory."""
        return [[bool(home.adults) for home in homes] for homes in self.homes]

    def truth(self) -> dict[str, Any]:
        """Survival and emigration are the rates that were simulated; the rest are counts of what came about.

        Lambda is the survivors and surviving young for each female, wherever they go, with no immigrants.
        Survival is that in the usual habitat, and leaves out the deaths in a crash or a fire.
        """
        adult_survival, trend = self.fortunes.adult_survival, self.fortunes.survival_trend
        intervals = range(len(self.years) - 1)
        females = [sum("female" in home.adults for home in homes) for homes in self.homes]
        fecundity = [
            sum(len(home.young) for home in homes) / 2 / max(n, 1) for homes, n in zip(self.homes, females, strict=True)
        ]
        lived_in = [[home.benefit for home in homes for _ in home.adults] for homes in self.homes[:-1]]

        def mean_survival(first: float, t: int) -> float:
            return fmean(survival(first, trend * t, benefit) for benefit in lived_in[t] or [0])

        return {
            "effects": EFFECTS if self.landscape else {},
            "usual": USUAL,
            "emigration": EMIGRATION,
            "fecundity": fecundity,
            "lambda": [
                mean_survival(adult_survival, t) + mean_survival(JUVENILE_SURVIVAL, t) / (1 - EMIGRATION) * fecundity[t]
                for t in intervals
            ],
            "years": list(self.years),
            "occupancy": [sum(bool(home.adults) for home in homes) / len(homes) for homes in self.homes],
            "adults": [sum(len(home.adults) for home in homes) for homes in self.homes],
            "young": [sum(len(home.young) for home in homes) for homes in self.homes],
            "phi_adult": [survival(adult_survival, trend * t) for t in intervals],
            "phi_juvenile": [survival(JUVENILE_SURVIVAL, trend * t) for t in intervals],
        }


def _shifted(chance: float, log_odds: float) -> float:
    return 1 / (1 + exp(-log(chance / (1 - chance)) - log_odds))


def survival(first: float, drift: float, benefit: float = 0) -> float:
    """The first year's survival, moved on the logit scale by the years' drift and the habitat's benefit."""
    return _shifted(first, drift + benefit)


def _benefits(landscape: Landscape | None, year: int, territories: int) -> dict[str, list[float]]:
    if not landscape:
        return {rate: [0] * territories for rate in EFFECTS}
    values = {
        "highCC": landscape.high_cover(year),
        "burned": landscape.burned(year),
        "Pnest": [landscape.nesting_rain(year)] * territories,
    }
    return {
        rate: [
            sum(slope * (values[name][at] - USUAL[name]) for name, slope in own.items()) for at in range(territories)
        ]
        for rate, own in EFFECTS.items()
    }


def simulate(
    rng: random.Random, territories: int, years: range, with_landscape: bool = False, fortunes: Fortunes | None = None
) -> Population:
    fortunes = fortunes or Fortunes()
    across = round(territories**0.5 * 1.1)
    cores = []
    for row, column in (divmod(number, across) for number in range(territories)):
        corner = travel(travel(ORIGIN, 0, row * SPACING_M * 0.87), 90, (column + row % 2 / 2) * SPACING_M)
        cores.append(travel(corner, rng.uniform(0, 360), rng.uniform(0, 250)))
    adults = [
        {sex: Owl(sex, years[0] - rng.randint(1, 10)) for sex in SEXES if rng.random() < 0.93}
        if rng.random() < fortunes.occupied_at_start
        else {}
        for _ in cores
    ]
    landscape = simulate_landscape(rng.getrandbits(32), cores, years) if with_landscape else None
    homes: list[list[Home]] = []
    for t, year in enumerate(years):
        if homes:
            adults = _winter(rng, homes[-1], cores, fortunes, t - 1, year, t / len(years))
            _upset(rng, adults, homes[-1], fortunes, year)
        # Spotted owls tend to breed in alternate years.
        nesting = min(max(rng.gauss(0.42 + 0.13 * (-1) ** year, 0.08), 0.05), 0.9)
        benefits = _benefits(landscape, year, territories)
        chances = (_shifted(nesting, benefit) for benefit in benefits["nesting"])
        homes.append([_summer(rng, *own, year, t / len(years)) for own in zip(adults, chances, strict=True)])
        for home, benefit in zip(homes[-1], benefits["phi"], strict=True):
            home.benefit = benefit
    return Population(years, cores, homes, landscape, fortunes)


def _summer(rng: random.Random, adults: dict[str, Owl], nesting: float, year: int, lateness: float) -> Home:
    is_nesting = len(adults) == 2 and rng.random() < nesting
    brood = rng.choices(list(BROODS), list(BROODS.values()))[0] if is_nesting and rng.random() < NEST_SUCCESS else 0
    return Home(
        adults, is_nesting, [Owl(rng.choice(SEXES), year) for _ in range(brood)], rng.random() < 0.05 + 0.4 * lateness
    )


def _winter(
    rng: random.Random, homes: list[Home], cores: list[Point], fortunes: Fortunes, t: int, year: int, lateness: float
) -> list[dict[str, Owl]]:
    """Deaths, then dispersal into the vacancies, then immigration, which dwindles over the years."""
    drift = fortunes.survival_trend * t
    adults = []
    for home in homes:
        chance = survival(fortunes.adult_survival, drift, home.benefit)
        adults.append({sex: owl for sex, owl in home.adults.items() if rng.random() < chance})
    movers = [
        (at, present.pop(sex)) for at, present in enumerate(adults) for sex in list(present) if rng.random() < MOVE
    ]
    movers += [
        (at, owl)
        for at, home in enumerate(homes)
        for owl in home.young
        if rng.random() < survival(JUVENILE_SURVIVAL, drift, home.benefit)
    ]
    for origin, owl in movers:
        if vacancies := [at for at, present in enumerate(adults) if owl.sex not in present]:
            pull = [(6 if adults[at] else 1) * exp(-distance_m(cores[origin], cores[at]) / 8000) for at in vacancies]
            adults[rng.choices(vacancies, pull)[0]][owl.sex] = owl
    immigration = fortunes.immigration * (1 - fortunes.immigration_lost * lateness)
    for present in adults:
        for sex in SEXES:
            if sex not in present and rng.random() < (0.25 if present else 0.05) * immigration:
                present[sex] = _immigrant(rng, sex, year)
    return adults


def _immigrant(rng: random.Random, sex: str, year: int) -> Owl:
    return Owl(sex, year - rng.choice((1, 2, 3, 4, 5)))


def _upset(rng: random.Random, adults: list[dict[str, Owl]], before: list[Home], fortunes: Fortunes, year: int) -> None:
    """Apply the year's crash, rebound and fires to the owls that have just settled. `before` is last season."""
    for territory, present in enumerate(adults):
        if year in fortunes.crashes and rng.random() < fortunes.crashes[year]:
            present.clear()
        if year in fortunes.rebounds and rng.random() < fortunes.rebounds[year]:
            for sex in SEXES:
                if sex not in present:
                    present[sex] = _immigrant(rng, sex, year)
        since_fire = fortunes.years_since_fire(territory, len(adults), year)
        if since_fire == 0 and rng.random() < FIRE_KILLS:
            present.clear()
        if since_fire is not None and since_fire < FIRE_LASTS:
            for sex, owl in list(present.items()):
                if before[territory].adults.get(sex) is not owl:
                    del present[sex]
