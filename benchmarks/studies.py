"""Simulated studies of each kind, drawn bird by bird and visit by visit without the engine, with their true values."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from analysis.engine import CaptureHistories, Covariate, DetectionHistories, NestChecks, fit
from analysis.engine.arrays import Array, Bools, expit
from analysis.engine.data import Data

Truth = list[tuple[str, dict[str, Any], float]]
"""A parameter or derived quantity, its labels, and its true value."""


class Study(NamedTuple):
    model: str
    formulas: list[str]
    data: Data
    truth: Truth
    settings: dict[str, object] = {}


def happens(rng: Generator, chance: Any, shape: Any = None) -> Bools:
    return rng.random(shape or np.shape(chance)) < chance


def _sites(codes: Array, rng: Generator) -> DetectionHistories:
    sites, years, visits = codes.shape
    codes = np.where(happens(rng, 0.1, codes.shape), -1, codes).astype(np.int8)
    return DetectionHistories([str(site) for site in range(sites)], range(1, years + 1), range(1, visits + 1), codes)


def occupancy(rng: Generator) -> Study:
    present, share = [happens(rng, 0.7, 120)], 0.7
    for _ in range(5):
        present.append(happens(rng, np.where(present[-1], 0.85, 0.2)))
        share = share * 0.85 + (1 - share) * 0.2
    codes = happens(rng, np.repeat(0.5 * np.array(present).T[:, :, None], 4, axis=2))
    truth: Truth = [("psi", {}, 0.7), ("gamma", {}, 0.2), ("epsilon", {}, 0.15), ("p", {}, 0.5)]
    return Study("occupancy", [], _sites(codes, rng), [*truth, ("realized_change", {"year": 6}, share / 0.7)])


def multistate(rng: Generator) -> Study:
    psi, young = np.array([0.25, 0.8, 0.9]), np.array([0.3, 0.4, 0.55])
    states, shares = (
        [happens(rng, 0.75, 150) * (1 + happens(rng, 0.45, 150))],
        np.array([0.25, 0.75 * 0.55, 0.75 * 0.45]),
    )
    for _ in range(4):
        states.append(happens(rng, psi[states[-1]]) * (1 + happens(rng, young[states[-1]])))
        shares = shares @ np.column_stack([1 - psi, psi * (1 - young), psi * young])
    true = np.repeat(np.array(states).T[:, :, None], 5, axis=2)
    codes = happens(rng, np.array([0, 0.55, 0.75])[true]) * (1 + happens(rng, 0.6 * (true == 2)))
    truth: Truth = [("psi", {}, 0.75), ("R", {}, 0.45), ("p1", {}, 0.55), ("p2", {}, 0.75), ("delta", {}, 0.6)]
    truth += [
        (name, {"prev": prev}, values[prev])
        for name, values in (("psi_next", psi), ("R_next", young))
        for prev in range(3)
    ]
    truth.append(("reproducing", {"year": 5}, shares[2]))
    return Study("multistate", ["psi_next ~ prev", "R_next ~ prev"], _sites(codes, rng), truth)


def two_species(rng: Generator) -> Study:
    a = [happens(rng, 0.4, 200)]
    b = [happens(rng, np.where(a[0], 0.5, 0.75))]
    for _ in range(4):
        b.append(happens(rng, np.where(b[-1], np.where(a[-1], 0.65, 0.88), 0.25)))
        a.append(happens(rng, np.where(a[-1], 0.85, 0.2)))
    has_a, has_b = (np.repeat(np.array(each).T[:, :, None], 5, axis=2) for each in (a, b))
    saw_a = happens(rng, has_a * np.where(has_b, 0.4, 0.5))
    saw_b = happens(rng, has_b * np.where(has_a, np.where(saw_a, 0.3, 0.45), 0.65))
    formulas = ["gammaAb = gammaAB", "epsilonAb = epsilonAB", "gammaBAa, gammaBaA, gammaBaa = gammaBAA"]
    formulas += ["epsilonBAa = epsilonBAA", "epsilonBaa = epsilonBaA"]
    values = {"psiA": 0.4, "psiBA": 0.5, "psiBa": 0.75, "gammaAB": 0.2, "epsilonAB": 0.15, "gammaBAA": 0.25}
    values |= {"epsilonBAA": 0.35, "epsilonBaA": 0.12, "pA": 0.5, "rA": 0.4, "pB": 0.65, "rBA": 0.3, "rBa": 0.45}
    truth: Truth = [(name, {}, value) for name, value in values.items()]
    truth.append(("interaction", {"year": 1}, 0.5 / 0.65))
    return Study("two-species", formulas, _sites(saw_a + 2 * saw_b, rng), truth)


def alive_and_caught(rng: Generator, arrivals: Array, phi: Any, p: float, years: int) -> tuple[Bools, Bools]:
    """Who was alive and who was caught, for birds that arrive on the given occasions."""
    alive = np.zeros((len(arrivals), years), dtype=bool)
    for t in range(years):
        alive[:, t] = (arrivals == t) | (alive[:, t - 1] & happens(rng, phi, len(arrivals)) & (t > 0))
    return alive, happens(rng, p * alive)


def capture_histories(caught: Bools, **covariates: Array) -> CaptureHistories:
    seen, years = caught.any(axis=1), caught.shape[1]
    own = {name: Covariate("unit", values[seen]) for name, values in covariates.items()}
    names = [str(bird) for bird in range(int(seen.sum()))]
    return CaptureHistories(
        names, range(1, years + 1), caught[seen].astype(np.int8), np.ones(len(names)), np.ones(years - 1), own
    )


def cjs(rng: Generator) -> Study:
    size = rng.integers(2, size=400)
    alive, caught = alive_and_caught(rng, rng.integers(6, size=400), 1 / (1 + np.exp(-1.0 - 0.6 * size)), 0.65, 7)
    truth: Truth = [("phi", {"large": x}, float(expit(np.array(1.0 + 0.6 * x)))) for x in (0, 1)]
    truth += [("p", {}, 0.65), ("abundance", {"year": 5}, float(alive[:, 4].sum()))]
    return Study("cjs", ["phi ~ large"], capture_histories(caught, large=size), truth)


def pradel(rng: Generator) -> Study:
    expected = 150 * np.append(1, 0.17 * 0.97 ** np.arange(7))
    _, caught = alive_and_caught(rng, np.repeat(np.arange(8), rng.poisson(expected)), 0.8, 0.65, 8)
    truth: Truth = [("phi", {}, 0.8), ("p", {}, 0.65), ("f", {}, 0.17), ("mean_lambda", {}, 0.97)]
    return Study("pradel", [], capture_histories(caught), [*truth, ("realized_change", {"year": 8}, 0.97**7)])


def popan(rng: Generator) -> Study:
    _, caught = alive_and_caught(rng, rng.choice(7, 400, p=[0.4, *[0.1] * 6]), 0.75, 0.55, 7)
    fourth = 400 * (0.4 * 0.75**3 + 0.1 * (0.75**2 + 0.75 + 1))
    truth: Truth = [("phi", {}, 0.75), ("p", {}, 0.55), ("entry", {"year": 1}, 0.1), ("superpopulation", {}, 400)]
    return Study("popan", [], capture_histories(caught), [*truth, ("abundance", {"year": 4}, fourth)])


def nest(rng: Generator) -> Study:
    """Nests are found at any age if they are still active, and checked every fifth day to the end of 60."""
    laid, age, lasts = rng.integers(90, 110, 200), rng.integers(0, 30, 200), rng.geometric(0.012, 200) - 1
    laid, age, lasts = (values[lasts >= age] for values in (laid, age, lasts))
    failed = lasts < 60
    active = np.where(failed, age + (lasts - age) // 5 * 5, 60)
    days = [laid + each for each in (age, active, np.minimum(active + 5, 60))]
    ones = np.ones(len(laid), dtype=np.int64)
    data = NestChecks([str(at) for at in range(len(laid))], ones, days[0], days[1], days[2], failed, ones.astype(float))
    return Study("nest", [], data, [("s", {}, 0.988), ("nest_success", {}, 0.988**60)], {"period": 60})


STUDIES: dict[str, Callable[[Generator], Study]] = {
    simulate.__name__: simulate for simulate in (occupancy, multistate, two_species, cjs, pradel, popan, nest)
}


def coverage(name: str, studies: int, seed: int) -> dict[str, float]:
    """For each true value, the share of studies whose 95% interval holds it. No interval counts as a miss."""
    hits: dict[str, int] = {}
    for number in range(studies):
        study = STUDIES[name](np.random.default_rng([seed, number]))
        result = fit(study.model, study.data, study.formulas, study.settings)
        for quantity, labels, value in study.truth:
            rows = (r for r in result.estimates + result.derived if quantity in (r.get("parameter"), r.get("quantity")))
            row = next(row for row in rows if row.items() >= labels.items())
            key = " ".join([quantity, *map(str, labels.values())])
            hits[key] = hits.get(key, 0) + (row["lower"] is not None and row["lower"] <= value <= row["upper"])
    return {key: count / studies for key, count in hits.items()}
