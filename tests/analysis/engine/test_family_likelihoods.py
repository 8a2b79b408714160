"""The other families against plain sums over all that could have happened, and their gradients against differences."""

from itertools import product
from math import factorial, lgamma, log, prod

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar
from scipy.special import expit

from analysis.engine import Covariate
from analysis.engine.fitting.specification import specify
from tests.support.histories import captures, from_codes, nests
from tests.support.likelihoods import bernoulli, expected_birds

seeds = st.integers(0, 10**6)


def prepared(model, data, formulas, rng, shift=None):
    """The likelihood, a random point, and each parameter's value in each cell at that point."""
    specification = specify(model, data, formulas)
    design = specification.design()
    eta = rng.normal(0, 1 if shift else 1.5, design.n_rows)
    for name, change in (shift or {}).items():
        rows = np.unique(design.rows[name])
        eta[rows[rows >= 0]] = change(eta[rows[rows >= 0]])
    whole = design.complete(eta)
    values = {n: (np.exp if design.cells[n].link == "log" else expit)(whole[rows]) for n, rows in design.rows.items()}
    return specification.family, design, eta, values


def check(family, design, eta, expected):
    likelihood = family.likelihood(design)
    value, slope = likelihood(eta, likelihood.weights)
    assert value == pytest.approx(expected, abs=1e-8)
    for row, step in enumerate(np.eye(len(eta)) * 1e-5):
        up, down = (likelihood(eta + sign * step, likelihood.weights)[0] for sign in (1, -1))
        assert slope[row] == pytest.approx((up - down) / 2e-5, abs=1e-6)


def check_sites(family, design, eta, states, path_chance):
    """The likelihood, and each site's smoothed occupancy, from the chance of every path with the site's data."""
    sites, years, _ = family.data.codes.shape
    paths = list(product(range(states), repeat=years))
    joint = np.array([[path_chance(site, path) for path in paths] for site in range(sites)])
    check(family, design, eta, np.log(joint.sum(axis=1)).sum())
    chains = family.likelihood(design)
    for state in range(states):
        expected = joint @ (np.array(paths) == state) / joint.sum(axis=1, keepdims=True)
        assert chains.smooth(eta)[chains.pool_of, :, state] == pytest.approx(expected, abs=1e-10)


def site_data(rng, states, years):
    codes = rng.integers(-1, states, (4, years, 2)).astype(np.int8)
    codes[:, 0, 0] = [1, 0, states - 1, 0]
    return from_codes(codes, x=rng.normal(size=4), w=Covariate("visit", rng.normal(size=codes.shape)))


@given(seeds, st.integers(1, 3))
def test_multistate(seed, years):
    rng = np.random.default_rng(seed)
    data = site_data(rng, 3, years)
    later = ["psi_next ~ prev + x", "R_next ~ prev * year"] * (years > 1)
    family, design, eta, rate = prepared("multistate", data, ["R ~ x", "p1 ~ w", "delta ~ visit", *later], rng)

    def path_chance(site, path):
        chance = 1
        for t, state in enumerate(path):
            if t == 0:
                psi = rate["psi"][site, 0, 0]
                young = rate["R"][site, 0, 0]
            else:
                psi = rate["psi_next"][site, t - 1, path[t - 1]]
                young = rate["R_next"][site, t - 1, path[t - 1]]
            chance *= [1 - psi, psi * (1 - young), psi * young][state]
            for j, code in enumerate(data.codes[site, t]):
                p1, p2, delta = (rate[name][site, t, j] for name in ("p1", "p2", "delta"))
                chance *= [[1, 0, 0, 1], [1 - p1, p1, 0, 1], [1 - p2, p2 * (1 - delta), p2 * delta, 1]][state][code]
        return chance

    check_sites(family, design, eta, 3, path_chance)


