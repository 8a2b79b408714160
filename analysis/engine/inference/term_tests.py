"""Tests of whether a formula's terms matter, alone and together."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import chdtrc

from analysis.engine.arrays import Floats
from analysis.engine.design.blocks import Block
from analysis.engine.results import Row

from .profile import Region

RELATED = 0.3
"""Terms are tested together if the estimates of their coefficients are correlated above this."""
MAX_REFITS = 12


@dataclass(eq=False)
class Term:
    """`gradients @ z` are the term's coefficients."""

    parameter: str
    name: str
    gradients: Floats


class TermTests:
    """A Wald test of each term that no interaction contains, in the formulas that have an intercept.

    A term adds nothing if AIC would be lower without it: its chi-square is under twice its degrees of freedom.
    That is not said of terms that stand in for one another, nor where the likelihood ratio says otherwise.
    """

    def __init__(self, region: Region, coefficients: list[Row], is_wald_doubtful: bool) -> None:
        self._region = region
        self.warnings: list[str] = []
        self._row_of = {term: self._test([term]) for term in self._terms(coefficients)}
        self.rows = list(self._row_of.values())
        if is_wald_doubtful:
            for term in self._idle()[:MAX_REFITS]:
                self._check_by_refitting(term)
        for group in self._related(self._idle()):
            self._test_together(group)
        # The terms still marked are offered as a list to drop, so that must hold of them all at once.
        self._test_together(self._idle())

    def _terms(self, coefficients: list[Row]) -> list[Term]:
        design, terms = self._region.surface.design, []
        for block, _, columns in design.parts:
            is_flagged = np.array(["flag" in row for row in coefficients[columns]])
            for name in _separable(block):
                is_of_term = np.array(block.terms) == name
                if not is_flagged[is_of_term].any():
                    terms.append(Term(block.statement.subject, name, design.widen(block.basis[is_of_term], columns)))
        return terms

    def _idle(self) -> list[Term]:
        return [term for term, row in self._row_of.items() if row["adds_nothing"]]

    def _scaled(self, terms: Sequence[Term]) -> Floats:
        """The gradients of the terms' coefficients, each in units of its standard error."""
        gradients = np.vstack([term.gradients for term in terms])
        return gradients / np.linalg.norm(gradients @ self._region.curvature.firm, axis=1, keepdims=True)

    def _test(self, terms: Sequence[Term]) -> Row:
        """The Wald test that all the terms' coefficients are zero."""
        gradients = self._scaled(terms)
        in_errors = np.linalg.lstsq(gradients @ self._region.curvature.firm, gradients @ self._region.z)[0]
        statistic, df = float(in_errors @ in_errors), len(gradients)
        parameters = list(dict.fromkeys(term.parameter for term in terms))
        if len(parameters) == 1:
            names = [term.name for term in terms]
        else:
            names = [f"{term.name} in {term.parameter}" for term in terms]
        return {
            "parameter": " and ".join(parameters),
            "term": " + ".join(names),
            "chi_square": statistic,
            "df": df,
            "p_value": float(chdtrc(df, statistic)),
            "adds_nothing": statistic < 2 * df,
        }

    def _related(self, terms: list[Term]) -> list[list[Term]]:
        """The terms in groups, joined wherever two have correlated estimates."""
        firm = self._region.curvature.firm
        axes = {term: np.linalg.qr((self._scaled([term]) @ firm).T)[0] for term in terms}
        group_of = {term: at for at, term in enumerate(terms)}
        for one, other in combinations(terms, 2):
            # The largest canonical correlation, which for two single coefficients is their correlation.
            if np.linalg.norm(axes[one].T @ axes[other], ord=2) > RELATED:
                kept, merged = group_of[one], group_of[other]
                group_of = {term: kept if group == merged else group for term, group in group_of.items()}
        groups: dict[int, list[Term]] = {}
        for term in terms:
            groups.setdefault(group_of[term], []).append(term)
        return list(groups.values())

    def _test_together(self, terms: list[Term]) -> None:
        if len(terms) < 2:
            return
        joint = self._test(terms)
        if joint["adds_nothing"]:
            return
        for term in terms:
            self._row_of[term]["adds_nothing"] = False
        self.rows.append(joint | {"is_joint": True})

    def _check_by_refitting(self, term: Term) -> None:
        """Near a boundary a large effect has a still larger error, so its Wald test finds nothing (Hauck-Donner)."""
        region, gradients = self._region, self._scaled([term])
        axes, rises = region.free_axes(gradients), []
        for start in (region.z, region.surface.pulled_in(region.z)):
            without_term = start - np.linalg.lstsq(gradients, gradients @ start)[0]
            rises.append(region.lowest(region.trial(without_term), axes).rise)
        if 2 * len(gradients) <= min(rises) < np.inf:
            self._row_of[term]["adds_nothing"] = False
            self.warnings.append(
                f"In {term.parameter}, {term.name} matters more than its Wald test shows: the likelihood-ratio "
                f"chi-square is {min(rises):.1f} on {len(gradients)} df."
            )


def _separable(block: Block) -> list[str]:
    """The terms that could be dropped on their own."""
    formula = block.statement.formula
    assert formula
    if not formula.intercept:
        return []
    kept = {"Intercept"}
    for term in formula.terms:
        if any(set(term) < set(other) for other in formula.terms):
            kept.add(":".join(node.label for node in term))
    return [term for term in dict.fromkeys(block.terms) if term not in kept]
