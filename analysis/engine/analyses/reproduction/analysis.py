"""The analysis `reproduction`: young fledged as a mixed model (Franklin et al. 2000).

    young = X beta + territory effect + year effect + residual

Model selection has two steps. The structure of the residuals is chosen by REML, on the largest formula. Then the
formulas are ranked by ML, since REML cannot compare different fixed effects. The best model is fitted again to report.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from analysis.engine.analyses.base import Input, Method
from analysis.engine.data import DataTable
from analysis.engine.design.model_design import Design
from analysis.engine.errors import ModelError
from analysis.engine.fitting.pipeline import NOT_CONVERGED
from analysis.engine.fitting.prediction import FittedModel
from analysis.engine.jobs import Rounds
from analysis.engine.results import criterion
from analysis.engine.results.analyses import RankedMixedModel, ReproductionResult
from analysis.engine.settings import COMMON_SETTINGS, Setting, one_of, read_settings

from .broods import Broods, default_formula
from .estimates import coefficients, marginal_offset, mean_young, variance_components, year_effects
from .formulas import read_formulas
from .mixed_model import Solution
from .normal_mixed_model import STRUCTURES, NormalMixedModel
from .poisson_mixed_model import PoissonMixedModel
from .summaries import analysis_of_variance, summarise

MAX_FORMULAS = 60


class Reproduction(Method):
    name = "reproduction"
    result_type = ReproductionResult
    title = "Reproduction"
    about = "How many young are fledged, and what does that depend on?"
    takes = "one table with a row for each territory or female and year"
    has_formulas = True
    settings = {
        "method": Setting("how the reported model is fitted", one_of("reml", "ml"), "reml"),
        "family": Setting("the distribution of the young", one_of("normal", "poisson"), "normal"),
        "residuals": Setting("their structure within a territory", one_of(*STRUCTURES, "best"), "independent"),
        "within": Setting("the column that residuals are structured within", str),
        "missing": COMMON_SETTINGS["missing"],
    }

    def __init__(
        self, inputs: Sequence[Input], formulas: Sequence[str], settings: Mapping[str, object], seed: int
    ) -> None:
        super().__init__(inputs, formulas, settings, seed)
        if not self.tables:
            raise self.wrong_inputs_error()
        if len(formulas) > MAX_FORMULAS:
            raise ModelError(f"At most {MAX_FORMULAS} formulas can be compared at once.")
        (table,) = self.tables
        mixed_formulas = read_formulas(table, formulas or [default_formula(table)])
        self.formulas = [str(formula) for formula in mixed_formulas]
        self._broods = Broods(table, mixed_formulas, self.options)
        self._designs = [self._broods.design(formula) for formula in mixed_formulas]
        self._row_count = len(self._broods.table.units)
        self.warnings += self._broods.warnings

        structure = self.options["residuals"]
        objection = None if structure == "best" else self._broods.objection_to(structure)
        if objection:
            raise ModelError(f"The residuals cannot be {STRUCTURES[structure]}: {objection}.")

    def compute(self, done: Rounds) -> ReproductionResult:
        structure = self.options["residuals"]
        ranked_structures = None
        if structure == "best":
            ranked_structures = _rank_by_aicc([self._score_structure(name) for name in STRUCTURES])
            structure = ranked_structures[0].residuals

        best_index = 0
        ranked_formulas = None
        if len(self.formulas) > 1:
            candidates = zip(self.formulas, self._designs, strict=True)
            ranked_formulas = _rank_by_aicc([self._score_formula(*candidate, structure) for candidate in candidates])
            best_index = self.formulas.index(str(ranked_formulas[0].formula))

        result = self._report(self.formulas[best_index], self._designs[best_index], structure)
        return replace(result, structures=ranked_structures, models=ranked_formulas)

    def _solve(self, design: Design, structure: str, is_reml: bool, with_errors: bool = False) -> Solution:
        data = self._broods.model_data(design)
        if self.options["family"] == "poisson":
            return PoissonMixedModel(data, self.tick).solve(with_errors)

        # The columns of x are orthonormal, so this is the least-squares fit.
        if np.allclose(data.x @ (data.y @ data.x), data.y):
            raise ModelError(f"The terms give {self._broods.response} exactly, so there is no variance to estimate.")
        solution = NormalMixedModel(data, structure, is_reml, self.tick).solve(with_errors)
        if not is_reml:
            return solution
        # REML has a term in X, which was in the optimiser's coordinates rather than the formula's own.
        log_jacobian = np.linalg.slogdet(design.blocks[0].basis)[1]
        return replace(solution, neg2loglik=solution.neg2loglik - 2 * log_jacobian)

    def _score_structure(self, structure: str) -> RankedMixedModel:
        """Fit the largest formula by REML, with this structure of residuals."""
        row = RankedMixedModel(
            residuals=structure, description=STRUCTURES[structure], k=None, neg2loglik=None, aicc=None
        )
        if objection := self._broods.objection_to(structure):
            return replace(row, remark=f"Not fitted: {objection}.")

        design = max(self._designs, key=lambda design: design.size)
        solution = self._solve(design, structure, is_reml=True)
        if solution.converged:
            # REML's AICc counts only the variance parameters, and takes the fixed effects from the sample size.
            k = solution.k - design.size
            aicc = criterion(solution.neg2loglik, k, self._row_count - design.size)
            row = replace(row, k=k, neg2loglik=solution.neg2loglik, aicc=aicc)
        if row.aicc is None:
            return replace(row, remark="Not fitted: it did not converge.")
        return row

    def _score_formula(self, formula: str, design: Design, structure: str) -> RankedMixedModel:
        solution = self._solve(design, structure, is_reml=False)
        row = RankedMixedModel(formula=formula, k=solution.k, neg2loglik=solution.neg2loglik, aicc=None)
        if not solution.converged:
            return replace(row, remark="It did not converge.")
        return replace(row, aicc=criterion(solution.neg2loglik, solution.k, self._row_count))

    def _report(self, formula: str, design: Design, structure: str) -> ReproductionResult:
        """Fit the chosen model with its errors, and add the plain summaries of the whole table."""
        broods = self._broods
        (table,) = self.tables
        is_reml = self.options["method"] == "reml" and broods.link == "identity"
        solution = self._solve(design, structure, is_reml, with_errors=True)
        components, component_warnings = variance_components(broods, solution)
        if not solution.converged:
            self.warnings.append(NOT_CONVERGED)
        self.warnings += [*design.blocks[0].warnings, *component_warnings]

        offset = marginal_offset(broods, components)
        eigenvalues, eigenvectors = np.linalg.eigh(solution.covariance)
        root = eigenvectors * np.sqrt(eigenvalues.clip(0))
        fitted = FittedModel(broods, design, solution.beta, firm=root, flat=np.zeros((design.size, 0)), offset=offset)
        return ReproductionResult(
            model=self.name,
            reported=formula,
            method="REML" if is_reml else "ML",
            residuals=structure,
            surveyed=table.years,
            k=solution.k,
            n=self._row_count,
            neg2loglik=solution.neg2loglik,
            aic=criterion(solution.neg2loglik, solution.k),
            aicc=criterion(solution.neg2loglik, solution.k, self._row_count),
            converged=solution.converged,
            coefficients=coefficients(design, solution),
            estimates=mean_young(design, solution, offset),
            derived=components + year_effects(broods, solution) + summarise(table, broods.response),
            anova=analysis_of_variance(table, broods.response),
            effects=fitted.effects(),
            covariance_roots=fitted.roots(),
        )


def _rank_by_aicc(models: list[RankedMixedModel]) -> list[RankedMixedModel]:
    """Sort the models, with those that have no AICc last, and add each one's delta and Akaike weight."""
    # Rounded, so that equivalent models keep the order in which they were given.
    models = sorted(models, key=lambda model: (model.aicc is None, round(model.aicc or 0, 5)))
    best_aicc = models[0].aicc
    if best_aicc is None:
        raise ModelError("None of the models could be fitted and ranked. There may be too few rows.")

    deltas = [model.aicc - best_aicc for model in models if model.aicc is not None]
    total = sum(np.exp(-delta / 2) for delta in deltas)
    for index, delta in enumerate(deltas):
        models[index] = replace(models[index], delta=delta, weight=float(np.exp(-delta / 2) / total))
    return models


def restore(result: ReproductionResult, table: DataTable) -> FittedModel:
    """Rebuild the reported model from its result and its table, so that it can predict."""
    formulas = read_formulas(table, result.formulas)
    broods = Broods(table, formulas, read_settings(Reproduction.settings, result.settings))
    design = broods.design(formulas[result.formulas.index(result.reported)])
    return replace(FittedModel.of(broods, design, result), offset=marginal_offset(broods, result.derived))
