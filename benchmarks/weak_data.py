"""Small simulated studies of every family, with models that ask more than they can answer well."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from analysis.engine import CaptureHistories, Covariate, DetectionHistories, NestChecks
from analysis.engine.arrays import Bools, Floats, Ints
from analysis.engine.data import Data

FIRST_YEAR = 2001


class WeakStudy(NamedTuple):
    model: str
    data: Data
    formulas: list[str]


def _presence(rng: np.random.Generator, x: Floats, years: int) -> Bools:
    """Whether each site is occupied in each year. First-year occupancy depends on x."""
    occupied = np.zeros((len(x), years), dtype=bool)
    occupied[:, 0] = rng.random(len(x)) < expit(logit(rng.uniform(0.35, 0.8)) + 0.5 * x)
    colonization, extinction = rng.uniform(0.05, 0.35, 2)
    for year in range(1, years):
        occupied[:, year] = rng.random(len(x)) < np.where(occupied[:, year - 1], 1 - extinction, colonization)
    return occupied


def _detected(rng: np.random.Generator, present: Bools, visits: int, p: float | Floats) -> Bools:
    """Draw detections as (sites, years, visits), from presence as (sites, years)."""
    chance = np.broadcast_to(p, present.shape)[:, :, None]
    return present[:, :, None] & (rng.random((*present.shape, visits)) < chance)


def _histories(codes: Ints, x: Floats) -> DetectionHistories:
    sites, years, visits = codes.shape
    names = [f"S{site}" for site in range(sites)]
    covariates = {"x": Covariate("unit", x)}
    seasons = range(FIRST_YEAR, FIRST_YEAR + years)
    return DetectionHistories(names, seasons, range(1, visits + 1), codes.astype(np.int8), covariates)


def occupancy(rng: np.random.Generator, variant: int) -> WeakStudy:
    years, formulas = [
        (1, ["psi ~ x", "p ~ x"]),
        (5, []),
        (5, ["gamma ~ year", "epsilon ~ year"]),
        (6, ["gamma ~ T", "epsilon ~ T", "p ~ x"]),
    ][variant]
    x = rng.normal(size=rng.integers(20, 50))
    codes = _detected(rng, _presence(rng, x, years), int(rng.integers(2, 4)), rng.uniform(0.2, 0.5))
    return WeakStudy("occupancy", _histories(codes.astype(int), x), formulas)


def multistate(rng: np.random.Generator, variant: int) -> WeakStudy:
    years, formulas = [
        (1, []),
        (1, ["psi ~ x", "R ~ x"]),
        (4, []),
        (4, ["psi_next ~ prev", "R_next ~ prev"]),
    ][variant]
    x = rng.normal(size=rng.integers(25, 70))
    visits = int(rng.integers(3, 5))
    occupied = _presence(rng, x, years)
    has_young = occupied & (rng.random(occupied.shape) < rng.uniform(0.3, 0.7))
    p1, p2 = rng.uniform(0.2, 0.7, 2)
    seen = _detected(rng, occupied, visits, np.where(has_young, p2, p1))
    young_seen = seen & _detected(rng, has_young, visits, rng.uniform(0.25, 0.7))
    return WeakStudy("multistate", _histories(seen.astype(int) + young_seen, x), formulas)


def two_species(rng: np.random.Generator, variant: int) -> WeakStudy:
    years, formulas = [
        (1, []),
        (1, ["rBa = rBA"]),
        (1, ["psiA ~ x", "psiBA ~ x"]),
        (3, []),
    ][variant]
    x = rng.normal(size=rng.integers(30, 100))
    visits = int(rng.integers(3, 5))
    a = _presence(rng, x, years)
    b = _presence(rng, -x, years)
    a_alone, a_with_b, b_alone, b_with_a = rng.uniform(0.15, 0.65, 4)
    a_seen = _detected(rng, a, visits, np.where(b, a_with_b, a_alone))
    b_seen = _detected(rng, b, visits, np.where(a, b_with_a, b_alone))
    return WeakStudy("two-species", _histories(a_seen + 2 * b_seen, x), formulas)


def _captures(rng: np.random.Generator) -> CaptureHistories:
    """An open population, in which two birds in five are there from the start."""
    birds = int(rng.integers(50, 130))
    years = int(rng.integers(5, 9))
    entered = np.where(rng.random(birds) < 0.4, 0, rng.integers(1, years, birds))
    lifespan = rng.geometric(rng.uniform(0.08, 0.45), birds)
    age = np.arange(years) - entered[:, None]
    codes = (age >= 0) & (age < lifespan[:, None]) & (rng.random(age.shape) < rng.uniform(0.2, 0.6))
    codes = codes[codes.any(axis=1)]
    names = [f"B{bird}" for bird in range(len(codes))]
    covariates = {"sex": Covariate("unit", rng.integers(0, 2, len(codes)).astype(float))}
    occasions = range(FIRST_YEAR, FIRST_YEAR + years)
    return CaptureHistories(
        names, occasions, codes.astype(np.int8), np.ones(len(codes)), np.ones(years - 1), covariates
    )


def cjs(rng: np.random.Generator, variant: int) -> WeakStudy:
    formulas = [
        ["phi ~ year"],
        ["phi ~ year", "p ~ year"],
        ["phi ~ sex + year", "p ~ sex"],
        ["phi ~ T", "p ~ T"],
    ][variant]
    return WeakStudy("cjs", _captures(rng), formulas)


def pradel(rng: np.random.Generator, variant: int) -> WeakStudy:
    formulas = [
        ["f ~ year"],
        ["phi ~ year", "f ~ year"],
        ["p ~ year", "f ~ T"],
        ["phi ~ T", "seniority ~ year"],
    ][variant]
    return WeakStudy("pradel", _captures(rng), formulas)


def popan(rng: np.random.Generator, variant: int) -> WeakStudy:
    formulas = [
        ["entry ~ year"],
        ["phi ~ year", "entry ~ year"],
        ["p ~ year", "entry ~ year"],
        ["phi ~ T", "p ~ T"],
    ][variant]
    return WeakStudy("popan", _captures(rng), formulas)


def nest(rng: np.random.Generator, variant: int) -> WeakStudy:
    formulas = [["s ~ x"], ["s ~ day"], ["s ~ x + day"], ["s ~ day + I(day^2)"]][variant]
    nests = int(rng.integers(12, 40))
    gap = int(rng.integers(3, 8))
    checks = 4
    found = rng.integers(1, 20, nests)
    days_survived = rng.geometric(rng.uniform(0.02, 0.06), nests) - 1
    checks_survived = np.minimum(days_survived // gap, checks)
    failed = checks_survived < checks
    active = found + gap * checks_survived
    names = [f"N{number}" for number in range(nests)]
    covariates = {"x": Covariate("unit", rng.normal(size=nests))}
    years = np.full(nests, FIRST_YEAR)
    data = NestChecks(names, years, found, active, active + gap * failed, failed, np.ones(nests), covariates)
    return WeakStudy("nest", data, formulas)


SIMULATORS: dict[str, Callable[[np.random.Generator, int], WeakStudy]] = {
    "two-species": two_species,
    "multistate": multistate,
    "occupancy": occupancy,
    "cjs": cjs,
    "pradel": pradel,
    "popan": popan,
    "nest": nest,
}


def weak_study(model: str, number: int) -> WeakStudy:
    """The same study for the same number. Each family has four models, which the numbers take in turn."""
    rng = np.random.default_rng([list(SIMULATORS).index(model), number])
    return SIMULATORS[model](rng, number % 4)
