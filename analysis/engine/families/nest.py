"""Daily nest survival from dated checks (Dinsmore et al. 2002)."""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from analysis.engine.design.cells import Cells, Variable, clock_terms, with_covariates
from analysis.engine.design.model_design import Design

from ..arrays import Bools, Floats, Ints, expit
from ..data import MAX_DAY, NestChecks
from ..errors import ModelError
from ..settings import Setting, whole_number
from .base import Derived, Family, Known, Request
from .sparse_data import small_samples

LONG_GAP = 45


class Fates(NamedTuple):
    """Days count from the first on which any nest was found. A nest with `checked` after `active` failed."""

    rows: Ints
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

    def __init__(self, data: NestChecks, request: Request) -> None:
        super().__init__(data, request)
        is_followed = data.failed | (data.active > data.found)
        if not is_followed.any():
            raise ModelError("No nest was checked again after it was found, so nothing is known of its survival.")
        if not is_followed.all():
            self.warnings.append(f"{data.freq[~is_followed].sum():g} nests that were seen only once are left out.")
        self.data: NestChecks = data.keep(is_followed)
        data, self._origin = self.data, int(self.data.found.min())
        self._found, active = data.found - self._origin, data.active - self._origin
        checked = np.where(data.failed, data.checked - self._origin, active)
        self._observed = Fates(np.arange(len(active)), active, checked, data.freq)
        self.sample_size = float(data.freq @ (active - self._found + data.failed))
        # Had a failed nest lived, it would have been followed about as long as the others. Simulations need that.
        usual = np.median((active - self._found)[~data.failed]) if not data.failed.all() else 0
        self._horizon = np.where(data.failed, np.clip(self._found + int(usual), checked, checked.max()), checked)
        self._age = next((n for n, c in data.covariates.items() if n.casefold() == "age" and not c.is_text), None)
        if self._age and not np.isnan(hatched := self._found - data.covariates[self._age].values).all():
            oldest = np.nan_to_num(hatched + np.nanmax(checked - hatched), nan=np.inf)
            self._horizon = np.maximum(np.minimum(self._horizon, oldest), checked).astype(np.int64)
        self.cells = {"s": self._cells()}
        if late := data.freq @ (checked - active > LONG_GAP):
            self.warnings.append(
                f"{late:g} of the {data.freq @ data.failed:g} failures were found over {LONG_GAP} days after the last "
                "active check. They are taken to be at risk all that time, which overstates survival."
            )

    def _cells(self) -> Cells:
        data, days = self.data, np.arange(self._horizon.max(), dtype=float)
        built_in = clock_terms(data.year[:, None, None].astype(float), "year", "T", "over the years")
        built_in["day"] = Variable(
            self._origin + days[None, None, :], "a steady trend within the season", listed_by=("day",)
        )
        covariates, refused = dict(data.covariates), {}
        if self._age:
            covariates["age_when_found"] = covariates.pop(self._age)
            ages = (covariates["age_when_found"].values - self._found)[:, None, None] + days
            built_in["age"] = Variable(ages, "the nest's age in days", listed_by=("age",))
        elif "age" not in covariates:
            refused["age"] = "the data have no column age, with each nest's age in days when it was found."
        variables, clashes = with_covariates(built_in, covariates, years=slice(None), intervals=False)
        used = (days >= self._found[:, None]) & (days < self._horizon[:, None])
        return Cells("s", used[:, None, :], data.freq, "nest", data.units, [0], None, variables, refused | clashes)

    def without(self, blanks: Mapping[str, Bools]) -> tuple[Self, str]:
        lost = np.any(blanks["s"], axis=(1, 2))
        return type(self)(self.data.keep(~lost), self.request), f"{self.data.freq[lost].sum():g} nests were left out"

    def name_unit(self, unit: int) -> str:
        return f"nest {self.data.units[unit]} ({'failed' if self.data.failed[unit] else 'did not fail'})"

    def first_guess(self) -> dict[str, float]:
        failures = self.data.freq @ self.data.failed
        return {"s": float(1 - (failures + 0.5) / (self.sample_size + 1))}

    def likelihood(self, design: Design, outcome: Fates | None = None) -> "Exposure":
        return Exposure(design, self._found, outcome or self._observed)

    def _fates(
        self, design: Design, logits: Floats, rows: Ints, ends: Ints, gap: int, rng: np.random.Generator
    ) -> Fates:
        """Nests that are checked every `gap` days from their finding until they fail or their end comes."""
        cells, found = design.rows["s"][rows, 0], self._found[rows]
        dies = (
            (rng.random(cells.shape) >= expit(logits[cells]))
            & (cells >= 0)
            & (np.arange(cells.shape[1]) < ends[:, None])
        )
        failed = np.any(dies, axis=1)
        active = np.where(failed, found + (dies.argmax(axis=1) - found) // gap * gap, ends)
        return Fates(rows, active, np.where(failed, np.minimum(active + gap, ends), ends), np.ones(len(rows)))

    def simulate(self, design: Design, eta: Floats, rng: np.random.Generator) -> Fates:
        rows = np.repeat(self._observed.rows, np.rint(self.data.freq).astype(int))
        gaps = (self._observed.checked - self._observed.active)[self.data.failed]
        return self._fates(
            design, design.complete(eta), rows, self._horizon[rows], int(np.median(gaps)) if len(gaps) else 1, rng
        )

    def scrambled(self, design: Design, rng: np.random.Generator) -> "Exposure":
        rows, ends = self._observed.rows, self._observed.checked
        logits = design.complete(design.level({"s": 1 - 1 / (1 + float(np.mean(ends - self._found)))}))
        return self.likelihood(design, self._fates(design, logits, rows, ends, 1, rng))

    def misfit(self, design: Design, eta: Floats, outcome: Fates | None = None) -> float:
        likelihood = self.likelihood(design, outcome)
        return -2 * likelihood(eta, likelihood.weights)[0]

    def derive(self, design: Design, z: Floats, known: Known | None) -> list[Derived]:
        """The chance of surviving the whole period, for a nest that is new on its first day."""
        period, start = (self.request.settings[name] for name in ("period", "start"))
        if period is None:
            return []
        start = self._origin if start is None else start
        timed = [
            name
            for name in ("day", "age")
            if name in design.names["s"] and not self.cells["s"].variables[name].is_covariate
        ]
        try:
            listings = [
                design.listing("s", given={name: step + start * (name == "day") for name in timed}, whole=True)
                for step in range(period if timed else 1)
            ]
        except ModelError:
            return []
        success = np.prod([expit(listing.eta(z)) for listing in listings], axis=0) ** (1 if timed else period)
        span = {"days": period} | ({"from_day": start} if "day" in timed else {})
        return [
            Derived("nest_success", {k: v for k, v in labels.items() if k not in timed} | span, values, "logit")
            for labels, values in zip(listings[0].labels, success, strict=True)
        ]

    def cautions(self, design: Design, z: Floats) -> list[str]:
        return self._beyond_the_data(design, z) + self._of_one_fate() + small_samples(design, self.data.covariates)

    def _of_one_fate(self) -> list[str]:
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

    def _beyond_the_data(self, design: Design, z: Floats) -> list[str]:
        period, start = (self.request.settings[name] for name in ("period", "start"))
        first, last = self._origin, self._origin + int(self._horizon.max())
        start = first if start is None else start
        if period is None:
            return []
        if not self.derive(design, z[:, None], None):
            return ["There is no nest success, as the formula has no value on some day of the period, such as age 0."]
        if ("day" in design.names["s"] and not first <= start <= last - period) or period > last - first:
            return [
                f"Nests were watched from day {first} to {last}, so nest success rests partly on the formula alone."
            ]
        if self._age and "age" in design.names["s"] and period > (oldest := design.observed("s", "age").max() + 1):
            return [
                f"No nest was watched past {oldest:g} days of age, so nest success rests partly on the trend alone."
            ]
        return []


class Exposure:
    """A nest survives each day to its last active one; and if it failed, not all the days to the next check."""

    def __init__(self, design: Design, found: Ints, fates: Fates) -> None:
        self._design, self.weights, self._units = design, fates.weights, fates.rows
        rows = design.rows["s"][fates.rows, 0]
        days = np.arange(rows.shape[1])
        lived = (days >= found[fates.rows, None]) & (days < fates.active[:, None])
        risked = (days >= fates.active[:, None]) & (days < fates.checked[:, None])
        self._lived, self._risked = ((np.nonzero(days)[0], rows[days]) for days in (lived, risked))
        self._failed = fates.checked > fates.active

    def _each(self, logits: Floats) -> tuple[Floats, Floats]:
        """Each nest's log-probability, and the log of surviving its last gap."""
        log_s, nests = -np.logaddexp(0, -logits), len(self.weights)
        lived, gap = (np.bincount(nest, log_s[row], nests).astype(float) for nest, row in (self._lived, self._risked))
        with np.errstate(divide="ignore"):
            return lived + np.log(np.where(self._failed, -np.expm1(gap), 1)), gap

    def __call__(self, eta: Floats, weights: Floats) -> tuple[float, Floats]:
        logits = self._design.complete(eta)
        each, gap = self._each(logits)
        odds = np.exp(gap) / np.maximum(-np.expm1(gap), 1e-200)
        (nest, row), (failed, last) = self._lived, self._risked
        in_log_s = np.bincount(row, weights[nest], len(logits)) - np.bincount(
            last, (weights * odds)[failed], len(logits)
        )
        return float(weights @ each), (in_log_s * expit(-logits))[: len(eta)]

    def impossible(self, eta: Floats) -> int | None:
        never = self._each(self._design.complete(eta))[0] == -np.inf
        return int(self._units[never.argmax()]) if never.any() else None
