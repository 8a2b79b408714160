"""Daily nest survival from dated checks: Dinsmore, White and Knopf 2002, Ecology 83:3476-3488.

With s[d] the probability of surviving from day d to the next, a nest that was found on day i, last seen active on
day j, and last checked on day k has the likelihood

    L = s[i] ... s[j-1]                            if it did not fail
    L = s[i] ... s[j-1] (1 - s[j] ... s[k-1])      if it failed

Nest success is the product of s over the days of the setting `period`. Within this module, days count from the
first on which any nest was found.
"""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from analysis.engine.arrays import Bools, Floats, Ints, expit
from analysis.engine.data import MAX_DAY, NestChecks
from analysis.engine.design.cells import Cells, Variable, clock_terms, with_covariates
from analysis.engine.design.model_design import Design
from analysis.engine.errors import ModelError
from analysis.engine.settings import Setting, whole_number

from .base import Derived, Estimability, Family, ModelRequest
from .sparse_data import small_samples

LONG_GAP = 45
"""A failure found more days than this after the last active check draws a warning."""


class NestOutcome(NamedTuple):
    """Observed or simulated fates. A nest whose `checked` day is after its last `active` day failed."""

    rows: Ints
    """The row of the data whose covariates and day of finding each nest has."""
    active: Ints
    checked: Ints
    weights: Floats


