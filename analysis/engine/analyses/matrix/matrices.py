"""The stage matrices, and lambda as their dominant eigenvalue, for many sets of rates at once.

Each matrix counts females just after breeding. Entry (i, j) is the number in stage i next year for each female in
stage j now. The stages are juvenile, first-year subadult (S1), second-year subadult (S2) and adult. `phi` is survival,
and `b` is fecundity: female young for each female. `form` is always a key of MATRICES.
"""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from analysis.engine.analyses.uncertain import Uncertain, delta_method
from analysis.engine.arrays import Floats

STAGE_OF_RATE = {
    "phi_juvenile": "juvenile",
    "phi_s1": "S1",
    "phi_s2": "S2",
    "phi_adult": "adult",
    "b1": "S1",
    "b2": "S2",
    "b_adult": "adult",
}
FEMALE_SHARE = 0.5
"""Half of the young are taken to be female."""

Rates = Mapping[str, Floats]
"""Each vital rate's value in every case."""
Entries = list[list[Floats | float]]


def _franklin_1996(r: Rates) -> Entries:
    """The full matrix, of Franklin et al. in Forsman et al. 1996."""
    return [
        [r["phi_juvenile"] * r["b1"], r["phi_s1"] * r["b2"], r["phi_s2"] * r["b_adult"], r["phi_adult"] * r["b_adult"]],
        [r["phi_juvenile"], 0, 0, 0],
        [0, r["phi_s1"], 0, 0],
        [0, 0, r["phi_s2"], r["phi_adult"]],
    ]


def _tempel_2014(r: Rates) -> Entries:
    """No female breeds at one year old, and the second-year subadults' young are counted at the adults' survival."""
    return [
        [0, r["phi_s1"] * r["b2"], r["phi_adult"] * r["b_adult"], r["phi_adult"] * r["b_adult"]],
        [r["phi_juvenile"], 0, 0, 0],
        [0, r["phi_s1"], 0, 0],
        [0, 0, r["phi_s2"], r["phi_adult"]],
    ]


def _franklin_2000(r: Rates) -> Entries:
    """The matrix of a territory's holders. It has no juvenile stage: the young enter at the subadults' survival."""
    return [
        [r["phi_s1"] * r["b1"], r["phi_s2"] * r["b_adult"], r["phi_adult"] * r["b_adult"]],
        [r["phi_s1"], 0, 0],
        [0, r["phi_s2"], r["phi_adult"]],
    ]


MATRICES: dict[str, Callable[[Rates], Entries]] = {
    "franklin-1996": _franklin_1996,
    "franklin-2000": _franklin_2000,
    "tempel-2014": _tempel_2014,
}


def has_juveniles(form: str) -> bool:
    return form != "franklin-2000"


def is_survival(rate_name: str) -> bool:
    """Tell a survival, such as phi_adult, from a fecundity, such as b_adult."""
    return rate_name.startswith("phi")


def rates_in(form: str) -> list[str]:
    """Return the names of the vital rates that a matrix needs."""
    return [name for name in STAGE_OF_RATE if name != "phi_juvenile" or has_juveniles(form)]


def build_matrices(form: str, rates: Rates) -> Floats:
    """Return a matrix for each case, with shape (cases, stages, stages)."""
    shape = np.shape(rates["phi_adult"])
    rows = []
    for entries in MATRICES[form](rates):
        rows.append(np.stack([np.broadcast_to(entry, shape) for entry in entries], axis=-1))
    return np.stack(rows, axis=-2).astype(float)


def growth_rate(form: str, rates: Rates) -> Floats:
    """Return lambda for each case."""
    return np.linalg.eigvals(build_matrices(form, rates)).real.max(axis=-1)


def growth_rate_with_errors(form: str, rates: Mapping[str, Uncertain]) -> Uncertain:
    return delta_method(partial(growth_rate, form), rates)


def break_even_survival(form: str, rates: Rates) -> Floats:
    """Return the juvenile survival that would make lambda 1.

    At that survival det(I - A) is 0. The determinant is linear in juvenile survival, so two values fix its root.
    """

    def determinant(survival: float) -> Floats:
        juvenile_survival = np.full_like(rates["phi_adult"], survival)
        return np.linalg.det(np.eye(4) - build_matrices(form, {**rates, "phi_juvenile": juvenile_survival}))

    at_zero = determinant(0)
    at_one = determinant(1)
    with np.errstate(all="ignore"):
        return at_zero / (at_zero - at_one)
