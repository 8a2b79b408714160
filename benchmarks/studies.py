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
    """Simulated data, the model to fit to them, and the values that they were drawn from."""

    model: str
    formulas: list[str]
    data: Data
    truth: Truth
    settings: dict[str, object] = {}


def happens(rng: Generator, chance: Any, shape: Any = None) -> Bools:
    """Draw events with a chance, or an array of chances, in the given shape or else in the chances' own."""
    return rng.random(shape or np.shape(chance)) < chance


def _on_each_visit(yearly_states: list[Array], visits: int) -> Array:
    """Turn a list of each year's states of the sites into an array of (sites, years, visits)."""
    return np.repeat(np.array(yearly_states).T[:, :, None], visits, axis=2)


def _sites(codes: Array, rng: Generator) -> DetectionHistories:
    """Make detection histories in which a tenth of the visits are missed."""
    sites, years, visits = codes.shape
    codes = np.where(happens(rng, 0.1, codes.shape), -1, codes).astype(np.int8)
    return DetectionHistories([str(site) for site in range(sites)], range(1, years + 1), range(1, visits + 1), codes)


def occupancy(rng: Generator) -> Study:
    """Simulate 120 sites for six years, with four visits a year and constant rates."""
    present = [happens(rng, 0.7, 120)]
    share = 0.7
    for _ in range(5):
        present.append(happens(rng, np.where(present[-1], 0.85, 0.2)))
        share = share * 0.85 + (1 - share) * 0.2
    codes = happens(rng, 0.5 * _on_each_visit(present, 4))
    truth: Truth = [("psi", {}, 0.7), ("gamma", {}, 0.2), ("epsilon", {}, 0.15), ("p", {}, 0.5)]
    return Study("occupancy", [], _sites(codes, rng), [*truth, ("realized_change", {"year": 6}, share / 0.7)])


def multistate(rng: Generator) -> Study:
    """Simulate 150 sites for five years. The states are 0 empty, 1 occupied and 2 with young."""
    # The chances of occupancy, and of young if occupied, by the state of the year before.
    psi = np.array([0.25, 0.8, 0.9])
    young = np.array([0.3, 0.4, 0.55])
    states = [happens(rng, 0.75, 150) * (1 + happens(rng, 0.45, 150))]
    shares = np.array([0.25, 0.75 * 0.55, 0.75 * 0.45])
    for _ in range(4):
        states.append(happens(rng, psi[states[-1]]) * (1 + happens(rng, young[states[-1]])))
        shares = shares @ np.column_stack([1 - psi, psi * (1 - young), psi * young])
    true = _on_each_visit(states, 5)
    codes = happens(rng, np.array([0, 0.55, 0.75])[true]) * (1 + happens(rng, 0.6 * (true == 2)))
    truth: Truth = [("psi", {}, 0.75), ("R", {}, 0.45), ("p1", {}, 0.55), ("p2", {}, 0.75), ("delta", {}, 0.6)]
    truth += [("psi_next", {"prev": state}, psi[state]) for state in range(3)]
    truth += [("R_next", {"prev": state}, young[state]) for state in range(3)]
    truth.append(("reproducing", {"year": 5}, shares[2]))
    return Study("multistate", ["psi_next ~ prev", "R_next ~ prev"], _sites(codes, rng), truth)


def two_species(rng: Generator) -> Study:
    """Simulate 200 sites for five years. Species A makes B scarcer, and harder to detect."""
    a = [happens(rng, 0.4, 200)]
    b = [happens(rng, np.where(a[0], 0.5, 0.75))]
    for _ in range(4):
        # B is drawn first, since it responds to where A was in the year before.
        b.append(happens(rng, np.where(b[-1], np.where(a[-1], 0.65, 0.88), 0.25)))
        a.append(happens(rng, np.where(a[-1], 0.85, 0.2)))
    has_a = _on_each_visit(a, 5)
    has_b = _on_each_visit(b, 5)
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
    """Make the histories of the birds that were ever caught, from an array of (birds, years)."""
    seen = caught.any(axis=1)
    years = caught.shape[1]
    columns = {name: Covariate("unit", values[seen]) for name, values in covariates.items()}
    names = [str(bird) for bird in range(int(seen.sum()))]
    codes = caught[seen].astype(np.int8)
    return CaptureHistories(names, range(1, years + 1), codes, np.ones(len(names)), np.ones(years - 1), columns)


def cjs(rng: Generator) -> Study:
    """Simulate 400 birds over seven years. Large birds survive better."""
    size = rng.integers(2, size=400)
    arrivals = rng.integers(6, size=400)
    survival = 1 / (1 + np.exp(-1.0 - 0.6 * size))
    alive, caught = alive_and_caught(rng, arrivals, survival, 0.65, 7)
    truth: Truth = [("phi", {"large": x}, float(expit(np.array(1.0 + 0.6 * x)))) for x in (0, 1)]
    truth += [("p", {}, 0.65), ("abundance", {"year": 5}, float(alive[:, 4].sum()))]
    return Study("cjs", ["phi ~ large"], capture_histories(caught, large=size), truth)


def pradel(rng: Generator) -> Study:
    """Simulate 150 birds and their recruits over eight years, with lambda = 0.8 + 0.17."""
    expected_arrivals = 150 * np.append(1, 0.17 * 0.97 ** np.arange(7))
    arrivals = np.repeat(np.arange(8), rng.poisson(expected_arrivals))
    _, caught = alive_and_caught(rng, arrivals, 0.8, 0.65, 8)
    truth: Truth = [("phi", {}, 0.8), ("p", {}, 0.65), ("f", {}, 0.17), ("mean_lambda", {}, 0.97)]
    return Study("pradel", [], capture_histories(caught), [*truth, ("realized_change", {"year": 8}, 0.97**7)])


def popan(rng: Generator) -> Study:
    """Simulate a superpopulation of 400 over seven years, of which 40% are there from the start."""
    arrivals = rng.choice(7, 400, p=[0.4, *[0.1] * 6])
    _, caught = alive_and_caught(rng, arrivals, 0.75, 0.55, 7)
    size_in_year_4 = 400 * (0.4 * 0.75**3 + 0.1 * (0.75**2 + 0.75 + 1))
    truth: Truth = [("phi", {}, 0.75), ("p", {}, 0.55), ("entry", {"year": 1}, 0.1), ("superpopulation", {}, 400)]
    return Study("popan", [], capture_histories(caught), [*truth, ("abundance", {"year": 4}, size_in_year_4)])


def nest(rng: Generator) -> Study:
    """Nests are found at any age if they are still active, and checked every fifth day to the end of 60."""
    laid = rng.integers(90, 110, 200)
    age_found = rng.integers(0, 30, 200)
    days_survived = rng.geometric(0.012, 200) - 1
    is_found = days_survived >= age_found
    laid = laid[is_found]
    age_found = age_found[is_found]
    days_survived = days_survived[is_found]

    failed = days_survived < 60
    age_last_active = np.where(failed, age_found + (days_survived - age_found) // 5 * 5, 60)
    age_last_checked = np.minimum(age_last_active + 5, 60)
    names = [str(number) for number in range(len(laid))]
    years = np.ones(len(laid), dtype=np.int64)
    data = NestChecks(
        names, years, laid + age_found, laid + age_last_active, laid + age_last_checked, failed, np.ones(len(laid))
    )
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
            is_covered = row["lower"] is not None and row["lower"] <= value <= row["upper"]
            hits[key] = hits.get(key, 0) + is_covered
    return {key: count / studies for key, count in hits.items()}
