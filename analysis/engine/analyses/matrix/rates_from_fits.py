"""Vital rates of females from a CJS fit of survival and a mixed model of reproduction."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from analysis.engine.analyses.base import UpstreamRun
from analysis.engine.analyses.rates import MALES, Rate
from analysis.engine.analyses.uncertain import Uncertain
from analysis.engine.analyses.variance.components import VarianceComponents
from analysis.engine.analyses.variance.series import series_from_rate
from analysis.engine.errors import ModelError, some_of
from analysis.engine.results import BOUNDARY, Labels

from . import recaptures
from .matrices import FEMALE_SHARE, STAGE_OF_RATE, is_survival, rates_in
from .stages import AgeCovariate, age_of_stage
from .vital_rates import AreaRates, correct_for_emigration, emigration_from

MAX_YEARS_APART = 2
"""How far the two fits' first years, or their last years, may differ."""
MIN_YEARS_FOR_PROCESS_SD = 5
NEGLIGIBLE = 1e-4
"""A survival this near 0 or 1 is on the boundary, and a standard error this small is none."""


class FittedVitalRates:
    """Predicts every rate of a matrix at any covariates.

    The two fits are taken as independent. So every rate's root has these columns: the survival fit's, the
    reproduction fit's, one for a juvenile survival given in the settings, and one for emigration.
    """

    def __init__(self, survival: UpstreamRun, reproduction: UpstreamRun, options: Mapping[str, Any]) -> None:
        if options["years"] != "any":
            _require_same_years(survival, reproduction)
        _require_same_areas(survival, reproduction)
        self.survival = Rate(survival, "phi")
        self.young = Rate(reproduction)
        self.both = [self.survival, self.young]
        self._options = options
        if "per_days" in survival.result.settings:
            raise ModelError("The survival fit is not by the year, so it cannot go into a yearly matrix.")

        self._ages: dict[str, AgeCovariate | None] = {}
        for name in rates_in(options["matrix"]):
            rate = self.survival if is_survival(name) else self.young
            self._ages[name] = age_of_stage(rate, STAGE_OF_RATE[name])
        self._estimates_juveniles = "phi_juvenile" in self._ages and options["phi_juvenile"] is None
        if self._estimates_juveniles and self._ages["phi_juvenile"] is None:
            raise ModelError(
                "The juvenile stage is missing: the survival fit has no birds banded as juveniles. "
                "Give a rate from elsewhere in the setting phi_juvenile, with phi_juvenile_se."
            )
        self.emigration = emigration_from(options)
        self._check_survival()

    def _check_survival(self) -> None:
        """Refuse a survival that the data do not give. On a boundary it has no error, so lambda would look precise."""
        birds = self.survival.fitted.family.data
        recaptures.require_recaptures(birds)
        # Lambda depends little on the subadults, so for them a caution is enough.
        essential_rates = ["phi_adult"]
        if self._estimates_juveniles:
            essential_rates.append("phi_juvenile")
            if explanation := recaptures.juveniles_never_seen_again(birds):
                raise ModelError(f"{explanation} {recaptures.ASK_FOR_JUVENILE_SURVIVAL}")

        has_boundary = any(estimate.flag == BOUNDARY for estimate in self.survival.run.result.parameter("phi"))
        for area in self._area_labels():
            for name in essential_rates:
                survival = self.survival.predict(self._with_age(area, name))
                value = survival.values[0]
                if min(value, 1 - value) < NEGLIGIBLE or (has_boundary and survival.errors[0] < NEGLIGIBLE):
                    raise _too_few_birds_error(name, value, area)

    def warnings(self, supplied: Collection[str] = ()) -> list[str]:
        """Return the cautions for predictions at the `supplied` covariates."""
        on_boundary = [row for row in self.survival.run.result.parameter("phi") if row.flag == BOUNDARY]
        if not self._estimates_juveniles:
            on_boundary = [row for row in on_boundary if row.labels.get("age") != "juvenile"]

        warnings = []
        if on_boundary:
            warnings.append(
                "Some estimates of survival are 0 or 1. They have no standard error and count as exact here, so the "
                "intervals are too narrow. Fit survival with fewer terms, such as constant over the years."
            )
        for rate in self.both:
            warnings += rate.averaging_warnings(supplied)
        return warnings

    def predict(self, covariates: Mapping[str, Any], size: int = 1) -> dict[str, Uncertain]:
        """Return every rate for `size` cases, with any correction for emigration. See `Rate.predict`."""
        return self._corrected(self._apparent_rates(covariates, size))

    def by_area(self) -> list[AreaRates]:
        """Return the average rates of each study area that the fits tell apart."""
        areas = []
        for labels in self._area_labels():
            apparent = self._apparent_rates(labels, size=1)
            rates = self._corrected(apparent)
            process_sds = self._fecundity_process_sd(labels) | self._survival_process_sds(labels)
            areas.append(AreaRates(labels, rates, apparent.get("phi_juvenile"), process_sds))
        return areas

    def _area_labels(self) -> list[Labels]:
        """Return the label of each area, or one empty label if neither formula has the term area."""
        survival_areas = self.survival.levels("area")
        young_areas = self.young.levels("area")
        if survival_areas and young_areas and set(survival_areas) != set(young_areas):
            raise ModelError(
                f"The runs are from different areas: {', '.join(survival_areas)} against {', '.join(young_areas)}."
            )
        return [{"area": area} for area in survival_areas or young_areas] or [{}]

    def _with_age(self, covariates: Mapping[str, Any], rate_name: str) -> dict[str, Any]:
        return {**covariates, **(self._ages[rate_name] or {})}

    def _apparent_rates(self, covariates: Mapping[str, Any], size: int) -> dict[str, Uncertain]:
        survival_columns = self.survival.fitted.firm.shape[1]
        young_columns = self.young.fitted.firm.shape[1]
        rates = {}
        for name in self._ages:
            if name == "phi_juvenile" and not self._estimates_juveniles:
                values = np.full(size, self._options["phi_juvenile"])
                root = np.full((size, 1), self._options["phi_juvenile_se"])
                rates[name] = Uncertain(values, root).padded(before=survival_columns + young_columns, after=1)
            elif is_survival(name):
                survival = self.survival.predict(self._with_age(covariates, name), size)
                rates[name] = survival.padded(before=0, after=young_columns + 2)
            else:
                young = self.young.predict(self._with_age(covariates, name), size)
                rates[name] = young.times(FEMALE_SHARE).not_below_zero().padded(before=survival_columns, after=2)
        return rates

    def _corrected(self, rates: dict[str, Uncertain]) -> dict[str, Uncertain]:
        if not self.emigration:
            return rates
        return rates | {"phi_juvenile": correct_for_emigration(rates["phi_juvenile"], self.emigration)}

    def _fecundity_process_sd(self, area: Labels) -> dict[str, float]:
        """Take the SD of adult fecundity from the random effect of year, if the reproduction model has one."""
        sds = {}
        for variance in self.young.run.result.quantity("variance"):
            if variance.labels["component"].casefold() != "year":
                continue
            if self.young.cells.link == "log":
                # The SD of a lognormal with this mean, and this variance on the log scale.
                mean_young = self.young.predict(self._with_age(area, "b_adult")).values[0]
                sd_of_young = mean_young * np.sqrt(np.expm1(variance.estimate))
            else:
                sd_of_young = np.sqrt(variance.estimate)
            sds["b_adult"] = float(sd_of_young) * FEMALE_SHARE
        return sds

    def _survival_process_sds(self, area: Labels) -> dict[str, float]:
        """Take the SDs of juvenile and adult survival from the yearly estimates, if the fit has enough of those."""
        if not self.survival.find("year"):
            return {}
        all_series = series_from_rate(self.survival, "year")
        sds = {}
        for name in ("phi_juvenile", "phi_adult"):
            if self._ages.get(name) is None:
                continue
            wanted = self._with_age(area, name)
            for series in all_series:
                is_male = str(series.labels.get("sex", "")).casefold() in MALES
                is_wanted = all(series.labels.get(label, value) == value for label, value in wanted.items())
                if is_wanted and not is_male and series.size >= MIN_YEARS_FOR_PROCESS_SD and series.varies_freely():
                    variance = VarianceComponents(series.estimates, series.covariance).by_moments()
                    sds[name] = float(np.sqrt(max(variance, 0)))
        return sds


