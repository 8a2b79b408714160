"""The path of every likelihood model: from data to design matrices, to the optimum, to estimates with their errors.

The modules that need SciPy are imported inside functions, so that the web process can import this one cheaply.
"""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from analysis.engine.arrays import Floats
from analysis.engine.data import Data, DetectionHistories, surveyed_years
from analysis.engine.errors import ModelError, some_of
from analysis.engine.families.base import Derived
from analysis.engine.results import FitResult, criterion
from analysis.engine.results.criteria import mark_scores, qaicc

from .prediction import FittedModel
from .specification import Specification, specify

if TYPE_CHECKING:
    from .search import Search

NOT_CONVERGED = "The fit did not converge. Do not rely on it: try a simpler model."
MAX_RESTARTS = 3
"""How often a fit starts again from a better point that a profile has come upon."""

Progress = Callable[[float, str], None]
"""Takes the share of the work that is done and a message for it. It may raise to stop the work."""


class ProgressReporter:
    """Remembers how far a fit has come, so that code deep inside it can report that again with `tick`."""

    def __init__(self, progress: Progress | None) -> None:
        self._progress = progress
        self._share = 0.0
        self._message = ""

    def enter(self, share: float, message: str) -> None:
        self._share = share
        self._message = message
        self.tick()

    def tick(self) -> None:
        if self._progress:
            self._progress(self._share, self._message)


class Inferred(NamedTuple):
    """A fit's result without its effects, smoothed states or covariance."""

    result: FitResult
    quantities: list[Derived]
    """The family's description of each estimate in `result.derived`."""


class Solution:
    """A model at its optimum. Making one runs the search, and `infer` then gives the estimates.

    To carry on from an earlier search, give its best optimum as `start` and its other `optima`.
    """

    def __init__(
        self,
        specification: Specification,
        seed: int,
        stage: ProgressReporter,
        start: Floats | None = None,
        optima: Sequence[Floats] = (),
    ) -> None:
        from .identifiability import find_identifiability
        from .optimum import Surface
        from .second_optima import CANNOT_RULE_OUT, warn_of_second_optima

        self._stage = stage
        self.specification = specification
        self.family = specification.family
        self.c_hat: float = specification.settings["c_hat"]
        self.design = specification.design()
        self.surface = Surface(self.design, self.family.likelihood(self.design), stage.tick)

        search = self._search(seed, start)
        search.include(optima)
        rivals = search.other_optima(within=CANNOT_RULE_OUT * self.c_hat)
        self.curvature = search.curvature
        self.z = self.curvature.point.z
        self.neg2loglik = 2 * self.curvature.point.value
        self.optima = [rival.z for rival in rivals]
        """The other optima that fit too well to be ruled out."""

        self.identifiability = find_identifiability(self.surface, self.curvature, self.family)
        self.k = self.identifiability.rank + self.family.hidden_parameters
        # MARK's k is the rank of the Hessian, which is flat at a boundary as well as along a ridge.
        self.k_mark = min(self.curvature.firm.shape[1] + self.family.hidden_parameters, self.k)
        n = specification.settings["sample_size"] or self.family.sample_size
        self.n = int(n) if n == int(n) else n

        self.warnings = [] if self.curvature.converged else [NOT_CONVERGED]
        self.warnings += specification.warnings
        for block in self.design.blocks:
            self.warnings += block.warnings
        if start is None:
            self.warnings += search.warnings()
        self.warnings += warn_of_second_optima(self.family, self.design, self.curvature, rivals)

        self.limit_points: list[Floats] = []
        """Set by `infer`: the points at the profile limits that it found."""
        self.better_start: Floats | None = None
        """Set by `infer`: a point that fits better than the optimum, if a profile came upon one."""

    def _search(self, seed: int, start: Floats | None) -> "Search":
        """Search from several starts, or from `start` alone if it is given."""
        from .search import Search

        if start is None:
            start = self.design.nearest(self.design.level(self.family.first_guess()))
            number_of_starts = self.specification.settings["starts"]
        else:
            number_of_starts = 1
        self._refuse_impossible_history(start)

        def report(share: float) -> None:
            self._stage.enter(0.1 + 0.5 * share, "Searching for the best fit")

        report(0)
        search = Search(self.surface, start, seed, report)
        search.run(number_of_starts, self.family.sample_size)
        return search

    def _refuse_impossible_history(self, z: Floats) -> None:
        unit = self.surface.likelihood.impossible(self.design.eta(z))
        if unit is None:
            return
        fixed = []
        for statements in self.specification.statements.values():
            fixed += [str(statement) for statement in statements if statement.value is not None]
        raise ModelError(
            f"The history of {self.family.name_unit(unit)} cannot happen under the fixed values ({some_of(fixed)}). "
            "Free one of them, or correct the data."
        )

    @cached_property
    def cautions(self) -> list[str]:
        """The family's warnings about the data and the estimates."""
        return self.family.cautions(self.design, self.z)

    def infer(self, is_thorough: bool = True) -> Inferred:
        """Compute the estimates, their intervals and the tests.

        Unless `is_thorough`, derived quantities get no profile intervals of their own.
        """
        from analysis.engine.inference.coefficients import estimate_coefficients
        from analysis.engine.inference.derived import estimate_derived, profile_derived
        from analysis.engine.inference.estimates import Inference
        from analysis.engine.inference.term_tests import TermTests

        self._stage.enter(0.7, "Computing errors and intervals")
        curvature = self.curvature.inflated(self.c_hat)
        # Each search adds points that every interval must reach, so the intervals are made after the last of them.
        inference = Inference(self.family, self.surface, curvature, self.identifiability, self.optima)
        profiled = profile_derived(inference) if is_thorough else set()
        coefficients = estimate_coefficients(inference)
        inference.reach_later_points()
        derived = estimate_derived(inference, profiled)
        term_tests = TermTests(inference.region, coefficients, is_wald_doubtful=bool(inference.limits.points))
        self.limit_points = inference.limits.points
        self.better_start = inference.region.better_point()

        # Some parameters, such as POPAN's entry, are listed through what the family derives from them.
        estimates = inference.estimates + [estimate for quantity, estimate in derived if quantity.is_parameter]
        parameter_order = list(self.family.parameters)
        estimates.sort(key=lambda estimate: parameter_order.index(estimate.name))
        surveyed = surveyed_years(self.family.data)
        warnings = self.warnings + inference.warnings() + term_tests.warnings + self.cautions
        mark = mark_scores(self.neg2loglik, self.k_mark, self.n, self.c_hat)
        result = FitResult(
            model=self.family.name,
            formulas=self.specification.lines(),
            surveyed=surveyed,
            k=self.k,
            n=self.n,
            neg2loglik=self.neg2loglik,
            aic=criterion(self.neg2loglik, self.k),
            aicc=criterion(self.neg2loglik, self.k, self.n),
            qaicc=qaicc(self.neg2loglik, self.k, self.n, self.c_hat),
            k_mark=mark.k_mark,
            aicc_mark=mark.aicc_mark,
            qaicc_mark=mark.qaicc_mark,
            converged=curvature.converged,
            coefficients=coefficients,
            estimates=estimates,
            derived=[estimate for quantity, estimate in derived if not quantity.is_parameter],
            tests=term_tests.results(),
            warnings=warnings + self._extent_warnings(surveyed),
        )
        return Inferred(result, [quantity for quantity, _ in derived if not quantity.is_parameter])

    def _extent_warnings(self, surveyed: list[int]) -> list[str]:
        """Warn of years outside the surveys, and of a sample that is too small for the model."""
        warnings = []
        outside = [year for year in self.family.data.years if not surveyed[0] <= year <= surveyed[-1]]
        if outside:
            warnings.append(
                f"Surveys ran from {surveyed[0]} to {surveyed[-1]}. "
                f"Values for {some_of(map(str, outside))} are projections of the model, not findings."
            )
        if self.n <= self.k + 1:
            warnings.append(
                f"A sample size of {self.n:g} is too small for AICc or for trust, in a model with k = {self.k}."
            )
        return warnings