@given(seeds, st.integers(1, 3))
def test_two_species(seed, years):
    rng = np.random.default_rng(seed)
    data = site_data(rng, 4, years)
    family, design, eta, rate = prepared(
        "two-species", data, ["psiBA ~ x", "rBa ~ w"] + ["gammaBaA ~ x"] * (years > 1), rng
    )

    def path_chance(site, path):
        a, b = [state % 2 for state in path], [state // 2 for state in path]
        chance = bernoulli(a[0], rate["psiA"][site, 0, 0]) * bernoulli(
            b[0], rate["psiBA" if a[0] else "psiBa"][site, 0, 0]
        )
        for t in range(years - 1):
            of_a = ["gammaA", "epsilonA"][a[t]] + "bB"[b[t]]
            of_b = ["gammaB", "epsilonB"][b[t]] + "aA"[a[t]] + "aA"[a[t + 1]]
            chance *= bernoulli(a[t] != a[t + 1], rate[of_a][site, t, 0]) * bernoulli(
                b[t] != b[t + 1], rate[of_b][site, t, 0]
            )
        for t, j in np.argwhere(data.codes[site] >= 0):
            saw_a, saw_b = data.codes[site, t, j] % 2, data.codes[site, t, j] // 2
            chance *= bernoulli(saw_a, a[t] * rate["rA" if b[t] else "pA"][site, t, j])
            chance *= bernoulli(saw_b, b[t] * rate[["rBa", "rBA"][saw_a] if a[t] else "pB"][site, t, j])
        return chance

    check_sites(family, design, eta, 4, path_chance)


@given(seeds, st.sampled_from(["gamma = equilibrium", "epsilon = 1 - gamma", "gamma[year == 2002] = 0.25"]))
def test_constrained_occupancy(seed, constraint):
    rng = np.random.default_rng(seed)
    data = site_data(rng, 2, 3)
    family, design, eta, rate = prepared("occupancy", data, ["psi ~ x", constraint], rng, {"psi": lambda x: -abs(x)})

    def path_chance(site, path):
        psi = rate["psi"][site, 0, 0]
        chance = bernoulli(path[0], psi)
        for t in range(2):
            epsilon = rate["epsilon"][site, t, 0]
            gamma = epsilon * psi / (1 - psi) if "equi" in constraint else rate["gamma"][site, t, 0]
            gamma = 0.25 if "0.25" in constraint and t == 1 else gamma
            chance *= bernoulli(path[t + 1], 1 - epsilon if path[t] else gamma)
        made = np.argwhere(data.codes[site] >= 0)
        return chance * prod(bernoulli(data.codes[site, t, j], path[t] * rate["p"][site, t, j]) for t, j in made)

    check_sites(family, design, eta, 2, path_chance)


def bird_data(rng, years, unequal):
    rows = ["1" * years] + ["".join(rng.choice(list("01"), years)) for _ in range(8)]
    rows = [row[0] + "." + row[2:] if years == 5 else row for row in rows]
    rows = [row for row in rows if "1" in row]
    lengths = rng.choice([0.5, 1, 2.25], years - 1).tolist() if unequal else [1] * (years - 1)
    sex = np.resize(["F", "M"], len(rows))
    return rows, captures(
        rows, rng.choice([-1, 1, 3], len(rows)).tolist(), lengths, sex=sex, x=rng.normal(size=len(rows))
    )


@given(seeds, st.integers(2, 5), st.booleans(), st.sampled_from(["f", "lambda", "seniority"]))
def test_pradel(seed, years, unequal, form):
    rng = np.random.default_rng(seed)
    rows, data = bird_data(rng, years, unequal)
    shift = {"lambda": lambda x: abs(x) / 2} if form == "lambda" else None
    family, design, eta, rate = prepared(
        "pradel", data, ["phi ~ x + year", "p ~ sex + T", f"{form} ~ year"], rng, shift
    )
    total = 0
    for bird, row in enumerate(rows):
        phi, p, third = (rate[name][bird, :, 0] for name in ("phi", "p", form))
        growth = {"f": phi + third, "lambda": third, "seniority": phi / third}[form] ** data.lengths
        size, survival = np.cumprod([1, *growth]), phi**data.lengths
        arrivals = [1, *(size[1:] - size[:-1] * survival)]
        caught = sum(arrivals) - expected_birds(row.replace("1", "0"), arrivals, survival, p)
        total += abs(data.freq[bird]) * log(expected_birds(row, arrivals, survival, p, data.freq[bird] < 0) / caught)
    check(family, design, eta, total)


@given(seeds, st.integers(2, 5), st.booleans())
def test_popan(seed, years, unequal):
    rng = np.random.default_rng(seed)
    rows, data = bird_data(rng, years, unequal)
    family, design, eta, rate = prepared("popan", data, ["phi ~ year", "p ~ sex + T", "entry ~ year"], rng)
    total = 0
    for birds in (range(first, len(rows), 2) for first in range(min(2, len(rows)))):
        phi, p, odds = (rate[name][birds[0], :, 0] for name in ("phi", "p", "entry"))
        rates, counts = (np.array([1, *odds]) / (1 + odds.sum()), phi**data.lengths, p), np.abs(data.freq[birds])
        total += counts @ np.log([expected_birds(rows[bird], *rates, data.freq[bird] < 0) for bird in birds])
        missed, n = expected_birds(rows[0].replace("1", "0"), *rates), counts.sum()

        def loss(never, n=n, missed=missed):
            return lgamma(never + 1) - lgamma(n + never + 1) - never * log(missed)

        total -= min(loss(0), minimize_scalar(loss, bounds=(0, 1e5), options={"xatol": 1e-9}).fun)
        total -= sum(log(factorial(int(new))) for new in np.bincount([rows[bird].index("1") for bird in birds], counts))
    check(family, design, eta, total)


@given(seeds)
def test_nest_survival(seed):
    rng = np.random.default_rng(seed)
    days = np.cumsum(rng.integers(1, 4, (6, 3)), axis=1)
    rows = np.column_stack([days, rng.integers(2, size=6)])
    data = nests(rows, x=rng.normal(size=6), age=rng.integers(5, size=6))
    family, design, eta, rate = prepared("nest", data, ["s ~ x + day + age"], rng)
    total = 0
    for nest, (found, active, checked, failed) in enumerate(rows):
        s = dict(enumerate(rate["s"][nest, 0], days.min()))
        fails_on = [prod(s[d] for d in range(found, day)) * (1 - s[day]) for day in range(active, checked * failed)]
        total += log(sum(fails_on) if failed else prod(s[day] for day in range(found, active)))
    check(family, design, eta, total)
