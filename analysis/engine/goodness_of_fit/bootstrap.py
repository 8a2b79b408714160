"""Testing a fitted model against data simulated from itself: the parametric bootstrap.

For capture histories, RELEASE's tests are reported beside it.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from analysis.engine.arrays import Floats
from analysis.engine.data import CaptureHistories, Data, NestChecks
from analysis.engine.errors import ModelError
from analysis.engine.families.ages import marked_as_juvenile
from analysis.engine.families.base import Family
from analysis.engine.families.groups import grouping_names, split
from analysis.engine.fitting.prediction import FittedModel
from analysis.engine.jobs import Item, Job, Rounds
from analysis.engine.results import GoodnessOfFit, SingleResult
from analysis.engine.results.goodness_of_fit import Bootstrap, Release

from .release import release_tests

MAX_REPLICATES = 10_000
FEW_REPLICATES = 100
START_LIMIT = 5
"""Refits start within this of 0 on the link scale, since a search cannot return from a boundary."""
CONVERGED_SLOPE = 0.05
"""A refit has failed if the log-likelihood is still steeper than this on the link scale."""


class GoodnessOfFitJob(Job[GoodnessOfFit]):
    """The goodness of fit of one model. Each item simulates a data set, refits the model, and measures its misfit.

    Replicate r draws from the seed (seed, r), so its data do not depend on which process simulates it.
    """

    batch_size = 50

    def __init__(self, result: SingleResult, data: Data, replicates: int, seed: int) -> None:
        if not 0 <= replicates <= MAX_REPLICATES:
            raise ModelError(f"Give from 0 to {MAX_REPLICATES:,} replicates.")
        if not result.converged:
            raise ModelError("This fit did not converge, so there is nothing to check.")
        fitted = FittedModel.restore(result, data)
        self._family: Family = fitted.family
        self._design = fitted.design
        self._z = fitted.z
        self._formulas = result.formulas
        self._replicates = replicates
        self._seed = seed

        if replicates:
            if objection := self._family.bootstrap_objection(self._design):
                raise ModelError(f"This model cannot be bootstrapped: {objection}")
        elif not isinstance(data, CaptureHistories):
            raise ModelError("Only capture histories have a test that needs no replicates. Give some, such as 500.")

    @cached_property
    def _start(self) -> Floats:
        return self._design.nearest(np.clip(self._design.eta(self._z), -START_LIMIT, START_LIMIT))

    def next_round(self, done: Rounds) -> list[Item]:
        if done:
            return []
        return [{"replicate": number} for number in range(self._replicates)]

    def do(self, item: Item, tick: Callable[[], None]) -> Item:
        from analysis.engine.fitting.optimum import Surface, descend

        design = self._design
        rng = np.random.default_rng([self._seed, item["replicate"]])
        outcome = self._family.simulate(design, design.eta(self._z), rng)
        surface = Surface(design, self._family.likelihood(design, outcome), tick)
        refit = descend(surface, self._start, tolerance=1e-5)
        statistic = self._family.misfit(design, design.eta(refit.z), outcome)

        _, gradient = surface(refit.z)
        steepest = np.abs(gradient * design.unit_steps).max(initial=0)
        if np.isfinite(statistic) and steepest < CONVERGED_SLOPE:
            return item | {"statistic": statistic}
        return self.failed(item, "")

    def failed(self, item: Item, why: str) -> Item:
        return item | {"statistic": None}

    def progress(self, round_number: int, share: float) -> tuple[float, str]:
        return share, f"Refitting {self._replicates:,} simulated data sets"

    def finish(self, done: Rounds) -> GoodnessOfFit:
        release = None
        if isinstance(self._family.data, CaptureHistories):
            release = self._release_tests(self._family.data)
        bootstrap = None
        warnings = []
        if self._replicates:
            bootstrap = self._bootstrap(done[0])
            warnings = self._warnings(bootstrap)
        return GoodnessOfFit(
            model=self._family.name, formulas=self._formulas, warnings=warnings, release=release, bootstrap=bootstrap
        )

    def _release_tests(self, data: CaptureHistories) -> Release:
        """Run RELEASE's tests within the groups that the model tells apart."""
        request = self._family.request
        birds = len(data.units)
        terms = {term.removesuffix("_at_marking").removesuffix("_at_release") for term in request.terms}
        groups = split(data.covariates, grouping_names(data.covariates, terms), birds)

        survival_terms = self._design.names["phi"]
        is_juvenile = marked_as_juvenile(data.covariates, birds, request.settings["ages"])
        has_first_year_survival = (is_juvenile & ("age" in survival_terms)) | ("since_marking" in survival_terms)
        return release_tests(data, groups, has_first_year_survival)

    def _bootstrap(self, replicates: Sequence[Item]) -> Bootstrap:
        """Compare the data's misfit with the replicates'. There is no P or c-hat unless half of those succeeded."""
        observed = self._family.misfit(self._design, self._design.eta(self._z))
        in_order = sorted(replicates, key=lambda item: item["replicate"])
        simulated = np.array([item["statistic"] for item in in_order if item["statistic"] is not None])
        p_value = None
        c_hat = None
        if len(simulated) >= self._replicates / 2 and simulated.mean() > 1e-6:
            # The data count as one more replicate, so P is never 0.
            p_value = float((1 + (simulated >= observed).sum()) / (1 + len(simulated)))
            c_hat = float(observed / simulated.mean())
        return Bootstrap(
            statistic=self._family.misfit_name,
            observed=observed,
            replicates=self._replicates,
            failed=self._replicates - len(simulated),
            p_value=p_value,
            c_hat=c_hat,
            simulated=simulated.tolist(),
        )

    def _warnings(self, bootstrap: Bootstrap) -> list[str]:
        warnings = []
        if bootstrap.p_value is None:
            warnings.append("Too many refits failed, or the model fits any such data exactly, so nothing can be said.")
        if bootstrap.failed > self._replicates / 20:
            warnings.append(
                f"{bootstrap.failed:,} refits failed and are left out, which may flatter the model or wrong it."
            )
        if self._replicates < FEW_REPLICATES:
            warnings.append(f"With fewer than {FEW_REPLICATES} replicates, P and c-hat are rough.")
        data = self._family.data
        has_individual_rates = self._design.n_rows > len(data.units)
        if bootstrap.statistic == "deviance" and (isinstance(data, NestChecks) or has_individual_rates):
            warnings.append(
                "With nests, or with rates that differ for every bird, the deviance has little power to show a poor "
                "fit."
            )
        return warnings