class NestSurvival(Family):
    name = "nest"
    title = "Nest survival"
    order = 70
    data_type = NestChecks
    data_words = "nest checks"
    more_data = "More nests, followed for longer,"
    parameters = {"s": "daily survival"}
    settings = {
        "period": Setting("the days that a nest must survive to succeed", whole_number(1, MAX_DAY)),
        "start": Setting("the day of the season on which that period starts", whole_number(0, MAX_DAY)),
    }

    data: NestChecks

    def __init__(self, data: NestChecks, request: ModelRequest) -> None:
        super().__init__(data, request)
        data = self._without_nests_seen_once(data)
        self.data = data
        self._first_day = int(data.found.min())
        self._found = data.found - self._first_day
        active = data.active - self._first_day
        checked = np.where(data.failed, data.checked - self._first_day, active)
        self._observed = NestOutcome(np.arange(len(active)), active, checked, data.freq)
        # Each day survived counts once, and so does each failure.
        self.sample_size = float(data.freq @ (active - self._found + data.failed))

        self._age_name = _age_column(data)
        self._horizon = self._last_day_with_rates()
        self.cells = {"s": self._cells()}

        late_failures = data.freq @ (checked - active > LONG_GAP)
        if late_failures:
            self.warnings.append(
                f"{late_failures:g} of the {data.freq @ data.failed:g} failures were found over {LONG_GAP} days after "
                "the last active check. They are taken to be at risk all that time, which overstates survival."
            )

    def _without_nests_seen_once(self, data: NestChecks) -> NestChecks:
        is_followed = data.failed | (data.active > data.found)
        if not is_followed.any():
            raise ModelError("No nest was checked again after it was found, so nothing is known of its survival.")
        if not is_followed.all():
            self.warnings.append(f"{data.freq[~is_followed].sum():g} nests that were seen only once are left out.")
        return data.keep(is_followed)

    def _last_day_with_rates(self) -> Ints:
        """Return the day to which each nest could be followed in a simulation.

        Had a failed nest lived, it would have been followed about as long as the others, though not past the last
        check of the study, nor to an age that no nest reached.
        """
        failed = self.data.failed
        checked = self._observed.checked
        usual_days = 0
        if not failed.all():
            usual_days = int(np.median((self._observed.active - self._found)[~failed]))
        horizon = np.where(failed, np.clip(self._found + usual_days, checked, checked.max()), checked)
        if not self._age_name:
            return horizon

        day_of_age_zero = self._found - self.data.covariates[self._age_name].values
        if np.isnan(day_of_age_zero).all():
            return horizon
        oldest_age = np.nanmax(checked - day_of_age_zero)
        day_of_oldest_age = np.nan_to_num(day_of_age_zero + oldest_age, nan=np.inf)
        return np.maximum(np.minimum(horizon, day_of_oldest_age), checked).astype(np.int64)

    def _cells(self) -> Cells:
        """Return the cells of s, as (nests, 1, days). A nest has one year, so the year axis is not needed."""
        data = self.data
        days = np.arange(self._horizon.max(), dtype=float)
        built_in = clock_terms(data.year[:, None, None].astype(float), "year", "T", "over the years")
        day_of_season = self._first_day + days[None, None, :]
        built_in["day"] = Variable(day_of_season, "a steady trend within the season", listed_by=("day",))

        covariates = dict(data.covariates)
        refused = {}
        if self._age_name:
            # In a formula, `age` is the current age, so the data's column of that name is offered under another.
            covariates["age_when_found"] = covariates.pop(self._age_name)
            ages = (covariates["age_when_found"].values - self._found)[:, None, None] + days
            built_in["age"] = Variable(ages, "the nest's age in days", listed_by=("age",))
        elif "age" not in covariates:
            refused["age"] = "the data have no column age, with each nest's age in days when it was found."

        variables, clashes = with_covariates(built_in, covariates, years=slice(None), intervals=False)
        used = (days >= self._found[:, None]) & (days < self._horizon[:, None])
        return Cells("s", used[:, None, :], data.freq, "nest", data.units, [0], None, variables, refused | clashes)

    def without(self, blanks: Mapping[str, Bools]) -> tuple[Self, str]:
        is_dropped = np.any(blanks["s"], axis=(1, 2))
        family = type(self)(self.data.keep(~is_dropped), self.request)
        return family, f"{self.data.freq[is_dropped].sum():g} nests were left out"

    def name_unit(self, unit: int) -> str:
        fate = "failed" if self.data.failed[unit] else "did not fail"
        return f"nest {self.data.units[unit]} ({fate})"

    def first_guess(self) -> dict[str, float]:
        failures = self.data.freq @ self.data.failed
        return {"s": float(1 - (failures + 0.5) / (self.sample_size + 1))}

    def likelihood(self, design: Design, outcome: NestOutcome | None = None) -> "NestLikelihood":
        return NestLikelihood(design, self._found, outcome or self._observed)

    def _simulate_fates(
        self, design: Design, logits: Floats, rows: Ints, ends: Ints, gap: int, rng: np.random.Generator
    ) -> NestOutcome:
        """Simulate nests that are checked every `gap` days from their finding, until they fail or reach `ends`."""
        s_rows = design.rows["s"][rows, 0]
        found = self._found[rows]
        at_risk = (s_rows >= 0) & (np.arange(s_rows.shape[1]) < ends[:, None])
        fails = at_risk & (rng.random(s_rows.shape) >= expit(logits[s_rows]))
        failed = np.any(fails, axis=1)
        checks_survived = (fails.argmax(axis=1) - found) // gap
        active = np.where(failed, found + checks_survived * gap, ends)
        checked = np.where(failed, np.minimum(active + gap, ends), ends)
        return NestOutcome(rows, active, checked, np.ones(len(rows)))

    def simulate(self, design: Design, eta: Floats, rng: np.random.Generator) -> NestOutcome:
        rows = np.repeat(self._observed.rows, np.rint(self.data.freq).astype(int))
        gaps = (self._observed.checked - self._observed.active)[self.data.failed]
        usual_gap = int(np.median(gaps)) if len(gaps) else 1
        return self._simulate_fates(design, design.complete(eta), rows, self._horizon[rows], usual_gap, rng)

    def scrambled(self, design: Design, rng: np.random.Generator) -> "NestLikelihood":
        ends = self._observed.checked
        # At this daily survival a nest lasts, on average, as long as the nests were followed.
        survival = 1 - 1 / (1 + float(np.mean(ends - self._found)))
        logits = design.complete(design.level({"s": survival}))
        return self.likelihood(design, self._simulate_fates(design, logits, self._observed.rows, ends, 1, rng))

    def misfit(self, design: Design, eta: Floats, outcome: NestOutcome | None = None) -> float:
        """Return the deviance. The saturated model predicts each fate exactly, so its log-likelihood is 0."""
        likelihood = self.likelihood(design, outcome)
        log_likelihood, _ = likelihood(eta, likelihood.weights)
        return -2 * log_likelihood

    def derive(self, design: Design, z: Floats, estimability: Estimability) -> list[Derived]:
        return self._nest_success(design, z)

    @property
    def _period_start(self) -> int:
        """The day of the season on which the period of nest success starts."""
        start = self.request.settings["start"]
        return self._first_day if start is None else start

    def _nest_success(self, design: Design, z: Floats) -> list[Derived]:
        """Derive the probability of surviving the whole period, for a nest that is new on its first day."""
        period = self.request.settings["period"]
        if period is None:
            return []
        # The built-in terms that change from day to day, with their values on the period's first day.
        daily_terms = {}
        for name, first_value in (("day", self._period_start), ("age", 0)):
            if name in design.names["s"] and not self.cells["s"].variables[name].is_covariate:
                daily_terms[name] = first_value

        listings = []
        for day in range(period if daily_terms else 1):
            values = {name: first_value + day for name, first_value in daily_terms.items()}
            try:
                listings.append(design.listing("s", given=values, whole=True))
            except ModelError:
                # `cautions` explains why there is no nest success.
                return []
        success = np.prod([expit(listing.eta(z)) for listing in listings], axis=0)
        if not daily_terms:
            success = success**period

        period_labels = {"days": period}
        if "day" in daily_terms:
            period_labels["from_day"] = self._period_start
        derived = []
        for labels, of_group in zip(listings[0].labels, success, strict=True):
            group = {name: value for name, value in labels.items() if name not in daily_terms}
            derived.append(Derived("nest_success", group | period_labels, of_group, "logit"))
        return derived

    def cautions(self, design: Design, z: Floats) -> list[str]:
        warnings = self._extrapolation_warnings(design, z) + self._single_fate_warnings()
        return warnings + small_samples(design, self.data.covariates)

    def _single_fate_warnings(self) -> list[str]:
        if not self.data.failed.any():
            return [
                "No nest failed, so the data can only say how low survival might be, and not what affects it. "
                "More nests, followed from earlier in the season, would help."
            ]
        if self.data.failed.all():
            return [
                "Every nest failed, so nest success rests on how long they lasted, and on no nest that succeeded. "
                "Check that the nests which fledged young are in the data."
            ]
        return []

    def _extrapolation_warnings(self, design: Design, z: Floats) -> list[str]:
        """Warn where the period of nest success reaches days or ages at which no nest was watched."""
        period = self.request.settings["period"]
        if period is None:
            return []
        if not self._nest_success(design, z[:, None]):
            return ["There is no nest success, as the formula has no value on some day of the period, such as age 0."]

        first = self._first_day
        last = first + int(self._horizon.max())
        is_within_season = first <= self._period_start <= last - period
        if period > last - first or ("day" in design.names["s"] and not is_within_season):
            return [
                f"Nests were watched from day {first} to {last}, so nest success rests partly on the formula alone."
            ]
        if self._age_name and "age" in design.names["s"]:
            oldest = design.observed("s", "age").max() + 1
            if period > oldest:
                return [
                    f"No nest was watched past {oldest:g} days of age, so nest success rests partly on the trend alone."
                ]
        return []


