"""The analysis `fitness`: the lambda that each territory's habitat would give its holders (Franklin et al. 2000).

Survival and fecundity are predicted at the territory's covariates. Fitness is then the dominant eigenvalue of

    phi_s1 b1    phi_s2 b_adult    phi_adult b_adult
    phi_s1       0                 0
    0            phi_s2            phi_adult

Its error is by the delta method, from both fits' coefficients.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from analysis.engine.analyses.base import Input, Method
from analysis.engine.analyses.rates import extrapolation_warnings
from analysis.engine.analyses.tables import column_title, is_blank, is_text, label_column
from analysis.engine.analyses.uncertain import Uncertain
from analysis.engine.arrays import Array
from analysis.engine.data import DataTable
from analysis.engine.errors import ModelError, some_of
from analysis.engine.jobs import Rounds
from analysis.engine.results import AnalysisResult

from .matrices import growth_rate_with_errors
from .rates_from_fits import FittedVitalRates
from .vital_rates import matrix_settings

MAX_TERRITORIES = 5000


class HabitatFitness(Method):
    name = "fitness"
    title = "Habitat fitness"
    about = "Which territories have habitat in which owls more than replace themselves?"
    takes = "one survival fit and one reproduction fit with habitat covariates, and optionally a table of territories"
    sources = ("cjs", "reproduction")
    settings = matrix_settings("franklin-2000")

    def __init__(
        self, inputs: Sequence[Input], formulas: Sequence[str], settings: Mapping[str, object], seed: int
    ) -> None:
        super().__init__(inputs, formulas, settings, seed)
        survival = self.run_of("cjs")
        reproduction = self.run_of("reproduction")
        if not survival or not reproduction:
            raise self.wrong_inputs_error()
        self._fits = FittedVitalRates(survival, reproduction, self.options)

        table = self.tables[0] if self.tables else reproduction.data
        assert isinstance(table, DataTable)
        self._territories, self._covariates = self._read_territories(table)
        self._drop_incomplete_territories()
        self.warnings += self._fits.warnings(self._covariates)

    def _read_territories(self, table: DataTable) -> tuple[list[str], dict[str, Array]]:
        """Return the territories' names, and each territory's value of every covariate that the table can give."""
        title = table.find("territory") or table.find("site")
        if not title:
            raise ModelError("The table needs a column territory.")
        territory_of_row = np.array([str(label) for label in label_column(table, title)])
        territories = [name for name in dict.fromkeys(territory_of_row.tolist()) if name]
        if len(territories) > MAX_TERRITORIES:
            raise ModelError(f"There are more than the limit of {MAX_TERRITORIES:,} territories.")

        covariates = {}
        held_at_average = []
        for name in self._covariate_names():
            if table.find(name) and not _varies_only_by_year(table, name):
                values = table.covariates[column_title(table, name)].values
                covariates[name] = _by_territory(values, territory_of_row, territories)
            else:
                held_at_average.append(name)
        if held_at_average:
            self.warnings.append(
                f"These are held at their average, since no territory has its own: {some_of(held_at_average)}."
            )
        return territories, covariates

    def _covariate_names(self) -> list[str]:
        names = []
        for rate in self._fits.both:
            names += rate.covariates
            if area_name := rate.find("area"):
                names.append(area_name)
        return list(dict.fromkeys(names))

    def _drop_incomplete_territories(self) -> None:
        is_complete = np.ones(len(self._territories), dtype=bool)
        for values in self._covariates.values():
            is_complete &= ~is_blank(values)
        self._covariates = {name: values[is_complete] for name, values in self._covariates.items()}

        # A table of the user's own may ask about a single kind of habitat.
        values_needed = 1 if self.tables else 2
        if not any(len(np.unique(values)) >= values_needed for values in self._covariates.values()):
            raise ModelError(
                "Neither fit has a covariate that differs among the territories, so all have the same fitness."
            )
        territories = np.array(self._territories)
        if not is_complete.all():
            self.warnings.append(f"Left out for a blank covariate: {some_of(territories[~is_complete].tolist())}.")
        self._territories = territories[is_complete].tolist()

    def compute(self, done: Rounds) -> AnalysisResult:
        rates = self._fits.predict(self._covariates, len(self._territories))
        fitness = growth_rate_with_errors(self.options["matrix"], rates)
        mean_fitness = Uncertain(fitness.values.mean(keepdims=True), fitness.root.mean(axis=0, keepdims=True))
        self.warnings += extrapolation_warnings(self._fits.both, self._covariates, "territories")

        labels = [{"territory": name} for name in self._territories]
        derived = [
            *mean_fitness.as_estimates("mean_fitness", [{}]),
            *fitness.as_estimates("fitness", labels),
            *rates["phi_adult"].as_estimates("adult_survival", labels, highest=1),
            *rates["b_adult"].as_estimates("adult_fecundity", labels),
        ]
        return AnalysisResult(model=self.name, n=len(labels), derived=derived)


def _by_territory(values: Array, territory_of_row: Array, territories: list[str]) -> Array:
    """Return each territory's mean of a number, or its last value of a category. It is blank if it has no value."""
    import pandas as pd

    column = pd.Series(values, index=territory_of_row)
    groups = column[~is_blank(values)].groupby(level=0)
    if is_text(values):
        return np.array(groups.last().reindex(territories, fill_value="").tolist())
    # NumPy's mean, since that of pandas rounds differently and a saved run must reproduce to the last digit.
    means = groups.agg(lambda group: group.to_numpy().mean())
    return means.reindex(territories).to_numpy(dtype=float)


def _varies_only_by_year(table: DataTable, name: str) -> bool:
    """Recognise a covariate such as weather, which has one value for all the rows of a year.

    Its means would differ among territories only by the years in which each was assessed.
    """
    year_title = table.find("year")
    if not year_title:
        return False
    years = table.covariates[year_title].values.astype(str)
    values = table.covariates[column_title(table, name)].values.astype(str)
    year_count = len(set(years))
    has_one_value_a_year = len(set(zip(years, values, strict=True))) == year_count
    return has_one_value_a_year and year_count < len(years)
