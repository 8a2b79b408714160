"""What can make a simulated study untidy: the population's fortunes, and the crews' changing effort. No Django."""

import random
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

FIRE_KILLS = 0.7
"""The share of the owls on a burned territory that die or leave."""
FIRE_LASTS = 8
"""The years for which no owl settles on a burned territory."""


@dataclass(frozen=True)
class Fortunes:
    """How the population fares. The defaults give the demo's slow decline.

    A crash, rebound or fire is listed under the first season that shows it.
    """

    occupied_at_start: float = 0.9
    adult_survival: float = 0.88
    """Apparent survival in the first year."""
    survival_trend: float = -0.03
    """Its yearly change on the logit scale."""
    immigration: float = 1.0
    """As a multiple of the usual rate."""
    immigration_lost: float = 0.7
    """The share of that immigration which has gone by the end of the study."""
    crashes: Mapping[int, float] = field(default_factory=dict)
    """The share of territories that lose all their owls."""
    rebounds: Mapping[int, float] = field(default_factory=dict)
    """The share of territories whose vacancies are filled from outside."""
    fires: Mapping[int, float] = field(default_factory=dict)
    """The share of territories that burn. A fire starts at the southern edge."""

    def years_since_fire(self, territory: int, territories: int, year: int) -> int | None:
        """Return the years since a territory last burned, or None if it has not. They are numbered from the south."""
        burned_in = [fire for fire, share in self.fires.items() if fire <= year and territory < share * territories]
        if not burned_in:
            return None
        return year - max(burned_in)


@dataclass(frozen=True)
class Effort:
    """How the crews work. The defaults survey every territory alike in every year.

    A pair of values is for the first year and the last, with a straight line between.
    """

    night_surveys: tuple[int, int] = (5, 5)
    heard_at_night: tuple[float, float] = (0.55, 0.55)
    unsurveyed_years: Collection[int] = ()
    unknown_at_start: float = 0
    """The share of territories that nobody surveys until owls happen to be found there."""
    chance_of_discovery: float = 0.2
    """Each year, for an unknown territory that has owls."""

    def surveys_in(self, year: int, years: range) -> int:
        """Return the most night surveys that a crew makes at a territory in that year."""
        return round(_interpolate(self.night_surveys, year, years))

    def chance_heard(self, year: int, years: range) -> float:
        """Return the chance that a night survey of an occupied territory hears its owls in that year."""
        return _interpolate(self.heard_at_night, year, years)

    def discoveries(
        self, rng: random.Random, has_owls: Sequence[Sequence[bool]], years: range
    ) -> dict[int, int | None]:
        """Choose the territories that start unknown, and return the year in which each is found, or None if never.

        `has_owls` is by year, then by territory.
        """
        territories = len(has_owls[0])
        found_in: dict[int, int | None] = {}
        for territory in rng.sample(range(territories), round(self.unknown_at_start * territories)):
            found_in[territory] = None
            for year, occupied in zip(years[1:], has_owls[1:], strict=True):
                if year in self.unsurveyed_years or not occupied[territory]:
                    continue
                if rng.random() < self.chance_of_discovery:
                    found_in[territory] = year
                    break
        return found_in


def _interpolate(ends: tuple[float, float], year: int, years: range) -> float:
    """Interpolate in a straight line between the values for the first year and the last."""
    first, last = ends
    return first + (last - first) * (year - years[0]) / max(len(years) - 1, 1)
