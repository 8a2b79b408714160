"""Both limits of every estimate, against the profiles of likelihoods that are written apart from the engine."""

import json
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit

from analysis.engine import fit, fit_set, predict
from analysis.formats import read_path
from tests.support.histories import from_codes, pick, simulate_detections

ROOT = Path(__file__).parents[3]
RISE = 3.841
MARGIN = 0.11
"""A Wald limit may fall short of the profile's by a tenth of the interval's width. This allows for rounding."""
PROBABILITY = (1e-6, 1 - 1e-6)
SURVIVAL_BY_YEAR = ["phi ~ year", "p ~ T"]


class Likelihood:
    """A deviance in parameters with plain bounds, so that an optimiser cannot be stranded at 0 or 1 as on a logit."""

    def __init__(self, deviance: Callable, start: list[float], bounds: list[tuple[float, float]]) -> None:
        self.deviance = deviance
        self.bounds = bounds
        self.best = minimize(deviance, start, bounds=bounds, method="SLSQP", options={"ftol": 1e-9})

    def rise(self, quantity: Callable, value: float) -> float:
        """Return how far the deviance must rise for the quantity to take this value."""
        held = {"type": "eq", "fun": lambda x: quantity(x) - value}
        # Dividing by 100 keeps the optimiser's first steps short.
        found = minimize(
            lambda x: self.deviance(x) / 100, self.best.x, bounds=self.bounds, constraints=held, options={"ftol": 1e-7}
        )
        return 100 * found.fun - self.best.fun

    def short_limits(self, row: dict, quantity: Callable, highest: float = 1) -> list[str]:
        """Describe each limit of an estimate beyond which the data still admit a value."""
        assert quantity(self.best.x) == pytest.approx(row["estimate"], abs=0.005)
        margin = MARGIN * (row["upper"] - row["lower"])
        short = []
        for value in (row["lower"] - margin, row["upper"] + margin):
            if 0 < value < highest and self.rise(quantity, value) < RISE:
                short.append(f"{row} leaves out {value:.3f}")
        return short


def survival_likelihood(codes: np.ndarray) -> Likelihood:
    """Return the m-array likelihood of each year's survival, followed by the intercept and slope of logit p."""
    intervals = codes.shape[1] - 1
    # A row for each release, and a column for the next capture. The last column is for birds never seen again.
    m_array = np.zeros((intervals + 1, intervals + 2))
    for history in codes:
        captures = np.flatnonzero(history)
        m_array[captures, [*captures[1:], -1]] += 1

    def deviance(x):
        phi = x[:intervals]
        p = expit(x[-2] + x[-1] * np.arange(intervals))
        total = 0
        for release in range(intervals):
            missed_so_far = np.cumprod([1, *(1 - p[release:-1])])
            next_capture = np.cumprod(phi[release:]) * missed_so_far * p[release:]
            chances = np.append(next_capture, 1 - next_capture.sum())
            total += m_array[release, release + 1 :] @ np.log(np.maximum(chances, 1e-300))
        return -2 * total

    return Likelihood(deviance, [0.8] * intervals + [1, 0], [PROBABILITY] * intervals + [(-10, 10)] * 2)


def simulate_captures(seed: int, folder: Path):
    """Simulate 35 new birds a year, with high survival and a falling chance of recapture."""
    rng = np.random.default_rng(seed)
    lines = ["id,ch"]
    for first in np.repeat(np.arange(6), 35):
        history = [0] * 7
        history[first] = 1
        for year in range(first + 1, 7):
            if rng.random() > 0.87:
                break
            history[year] = int(rng.random() < expit(2.4 - 0.28 * year))
        lines.append(f"{len(lines)},{''.join(map(str, history))}")
    path = folder / "birds.csv"
    path.write_text("\n".join(lines))
    return read_path(path)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 9))