def _require_same_years(survival: UpstreamRun, reproduction: UpstreamRun) -> None:
    survival_years = survival.result.surveyed
    young_years = reproduction.result.surveyed
    if not survival_years or not young_years:
        return
    years_apart = max(abs(survival_years[0] - young_years[0]), abs(survival_years[-1] - young_years[-1]))
    if years_apart > MAX_YEARS_APART:
        raise ModelError(
            f"The runs cover different years: the {survival.model} fit {survival_years[0]} to {survival_years[-1]} "
            f"and the {reproduction.model} fit {young_years[0]} to {young_years[-1]}. "
            "Build their data over the same years, or set years=any."
        )


def _require_same_areas(survival: UpstreamRun, reproduction: UpstreamRun) -> None:
    """Data that name no area are of one area, so they may be paired with data that name a single one."""
    survival_areas = _areas_in_data(survival)
    young_areas = _areas_in_data(reproduction)
    if survival_areas == young_areas or len(survival_areas) + len(young_areas) == 1:
        return
    raise ModelError(
        f"The runs are from different areas: {some_of(survival_areas) or 'one area'} "
        f"against {some_of(young_areas) or 'one area'}."
    )


def _areas_in_data(run: UpstreamRun) -> list[str]:
    areas = set()
    for name, covariate in run.data.covariates.items():
        if name.casefold() == "area" and covariate.is_text:
            areas.update(covariate.values.ravel().tolist())
    return sorted(areas - {""})


def _too_few_birds_error(rate_name: str, value: float, area: Labels) -> ModelError:
    where = f" in {area['area']}" if area else ""
    remedy = "It needs more banded birds or more years, or a fit with fewer terms."
    if rate_name == "phi_juvenile":
        remedy = recaptures.ASK_FOR_JUVENILE_SURVIVAL
    return ModelError(
        f"The data are too few to estimate {STAGE_OF_RATE[rate_name]} survival{where}: the fit puts it at {value:.2f} "
        f"with no standard error. {remedy}"
    )
