"""The analysis `forecast`: fitted rates over a longer weather record, if the models hold (Franklin et al. 2000).

Each year's weather goes into the fitted formulas. What the year's rates then give depends on the fits:

    survival and reproduction   lambda, from a stage matrix
    Pradel                      lambda = phi + f = phi / seniority
    occupancy                   equilibrium = gamma / (gamma + epsilon)

`mean_lambda` is the geometric mean over the years. Errors are by the delta method.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from analysis.engine.analyses.base import Input, Method, UpstreamRun
from analysis.engine.analyses.rates import Rate, equilibrium_occupancy, extrapolation_warnings, turnover_rates
from analysis.engine.analyses.tables import is_repeat, numeric_column, refuse_rows
from analysis.engine.analyses.uncertain import Uncertain, delta_method
from analysis.engine.arrays import Floats
from analysis.engine.data import DataTable
from analysis.engine.errors import ModelError, some_of
from analysis.engine.families.pradel import FORMS
from analysis.engine.jobs import Rounds
from analysis.engine.results import AnalysisResult

from .matrices import FEMALE_SHARE, growth_rate_with_errors
from .rates_from_fits import FittedVitalRates
from .stages import age_of_stage
from .vital_rates import lambda_cautions, matrix_settings

MAX_YEARS = 1000
UNBOUNDED = ("lambda", "f", "adult_fecundity")
"""The quantities that can exceed 1. The rest are probabilities."""


class Forecast(Method):
    name = "forecast"
    title = "Forecast over a weather record"
    about = "What would the fitted rates have been over a longer run of weather?"
    takes = "a table of yearly weather; and a survival fit, a reproduction fit or both, or a Pradel or occupancy fit"
    sources = ("cjs", "reproduction", "pradel", "occupancy")
    settings = matrix_settings("franklin-1996")

    def __init__(
        self, inputs: Sequence[Input], formulas: Sequence[str], settings: Mapping[str, object], seed: int
    ) -> None:
        super().__init__(inputs, formulas, settings, seed)
        survival = self.run_of("cjs")
        reproduction = self.run_of("reproduction")
        self._fits = FittedVitalRates(survival, reproduction, self.options) if survival and reproduction else None
        runs_needed = 2 if self._fits else 1
        if not self.tables or len(self.runs) != runs_needed:
            raise self.wrong_inputs_error()
        self._rates = self._fits.both if self._fits else _rates_of(self.runs[0])
        self._years, self._weather = self._read_weather(self.tables[0])
        self._add_warnings()

    def _read_weather(self, table: DataTable) -> tuple[list[int], dict[str, Floats]]:
        """Return the years in order, and the fits' covariates in those years."""
        years = numeric_column(table, "year")
        if len(years) > MAX_YEARS:
            raise ModelError(f"The record has more than the limit of {MAX_YEARS:,} years.")
        refuse_rows(table, (years % 1 != 0) | is_repeat(years), "needs a whole year of its own.")

        needed = list(dict.fromkeys(name for rate in self._rates for name in rate.covariates))
        weather = {name: numeric_column(table, name) for name in needed if table.find(name)}
        if not weather:
            raise ModelError(f"The table has none of the fits' covariates, which are: {some_of(needed) or 'none'}.")
        for name, values in weather.items():
            refuse_rows(table, np.isnan(values), f"has no {name}.")
        if lacking := [name for name in needed if name not in weather]:
            self.warnings.append(f"These are held at their average, since the table lacks them: {some_of(lacking)}.")

        order = np.argsort(years)
        return [int(year) for year in years[order]], {name: values[order] for name, values in weather.items()}

    def _add_warnings(self) -> None:
        if self._fits:
            is_corrected = bool(self._fits.emigration and self._fits.emigration.share)
            self.warnings += lambda_cautions(self.options, is_corrected)
        for rate in self._rates:
            self.warnings += rate.averaging_warnings(self._weather) + rate.boundary_warnings()
        if any(rate.find("year") or rate.find("T") or rate.find("lnT") for rate in self._rates):
            self.warnings.append(
                "The fits' own trends and year effects are averaged out, so only the weather varies here."
            )

    def compute(self, done: Rounds) -> AnalysisResult:
        quantities = self._predict_from_matrix(self._fits) if self._fits else self._predict_from_one_fit()
        self.warnings += extrapolation_warnings(self._rates, self._weather, "years")

        derived = []
        if "lambda" in quantities:
            derived += _geometric_mean(quantities["lambda"]).as_estimates("mean_lambda", [{}])
        labels = [{"year": year} for year in self._years]
        for name, quantity in quantities.items():
            derived += quantity.as_estimates(name, labels, highest=np.inf if name in UNBOUNDED else 1)
        return AnalysisResult(model=self.name, n=len(labels), derived=derived)

    def _predict_from_matrix(self, fits: FittedVitalRates) -> dict[str, Uncertain]:
        rates = fits.predict(self._weather, len(self._years))
        return {
            "lambda": growth_rate_with_errors(self.options["matrix"], rates),
            "adult_survival": rates["phi_adult"],
            "adult_fecundity": rates["b_adult"],
        }

    def _predict_from_one_fit(self) -> dict[str, Uncertain]:
        model = self.runs[0].model
        year_count = len(self._years)
        if model in ("cjs", "reproduction"):
            (rate,) = self._rates
            adult_age = age_of_stage(rate, "adult") or {}
            of_adults = rate.predict({**self._weather, **adult_age}, year_count)
            if model == "cjs":
                return {"adult_survival": of_adults}
            return {"adult_fecundity": of_adults.not_below_zero().times(FEMALE_SHARE)}

        rates = {rate.parameter: rate.predict(self._weather, year_count) for rate in self._rates}
        if model == "occupancy":
            return {"equilibrium": delta_method(_equilibrium, rates), **rates}
        parts_of_lambda = {name: rate for name, rate in rates.items() if name != "lambda"}
        return {"lambda": delta_method(_pradel_lambda, rates), **parts_of_lambda}


def _rates_of(run: UpstreamRun) -> list[Rate]:
    """Return the rates that are forecast from a single fit."""
    if run.model == "reproduction":
        return [Rate(run)]
    if run.model == "cjs":
        return [Rate(run, "phi")]
    if run.model == "occupancy":
        return turnover_rates(run)
    # Beside survival, a Pradel fit has one of lambda, recruitment and seniority.
    form = next((estimate.name for estimate in run.result.estimates if estimate.name in FORMS), "")
    return [Rate(run, "phi"), Rate(run, form)]


def _equilibrium(rates: Mapping[str, Floats]) -> Floats:
    return equilibrium_occupancy(rates["gamma"], rates["epsilon"])


def _pradel_lambda(rates: Mapping[str, Floats]) -> Floats:
    if "f" in rates:
        return rates["phi"] + rates["f"]
    if "lambda" in rates:
        return rates["lambda"]
    return rates["phi"] / rates["seniority"]


def _geometric_mean(lambdas: Uncertain) -> Uncertain:
    mean = np.exp(np.log(lambdas.values).mean(keepdims=True))
    root_of_logs = lambdas.root / lambdas.values[:, None]
    return Uncertain(mean, mean * root_of_logs.mean(axis=0, keepdims=True))
