"""Fitted models over a longer weather record: what could happen if they hold (Franklin et al. 2000)."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from analysis.engine.analyses.base import Earlier, Input, Method
from analysis.engine.analyses.rates import Rate, Uncertain
from analysis.engine.analyses.rows import numbers_in, refuse_rows
from analysis.engine.arrays import Array, Floats
from analysis.engine.errors import ModelError, some_of
from analysis.engine.families.pradel import FORMS
from analysis.engine.jobs import Rounds
from analysis.engine.results import Row

from . import vital_rates
from .fitness import outside_the_data, rows_of
from .matrices import carried, growth

MAX_YEARS = 1000


def _rates_of(run: Earlier) -> list[Rate]:
    if run.model == "reproduction":
        return [Rate(run)]
    third = next((row["parameter"] for row in run.result["estimates"] if row["parameter"] in FORMS), "")
    return [
        Rate(run, name) for name in {"cjs": ["phi"], "occupancy": ["gamma", "epsilon"]}.get(run.model, ["phi", third])
    ]


def _pradel_lambda(rates: Mapping[str, Floats]) -> Floats:
    if "f" in rates:
        return rates["phi"] + rates["f"]
    return rates["lambda"] if "lambda" in rates else rates["phi"] / rates["seniority"]


class Forecast(Method):
    name = "forecast"
    title = "Forecast over a weather record"
    about = "What would the fitted rates have been over a longer run of weather?"
    takes = "a table of yearly weather; and a survival fit, a reproduction fit or both, or a Pradel or occupancy fit"
    sources = ("cjs", "reproduction", "pradel", "occupancy")
    settings = vital_rates.settings_for("franklin-1996")

    def __init__(
        self, inputs: Sequence[Input], formulas: Sequence[str], settings: Mapping[str, object], seed: int
    ) -> None:
        super().__init__(inputs, formulas, settings, seed)
        survival, reproduction = self.run_of("cjs"), self.run_of("reproduction")
        self._fits = vital_rates.FromFits(survival, reproduction, self.chosen) if survival and reproduction else None
        if not self.tables or len(self.runs) != (2 if self._fits else 1):
            raise self.misfed()
        self._rates = list(self._fits.both) if self._fits else _rates_of(self.runs[0])
        (table,) = self.tables
        years = numbers_in(table, "year")
        if len(years) > MAX_YEARS:
            raise ModelError(f"The record has more than the limit of {MAX_YEARS:,} years.")
        is_repeat = np.tril(years == years[:, None], -1).any(axis=1)
        refuse_rows(table, ~(years % 1 == 0) | is_repeat, "needs a whole year of its own.")
        used, order = list(dict.fromkeys(name for rate in self._rates for name in rate.covariates)), np.argsort(years)
        self._years = [int(year) for year in years[order]]
        self._columns: dict[str, Array] = {name: numbers_in(table, name)[order] for name in used if table.find(name)}
        if not self._columns:
            raise ModelError(f"The table has none of the fits' covariates, which are: {some_of(used) or 'none'}.")
        for name in self._columns:
            refuse_rows(table, np.isnan(numbers_in(table, name)), f"has no {name}.")
        if held := [name for name in used if name not in self._columns]:
            self.warnings.append(f"These are held at their average, since the table lacks them: {some_of(held)}.")
        if self._fits:
            self.warnings += vital_rates.cautions(self.chosen, bool(self._fits.emigration and self._fits.emigration[0]))
        for rate in self._rates:
            self.warnings += rate.averaged(self._columns) + rate.on_boundary()
        if any(rate.find(name) for rate in self._rates for name in ("year", "T", "lnT")):
            self.warnings.append(
                "The fits' own trends and year effects are averaged out, so only the weather varies here."
            )

    def _predicted(self) -> tuple[dict[str, Uncertain], Uncertain | None]:
        """Each rate, and lambda or equilibrium occupancy where the rates give one."""
        size, model = len(self._years), self.runs[0].model
        if self._fits:
            rates, _ = self._fits.at(self._columns, size)
            shown = {"adult_survival": rates["phi_adult"], "adult_fecundity": rates["b_adult"]}
            return shown, carried(partial(growth, self.chosen["matrix"]), rates)
        adults = self._rates[0].age_of("adult") if model in ("cjs", "reproduction") else {}
        found = {rate.parameter: rate.at({**self._columns, **(adults or {})}, size) for rate in self._rates}
        if model == "occupancy":
            return found, carried(lambda r: r["gamma"] / (r["gamma"] + r["epsilon"]), found)
        if model == "pradel":
            return {name: rate for name, rate in found.items() if name != "lambda"}, carried(_pradel_lambda, found)
        (only,) = found.values()
        return {"adult_survival": only} if model == "cjs" else {
            "adult_fecundity": Uncertain(only.values.clip(0), only.root).times(0.5)
        }, None

    def work(self, done: Rounds) -> dict[str, Any]:
        (rates, outcome), labels = self._predicted(), [{"year": year} for year in self._years]
        self.warnings += outside_the_data(self._rates, self._columns, "years")
        derived: list[Row] = []
        if outcome and self.runs[0].model == "occupancy":
            derived += rows_of("equilibrium", labels, outcome, 1)
        elif outcome:
            mean = np.exp(np.log(outcome.values).mean(keepdims=True))
            root = mean * (outcome.root / outcome.values[:, None]).mean(axis=0, keepdims=True)
            derived += rows_of("mean_lambda", [{}], Uncertain(mean, root)) + rows_of("lambda", labels, outcome)
        for name, rate in rates.items():
            derived += rows_of(name, labels, rate, np.inf if name in ("f", "adult_fecundity") else 1)
        return {"n": len(labels), "derived": derived}
