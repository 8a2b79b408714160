"""Data to design matrices to optimum to covariance to estimates: the one path of every likelihood model."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from analysis.engine.arrays import Floats
from analysis.engine.data import Data, DetectionHistories, surveyed_years
from analysis.engine.errors import ModelError, some_of
from analysis.engine.families.base import Derived
from analysis.engine.results import Estimate, Fit, FitResult, Row, criterion
from analysis.engine.results.criteria import mark_scores

from .prediction import Fitted
from .specification import Specification, specify

NOT_CONVERGED = "The fit did not converge. Do not rely on it: try a simpler model."
MAX_RESTARTS = 3
"""How often a fit starts again from a better point that a profile has come upon."""

Progress = Callable[[float, str], None]


class Stage:
    def __init__(self, progress: Progress | None) -> None:
        self._progress = progress
        self._state = 0.0, ""

    def enter(self, share: float, words: str) -> None:
        self._state = share, words
        self.tick()

    def tick(self) -> None:
        if self._progress:
            self._progress(*self._state)


@cache
def warm_up() -> None:
    """Load SciPy and both versions of the compiled kernel, compiling them if the disk cache is empty."""
    from scipy import sparse  # noqa: F401

    from analysis.engine.inference import delta_method  # noqa: F401

    for model, code in (("occupancy", 1), ("multistate", 2)):
        specification = specify(model, DetectionHistories(["a"], [1, 2], [1], np.full((1, 2, 1), code, dtype=np.int8)))
        design = specification.design()
        likelihood = specification.family.likelihood(design)
        likelihood(np.zeros(design.n_rows), likelihood.weights)


class Solution:
    """A model at its optimum, before any estimate is listed.

    A `start` is the best optimum of an earlier search, and `optima` are that search's others.
    """

    def __init__(
        self,
        specification: Specification,
        seed: int,
        stage: Stage,
        start: Floats | None = None,
        optima: Sequence[Floats] = (),
    ) -> None:
        from .curvature import structure
        from .optimum import Surface
        from .search import Search
        from .second_optima import NEAR, warn_of_second_optima

        self.specification, self.family, self._stage = specification, specification.family, stage
        family, settings = self.family, specification.settings
        self.design = design = specification.design()
        self.surface = Surface(design, family.likelihood(design), stage.tick)
        guess = design.nearest(design.level(family.first_guess())) if start is None else start
        if (unit := self.surface.likelihood.impossible(design.eta(guess))) is not None:
            fixed = [str(s) for own in specification.statements.values() for s in own if s.value is not None]
            raise ModelError(
                f"The history of {family.name_unit(unit)} cannot happen under the fixed values ({some_of(fixed)}). "
                "Free one of them, or correct the data."
            )

        def searching(share: float) -> None:
            stage.enter(0.1 + 0.5 * share, "Searching for the best fit")

        searching(0)
        search = Search(self.surface, guess, seed, searching)
        search.run(settings["starts"] if start is None else 1, family.sample_size)
        self.curvature = search.curvature
        search.include(optima)
        others = search.others(within=NEAR * settings["c_hat"])
        self.optima = [other.z for other in others]
        """The other optima that fit too well to be ruled out."""
        self.structure = structure(self.surface, self.curvature, family)
        self.k = self.structure.rank + family.hidden_parameters
        # MARK's k is the rank of the Hessian, which is flat at a boundary as well as along a ridge.
        self.k_mark = min(self.curvature.firm.shape[1] + family.hidden_parameters, self.k)
        self.z, self.neg2loglik = self.curvature.point.z, 2 * self.curvature.point.value
        self.limit_points: list[Floats] = []
        """After `infer`: the points at the profile limits that it found."""
        self.better_start: Floats | None = None
        """After `infer`: a point that fits better than the optimum, if a profile came upon one."""
        n = settings["sample_size"] or family.sample_size
        self.n = int(n) if n == int(n) else n
        self.warnings = [] if self.curvature.converged else [NOT_CONVERGED]
        self.warnings += [
            *specification.warnings,
            *(w for b in design.blocks for w in b.warnings),
        ]
        if start is None:
            self.warnings += search.warnings()
        self.warnings += warn_of_second_optima(family, design, self.curvature, others)

    @cached_property
    def cautions(self) -> list[str]:
        """The family's warnings about the data and the estimates."""
        return self.family.cautions(self.design, self.z)

    def infer(self, is_thorough: bool = True) -> tuple[Fit, list[tuple[Derived, Row]]]:
        """The result without its effects and smoothed states; and each derived quantity with its numbers."""
        from analysis.engine.inference.delta_method import derive
        from analysis.engine.inference.estimates import Inference

        self._stage.enter(0.7, "Computing errors and intervals")
        family, design, c_hat = self.family, self.design, self.specification.settings["c_hat"]
        curvature = self.curvature.inflated(c_hat)
        inference = Inference(family, self.surface, curvature, self.structure, self.optima)
        derived = derive(family, design, curvature, self.structure, inference, is_thorough)
        coefficients = inference.coefficients()
        tests = inference.tests(coefficients)
        self.limit_points, self.better_start = inference.limits.points, inference.limits.region.better_point()
        order = list(family.parameters)
        estimates = inference.estimates + [
            {"parameter": d.quantity} | d.labels | row for d, row in derived if d.is_parameter
        ]
        surveyed = surveyed_years(family.data)
        result = Fit(
            model=family.name,
            formulas=self.specification.lines(),
            surveyed=surveyed,
            k=self.k,
            n=self.n,
            neg2loglik=self.neg2loglik,
            aic=self.neg2loglik + 2 * self.k,
            aicc=criterion(self.neg2loglik, self.k, self.n),
            qaicc=criterion(self.neg2loglik, self.k, self.n, c_hat) if c_hat > 1 else None,
            converged=curvature.converged,
            coefficients=coefficients,
            estimates=sorted(estimates, key=lambda row: order.index(row["parameter"])),
            derived=[{"quantity": d.quantity} | d.labels | row for d, row in derived if not d.is_parameter],
            warnings=self.warnings + inference.warnings() + self.cautions + self._of_size(surveyed),
            seconds=0,
            tests=tests,
            **mark_scores(self.neg2loglik, self.k_mark, self.n, c_hat)._asdict(),
        )
        return result, derived

    def _of_size(self, surveyed: list[int]) -> list[str]:
        warnings = []
        if outside := [year for year in self.family.data.years if not surveyed[0] <= year <= surveyed[-1]]:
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

    `progress(share, words)` is called at every evaluation of the likelihood; an exception from it stops the fit.
    """
    stage = Stage(progress)
    stage.enter(0.02, "Building the design matrices")
    began = time.perf_counter()
    specification = specify(model, data, formulas, settings)
    seconds = time.perf_counter() - began
    warm_up()
    began = time.perf_counter()
    solution = Solution(specification, seed, stage)
    result = solution.infer()[0]
    for _ in range(MAX_RESTARTS):
        if solution.better_start is None:
            break
        earlier = solution
        solution = Solution(specification, seed, stage, earlier.better_start, [earlier.z, *earlier.optima])
        solution.optima += earlier.limit_points
        result = solution.infer()[0]
    seconds += time.perf_counter() - began
    curvature = solution.curvature.inflated(specification.settings["c_hat"])
    fitted = Fitted(solution.family, solution.design, solution.z, curvature.firm, curvature.flat)
    if solution.limit_points:
        limits = np.column_stack(solution.limit_points) - solution.z[:, None]
        fitted = replace(fitted, limits=limits, listed=[Estimate.from_dict(row) for row in result.estimates])
    smoothed = solution.family.smoothed(solution.design, solution.z)
    return replace(
        FitResult.from_dict(result.as_dict() | {"covariance_roots": None}),
        seconds=seconds,
        settings={name: str(value) for name, value in (settings or {}).items()},
        effects=fitted.effects(),
        smoothed=smoothed,
        covariance_roots=fitted.roots(),
    )