def _age_column(data: NestChecks) -> str | None:
    """Return the name of the covariate that holds each nest's age in days when it was found."""
    for name, covariate in data.covariates.items():
        if name.casefold() == "age" and not covariate.is_text:
            return name
    return None


class NestLikelihood:
    """The likelihood in the module's docstring. A failed nest's "gap" is the days from j to k."""

    def __init__(self, design: Design, found: Ints, outcome: NestOutcome) -> None:
        self.weights = outcome.weights
        self._design = design
        self._units = outcome.rows
        self._failed = outcome.checked > outcome.active

        s_rows = design.rows["s"][outcome.rows, 0]
        days = np.arange(s_rows.shape[1])
        is_survived = (days >= found[outcome.rows, None]) & (days < outcome.active[:, None])
        is_in_gap = (days >= outcome.active[:, None]) & (days < outcome.checked[:, None])
        # Flat lists of nest-days: the nest of each, and its row of the design.
        self._survived_nests = np.nonzero(is_survived)[0]
        self._survived_rows = s_rows[is_survived]
        self._gap_nests = np.nonzero(is_in_gap)[0]
        self._gap_rows = s_rows[is_in_gap]

    def _log_probabilities(self, logits: Floats) -> tuple[Floats, Floats]:
        """Return each nest's log-likelihood, and the log-probability that it would have survived its gap."""
        log_s = -np.logaddexp(0, -logits)
        nests = len(self.weights)
        log_survived = np.bincount(self._survived_nests, log_s[self._survived_rows], nests).astype(float)
        log_gap = np.bincount(self._gap_nests, log_s[self._gap_rows], nests).astype(float)
        with np.errstate(divide="ignore"):
            return log_survived + np.log(np.where(self._failed, -np.expm1(log_gap), 1)), log_gap

    def __call__(self, eta: Floats, weights: Floats) -> tuple[float, Floats]:
        logits = self._design.complete(eta)
        log_likelihoods, log_gap = self._log_probabilities(logits)
        # In log s, a day survived has the derivative 1, and a day of the gap minus the odds of surviving the gap.
        odds = np.exp(log_gap) / np.maximum(-np.expm1(log_gap), 1e-200)
        from_survival = np.bincount(self._survived_rows, weights[self._survived_nests], len(logits))
        from_failure = np.bincount(self._gap_rows, (weights * odds)[self._gap_nests], len(logits))
        gradient = (from_survival - from_failure) * expit(-logits)
        return float(weights @ log_likelihoods), gradient[: len(eta)]

    def impossible(self, eta: Floats) -> int | None:
        log_likelihoods, _ = self._log_probabilities(self._design.complete(eta))
        is_impossible = log_likelihoods == -np.inf
        return int(self._units[is_impossible.argmax()]) if is_impossible.any() else None
