"""Female, post-breeding stage matrices, for many sets of rates at once."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from analysis.engine.analyses.rates import Uncertain
from analysis.engine.arrays import Floats

STAGES = {
    "phi_juvenile": "juvenile", "phi_s1": "S1", "phi_s2": "S2", "phi_adult": "adult",
    "b1": "S1", "b2": "S2", "b_adult": "adult",
}  # fmt: skip
"""Each vital rate, with the stage that it belongs to. Fecundity is female young per female."""

Rates = Mapping[str, Any]


def _franklin_1996(r: Rates) -> list[list[Any]]:
    return [
        [r["phi_juvenile"] * r["b1"], r["phi_s1"] * r["b2"], r["phi_s2"] * r["b_adult"], r["phi_adult"] * r["b_adult"]],
        [r["phi_juvenile"], 0, 0, 0],
        [0, r["phi_s1"], 0, 0],
        [0, 0, r["phi_s2"], r["phi_adult"]],
    ]


def _tempel_2014(r: Rates) -> list[list[Any]]:
    """No female breeds at one year old, and the second-year subadults' young are counted at the adults' survival."""
    _, *below = _franklin_1996(r)
    return [[0, r["phi_s1"] * r["b2"], r["phi_adult"] * r["b_adult"], r["phi_adult"] * r["b_adult"]], *below]


def _franklin_2000(r: Rates) -> list[list[Any]]:
    """For a territory's holders. It has no juvenile stage: the young enter at the subadults' survival."""
    return [
        [r["phi_s1"] * r["b1"], r["phi_s2"] * r["b_adult"], r["phi_adult"] * r["b_adult"]],
        [r["phi_s1"], 0, 0],
        [0, r["phi_s2"], r["phi_adult"]],
    ]


MATRICES: dict[str, Callable[[Rates], list[list[Any]]]] = {
    "franklin-1996": _franklin_1996,
    "franklin-2000": _franklin_2000,
    "tempel-2014": _tempel_2014,
}


def has_juveniles(form: str) -> bool:
    return form != "franklin-2000"


def rates_in(form: str) -> list[str]:
    return [name for name in STAGES if name != "phi_juvenile" or has_juveniles(form)]


def matrix(form: str, rates: Rates) -> Floats:
    """(cases, stages, stages)."""
    shape = np.shape(rates["phi_adult"])
    rows = [np.stack([np.broadcast_to(entry, shape) for entry in row], axis=-1) for row in MATRICES[form](rates)]
    return np.stack(rows, axis=-2).astype(float)


def growth(form: str, rates: Rates) -> Floats:
    return np.linalg.eigvals(matrix(form, rates)).real.max(axis=-1)


def break_even(form: str, rates: Rates) -> Floats:
    """The juvenile survival that makes lambda 1. det(I - A) is linear in it, and is then 0."""
    ones = np.ones_like(rates["phi_adult"])
    none, whole = (np.linalg.det(np.eye(4) - matrix(form, {**rates, "phi_juvenile": value * ones})) for value in (0, 1))
    with np.errstate(all="ignore"):
        return none / (none - whole)


def slopes(function: Callable[[Rates], Floats], rates: Rates) -> dict[str, Floats]:
    """By forward differences of second order, since a rate of 0 has nothing below it."""
    step, centre = 1e-6, function(rates)
    with np.errstate(all="ignore"):
        moved = {name: [function({**rates, name: rates[name] + n * step}) for n in (1, 2)] for name in rates}
        return {name: (4 * near - far - 3 * centre) / (2 * step) for name, (near, far) in moved.items()}


def carried(function: Callable[[Rates], Floats], rates: Mapping[str, Uncertain]) -> Uncertain:
    """The delta method."""
    values = {name: rate.values for name, rate in rates.items()}
    with np.errstate(all="ignore"):
        root = sum(slope[:, None] * rates[name].root for name, slope in slopes(function, values).items())
    return Uncertain(function(values), np.asarray(root))
