"""Small, untidy simulated studies of each family, with rates near 0 or 1. They are drawn without the engine."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from analysis.engine import CaptureHistories, Covariate, DetectionHistories, NestChecks
from analysis.engine.arrays import Array, Bools

from .studies import Study, Truth, alive_and_caught, capture_histories, happens

NEAREST = 0.005
FURTHEST = 0.3
"""The range of a rate's distance from 0 or 1. Each doubling within it is as likely as any other."""


def _near_zero(rng: Generator) -> float:
    return float(np.exp(rng.uniform(np.log(NEAREST), np.log(FURTHEST))))


def _near_one(rng: Generator) -> float:
    return 1 - _near_zero(rng)


def _visits(rng: Generator, states: Array) -> Array:
    """Each site's state in each year (years, sites), repeated for two to four visits."""
    return np.repeat(states.T[:, :, None], rng.integers(2, 5), axis=2)


def _untidy_sites(rng: Generator, codes: Array) -> DetectionHistories:
    """Up to 30% of the visits are missed, and a third of the studies of three years or more miss a year."""
    sites, years, visits = codes.shape
    codes = np.where(happens(rng, rng.uniform(0, 0.3), codes.shape), -1, codes).astype(np.int8)
    if years > 2 and rng.random() < 1 / 3:
        codes[:, rng.integers(1, years - 1)] = -1
    return DetectionHistories([str(site) for site in range(sites)], range(1, years + 1), range(1, visits + 1), codes)


def _untidy_birds(rng: Generator, caught: Bools) -> CaptureHistories:
    """A third of the studies miss an occasion."""
    if rng.random() >= 1 / 3:
        return capture_histories(caught)
    missed = rng.integers(1, caught.shape[1] - 1)
    is_sampled = np.arange(caught.shape[1]) != missed
    data = capture_histories(caught & is_sampled)
    return replace(data, codes=np.where(is_sampled, data.codes, -1).astype(np.int8))


def occupancy(rng: Generator) -> Study:
    sites = int(rng.integers(12, 50))
    years = int(rng.integers(3, 7))
    psi = _near_one(rng) if rng.random() < 0.5 else rng.uniform(0.4, 0.7)
    gamma = _near_zero(rng)
    epsilon = _near_zero(rng)
    p = rng.uniform(0.35, 0.8)
    present = [happens(rng, psi, sites)]
    share = psi
    for _ in range(years - 1):
        present.append(happens(rng, np.where(present[-1], 1 - epsilon, gamma)))
        share = share * (1 - epsilon) + (1 - share) * gamma
    codes = happens(rng, p * _visits(rng, np.array(present)))
    truth: Truth = [("psi", {}, psi), ("gamma", {}, gamma), ("epsilon", {}, epsilon), ("p", {}, p)]
    truth += [("occupancy", {"year": years}, share), ("realized_change", {"year": years}, share / psi)]
    formulas = ["epsilon ~ year"] if rng.random() < 0.5 else []
    return Study("occupancy", formulas, _untidy_sites(rng, codes), truth)


def multistate(rng: Generator) -> Study:
    sites = int(rng.integers(15, 50))
    years = int(rng.integers(2, 5))
    psi = _near_one(rng)
    young = rng.uniform(0.25, 0.6)
    # The chance of occupancy after an empty year, and after an occupied one.
    psi_next = np.array([rng.uniform(0.2, 0.5), _near_one(rng)])
    young_next = rng.uniform(0.25, 0.6)
    p1 = rng.uniform(0.4, 0.8)
    p2 = _near_one(rng)
    delta = _near_one(rng)
    states = [happens(rng, psi, sites) * (1 + happens(rng, young, sites))]
    share = psi
    for _ in range(years - 1):
        is_occupied = happens(rng, psi_next[np.minimum(states[-1], 1)])
        states.append(is_occupied * (1 + happens(rng, young_next, sites)))
        share = (1 - share) * psi_next[0] + share * psi_next[1]
    true = _visits(rng, np.array(states))
    codes = happens(rng, np.array([0, p1, p2])[true]) * (1 + happens(rng, delta * (true == 2)))
    truth: Truth = [("psi", {}, psi), ("R", {}, young), ("R_next", {}, young_next), ("p1", {}, p1), ("p2", {}, p2)]
    truth += [("delta", {}, delta), ("psi_next", {"prev": 0}, psi_next[0]), ("psi_next", {"prev": 1}, psi_next[1])]
    truth += [("occupancy", {"year": years}, share), ("realized_change", {"year": years}, share / psi)]
    return Study("multistate", ["psi_next ~ I(prev > 0)"], _untidy_sites(rng, codes), truth)


