"""Untidy simulated studies: the demo's owls under crashes, rebounds and fires, surveyed with uneven effort.

The surveys are drawn straight into histories, which is thousands of times quicker than making field records.
"""

import random
from functools import cache
from typing import NamedTuple

import numpy as np

from analysis.engine import CaptureHistories, DetectionHistories
from analysis.engine.arrays import Floats
from analysis.engine.data import MISSING
from surveys.demo.owls import Population, simulate
from surveys.demo.upsets import Effort, Fortunes

TERRITORIES = 80
YEARS = range(2010, 2021)
MOST_VISITS = 6
VISIT_MISSED = 0.1
BANDS_READ = 0.7
"""The chance that an adult's bands are read, in a year when owls are heard in its territory."""
REPLICATES = 400
"""How many populations are simulated to find the expected numbers."""


def _steady(**upsets: dict[int, float]) -> Fortunes:
    return Fortunes(0.75, 0.85, survival_trend=0, immigration=1, immigration_lost=0, **upsets)


def _falling(**upsets: dict[int, float]) -> Fortunes:
    return Fortunes(0.8, 0.79, survival_trend=0, immigration=0.7, immigration_lost=0, **upsets)


FORTUNES = {
    "steady": _steady(),
    "rise": Fortunes(0.45, 0.88, survival_trend=0, immigration=1.3, immigration_lost=0),
    "30% decline": Fortunes(0.8, 0.8, survival_trend=0, immigration=0.77, immigration_lost=0),
    "decline, then a last-year rebound": _falling(rebounds={2020: 0.7}),
    "decline, with a rebound midway": _falling(rebounds={2016: 0.6}),
    "last-year crash": _steady(crashes={2020: 0.4}),
    "crash and recovery": _steady(crashes={2013: 0.5}, rebounds={2015: 0.3, 2017: 0.3}),
    "fire": _steady(fires={2017: 0.4}),
}
EFFORTS = {
    "even effort": Effort(night_surveys=(4, 4)),
    "rising effort": Effort(night_surveys=(2, 6), heard_at_night=(0.35, 0.7)),
    "falling effort": Effort(night_surveys=(6, 3), heard_at_night=(0.7, 0.35)),
    "unsurveyed years": Effort(night_surveys=(4, 4), unsurveyed_years=(2013, 2014, 2018)),
    "sites added for their owls": Effort(night_surveys=(4, 4), unknown_at_start=0.4),
}


class Study(NamedTuple):
    detections: DetectionHistories
    captures: CaptureHistories
    entry_years: list[int]
    """The year in which each territory was first surveyed."""
    population: Population


def sizes(population: Population) -> dict[str, Floats]:
    """Territories with owls, and adults, in each year."""
    adults = np.array([[len(home.adults) for home in homes] for homes in population.homes])
    return {"occupancy": (adults > 0).sum(axis=1).astype(float), "adults": adults.sum(axis=1).astype(float)}


@cache
def expected(fortunes: str) -> dict[str, Floats]:
    """The means over many populations with these fortunes. A model's interval is for their change."""
    rng = random.Random(0)
    replicates = [sizes(simulate(rng, TERRITORIES, YEARS, fortunes=FORTUNES[fortunes])) for _ in range(REPLICATES)]
    return {name: np.mean([replicate[name] for replicate in replicates], axis=0) for name in replicates[0]}


def study(fortunes: Fortunes, effort: Effort, seed: int) -> Study:
    """Simulate a population with these fortunes, and its detection and capture histories under this effort."""
    rng = random.Random(seed)
    population = simulate(rng, TERRITORIES, YEARS, fortunes=fortunes)
    discovered_in = effort.discoveries(rng, population.has_owls(), YEARS)
    first_years = [discovered_in.get(territory, YEARS[0]) for territory in range(TERRITORIES)]
    codes = np.full((TERRITORIES, len(YEARS), MOST_VISITS), MISSING, dtype=np.int8)
    captures: dict[int, list[int]] = {}
    for t, (year, homes) in enumerate(zip(YEARS, population.homes, strict=True)):
        if year in effort.unsurveyed_years:
            continue
        for territory, (home, first_year) in enumerate(zip(homes, first_years, strict=True)):
            if first_year is None or year < first_year:
                continue
            for visit in range(effort.surveys_in(year, YEARS)):
                if rng.random() > VISIT_MISSED:
                    codes[territory, t, visit] = bool(home.adults) and rng.random() < effort.chance_heard(year, YEARS)
            # A site that is added for its owls has a detection on its first visit.
            if territory in discovered_in and year == first_year:
                codes[territory, t, 0] = 1
            for owl in home.adults.values():
                if codes[territory, t].max() == 1 and rng.random() < BANDS_READ:
                    captures.setdefault(id(owl), [0] * len(YEARS))[t] = 1

    names = [f"T{number}" for number in range(TERRITORIES)]
    detections = DetectionHistories(names, YEARS, range(1, MOST_VISITS + 1), codes)
    histories = np.array(list(captures.values()), dtype=np.int8)
    histories[:, np.isin(YEARS, list(effort.unsurveyed_years))] = MISSING
    birds = [f"B{number}" for number in range(len(histories))]
    return Study(
        detections.keep(np.any(codes != MISSING, axis=(1, 2))),
        CaptureHistories(birds, YEARS, histories, np.ones(len(birds)), np.ones(len(YEARS) - 1)),
        [year for year in first_years if year is not None],
        population,
    )
