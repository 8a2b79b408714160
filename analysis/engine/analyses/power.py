"""The chance that a survey design notices a decline in occupancy: by simulation, and by Gerrodette's (1987) formula."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from analysis.engine.fitting.pipeline import fit_model
from analysis.engine.fitting.prediction import Fitted
from analysis.engine.fitting.specification import specify
from analysis.engine.results.analyses import PowerResult

from ..arrays import Floats, expit
from ..data import DetectionHistories
from ..errors import ModelError
from ..jobs import Item, Rounds
from ..results import Row, numbers
from ..settings import Setting, number, several, whole_number
from .base import Earlier, Input, Method
from .rows import named, share

MAX_FITS, MAX_CELLS, PER_ITEM = 100_000, 2 * 10**9, 25
BASELINE = ("psi", "epsilon", "p")


class Plan(NamedTuple):
    territories: int
    visits: int
    years: int
    decline: float

    @property
    def effort(self) -> int:
        return self.territories * self.visits * self.years


def trend_power(rate: float, cv: float, years: int, alpha: float) -> float:
    """Of a one-sided t-test of a linear trend that loses `rate` of the first size each year, at a constant CV."""
    from scipy.special import nctdtr, stdtrit

    time = np.arange(years)
    spread = cv * np.sqrt(np.mean((1 - rate * time) ** 2) / (years * time.var()))
    return float(np.nan_to_num(1 - nctdtr(years - 2, rate / spread, stdtrit(years - 2, 1 - alpha)), nan=1.0))


def occupancy_cv(psi: float, p: float, territories: int, visits: int) -> float:
    """Of one season's estimate by itself."""
    found = 1 - (1 - p) ** visits
    missed = (1 - found) / (found - visits * p * (1 - p) ** (visits - 1))
    return float(np.sqrt((1 - psi + missed) / (psi * territories)))


def trajectory(psi: float, gamma: Any, epsilon: Floats) -> Floats:
    """Occupancy in each year. The first axis of `epsilon` is the intervals."""
    path = [psi + 0 * epsilon[0]]
    for leaving in epsilon:
        path.append(path[-1] * (1 - leaving) + (1 - path[-1]) * gamma)
    return np.array(path)