def two_species(rng: Generator) -> Study:
    sites = int(rng.integers(25, 80))
    psi_a = rng.uniform(0.3, 0.7)
    with_a = _near_zero(rng)
    without_a = _near_one(rng)
    p_a, p_b = rng.uniform(0.4, 0.8, 2)
    has_a = happens(rng, psi_a, sites)
    has_b = happens(rng, np.where(has_a, with_a, without_a))
    true = _visits(rng, (has_a + 2 * has_b)[None, :])
    codes = happens(rng, p_a * (true % 2)) + 2 * happens(rng, p_b * (true >= 2))
    truth: Truth = [("psiA", {}, psi_a), ("psiBA", {}, with_a), ("psiBa", {}, without_a), ("pA", {}, p_a)]
    psi_b = psi_a * with_a + (1 - psi_a) * without_a
    truth += [("pB", {}, p_b), ("occupancy", {"species": "B"}, psi_b), ("interaction", {}, with_a / psi_b)]
    return Study("two-species", ["rA = pA", "rBA, rBa = pB"], _untidy_sites(rng, codes), truth)


def cjs(rng: Generator) -> Study:
    birds = int(rng.integers(20, 80))
    years = int(rng.integers(4, 8))
    phi = _near_one(rng)
    p = _near_one(rng) if rng.random() < 0.3 else rng.uniform(0.4, 0.8)
    _, caught = alive_and_caught(rng, rng.integers(years - 1, size=birds), phi, p, years)
    truth: Truth = [("phi", {}, phi), ("p", {}, p), ("mean_phi", {}, phi)]
    formulas = ["phi ~ year"] if rng.random() < 0.5 else []
    return Study("cjs", formulas, _untidy_birds(rng, caught), truth)


def pradel(rng: Generator) -> Study:
    birds = int(rng.integers(15, 50))
    years = int(rng.integers(4, 7))
    phi = _near_one(rng)
    f = _near_zero(rng)
    p = rng.uniform(0.4, 0.9)
    expected = birds * np.append(1, f * (phi + f) ** np.arange(years - 1))
    arrivals = np.repeat(np.arange(years), rng.poisson(expected))
    _, caught = alive_and_caught(rng, arrivals, phi, p, years)
    truth: Truth = [("phi", {}, phi), ("f", {}, f), ("p", {}, p), ("mean_lambda", {}, phi + f)]
    return Study("pradel", [], _untidy_birds(rng, caught), truth)


def popan(rng: Generator) -> Study:
    birds = int(rng.integers(25, 80))
    years = int(rng.integers(4, 7))
    phi = _near_one(rng)
    p = _near_one(rng) if rng.random() < 0.3 else rng.uniform(0.4, 0.8)
    entry = 0.5 / (years - 1)
    arrivals = rng.choice(years, birds, p=[0.5, *[entry] * (years - 1)])
    _, caught = alive_and_caught(rng, arrivals, phi, p, years)
    last_size = birds * (0.5 * phi ** (years - 1) + entry * (phi ** np.arange(years - 1)).sum())
    truth: Truth = [("phi", {}, phi), ("p", {}, p), ("realized_change", {"year": years}, last_size / (0.5 * birds))]
    return Study("popan", [], _untidy_birds(rng, caught), truth)


def nest(rng: Generator) -> Study:
    """Nests in two habitats, found at any age if they are still active, and checked at a steady gap to day 40."""
    count = int(rng.integers(10, 40))
    gap = int(rng.integers(3, 9))
    period = 40
    success = np.array([_near_one(rng), _near_one(rng)])
    daily = success ** (1 / period)
    habitat = np.arange(count) % 2
    age_found = rng.integers(0, 25, count)
    days_survived = rng.geometric(1 - daily[habitat]) - 1
    is_found = days_survived >= age_found
    habitat = habitat[is_found]
    age_found = age_found[is_found]
    days_survived = days_survived[is_found]

    failed = days_survived < period
    last_active = np.where(failed, age_found + (days_survived - age_found) // gap * gap, period)
    last_checked = np.minimum(last_active + gap, period)
    names = [str(number) for number in range(len(failed))]
    years = np.ones(len(failed), dtype=np.int64)
    covariates = {"habitat": Covariate("unit", habitat)}
    data = NestChecks(names, years, age_found, last_active, last_checked, failed, np.ones(len(failed)), covariates)
    truth: Truth = []
    for kind in (0, 1):
        truth += [("s", {"habitat": kind}, daily[kind]), ("nest_success", {"habitat": kind}, success[kind])]
    return Study("nest", ["s ~ habitat"], data, truth, {"period": period})


WEAK_STUDIES: dict[str, Callable[[Generator], Study]] = {
    simulate.__name__: simulate for simulate in (occupancy, multistate, two_species, cjs, pradel, popan, nest)
}
