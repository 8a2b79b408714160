"""Habitat fitness: the lambda that each territory's habitat would give its holders (Franklin et al. 2000)."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from analysis.engine.analyses.base import Input, Method
from analysis.engine.analyses.rates import Rate, Uncertain
from analysis.engine.analyses.rows import named, symmetric, words_of
from analysis.engine.arrays import Array
from analysis.engine.data import DataTable
from analysis.engine.errors import ModelError, some_of
from analysis.engine.jobs import Rounds
from analysis.engine.results import Row

from . import vital_rates
from .matrices import carried, growth

MAX_TERRITORIES = 5000


def rows_of(quantity: str, labels: Iterable[Mapping[str, Any]], found: Uncertain, highest: float = np.inf) -> list[Row]:
    rows = (
        named(quantity, own, symmetric(v, se)) for own, v, se in zip(labels, found.values, found.errors, strict=True)
    )
    return [row | {"lower": max(row["lower"], 0.0), "upper": min(row["upper"], highest)} for row in rows]


def outside_the_data(rates: Iterable[Rate], columns: Mapping[str, Array], what: str) -> list[str]:
    warnings = []
    for rate, (name, values) in ((rate, item) for rate in rates for item in columns.items()):
        if (own := rate.find(name)) and values.dtype.kind != "U":
            seen = rate.observed(own)
            if count := int(((values < seen.min() - 1e-9) | (values > seen.max() + 1e-9)).sum()):
                warnings.append(
                    f"{count} of the {what} have {name} outside the {seen.min():g} to {seen.max():g} that the "
                    f"{rate.run.model} fit saw, so their values rest on its formula alone."
                )
    return warnings


class HabitatFitness(Method):
    name = "fitness"
    title = "Habitat fitness"
    about = "Which territories have habitat in which owls more than replace themselves?"
    takes = "one survival fit and one reproduction fit with habitat covariates, and optionally a table of territories"
    sources = ("cjs", "reproduction")
    settings = vital_rates.settings_for("franklin-2000")

    def __init__(
        self, inputs: Sequence[Input], formulas: Sequence[str], settings: Mapping[str, object], seed: int
    ) -> None:
        super().__init__(inputs, formulas, settings, seed)
        survival, reproduction = self.run_of("cjs"), self.run_of("reproduction")
        if not survival or not reproduction:
            raise self.misfed()
        self._fits = vital_rates.FromFits(survival, reproduction, self.chosen)
        table = self.tables[0] if self.tables else reproduction.data
        assert isinstance(table, DataTable)
        self._names, self._columns = self._territories(table)
        self.warnings += self._fits.warnings(self._columns)

    def _territories(self, table: DataTable) -> tuple[list[Any], dict[str, Array]]:
        """Each territory's mean of each number, and its last of each category."""
        if not (title := table.find("territory") or table.find("site")):
            raise ModelError("The table needs a column territory.")
        used = list(
            dict.fromkeys(
                name for rate in self._fits.both for name in (*rate.covariates, *filter(None, [rate.find("area")]))
            )
        )
        keys = np.array(list(map(str, words_of(table.covariates[title].values))))
        names, columns = [name for name in dict.fromkeys(keys.tolist()) if name], {}
        if len(names) > MAX_TERRITORIES:
            raise ModelError(f"There are more than the limit of {MAX_TERRITORIES:,} territories.")
        for name in (name for name in used if table.find(name) and not self._is_of_the_year(table, name)):
            values = table.covariates[str(table.find(name))].values
            is_known = values != "" if values.dtype.kind == "U" else ~np.isnan(values)
            own = [values[is_known & (keys == key)] for key in names]
            blank = "" if values.dtype.kind == "U" else np.nan
            columns[name] = np.array([blank if not len(v) else v[-1] if blank == "" else v.mean() for v in own])
        if averaged := [name for name in used if name not in columns]:
            self.warnings.append(
                f"These are held at their average, since no territory has its own: {some_of(averaged)}."
            )
        is_whole = np.all([v != "" if v.dtype.kind == "U" else ~np.isnan(v) for v in columns.values()], axis=0)
        if not any(len(np.unique(values[is_whole])) > (not self.tables) for values in columns.values()):
            raise ModelError(
                "Neither fit has a covariate that differs among the territories, so all have the same fitness."
            )
        if not is_whole.all():
            self.warnings.append(f"Left out for a blank covariate: {some_of(np.array(names)[~is_whole].tolist())}.")
        return np.array(names)[is_whole].tolist(), {name: values[is_whole] for name, values in columns.items()}

    @staticmethod
    def _is_of_the_year(table: DataTable, name: str) -> bool:
        """Weather would otherwise differ among territories by the years in which each was assessed."""
        if not (year := table.find("year")):
            return False
        years, values = (table.covariates[title].values.astype(str) for title in (year, str(table.find(name))))
        return len(set(zip(years, values, strict=True))) == len(set(years)) < len(years)

    def work(self, done: Rounds) -> dict[str, Any]:
        rates, _ = self._fits.at(self._columns, len(self._names))
        labels = [{"territory": name} for name in self._names]
        fitness = carried(partial(growth, self.chosen["matrix"]), rates)
        self.warnings += outside_the_data(self._fits.both, self._columns, "territories")
        mean = Uncertain(fitness.values.mean(keepdims=True), fitness.root.mean(axis=0, keepdims=True))
        derived = rows_of("mean_fitness", [{}], mean) + rows_of("fitness", labels, fitness)
        derived += rows_of("adult_survival", labels, rates["phi_adult"], 1) + rows_of(
            "adult_fecundity", labels, rates["b_adult"]
        )
        return {"n": len(labels), "derived": derived}
