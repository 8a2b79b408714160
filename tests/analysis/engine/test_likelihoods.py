"""The compiled likelihoods against a plain sum over hidden paths, and their gradients against finite differences."""

from itertools import product
from math import log, prod

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

from analysis.engine import Covariate
from analysis.engine.fitting.specification import specify
from tests.support.histories import captures, from_codes

seeds = st.integers(0, 10**6)


def prepared(model, data, formulas, rng):
    """The likelihood, a random point, and each parameter's probability in each cell at that point."""
    specification = specify(model, data, formulas)
    design = specification.design()
    eta = rng.normal(0, 1.5, design.n_rows)
    return specification.family.likelihood(design), eta, {name: expit(eta[r]) for name, r in design.rows.items()}


def check(likelihood, eta, expected):
    value, slope = likelihood(eta, likelihood.weights)
    assert value == pytest.approx(expected, abs=1e-10)
    for row, step in enumerate(np.eye(len(eta)) * 1e-5):
        up, down = (likelihood(eta + sign * step, likelihood.weights)[0] for sign in (1, -1))
        assert slope[row] == pytest.approx((up - down) / 2e-5, abs=1e-7)


@given(seeds, st.integers(1, 4), st.integers(1, 3), st.booleans())
def test_occupancy(seed, years, visits, pooled):
    rng = np.random.default_rng(seed)
    codes = rng.integers(-1, 2, (6, years, visits)).astype(np.int8)
    codes[:, 0, 0] = [1, 0, 0, 1, 0, 1]
    data = from_codes(codes, x=rng.normal(size=6), w=Covariate("visit", rng.normal(size=codes.shape)))
    formulas = [] if pooled else ["psi ~ x", "p ~ w"] + ["gamma ~ x + T", "epsilon ~ year"] * (years > 1)
    likelihood, eta, rate = prepared("occupancy", data, formulas, rng)

    def path_probability(site, path):
        chance = rate["psi"][site, 0, 0] if path[0] else 1 - rate["psi"][site, 0, 0]
        for t in range(years - 1):
            change = rate["epsilon" if path[t] else "gamma"][site, t, 0]
            chance *= change if path[t + 1] != path[t] else 1 - change
        for t, j in product(range(years), range(visits)):
            p = rate["p"][site, t, j] * path[t]
            chance *= {-1: 1, 0: 1 - p, 1: p}[codes[site, t, j]]
        return chance

    paths = list(product((0, 1), repeat=years))
    check(likelihood, eta, sum(log(sum(path_probability(site, path) for path in paths)) for site in range(6)))


@given(seeds, st.integers(2, 6), st.booleans(), st.booleans())
def test_cjs(seed, years, unequal, pooled):
    rng = np.random.default_rng(seed)
    rows = ["1" * years] + ["".join(rng.choice(list("0011."), years)) for _ in range(9)]
    rows = [row for row in rows if "1" in row]
    freq = rng.choice([-2, -1, 1, 3], len(rows)).tolist()
    lengths = rng.choice([0.5, 1, 2.25], years - 1).tolist() if unequal else [1] * (years - 1)
    data = captures(rows, freq, lengths, x=rng.normal(size=len(rows)))
    likelihood, eta, rate = prepared("cjs", data, [] if pooled else ["phi ~ x + year", "p ~ since_marking"], rng)

    def probability(bird, row):
        first, last = row.index("1"), row.rindex("1")
        end = last if freq[bird] < 0 else years - 1
        total = 0
        for last_alive in range(last, end + 1):
            phi = [rate["phi"][bird, t, 0] ** lengths[t] for t in range(years - 1)]
            p = [rate["p"][bird, t, 0] for t in range(years - 1)]
            seen = [{".": 1, "0": 1 - p[t], "1": p[t]}[row[t + 1]] for t in range(first, last_alive)]
            total += prod(phi[first:last_alive]) * prod(seen) * (1 - phi[last_alive] if last_alive < end else 1)
        return total

    check(likelihood, eta, sum(abs(freq[bird]) * log(probability(bird, row)) for bird, row in enumerate(rows)))


def test_long_histories_do_not_underflow():
    codes = np.ones((1, 150, 400), dtype=np.int8)
    specification = specify("occupancy", from_codes(codes))
    likelihood = specification.family.likelihood(specification.design())
    value, _ = likelihood(np.array([0, 0, 9.0, -5.0]), likelihood.weights)
    assert value == pytest.approx(log(0.5) + 149 * log(expit(-9)) + 150 * 400 * log(expit(-5)))