def fit_model(
    model: str,
    data: Data,
    formulas: Sequence[str] = (),
    settings: Mapping[str, object] | None = None,
    *,
    seed: int = 0,
    progress: Progress | None = None,
) -> FitResult:
    """Fit a model by maximum likelihood. Raises ModelError for data, formulas or settings that cannot be used.

    `progress` is called at every evaluation of the likelihood; an exception from it stops the fit.
    """
    stage = ProgressReporter(progress)
    stage.enter(0.02, "Building the design matrices")
    began = time.perf_counter()
    specification = specify(model, data, formulas, settings)
    seconds = time.perf_counter() - began
    # Loading the libraries is not counted in the fit's time.
    warm_up()
    began = time.perf_counter()
    solution, result = _solve(specification, seed, stage)
    seconds += time.perf_counter() - began

    curvature = solution.curvature.inflated(solution.c_hat)
    fitted = FittedModel(solution.family, solution.design, solution.z, curvature.firm, curvature.flat)
    if solution.limit_points:
        limits = np.column_stack(solution.limit_points) - solution.z[:, None]
        fitted = replace(fitted, limits=limits, listed=result.estimates)
    return replace(
        result,
        seconds=seconds,
        settings={name: str(value) for name, value in (settings or {}).items()},
        effects=fitted.effects(),
        smoothed=solution.family.smoothed(solution.design, solution.z),
        covariance_roots=fitted.roots(),
    )


def _solve(specification: Specification, seed: int, stage: ProgressReporter) -> tuple[Solution, FitResult]:
    """Find the optimum and its estimates, starting again whenever a profile comes upon a better fit."""
    solution = Solution(specification, seed, stage)
    result = solution.infer().result
    for _ in range(MAX_RESTARTS):
        if solution.better_start is None:
            break
        earlier = solution
        solution = Solution(specification, seed, stage, earlier.better_start, [earlier.z, *earlier.optima])
        solution.optima += earlier.limit_points
        result = solution.infer().result
    return solution, result


@cache
def warm_up() -> None:
    """Load SciPy and both versions of the compiled kernel, compiling them if the disk cache is empty."""
    from scipy import sparse  # noqa: F401

    from analysis.engine.inference import derived, term_tests  # noqa: F401

    for model, code in (("occupancy", 1), ("multistate", 2)):
        one_site = DetectionHistories(["a"], [1, 2], [1], np.full((1, 2, 1), code, dtype=np.int8))
        specification = specify(model, one_site)
        design = specification.design()
        likelihood = specification.family.likelihood(design)
        likelihood(np.zeros(design.n_rows), likelihood.weights)
