"""Likelihoods written as plain sums over all that could have happened. They share nothing with the engine."""

import csv
from collections import Counter
from itertools import product
from math import lgamma, log, prod

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import expit


def bernoulli(happens, chance):
    return chance if happens else 1 - chance


def expected_birds(row, arrivals, survival, p, is_lost=False):
    """Return the expected number of birds with this history, summed over when a bird came and was last alive."""
    seen = [t for t, code in enumerate(row) if code == "1"]
    # Nothing is known of a bird after it is lost on capture.
    end = seen[-1] if is_lost else len(row) - 1
    total = 0
    for came, went in product(range(len(row)), range(end + 1)):
        if came <= min(seen, default=went) and went >= max(seen, default=came):
            dies = 1 - survival[went] if went < end else 1
            lifetime = prod(survival[came:went]) * dies
            captures = prod(bernoulli(row[t] == "1", p[t]) for t in range(came, went + 1) if row[t] != ".")
            total += arrivals[came] * lifetime * captures
    return total


def _rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def _lengths(folder, occasions):
    """Return the lengths of the intervals between occasions, which are 1 unless a file gives them."""
    path = folder / "intervals.csv"
    return np.array([float(row["length"]) for row in _rows(path)]) if path.exists() else np.ones(occasions - 1)


def _rates(result, parameter, count, bird):
    """A parameter's estimates for the bird's group, in the last `count` occasions or intervals."""
    rows = [row for row in result["estimates"] if row["parameter"] == parameter]
    rows = [row for row in rows if all(row[name] == bird[name] for name in bird.keys() & row.keys())]
    if len(rows) == 1:
        return np.full(count, rows[0]["estimate"])
    return np.array([row["estimate"] for row in rows[len(rows) - count :]])


def cjs_neg2loglik(folder, result):
    """Return -2 log L of the folder's histories at the result's estimates. A negative count is a loss on capture."""
    total = 0
    for bird in _rows(folder / "histories.csv"):
        history = bird["ch"]
        count = int(bird["freq"])
        occasions = len(history)
        first = history.index("1")
        survival = _rates(result, "phi", occasions - first - 1, bird) ** _lengths(folder, occasions)[first:]
        p = [1, *_rates(result, "p", len(survival), bird)]
        marked = [1] + [0] * len(survival)
        total += abs(count) * log(expected_birds(history[first:], marked, survival, p, count < 0))
    return -2 * total


def pradel_neg2loglik(folder, result):
    """Return -2 log L at the result's estimates, given that each bird was caught at least once."""
    birds = _rows(folder / "histories.csv")
    occasions = len(birds[0]["ch"])
    lengths = _lengths(folder, occasions)
    phi = _rates(result, "phi", occasions - 1, {})
    f = _rates(result, "f", occasions - 1, {})
    p = _rates(result, "p", occasions, {})
    size = np.cumprod([1, *(phi + f) ** lengths])
    survival = phi**lengths
    arrivals = [1, *(size[1:] - size[:-1] * survival)]
    caught = sum(arrivals) - expected_birds("0" * occasions, arrivals, survival, p)
    return -2 * sum(
        int(bird["freq"]) * log(expected_birds(bird["ch"], arrivals, survival, p) / caught) for bird in birds
    )


def popan_neg2loglik(folder, result):
    """Return -2 log L for one group, with the superpopulation that fits best."""
    birds = _rows(folder / "histories.csv")
    occasions = len(birds[0]["ch"])
    entry = _rates(result, "entry", occasions - 1, {})
    survival = _rates(result, "phi", occasions - 1, {}) ** _lengths(folder, occasions)
    rates = [1 - entry.sum(), *entry], survival, _rates(result, "p", occasions, {})
    total = 0
    first_captures = Counter()
    for bird in birds:
        count = int(bird["freq"])
        total += abs(count) * log(expected_birds(bird["ch"], *rates, count < 0))
        first_captures[bird["ch"].index("1")] += abs(count)
    missed = expected_birds("0" * occasions, *rates)
    caught = first_captures.total()

    def loss(never):
        return lgamma(never + 1) - lgamma(caught + never + 1) - never * log(missed)

    total -= minimize_scalar(loss, bounds=(0, 1e5), options={"xatol": 1e-9}).fun
    return -2 * (total - sum(lgamma(count + 1) for count in first_captures.values()))


def two_species_neg2loglik(path, result):
    """Return -2 log L for one season, from the coefficients of formulas whose terms are columns of the file."""
    equal = dict(line.split(" = ") for line in result["formulas"] if " = " in line)
    total = 0
    for site in _rows(path):
        logits = Counter()
        for row in result["coefficients"]:
            covariate = 1 if row["term"] == "Intercept" else float(site[row["term"]])
            logits[row["parameter"]] += row["estimate"] * covariate
        rate = {name: expit(logit) for name, logit in logits.items()}
        rate |= {name: rate[source] for name, source in equal.items()}
        codes = [int(code) for title, code in site.items() if title[0].isdigit() and code]
        total += log(sum(_two_species_chance(codes, a, b, rate) for a, b in product((0, 1), repeat=2)))
    return -2 * total


def _two_species_chance(codes, a, b, rate):
    """Return the chance that species A and B are present as `a` and `b` say, and give these codes."""
    chance = bernoulli(a, rate["psiA"]) * bernoulli(b, rate["psiBA" if a else "psiBa"])
    for code in codes:
        saw_a = code % 2
        saw_b = code // 2
        chance *= bernoulli(saw_a, a * rate["rA" if b else "pA"])
        beside_a = rate["rBA" if saw_a else "rBa"]
        detection_of_b = beside_a if a else rate["pB"]
        chance *= bernoulli(saw_b, b * detection_of_b)
    return chance
