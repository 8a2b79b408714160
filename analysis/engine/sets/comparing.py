"""Tests between nested models: likelihood ratios, and analysis of deviance (Skalski et al. 1993)."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from analysis.engine.arrays import Floats
from analysis.engine.data import Data
from analysis.engine.design.model_design import Design
from analysis.engine.errors import ModelError
from analysis.engine.fitting.specification import specify
from analysis.engine.formulas.statements import read_statements
from analysis.engine.results import Comparison, RankedModel, SetResult

from .candidates import terms_in

MOST_COMPARED = 15
"""How many of a table's best models are checked for nesting."""
SUPPORTED_DELTA = 7
"""A model within this of the best score looks well supported."""
TINY = 1e-12
"""The least divisor, for models that fit equally well."""


class _Sample(NamedTuple):
    """A model's design, its rules such as `gamma = equilibrium`, and its rates at arbitrary coefficients."""

    design: Design
    rules: Mapping[str, str]
    etas: dict[str, Floats]
    """For each parameter, the link-scale value of every cell."""


class Comparer:
    """Compares the models of a set's tables, which were all fitted to `data` with the same `settings`."""

    def __init__(self, family_name: str, data: Data, settings: Mapping[str, str]) -> None:
        self._family_name = family_name
        self._data = data
        self._settings = settings
        self._c_hat = float(settings.get("c_hat", 1))
        self._samples: dict[int, _Sample] = {}

    def is_nested(self, simple: RankedModel, general: RankedModel) -> bool:
        """Return whether the general model can give any rates that the simple one can, other than exactly 0 or 1.

        Both are linear on the link scale, so it is enough to try the simple model at one arbitrary point.
        """
        if _k(simple) >= _k(general):
            return False
        simple_sample = self._sample(simple)
        general_sample = self._sample(general)
        has_same_parameters = simple_sample.etas.keys() == general_sample.design.rows.keys()
        if simple_sample.rules != general_sample.rules or not has_same_parameters:
            return _is_equilibrium_nested(simple_sample, general_sample)
        return _can_reproduce(general_sample.design, simple_sample.etas)

    def test(self, models: Sequence[RankedModel]) -> Comparison:
        """Test two nested models by their likelihood ratio, or three by an analysis of deviance.

        The analysis of deviance is an F test of the middle model's share of the general one's gain over the simplest.
        """
        from scipy.special import chdtrc, fdtrc

        if len(models) not in (2, 3):
            raise ModelError("Choose two models for a likelihood-ratio test, or three for an analysis of deviance.")
        models = sorted(models, key=_k)
        self._require_nested(models)
        numbers = [model.number for model in models]
        gains = [_gain_in_fit(simple, general) for simple, general in pairwise(models)]
        df = [_k(general) - _k(simple) for simple, general in pairwise(models)]

        if len(models) == 2:
            chi_square = gains[0] / self._c_hat
            p_value = float(chdtrc(df[0], chi_square))
            return Comparison(test="likelihood ratio", models=numbers, statistic=chi_square, df=df, p_value=p_value)
        f_ratio = gains[0] / df[0] / max(gains[1] / df[1], TINY)
        return Comparison(
            test="analysis of deviance",
            models=numbers,
            statistic=f_ratio,
            df=df,
            p_value=float(fdtrc(df[0], df[1], f_ratio)),
            r_squared=gains[0] / max(sum(gains), TINY),
        )

    def _require_nested(self, models: Sequence[RankedModel]) -> None:
        for model in models:
            if not model.converged:
                raise ModelError(f"Model {model.number} has no converged fit to test.")
        for simple, general in pairwise(models):
            if not self.is_nested(simple, general):
                raise ModelError(
                    f"Model {simple.number} is not a special case of model {general.number}, so they have no "
                    "such test. Compare their AIC instead."
                )

    def _sample(self, model: RankedModel) -> _Sample:
        if model.number not in self._samples:
            specification = specify(self._family_name, self._data, model.formulas, self._settings)
            design = specification.design()
            z = np.random.default_rng(0).normal(size=design.size) * design.unit_steps
            eta = design.complete(design.eta(z))
            etas = {parameter: eta[rows[rows >= 0]] for parameter, rows in design.rows.items()}
            self._samples[model.number] = _Sample(design, specification.family.request.rules, etas)
        return self._samples[model.number]


def _k(model: RankedModel) -> int:
    """Return the number of parameters, taking a model that failed to have none."""
    return model.k or 0


