"""Warnings of terms whose effects the data can hardly tell apart."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from analysis.engine.arrays import Floats
from analysis.engine.formulas.columns import Coder

CORRELATED = 0.6
ALL_BUT_THE_SAME = 0.99
"""A multiple correlation above this inflates a coefficient's variance more than 50 times."""


def correlated(covariates: Mapping[str, Floats], weights: Floats, parameter: str) -> list[str]:
    """A warning for each pair of correlated covariates. The closest pairs are left to `nearly_collinear`."""
    centred = {name: x - np.average(x, weights=weights) for name, x in covariates.items() if np.ptp(x)}
    warnings = []
    for (one, x), (other, y) in combinations(centred.items(), 2):
        r = weights @ (x * y) / np.sqrt(weights @ x**2) / np.sqrt(weights @ y**2)
        if CORRELATED < abs(r) <= ALL_BUT_THE_SAME:
            warnings.append(
                f"In {parameter}, {one} and {other} are correlated (r = {r:.2f}), "
                "so their effects are hard to tell apart."
            )
    return warnings


def nearly_collinear(coder: Coder, kept: list[int], weights: Floats, parameter: str) -> list[str]:
    """A warning for each term that the others all but determine, as rounded feet do metres, or shares that sum to 100.

    Terms of the same variable, such as x and its square, are meant to go together, and are not compared.
    """
    variables = _variables_of_terms(coder)
    varying = [at for at in kept if coder.terms[at] in variables and np.ptp(coder.matrix[:, at])]
    terms = [coder.terms[at] for at in varying]
    if len(set(terms)) < 2:
        return []
    columns = coder.matrix[:, varying]
    columns = (columns - np.average(columns, axis=0, weights=weights)) * np.sqrt(weights)[:, None]
    # The triangle of a QR factorisation has the same regressions as the columns, and few rows.
    columns = np.asarray(np.linalg.qr(columns / np.linalg.norm(columns, axis=0), mode="r"))

    warnings, named = [], set[str]()
    for at, term in enumerate(terms):
        others = [other for other, name in enumerate(terms) if not variables[name] & variables[term]]
        if term in named or terms.count(term) > 1 or not others:
            continue
        slopes = np.linalg.lstsq(columns[:, others], columns[:, at])[0]
        if np.linalg.norm(columns[:, others] @ slopes) <= ALL_BUT_THE_SAME:
            continue
        is_partner = np.abs(slopes) > 0.1 * np.abs(slopes).max()
        partners = list(dict.fromkeys(terms[other] for other in np.array(others)[is_partner]))
        named.update(partners)
        if len(partners) == 1:
            likeness = f"{term} and {partners[0]} are all but the same"
        else:
            likeness = f"{term} is all but the same as a combination of {' and '.join(partners)}"
        warnings.append(
            f"In {parameter}, {likeness} (nearly collinear), so their separate coefficients mean nothing. "
            "Leave one of them out."
        )
    return warnings


def _variables_of_terms(coder: Coder) -> dict[str, set[str]]:
    """The variables that each term is made from. A trend counts as its clock, so T and lnT share one."""
    clocks = {"T": "year", "lnT": "year", "J": "visit", "lnJ": "visit"}
    variables = {}
    for term in coder.formula.terms:
        names = set()
        for factor in term:
            names |= {clocks.get(node.value, node.value) for node in factor.walk() if node.kind == "name"}
        variables[":".join(factor.label for factor in term)] = names
    return variables
