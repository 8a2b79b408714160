"""Wald tests of whether a formula's terms matter, alone and together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.special import chdtrc

from analysis.engine.arrays import Floats
from analysis.engine.design.blocks import Block
from analysis.engine.results import Estimate, TermTest

from .profile import LikelihoodRegion

CORRELATED = 0.3
"""Terms are tested together if the estimates of their coefficients are correlated above this."""
COLLINEAR = 0.99
"""Above this, their joint test is reported even if it finds nothing."""
MAX_REFITS = 12


@dataclass(eq=False)
class Term:
    """A term of one parameter's formula. Its coefficients are `gradients @ z`."""

    parameter: str
    name: str
    gradients: Floats


class TermTests:
    """A Wald test of each term that no interaction contains, in the formulas that have an intercept.

    A term adds nothing if AIC would be lower without it: its chi-square is under twice its degrees of freedom.
    That is not said of terms that stand in for one another, nor where the likelihood ratio says otherwise.
    """

    def __init__(self, region: LikelihoodRegion, coefficients: list[Estimate], is_wald_doubtful: bool) -> None:
        self._region = region
        self.warnings: list[str] = []
        self._single_tests = {term: self._wald_test([term]) for term in self._testable_terms(coefficients)}
        self._joint_tests: list[TermTest] = []

        if is_wald_doubtful:
            for term in self._terms_adding_nothing()[:MAX_REFITS]:
                self._check_by_likelihood_ratio(term)
        for group in self._correlated_groups(self._terms_adding_nothing(), above=CORRELATED):
            self._test_together(group)
        # The terms still marked are offered as a list to drop, so that must hold of them all at once.
        self._test_together(self._terms_adding_nothing())
        # Each of two collinear terms looks idle whatever their effect, so the reader is shown their joint test too.
        for group in self._correlated_groups(self._terms_adding_nothing(), above=COLLINEAR):
            if len(group) > 1:
                self._joint_tests.append(self._wald_test(group))

    def results(self) -> list[TermTest]:
        """Return the test of each term, and then the joint tests of those that are collinear or matter together."""
        return [*self._single_tests.values(), *self._joint_tests]

    def _testable_terms(self, coefficients: list[Estimate]) -> list[Term]:
        """Return the terms that could be dropped alone, and none of whose coefficients is flagged."""
        design = self._region.surface.design
        terms = []
        for block, _, columns in design.parts:
            is_flagged = np.array([coefficient.flag is not None for coefficient in coefficients[columns]])
            for name in _droppable_terms(block):
                is_of_term = np.array(block.terms) == name
                if not is_flagged[is_of_term].any():
                    gradients = design.widen(block.basis[is_of_term], columns)
                    terms.append(Term(block.statement.subject, name, gradients))
        return terms

    def _terms_adding_nothing(self) -> list[Term]:
        return [term for term, test in self._single_tests.items() if test.adds_nothing]

    def _mark_as_needed(self, term: Term) -> None:
        self._single_tests[term] = replace(self._single_tests[term], adds_nothing=False)

    def _standardized_gradients(self, terms: Sequence[Term]) -> Floats:
        """Return the gradients of the terms' coefficients, each in units of its standard error."""
        gradients = np.vstack([term.gradients for term in terms])
        return gradients / np.linalg.norm(gradients @ self._region.curvature.firm, axis=1, keepdims=True)

    def _wald_test(self, terms: Sequence[Term]) -> TermTest:
        """Test that all the terms' coefficients are zero."""
        gradients = self._standardized_gradients(terms)
        # For coefficients b with covariance V = R R', the statistic b' V^-1 b is the squared length of the shortest
        # x with R x = b.
        root = gradients @ self._region.curvature.firm
        whitened = np.linalg.lstsq(root, gradients @ self._region.z)[0]
        chi_square = float(whitened @ whitened)
        df = len(gradients)

        parameters = list(dict.fromkeys(term.parameter for term in terms))
        if len(parameters) == 1:
            names = [term.name for term in terms]
        else:
            names = [f"{term.name} in {term.parameter}" for term in terms]
        return TermTest(
            parameter=" and ".join(parameters),
            term=" + ".join(names),
            chi_square=chi_square,
            df=df,
            p_value=float(chdtrc(df, chi_square)),
            adds_nothing=chi_square < 2 * df,
            is_joint=len(terms) > 1,
        )

    def _correlated_groups(self, terms: list[Term], above: float) -> list[list[Term]]:
        """Return the terms in groups, joined wherever the estimates of two are correlated `above` this."""
        firm = self._region.curvature.firm
        bases = {term: np.linalg.qr((self._standardized_gradients([term]) @ firm).T)[0] for term in terms}
        group_of = {term: number for number, term in enumerate(terms)}
        for one, other in combinations(terms, 2):
            # The largest canonical correlation, which for two single coefficients is their correlation.
            correlation = np.linalg.norm(bases[one].T @ bases[other], ord=2)
            if correlation > above:
                absorbed = [term for term in terms if group_of[term] == group_of[other]]
                group_of |= dict.fromkeys(absorbed, group_of[one])

        groups: dict[int, list[Term]] = {}
        for term in terms:
            groups.setdefault(group_of[term], []).append(term)
        return list(groups.values())

    def _test_together(self, terms: list[Term]) -> None:
        """If terms that add nothing one by one do matter together, keep them all and report their joint test."""
        if len(terms) < 2:
            return
        joint_test = self._wald_test(terms)
        if joint_test.adds_nothing and not any(self._matters_without_the_others(term, terms) for term in terms):
            return
        for term in terms:
            self._mark_as_needed(term)
        self._joint_tests.append(replace(joint_test, adds_nothing=False))

    def _matters_without_the_others(self, term: Term, group: list[Term]) -> bool:
        """Return whether AIC would keep a term once the rest of its group were dropped.

        Two copies of one covariate have the chi-square of one on the degrees of freedom of two, which can hide it.
        """
        others = [other for other in group if other is not term]
        chi_square = self._wald_test(group).chi_square - self._wald_test(others).chi_square
        return chi_square >= 2 * len(term.gradients)

    def _check_by_likelihood_ratio(self, term: Term) -> None:
        """Refit without the term, and keep it if the fit is clearly worse.

        Near a boundary a large effect has a still larger error, so its Wald test finds nothing (Hauck-Donner).
        """
        region = self._region
        gradients = self._standardized_gradients([term])
        free_axes = region.free_axes(gradients)
        rises = []
        for start in (region.z, region.surface.interior_point(region.z)):
            without_term = start - np.linalg.lstsq(gradients, gradients @ start)[0]
            rises.append(region.minimize_along(region.trial(without_term), free_axes).rise)

        chi_square = min(rises)
        df = len(gradients)
        if 2 * df <= chi_square < np.inf:
            self._mark_as_needed(term)
            self.warnings.append(
                f"In {term.parameter}, {term.name} matters more than its Wald test shows: the likelihood-ratio "
                f"chi-square is {chi_square:.1f} on {df} df."
            )


def _droppable_terms(block: Block) -> list[str]:
    """Return the terms that no interaction contains. A formula with no intercept has none."""
    formula = block.statement.formula
    assert formula
    if not formula.intercept:
        return []
    needed = {"Intercept"}
    for term in formula.terms:
        if any(set(term) < set(other) for other in formula.terms):
            needed.add(":".join(node.label for node in term))
    return [term for term in dict.fromkeys(block.terms) if term not in needed]