class Power(Method):
    """Occupancy starts at equilibrium, and extinction then rises steadily on the logit scale to give the decline."""

    name = "power"
    result_type = PowerResult
    title = "Survey design (power)"
    about = "Would these surveys notice a decline in occupancy, and what is the least effort that would?"
    takes = "one dynamic occupancy fit or its detection histories; or the settings psi, epsilon and p"
    sources = ("occupancy",)
    history_type = DetectionHistories
    batch_size = 4
    settings = {
        "decline": Setting(
            "the share of occupancy lost from the first year to the last", several(number(0, 0.95)), [0.3]
        ),
        "territories": Setting("how many are surveyed", several(whole_number(5, 5000))),
        "visits": Setting("to each, each year", several(whole_number(2, 50)), [2, 4, 6]),
        "years": Setting("of surveys", several(whole_number(3, 100)), [10]),
        "power": Setting("the power that is wanted", number(0.5, 0.999), 0.8),
        "alpha": Setting("the accepted chance of a false alarm", number(0.001, 0.3), 0.05),
        "replicates": Setting("simulated studies for each design", whole_number(20, 20_000), 300),
        "psi": Setting("occupancy at the start, in place of the fit's", number(0.01, 0.99)),
        "epsilon": Setting("extinction at the start, in place of the fit's", number(0.001, 0.99)),
        "p": Setting("detection on one visit, in place of the fit's", number(0.01, 0.99)),
        "cv": Setting("of one year's estimate, for Gerrodette's formula", number(0.0001, 5)),
    }

    def __init__(
        self, inputs: Sequence[Input], formulas: Sequence[str], settings: Mapping[str, object], seed: int
    ) -> None:
        super().__init__(inputs, formulas, settings, seed)
        if len(inputs) > 1 or self.tables or not (inputs or all(self.chosen[name] for name in BASELINE)):
            raise self.misfed()
        runs = self.runs or [Earlier(fit_model("occupancy", data), data) for data in self.histories]
        fitted, sites = _baseline(runs[0]) if runs else ({}, 75)
        self.baseline: dict[str, Any] = {name: self.chosen[name] or fitted.get(name) for name in BASELINE}
        psi, epsilon, _ = self.baseline.values()
        if epsilon is None or psi is None or not 0.01 <= psi <= 0.99 or epsilon < 0.001:
            raise ModelError(
                "The fit gives no usable occupancy and extinction to start from. Give the settings psi and epsilon."
            )
        self._gamma = epsilon * psi / (1 - psi)
        if self._gamma >= 1:
            raise ModelError(
                f"No colonization could hold occupancy at {psi:.2f} with an extinction of {epsilon:.2f}. "
                "Give the settings psi and epsilon."
            )
        territories = self.chosen["territories"] or sorted(
            {int(np.clip(round(sites * f), 5, 5000)) for f in (0.5, 1, 1.5, 2)}
        )
        grid = product(territories, self.chosen["visits"], self.chosen["years"], self.chosen["decline"])
        self._plans, replicates = [Plan(*each) for each in grid], self.chosen["replicates"]
        if (
            len(self._plans) * replicates > MAX_FITS
            or sum(plan.effort for plan in self._plans) * replicates > MAX_CELLS
        ):
            raise ModelError(
                f"{len(self._plans):,} designs with {replicates:,} replicates each is past the limit of {MAX_FITS:,} "
                f"studies or {MAX_CELLS:,} visits. Give fewer."
            )
        self._extinctions = {(plan.years, plan.decline): self._rising(plan) for plan in self._plans}

    def _rising(self, plan: Plan) -> Floats:
        """Each interval's extinction, by bisection on its slope."""
        psi, epsilon, _ = self.baseline.values()

        def rates(slope: float) -> Floats:
            return expit(np.log(epsilon / (1 - epsilon)) + slope * np.arange(1, plan.years))

        def falls_enough(slope: float) -> bool:
            return bool(trajectory(psi, self._gamma, rates(slope))[-1] <= psi * (1 - plan.decline) + 1e-12)

        slopes = np.geomspace(1e-3, 20, 200)
        least, most = 0.0, next(filter(falls_enough, [0.0, *slopes]), None)
        if most is None:
            raise ModelError(
                f"With colonization at {self._gamma:.2f}, no extinction brings a decline of {plan.decline:.0%}."
            )
        for _ in range(50):
            least, most = (least, middle) if falls_enough(middle := (least + most) / 2) else (middle, most)
        return rates(most)

    def next_round(self, done: Rounds) -> list[Item]:
        starts = range(0, self.chosen["replicates"], PER_ITEM)
        return [] if done else [{"plan": at, "start": start} for at in range(len(self._plans)) for start in starts]

    def _numbers(self, item: Item) -> range:
        return range(item["start"], min(item["start"] + PER_ITEM, self.chosen["replicates"]))

    def _simulate(self, plan: Plan, rng: np.random.Generator) -> Any:
        present = [rng.random(plan.territories) < self.baseline["psi"]]
        for leaving in self._extinctions[plan.years, plan.decline]:
            present.append(rng.random(plan.territories) < np.where(present[-1], 1 - leaving, self._gamma))
        shape = plan.territories, plan.years, plan.visits
        return (np.array(present).T[:, :, None] & (rng.random(shape) < self.baseline["p"])).astype(np.int8)

    def do(self, item: Item, tick: Callable[[], None]) -> Item:
        """Fit each study with a trend in extinction, and test the slope of its occupancy over the years."""
        from scipy.special import ndtri

        from analysis.engine.fitting.curvature import measure
        from analysis.engine.fitting.optimum import Surface, descend

        plan, outcomes = self._plans[item["plan"]], Counter[str]()
        codes = np.ones((plan.territories, plan.years, plan.visits), dtype=np.int8)
        data = DetectionHistories(["site"] * plan.territories, range(plan.years), range(plan.visits), codes)
        specification = specify("occupancy", data, ["epsilon ~ T"])
        design, time = specification.design(), np.arange(plan.years) - (plan.years - 1) / 2
        start, steps = design.nearest(design.level({**self.baseline, "gamma": self._gamma})), 1e-6 * design.unit_steps
        for replicate in self._numbers(item):
            outcome = self._simulate(plan, np.random.default_rng([self.seed, *plan[:3], replicate]))
            surface = Surface(design, specification.family.likelihood(design, outcome), tick)
            found = measure(surface, descend(surface, start, tolerance=1e-5))
            rates = expit(design.eta(np.column_stack([found.point.z, found.point.z[:, None] + np.diag(steps)])))
            psi, gamma, epsilon = (rates[design.rows[name][0, :, 0]] for name in ("psi", "gamma", "epsilon"))
            slopes = time @ trajectory(psi[0], gamma[0], epsilon)
            (firm,), (flat,) = found.variances((slopes[None, 1:] - slopes[0]) / steps)
            is_usable = found.converged and outcome.any() and firm > 0 and flat <= firm
            outcomes[
                "failed"
                if not is_usable
                else "found"
                if slopes[0] < ndtri(self.chosen["alpha"]) * np.sqrt(firm + flat)
                else "missed"
            ] += 1
        return item | {"found": outcomes["found"], "failed": outcomes["failed"]}

    def failed(self, item: Item, why: str) -> Item:
        return item | {"found": 0, "failed": len(self._numbers(item))}

    def progress(self, round_number: int, share: float) -> tuple[float, str]:
        return share, f"Simulating {len(self._plans) * self.chosen['replicates']:,} studies"

    def work(self, done: Rounds) -> dict[str, Any]:
        (psi, _, p), chosen, rows, formula = self.baseline.values(), self.chosen, [], []
        for at, plan in enumerate(self._plans):
            found = sum(item["found"] for item in done[0] if item["plan"] == at)
            rows.append(named("power", plan._asdict(), share(found, chosen["replicates"])))
            cv = chosen["cv"] or occupancy_cv(psi, p, plan.territories, plan.visits)
            value = trend_power(plan.decline / (plan.years - 1), cv, plan.years, chosen["alpha"])
            formula.append(named("gerrodette_power", plan._asdict(), numbers(value)))
        if failed := sum(item["failed"] for item in done[0]):
            self.warnings.append(f"{failed:,} simulated studies gave no usable fit, and count as missing the decline.")
        estimates = [
            {"parameter": name} | numbers(value) for name, value in {**self.baseline, "gamma": self._gamma}.items()
        ]
        return {
            "n": chosen["replicates"], "wanted": chosen["power"], "alpha": chosen["alpha"], "estimates": estimates,
            "derived": self._least_efforts(rows) + rows + formula,
        }  # fmt: skip

    def _least_efforts(self, rows: list[Row]) -> list[Row]:
        """For each decline, the design with the fewest visits in all among those that reach the power."""
        least = []
        for decline in filter(None, self.chosen["decline"]):
            enough = [
                (p, row)
                for p, row in zip(self._plans, rows, strict=True)
                if p.decline == decline and row["estimate"] >= self.chosen["power"]
            ]
            if enough:
                _, row = min(enough, key=lambda each: (each[0].effort, -each[1]["estimate"]))
                least.append(row | {"quantity": "least_effort"})
                if row["lower"] < self.chosen["power"]:
                    self.warnings.append(
                        f"The least effort for a decline of {decline:.0%} is close to the mark. "
                        "More replicates would settle it."
                    )
        return least


def _baseline(run: Earlier) -> tuple[dict[str, float], int]:
    """The fit's mean occupancy, extinction and detection, and its number of sites."""
    fitted = Fitted.restore(run.result, run.data)
    design = fitted.design
    rates = expit(design.complete(design.eta(fitted.z)))
    found = {
        name: float(rates[rows[rows >= 0]].mean()) for name, rows in design.rows.items() if name in ("epsilon", "p")
    }
    levels = [
        row for row in run.result["derived"] if row["quantity"] == "occupancy" and row.get("flag") != "confounded"
    ]
    return found | ({"psi": float(np.mean([row["estimate"] for row in levels]))} if levels else {}), len(
        fitted.family.data.units
    )
