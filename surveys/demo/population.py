"""A simulated population as owls.py leaves it, and the true values that estimates are compared with. No Django."""

from dataclasses import dataclass, field
from math import exp, log
from statistics import fmean
from typing import Any

from surveys.protocol.evidence import Point

from .landscape import Landscape
from .upsets import Fortunes

JUVENILE_SURVIVAL = 0.30
"""Apparent survival in the first year."""
EMIGRATION = 0.5
"""The share of surviving juveniles that settle outside the area. Their apparent survival counts them as dead."""
EFFECTS = {"phi": {"highCC": 2.0, "burned": -1.6}, "nesting": {"highCC": 2.0, "Pnest": -0.006}}
"""In a study with a landscape, each covariate's slope on the logit of survival (phi) and of nesting."""
USUAL = {"highCC": 0.45, "burned": 0, "Pnest": 230}
"""The value at which each covariate has no effect."""


@dataclass(eq=False)
class Owl:
    """One bird. Two of the same sex and age are not equal, so an owl can be a dictionary's key."""

    sex: str
    hatched: int


Adults = dict[str, Owl]
"""The adults on one territory, by sex."""


@dataclass
class Home:
    """One territory in one year."""

    adults: Adults
    is_nesting: bool
    young: list[Owl]
    has_barred_owls: bool
    benefit: float = 0
    """What its habitat adds to the log odds of surviving until next year."""


@dataclass
class Population:
    """Every territory in every year of a simulation."""

    years: range
    cores: list[Point]
    homes: list[list[Home]]
    """By year, then by territory."""
    landscape: Landscape | None = None
    fortunes: Fortunes = field(default_factory=Fortunes)

    def has_owls(self) -> list[list[bool]]:
        """Return whether each territory is occupied, by year and then by territory."""
        return [[bool(home.adults) for home in homes] for homes in self.homes]

    def truth(self) -> dict[str, Any]:
        """Return the true values, as JSON. A list has a value for each year, or for each interval between years.

        Survival and emigration are the rates that were simulated; the rest are counts of what came about.
        Survival is that in the usual habitat, and leaves out the deaths in a crash or a fire.
        """
        intervals = range(len(self.years) - 1)
        drifts = [self.fortunes.survival_trend * interval for interval in intervals]
        return {
            "effects": EFFECTS if self.landscape else {},
            "usual": USUAL,
            "emigration": EMIGRATION,
            "fecundity": [_fecundity(homes) for homes in self.homes],
            "lambda": [self._lambda(self.homes[interval], drifts[interval]) for interval in intervals],
            "years": list(self.years),
            "occupancy": [sum(occupied) / len(occupied) for occupied in self.has_owls()],
            "adults": [_count_adults(homes) for homes in self.homes],
            "young": [_count_young(homes) for homes in self.homes],
            "phi_adult": [survival(self.fortunes.adult_survival, drift) for drift in drifts],
            "phi_juvenile": [survival(JUVENILE_SURVIVAL, drift) for drift in drifts],
        }

    def _lambda(self, homes: list[Home], drift: float) -> float:
        """Return a year's survivors and surviving young for each female, wherever they go, with no immigrants."""
        adult_survival = _mean_survival(homes, self.fortunes.adult_survival, drift)
        juvenile_survival = _mean_survival(homes, JUVENILE_SURVIVAL, drift) / (1 - EMIGRATION)
        return adult_survival + juvenile_survival * _fecundity(homes)


def add_log_odds(chance: float, log_odds: float) -> float:
    """Return a probability after moving it on the logit scale."""
    return 1 / (1 + exp(-log(chance / (1 - chance)) - log_odds))


def survival(at_start: float, drift: float, benefit: float = 0) -> float:
    """Return the survival of the study's first year, moved on the logit scale by the trend so far and by habitat."""
    return add_log_odds(at_start, drift + benefit)


def _mean_survival(homes: list[Home], at_start: float, drift: float) -> float:
    """Average a survival rate over the habitats of one year's adults. With no adults, take the usual habitat."""
    benefits = []
    for home in homes:
        benefits += [home.benefit] * len(home.adults)
    return fmean(survival(at_start, drift, benefit) for benefit in benefits or [0])


def _fecundity(homes: list[Home]) -> float:
    """Return the female young for each adult female, taking half of the young to be female."""
    females = sum("female" in home.adults for home in homes)
    return _count_young(homes) / 2 / max(females, 1)


def _count_adults(homes: list[Home]) -> int:
    return sum(len(home.adults) for home in homes)


def _count_young(homes: list[Home]) -> int:
    return sum(len(home.young) for home in homes)
