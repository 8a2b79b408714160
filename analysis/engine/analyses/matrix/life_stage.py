"""Life-stage simulation: which covariate moves lambda, or equilibrium occupancy, the most (Tempel et al. 2014)."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from analysis.engine.analyses.base import Input, Method
from analysis.engine.analyses.rates import Rate
from analysis.engine.analyses.rows import named, quantile
from analysis.engine.arrays import Floats
from analysis.engine.errors import ModelError, suggest
from analysis.engine.jobs import Rounds
from analysis.engine.results import Row, numbers
from analysis.engine.results.analyses import LifeStageResult
from analysis.engine.settings import Setting, whole_number

from . import vital_rates
from .matrices import growth
from .projection import spread_of

SHOWN = 250


class LifeStage(Method):
    name = "life-stage"
    result_type = LifeStageResult
    title = "Life-stage simulation"
    about = "Over the range that each covariate has, which matters most to population growth or to occupancy?"
    takes = "one survival fit and one reproduction fit, or one dynamic occupancy fit"
    sources = ("cjs", "reproduction", "occupancy")
    settings = vital_rates.settings_for("tempel-2014") | {
        "replicates": Setting("sets of covariates to draw", whole_number(100, 20_000), 1000),
        "disturbance": Setting("a covariate such as fire, which is 0 in most territories", str),
        "disturbed": Setting("the most territories that it may touch", whole_number(1, 100_000)),
    }

    def __init__(
        self, inputs: Sequence[Input], formulas: Sequence[str], settings: Mapping[str, object], seed: int
    ) -> None:
        super().__init__(inputs, formulas, settings, seed)
        survival, reproduction, occupancy = map(self.run_of, self.sources)
        self._fits = None
        if occupancy and len(inputs) == 1:
            self._rates: Sequence[Rate] = [Rate(occupancy, name) for name in ("gamma", "epsilon")]
        elif survival and reproduction and len(inputs) == 2:
            self._fits = vital_rates.FromFits(survival, reproduction, self.chosen)
            self._rates = self._fits.both
        else:
            raise self.misfed()
        self._ranges: dict[str, tuple[float, float]] = {}
        self._exact: dict[str, Floats] = {}
        spelled = {name.casefold(): name for rate in self._rates for name in rate.covariates}
        for rate, title in ((own, name) for own in self._rates for name in own.covariates):
            seen, name = rate.observed(title), spelled[title.casefold()]
            if rate.cells.variables[title].levels is None and np.ptp(seen):
                least, most = self._ranges.get(name, (np.inf, -np.inf))
                self._ranges[name] = min(least, seen.min()), max(most, seen.max())
                if title in rate.fitted.design.exact_names(rate.parameter) or len(np.unique(seen)) == 2:
                    self._exact[name] = np.unique(seen)
        self.warnings += self._fits.warnings(self._ranges) if self._fits else []
        if not self._ranges:
            raise ModelError("The fits have no numeric covariate to vary.")
        if (name := self.chosen["disturbance"]) and name not in self._ranges:
            raise ModelError(
                f"The fits have no covariate {name}.{suggest(name, self._ranges)} They have {', '.join(self._ranges)}."
            )

    def _outcome(self, given: Mapping[str, Floats], size: int) -> Floats:
        if self._fits:
            return growth(
                self.chosen["matrix"], {name: rate.values for name, rate in self._fits.at(given, size)[0].items()}
            )
        gamma, epsilon = (rate.at(given, size).values for rate in self._rates)
        return gamma / (gamma + epsilon)

    def _disturbed_shares(self, name: str, size: int, rng: np.random.Generator) -> Floats:
        """From one territory up to as many as ever had any."""
        rate = next(rate for rate in reversed(self._rates) if rate.find(name))
        cells = rate.cells
        touched = np.any(
            (np.broadcast_to(cells.variables[str(rate.find(name))].values, cells.used.shape) > 0) & cells.used,
            axis=(1, 2),
        )
        if rate.run.model == "reproduction" and (title := (table := rate.fitted.family.table).find("territory")):
            own = np.unique(table.covariates[title].values, return_inverse=True)[1]
            touched = np.bincount(own, touched) > 0
        most = min(self.chosen["disturbed"] or max(int(touched.sum()), 1), len(touched))
        return rng.integers(1, most + 1, size) / len(touched)

    def work(self, done: Rounds) -> dict[str, Any]:
        rng, size, name = np.random.default_rng(self.seed), self.chosen["replicates"], self.chosen["disturbance"]
        drawn = {
            n: rng.choice(self._exact[n], size) if n in self._exact else rng.uniform(*span, size)
            for n, span in self._ranges.items()
        }
        outcome = self._outcome(drawn, size)
        if name:
            share = self._disturbed_shares(name, size, rng)
            outcome = share * outcome + (1 - share) * self._outcome(drawn | {name: np.zeros(size)}, size)
            drawn[name] = share * drawn[name]
        if not np.ptp(outcome) > 1e-12:
            raise ModelError("The outcome does not change with these covariates.")
        subject = "lambda" if self._fits else "equilibrium occupancy"
        shares = [named("share_explained", {"covariate": n}, _explained(x, outcome)) for n, x in drawn.items()]
        derived = sorted(shares, key=lambda row: -row["estimate"])
        derived += [
            named("slope", {"covariate": n}, numbers(np.polyfit(x - x.mean(), outcome, 1)[0])) for n, x in drawn.items()
        ]
        derived.append(named("simulated", {"of": subject}, spread_of(outcome)))
        draws = {"outcome": outcome[:SHOWN].tolist(), "covariates": {n: x[:SHOWN].tolist() for n, x in drawn.items()}}
        return {"subject": subject, "n": size, "derived": derived, "draws": draws}


def _explained(x: Floats, y: Floats) -> Row:
    """R², with the interval that the number of draws leaves."""
    r = float(np.clip(np.corrcoef(x, y)[0, 1], -1 + 1e-12, 1 - 1e-12))
    lower, upper = np.tanh(np.arctanh(abs(r)) + np.array([-1, 1]) * quantile(None) / np.sqrt(len(x) - 3))
    return numbers(r**2, None, (max(lower, 0) ** 2, upper**2))
