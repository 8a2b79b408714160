"""Warnings of terms whose effects the data can hardly tell apart."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from analysis.engine.arrays import Floats
from analysis.engine.formulas.columns import FormulaCoder
from analysis.engine.formulas.parser import Formula, term_label

CORRELATED = 0.6
ALL_BUT_THE_SAME = 0.99
"""A multiple correlation above this inflates a coefficient's variance more than 50 times."""
_TIME_OF_TREND = {"T": "year", "lnT": "year", "J": "visit", "lnJ": "visit"}


def correlated(covariates: Mapping[str, Floats], weights: Floats, parameter: str) -> list[str]:
    """Warn of each pair of correlated covariates. The closest pairs are left to `nearly_collinear`."""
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


def nearly_collinear(coder: FormulaCoder, kept: list[int], weights: Floats, parameter: str) -> list[str]:
    """Warn of each term that the others all but determine, as rounded feet do metres, or shares that sum to 100.

    Each term with one column is regressed on the others. Terms of the same variable, such as x and its square, are
    meant to go together, and are not compared.
    """
    variables = _variables_of_terms(coder.formula)
    varying = [column for column in kept if coder.terms[column] in variables and np.ptp(coder.matrix[:, column])]
    terms = [coder.terms[column] for column in varying]
    if len(set(terms)) < 2:
        return []
    columns = _standardised(coder.matrix[:, varying], weights)

    warnings = []
    already_named: set[str] = set()
    for index, term in enumerate(terms):
        others = [other for other, name in enumerate(terms) if not variables[name] & variables[term]]
        if term in already_named or terms.count(term) > 1 or not others:
            continue
        slopes = np.linalg.lstsq(columns[:, others], columns[:, index])[0]
        multiple_correlation = np.linalg.norm(columns[:, others] @ slopes)
        if multiple_correlation <= ALL_BUT_THE_SAME:
            continue
        is_partner = np.abs(slopes) > 0.1 * np.abs(slopes).max()
        partners = list(dict.fromkeys(terms[other] for other in np.array(others)[is_partner]))
        already_named.update(partners)
        if len(partners) == 1:
            likeness = f"{term} and {partners[0]} are all but the same"
        else:
            likeness = f"{term} is all but the same as a combination of {' and '.join(partners)}"
        warnings.append(
            f"In {parameter}, {likeness} (nearly collinear), so their separate coefficients mean nothing. "
            "Leave one of them out."
        )
    return warnings


def _standardised(columns: Floats, weights: Floats) -> Floats:
    """Return columns of length 1 whose inner products are the weighted correlations of these."""
    centred = (columns - np.average(columns, axis=0, weights=weights)) * np.sqrt(weights)[:, None]
    # The triangle of a QR factorisation has the same regressions as the columns, and few rows.
    return np.asarray(np.linalg.qr(centred / np.linalg.norm(centred, axis=0), mode="r"))


def _variables_of_terms(formula: Formula) -> dict[str, set[str]]:
    """Return the variables that each term is made from. A trend counts as its time, so T and lnT share one."""
    variables = {}
    for term in formula.terms:
        names = set()
        for factor in term:
            names |= {_TIME_OF_TREND.get(name, name) for name in factor.names()}
        variables[term_label(term)] = names
    return variables
