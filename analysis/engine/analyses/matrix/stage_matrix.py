"""The rate of population change from survival and fecundity (Forsman et al. 1996)."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from analysis.engine.analyses.base import Input, Method
from analysis.engine.analyses.rates import Uncertain
from analysis.engine.analyses.rows import in_order_of_quantity, named, symmetric
from analysis.engine.arrays import Floats
from analysis.engine.design.listing import describe
from analysis.engine.jobs import Rounds
from analysis.engine.results import Row, numbers
from analysis.engine.settings import Setting, number, whole_number

from . import vital_rates
from .across_areas import below_one, pooled
from .matrices import break_even, carried, growth, slopes
from .projection import draw_rates, project, spread_of


class StageMatrix(Method):
    name = "matrix"
    title = "Population growth (stage matrix)"
    about = "Do survival and reproduction together replace the females that die?"
    takes = "one table of vital rates, or one survival fit and one reproduction fit"
    sources = ("cjs", "reproduction")
    settings = vital_rates.settings_for("franklin-1996") | {
        "correlation": Setting("between a table's juvenile and adult survival", number(-1, 1), 0.0),
        "replicates": Setting("for the bootstrap and the projection", whole_number(100, 20_000), 2000),
        "horizon": Setting("the years to project", whole_number(1, 100), 20),
    }

    def __init__(
        self, inputs: Sequence[Input], formulas: Sequence[str], settings: Mapping[str, object], seed: int
    ) -> None:
        super().__init__(inputs, formulas, settings, seed)
        survival, reproduction, self._form = self.run_of("cjs"), self.run_of("reproduction"), self.chosen["matrix"]
        if self.tables and not self.runs:
            self._areas = vital_rates.from_table(self.tables[0], self.chosen)
        elif survival and reproduction and not self.tables:
            fits = vital_rates.FromFits(survival, reproduction, self.chosen)
            self._areas = [vital_rates.Vitals(area, *fits.at(area), fits.process(area)) for area in fits.areas()]
            self.warnings += fits.warnings()
        else:
            raise self.misfed()

    def work(self, done: Rounds) -> dict[str, Any]:
        rows, tests, estimates = [], [], []
        for area in self._areas:
            self.tick()
            own = self._lambda(area)
            rows += [
                named("lambda", area.labels, own),
                *self._by_chance(area),
                *self._juveniles(area),
                *self._sensitivities(area),
            ]
            tests += (
                [below_one(describe("lambda", area.labels), own["estimate"], own["se"])]
                if own["se"] and area.has_errors
                else []
            )
            estimates += [
                {"parameter": name, **area.labels, **_bounded(name, rate)} for name, rate in area.rates.items()
            ]
            if not area.has_errors:
                self.warnings.append(
                    f"{describe('lambda', area.labels)} has a rate of zero with no error, which is taken as exact. "
                    "Its own error is too small, so it has no test and counts only in the simple mean."
                )
        if len(self._areas) > 1:
            lambdas = [row for row in rows if row["quantity"] == "lambda"]
            covariance = self._covariance()
            for at, (row, area) in enumerate(zip(lambdas, self._areas, strict=True)):
                covariance[at, at] *= 1 if area.has_errors and row["se"] else np.nan
            means, more = pooled(np.array([row["estimate"] for row in lambdas]), covariance)
            rows, tests = rows + means + _mean_break_even(rows, len(lambdas)), tests + more
        self.warnings += vital_rates.cautions(self.chosen, any(row["quantity"] == "apparent_lambda" for row in rows))
        return {"estimates": estimates, "derived": in_order_of_quantity(rows), "tests": tests}

    def _lambda(self, area: vital_rates.Vitals) -> Row:
        return _row(carried(partial(growth, self._form), area.rates))

    def _covariance(self) -> Floats:
        """Of the lambdas. A table's areas are independent, but the same emigration and error are one estimate."""
        roots = np.vstack([np.nan_to_num(carried(partial(growth, self._form), a.rates).root) for a in self._areas])
        if not self.tables:
            return roots @ roots.T
        is_shared = np.array([[one.emigration == other.emigration for other in self._areas] for one in self._areas])
        return np.diag((roots[:, :-1] ** 2).sum(axis=1)) + np.outer(roots[:, -1], roots[:, -1]) * is_shared

    def _by_chance(self, area: vital_rates.Vitals) -> list[Row]:
        rng = np.random.default_rng(self.seed)
        drawn = draw_rates(area.rates, self.chosen["replicates"], rng)
        lambdas = growth(self._form, drawn)
        rows = [named("lambda_bootstrap", area.labels, spread_of(lambdas, float(lambdas.mean())))]
        if not area.process or not area.apparent:
            return rows
        rows += [named("process_sd", {**area.labels, "rate": name}, numbers(sd)) for name, sd in area.process.items()]
        process = dict(area.process)
        if area.apparent and area.apparent.values[0] and "phi_juvenile" in process:
            process["phi_juvenile"] *= area.rates["phi_juvenile"].values[0] / area.apparent.values[0]
        return rows + project(self._form, drawn, process, self.chosen["horizon"], area.labels, rng)

    def _juveniles(self, area: vital_rates.Vitals) -> list[Row]:
        """What it would take for lambda to be 1, and what lambda is with no correction."""
        if area.apparent is None:
            return []
        rows, as_seen = [], area.rates | {"phi_juvenile": area.apparent}
        if area.apparent.values != area.rates["phi_juvenile"].values:
            rows.append(named("apparent_lambda", area.labels, _row(carried(partial(growth, self._form), as_seen))))
        needed = carried(partial(break_even, self._form), area.rates)
        if not 0 < needed.values[0] < np.inf:
            self.warnings.append(f"No juvenile survival would make {describe('lambda', area.labels)} exactly 1.")
            return rows
        if needed.values[0] > 1:
            self.warnings.append(
                f"Even if every juvenile survived, {describe('lambda', area.labels)} would be below 1."
            )
        leaving = carried(lambda rates: 1 - rates["phi_juvenile"] / break_even(self._form, rates), as_seen)
        found = {"break_even_juvenile_survival": _row(needed), "break_even_emigration": _row(leaving)}
        found["break_even_juvenile_survival"]["lower"] = max(found["break_even_juvenile_survival"]["lower"], 0.0)
        found["break_even_emigration"]["upper"] = min(found["break_even_emigration"]["upper"], 1.0)
        return rows + [named(quantity, area.labels, row) for quantity, row in found.items()]

    def _sensitivities(self, area: vital_rates.Vitals) -> list[Row]:
        """Rates that are one estimate move together, so their sensitivities are added."""
        values = {name: rate.values for name, rate in area.rates.items()}
        lam, pooled_rates = growth(self._form, values)[0], dict[Any, list[str]]()
        for name, rate in area.rates.items():
            key = (name[0], rate.values[0].round(12), rate.root.round(12).tobytes()) if rate.errors[0] else name
            pooled_rates.setdefault(key, []).append(name)
        each, rows = slopes(partial(growth, self._form), values), []
        for names in pooled_rates.values():
            slope, labels = float(sum(each[name][0] for name in names)), {**area.labels, "rate": " and ".join(names)}
            rows.append(named("sensitivity", labels, numbers(round(slope, 7))))
            rows.append(named("elasticity", labels, numbers(round(slope * values[names[0]][0] / lam, 7) if lam else 0)))
        return rows


def _row(found: Uncertain) -> Row:
    return symmetric(float(found.values[0]), float(np.nan_to_num(found.errors[0])))


def _bounded(name: str, rate: Uncertain) -> Row:
    row = _row(rate)
    return row | {
        "lower": max(row["lower"], 0.0),
        "upper": min(row["upper"], 1.0) if name.startswith("phi") else row["upper"],
    }


def _mean_break_even(rows: list[Row], areas: int) -> list[Row]:
    means = []
    for quantity in ("break_even_juvenile_survival", "break_even_emigration"):
        values = np.array([row["estimate"] for row in rows if row["quantity"] == quantity])
        if len(values) == areas:
            means.append(
                named(f"mean_{quantity}", {}, symmetric(values.mean(), values.std(ddof=1) / np.sqrt(areas), areas - 1))
            )
    return means