def _gain_in_fit(simple: RankedModel, general: RankedModel) -> float:
    assert simple.neg2loglik is not None and general.neg2loglik is not None
    return max(simple.neg2loglik - general.neg2loglik, 0.0)


def _is_equilibrium_nested(simple: _Sample, general: _Sample) -> bool:
    """Return whether a model whose gamma follows from psi and epsilon is nested in one whose gamma is free."""
    if general.rules or not simple.rules:
        return False
    epsilon = simple.etas["epsilon"]
    intervals_per_site, remainder = divmod(len(epsilon), len(simple.etas["psi"]))
    if remainder:
        return False
    psi = np.repeat(simple.etas["psi"], intervals_per_site)
    # Any function of both that is not linear in either stands for the real one, which an arbitrary point may break.
    gamma = np.tanh(psi / 3) * np.tanh(epsilon / 3 + 0.5)
    return _can_reproduce(general.design, simple.etas | {"gamma": gamma})


def _can_reproduce(design: Design, etas: Mapping[str, Floats]) -> bool:
    """Return whether some coefficients of the design give these link-scale values in every cell."""
    row_of_cell = np.concatenate([rows[rows >= 0] for rows in design.rows.values()])
    wanted = np.concatenate([etas[parameter] for parameter in design.rows])
    if len(wanted) != len(row_of_cell):
        return False
    eta = np.zeros(design.n_rows + len(design.fixed))
    eta[row_of_cell] = wanted
    free = eta[: design.n_rows]
    if not np.isfinite(free).all():
        return False
    closest = np.concatenate([design.eta(design.nearest(free)), design.fixed])
    return bool(np.allclose(closest[row_of_cell], wanted, rtol=0, atol=1e-6))


def remark_on_uninformative_parameters(comparer: Comparer, table: Sequence[RankedModel]) -> None:
    """Add a remark to each model that looks well supported only because it contains a better one (Arnold 2010)."""
    supported = [model for model in table[:MOST_COMPARED] if model.delta is not None and model.delta < SUPPORTED_DELTA]
    for position, model in enumerate(supported):
        for better in supported[:position]:
            if comparer.is_nested(better, model):
                model.remarks.append(f"Its extra parameters add nothing to model {better.number}.")
                break


def usual_tests(comparer: Comparer, table: Sequence[RankedModel]) -> list[Comparison]:
    """Test the best model against each well-ranked one nested with it, and for its share of yearly variation."""
    best, *others = [model for model in table if model.score is not None]
    tests = []
    for other in others[: MOST_COMPARED - 1]:
        if comparer.is_nested(best, other) or comparer.is_nested(other, best):
            tests.append(comparer.test([best, other]))
    if deviance := _analysis_of_deviance(comparer, best, others):
        tests.append(deviance)
    return tests


def _analysis_of_deviance(comparer: Comparer, best: RankedModel, others: Sequence[RankedModel]) -> Comparison | None:
    """Test the best model between a simpler one and one with a value for each year, if the table has both."""
    for general in sorted(others, key=lambda model: -_k(model)):
        parameter = _parameter_given_years(best, general)
        if not parameter or not comparer.is_nested(best, general):
            continue
        for simple in sorted(others, key=_k):
            if _parameter_given_years(simple, general) == parameter and comparer.is_nested(simple, best):
                return comparer.test([simple, best, general])
    return None


def _parameter_given_years(simple: RankedModel, general: RankedModel) -> str | None:
    """Return the one parameter in which the models differ, if only the general one gives it a value for each year."""
    only_in_simple = set(simple.formulas) - set(general.formulas)
    only_in_general = set(general.formulas) - set(simple.formulas)
    if _has_year(only_in_simple) or not _has_year(only_in_general):
        return None
    parameters = {statement.parameter for statement in read_statements(list(only_in_simple | only_in_general))}
    return parameters.pop() if len(parameters) == 1 else None


def _has_year(formulas: Iterable[str]) -> bool:
    return any(name == "year" for _, name in terms_in(read_statements(list(formulas))))


def compare(result: SetResult, data: Data, numbers: Sequence[int]) -> Comparison:
    """Test two or three nested models of a finished set, which are given by their numbers."""
    models = {model.number: model for stage in result.stages for model in stage.models}
    for number in numbers:
        if number not in models:
            raise ModelError(f"The set has no model {number}.")
    chosen = [models[number] for number in dict.fromkeys(numbers)]
    return Comparer(result.model, data, result.settings).test(chosen)