def test_no_limit_of_a_survival_study_is_short(seed, tmp_path):
    data = simulate_captures(seed, tmp_path)
    result = fit("cjs", data, SURVIVAL_BY_YEAR)
    likelihood = survival_likelihood(data.codes)
    assert result.neg2loglik == pytest.approx(likelihood.best.fun, abs=0.01)

    short = []
    for t in range(6):
        phi = pick(result.estimates, parameter="phi", year=t + 1)
        short += likelihood.short_limits(phi, lambda x, t=t: x[t])
        p = pick(result.estimates, parameter="p", year=t + 2)
        short += likelihood.short_limits(p, lambda x, t=t: expit(x[-2] + x[-1] * t))
    short += likelihood.short_limits(pick(result.derived, quantity="mean_phi"), lambda x: x[:6].mean())
    assert short == []


def occupancy_likelihood(codes: np.ndarray) -> Likelihood:
    """Return the likelihood of psi, gamma and p, followed by each year's extinction."""
    _, years, visits = codes.shape
    hits = codes.sum(axis=2)

    def deviance(x):
        psi, gamma, p = x[:3]
        if_occupied = p**hits * (1 - p) ** (visits - hits)
        occupied = psi * if_occupied[:, 0]
        empty = (1 - psi) * (hits[:, 0] == 0)
        for year, epsilon in enumerate(x[3:], start=1):
            next_occupied = occupied * (1 - epsilon) + empty * gamma
            empty = (occupied * epsilon + empty * (1 - gamma)) * (hits[:, year] == 0)
            occupied = next_occupied * if_occupied[:, year]
        return -2 * np.log(occupied + empty).sum()

    return Likelihood(deviance, [0.5, 0.2, 0.5] + [0.2] * (years - 1), [PROBABILITY] * (years + 2))


def occupancy_after(x: np.ndarray, years: int) -> float:
    share = x[0]
    for epsilon in x[3 : 3 + years]:
        share = share * (1 - epsilon) + (1 - share) * x[1]
    return share


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 9))
def test_no_limit_of_an_occupancy_study_is_short(seed):
    codes = simulate_detections(np.random.default_rng(seed), 50, 5, 3)
    result = fit("occupancy", from_codes(codes), ["epsilon ~ year"])
    likelihood = occupancy_likelihood(codes)
    assert result.neg2loglik == pytest.approx(likelihood.best.fun, abs=0.01)

    short = []
    for position, name in enumerate(["psi", "gamma", "p"]):
        short += likelihood.short_limits(pick(result.estimates, parameter=name), lambda x, i=position: x[i])
    for t in range(4):
        epsilon = pick(result.estimates, parameter="epsilon", year=2001 + t)
        short += likelihood.short_limits(epsilon, lambda x, t=t: x[3 + t])
        occupancy = pick(result.derived, quantity="occupancy", year=2002 + t)
        short += likelihood.short_limits(occupancy, lambda x, t=t: occupancy_after(x, t + 1))
        change = pick(result.derived, quantity="realized_change", year=2002 + t)
        short += likelihood.short_limits(change, lambda x, t=t: occupancy_after(x, t + 1) / x[0], highest=np.inf)
    assert short == []


@pytest.mark.parametrize(
    ("seed", "year", "limit", "expected"), [(2, 4, "lower", 0.859), (2, 6, "upper", 0.911), (1, 5, "upper", 0.949)]
)
def test_a_limit_beside_a_survival_that_may_be_1_is_the_profiles(seed, year, limit, expected, tmp_path):
    result = fit("cjs", simulate_captures(seed, tmp_path), SURVIVAL_BY_YEAR)
    assert pick(result.estimates, parameter="phi", year=year)[limit] == pytest.approx(expected, abs=0.002)


def test_the_demos_survival_has_its_profile_limits_in_the_fit_its_predictions_and_an_average():
    data = read_path(ROOT / "analysis" / "demo" / "hja-adults-marray.csv")
    formulas = ["phi ~ year", "p ~ sex + T"]
    result = fit("cjs", data, formulas)
    predictions = predict(result, data, [{"year": 1991}, {"year": 1992}])["predictions"]
    averaged = fit_set(f'model = "cjs"\nmodels = [{json.dumps(formulas)}]', data)
    for rows in (result.estimates, predictions, averaged["estimates"]):
        assert pick(rows, parameter="phi", year=1991)["lower"] == pytest.approx(0.817, abs=0.002)
        assert pick(rows, parameter="phi", year=1992)["lower"] == pytest.approx(0.591, abs=0.002)
