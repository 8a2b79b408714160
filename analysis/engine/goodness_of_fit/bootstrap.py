"""A fitted model against data simulated from itself: the parametric bootstrap, with RELEASE's tests beside it."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from analysis.engine.arrays import Bools
from analysis.engine.data import CaptureHistories, Data
from analysis.engine.errors import ModelError
from analysis.engine.families.ages import marked_as_juvenile
from analysis.engine.families.groups import grouping_names, split
from analysis.engine.fitting.prediction import Fitted
from analysis.engine.jobs import Item, Job, Rounds
from analysis.engine.results import GoodnessOfFit, SingleResult

from .release import release_tests

MAX_REPLICATES = 10_000
FEW_REPLICATES = 100


class Check(Job[GoodnessOfFit]):
    """Replicate r draws from the seed (seed, r), so its data do not depend on who simulates it."""

    batch_size = 50

    def __init__(self, result: SingleResult, data: Data, replicates: int, seed: int) -> None:
        if not 0 <= replicates <= MAX_REPLICATES:
            raise ModelError(f"Give from 0 to {MAX_REPLICATES:,} replicates.")
        if not result.converged:
            raise ModelError("This fit did not converge, so there is nothing to check.")
        self._result, self._fitted = result, Fitted.restore(result, data)
        self._replicates, self._seed = replicates, seed
        if not replicates and not isinstance(data, CaptureHistories):
            raise ModelError("Only capture histories have a test that needs no replicates. Give some, such as 500.")
        if replicates and (objection := self._fitted.family.bootstrap_objection(self._fitted.design)):
            raise ModelError(f"This model cannot be bootstrapped: {objection}")

    def next_round(self, done: Rounds) -> list[Item]:
        return [] if done else [{"replicate": number} for number in range(self._replicates)]

    @cached_property
    def _start(self) -> Any:
        """Off any boundary, from which a search could not return."""
        design = self._fitted.design
        return design.nearest(np.clip(design.eta(self._fitted.z), -5, 5))

    def do(self, item: Item, tick: Callable[[], None]) -> Item:
        from analysis.engine.fitting.optimum import Surface, descend

        family, design = self._fitted.family, self._fitted.design
        outcome = family.simulate(
            design, design.eta(self._fitted.z), np.random.default_rng([self._seed, item["replicate"]])
        )
        surface = Surface(design, family.likelihood(design, outcome), tick)
        best = descend(surface, self._start, tolerance=1e-5)
        statistic = family.misfit(design, design.eta(best.z), outcome)
        steepest = np.abs(surface(best.z)[1] * design.unit_steps).max(initial=0)
        return item | {"statistic": statistic} if np.isfinite(statistic) and steepest < 0.05 else self.failed(item, "")

    def failed(self, item: Item, why: str) -> Item:
        return item | {"statistic": None}

    def progress(self, round_number: int, share: float) -> tuple[float, str]:
        return share, f"Refitting {self._replicates:,} simulated data sets"

    def _has_first_year(self, data: CaptureHistories) -> Bools:
        names = self._fitted.design.names["phi"]
        young = marked_as_juvenile(data.covariates, len(data.units), self._fitted.family.request.settings["ages"])
        return (young & ("age" in names)) | ("since_marking" in names)

    def finish(self, done: Rounds) -> GoodnessOfFit:
        family, design = self._fitted.family, self._fitted.design
        found: dict[str, Any] = {"model": family.name, "formulas": self._result.formulas, "warnings": []}
        if isinstance(data := family.data, CaptureHistories):
            terms = {term.removesuffix("_at_marking").removesuffix("_at_release") for term in family.request.terms}
            groups = split(data.covariates, grouping_names(data.covariates, terms), len(data.units))
            found["release"] = release_tests(data, groups, self._has_first_year(data))
        if not self._replicates:
            return GoodnessOfFit.from_dict(found)
        observed = family.misfit(design, design.eta(self._fitted.z))
        ordered = sorted(done[0], key=lambda item: item["replicate"])
        simulated = np.array([item["statistic"] for item in ordered if item["statistic"] is not None])
        failed = self._replicates - len(simulated)
        is_usable = len(simulated) >= self._replicates / 2 and simulated.mean() > 1e-6
        found["bootstrap"] = {
            "statistic": family.misfit_name,
            "observed": observed,
            "replicates": self._replicates,
            "failed": failed,
            "p_value": float((1 + (simulated >= observed).sum()) / (1 + len(simulated))) if is_usable else None,
            "c_hat": float(observed / simulated.mean()) if is_usable else None,
            "simulated": simulated.tolist(),
        }
        cautions = {
            "Too many refits failed, or the model fits any such data exactly, so nothing can be said.": not is_usable,
            f"{failed:,} refits failed and are left out, which may flatter the model or wrong it.": failed
            > self._replicates / 20,
            f"With fewer than {FEW_REPLICATES} replicates, P and c-hat are rough.": self._replicates < FEW_REPLICATES,
            "With nests, or with rates that differ for every bird, the deviance has little power to show a poor fit.": (
                family.misfit_name == "deviance" and (family.name == "nest" or design.n_rows > len(family.data.units))
            ),
        }
        return GoodnessOfFit.from_dict(found | {"warnings": [words for words, applies in cautions.items() if applies]})
