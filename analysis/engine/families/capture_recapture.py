"""What every model of marked birds shares: the life of a bird from its first capture."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from analysis.engine.arrays import Array, Bools, Floats, Ints, distinct, expit
from analysis.engine.data import MISSING, CaptureHistories
from analysis.engine.design.model_design import Design
from analysis.engine.errors import ModelError
from analysis.engine.hmm.tables import ALWAYS, NEVER, Chains, combinations, no, table, yes
from analysis.engine.settings import Setting, number, one_of

from .ages import from_age, read_classes
from .base import Family, Request
from .groups import sampled_span
from .sparse_data import empty_occasions, small_samples

MAX_SIMULATED = 500_000


class Caught(NamedTuple):
    """Histories, each with the row of the data whose covariates it has, and the last occasion that it was at risk."""

    rows: Ints
    codes: Array
    weights: Floats
    last: Ints


class Powers:
    """Survival over an interval of any length: the logit of phi ** length."""

    def __init__(self, phi: Ints, lengths: Floats) -> None:
        self._phi, self._lengths = phi, lengths

    def _log_power(self, eta: Floats) -> Floats:
        return -self._lengths * np.logaddexp(0, -eta[self._phi])

    def __call__(self, eta: Floats) -> Floats:
        log_power = self._log_power(eta)
        with np.errstate(divide="ignore"):
            return np.where(np.isfinite(log_power), np.maximum(log_power, -200), -np.inf) - np.log(-np.expm1(log_power))

    def pull_back(self, eta: Floats, slope: Floats) -> tuple[float, Floats]:
        through = slope * self._lengths * expit(-eta[self._phi]) / np.maximum(-np.expm1(self._log_power(eta)), 1e-300)
        return 0.0, np.bincount(self._phi, through, len(eta)).astype(float)


class Birds(Family):
    data_type = CaptureHistories
    more_data = "More marked birds, or more effort to find them again,"
    settings = {
        "birds": Setting("from which age a bird's captures count", one_of("all", "territorial", "adult"), "all"),
        "ages": Setting("age classes from youngest to oldest", read_classes),
        "per_days": Setting("the days that survival refers to, where intervals are in days", number(0.001, 100_000)),
    }

    def __init__(self, data: CaptureHistories, request: Request) -> None:
        super().__init__(data, request)
        if len(data.years) < 2:
            raise ModelError("These histories have one occasion. Survival needs at least two.")
        data = self._with_lengths(data.keep(data.freq != 0))
        self.data: CaptureHistories = from_age(data, request.settings["birds"], request.settings["ages"])
        if request.settings["birds"] != "all" and "age" not in map(str.casefold, data.covariates):
            self.warnings.append(f"The data have no column age, so birds={request.settings['birds']} leaves none out.")
        codes, freq = self.data.codes, self.data.freq
        if not ((codes == 1).sum(axis=1) > 1).any():
            raise ModelError(
                "No bird was ever recaptured, so deaths cannot be told from missed birds. "
                "Survival needs more occasions, or more effort to find the marked birds again."
            )
        # Before any birds are left out by age, since a capture of any bird shows that there was a search.
        self.warnings += empty_occasions(data)
        self.first, last_caught = sampled_span(codes == 1)
        self.begin, self.end = sampled_span(codes != MISSING)
        self.observed = Caught(np.arange(len(codes)), codes, np.abs(freq), np.where(freq < 0, last_caught, self.end))

    def _with_lengths(self, data: CaptureHistories) -> CaptureHistories:
        days, per_days = data.covariates.get("days"), self.request.settings["per_days"]
        if days is None or days.scope != "interval" or days.is_text or not (days.values > 0).all():
            if per_days:
                raise ModelError("The setting per_days needs a column days, positive in each row of intervals.csv.")
            return data
        if per_days:
            return replace(data, lengths=days.values / per_days)
        if (data.lengths == 1).all() and np.ptp(days.values):
            self.warnings.append(
                "The intervals differ in days but were treated as equal. For survival over 30 days, set per_days=30."
            )
        return data

    def without(self, blanks: Mapping[str, Bools]) -> tuple[Self, str]:
        lost = np.any([marked.any(axis=(1, 2)) for marked in blanks.values()], axis=0)
        what = "releases" if self.data.from_marray else "birds"
        sentence = f"{np.abs(self.data.freq[lost]).sum():g} {what} were left out"
        return type(self)(self.data.keep(~lost), self.request), sentence

    def cautions(self, design: Design, z: Floats) -> list[str]:
        return small_samples(design, self.data.covariates)

    def name_unit(self, unit: int) -> str:
        history = "".join("." if code == MISSING else str(code) for code in self.data.codes[unit])
        return f"{'release' if self.data.from_marray else 'bird'} {self.data.units[unit]} ({history})"

    def between(self, first: Ints, last: Ints) -> Bools:
        """For each bird, the intervals from one occasion to another."""
        intervals = np.arange(len(self.data.years) - 1)
        return (intervals >= first[:, None]) & (intervals < last[:, None])

    def naive_rates(self) -> dict[str, float]:
        caught, birds = self.data.codes == 1, self.observed.weights
        at_risk = self.between(self.first, self.observed.last)
        seen_later = np.flip(np.logical_or.accumulate(np.flip(caught, axis=1), axis=1), axis=1)[:, 1:]
        known_alive = at_risk & seen_later

        def share(part: Bools, whole: Bools) -> float:
            return float((birds @ part.sum(axis=1) + 1) / (birds @ whole.sum(axis=1) + 2))

        released = caught[:, :-1] & at_risk
        return {"phi": share(released & seen_later, released), "p": share(known_alive & caught[:, 1:], known_alive)}

    def _recapture_rows(self, design: Design) -> Ints:
        """For the occasions after the first."""
        return design.rows["p"][:, 1 - len(self.data.years) :, 0]

    def after_marking(self, design: Design, caught: Caught) -> Chains:
        """The likelihood of the histories, given each one's first capture."""
        first = (caught.codes == 1).argmax(axis=1)
        at_risk = self.between(first, caught.last)
        lengths, length_of = np.unique(self.data.lengths, return_inverse=True)
        rows = np.where(at_risk, design.rows["phi"][caught.rows, :, 0], -1)
        (phi, length), move_of = combinations(rows, np.broadcast_to(length_of, rows.shape))
        powers = None
        if (lengths != 1).any():
            powers, phi = Powers(phi, lengths[length]), design.n_rows + len(design.fixed) + np.arange(len(phi))
        rows = np.where(at_risk, self._recapture_rows(design)[caught.rows], -1)
        (p, seen), sighting_of = combinations(rows[:, :, None], caught.codes[:, 1:, None])
        # States: 0 dead or gone for good, 1 alive. The first occasion is never a recapture.
        return Chains(
            design,
            start=table(1, [NEVER, ALWAYS]),
            move=table(len(phi), [[ALWAYS, NEVER], [no(phi), yes(phi)]]),
            sighting=table(len(p), [np.where(seen, NEVER, ALWAYS), np.where(seen, yes(p), no(p))]),
            spans=np.column_stack([np.zeros_like(first), first, caught.last]),
            move_of=move_of,
            sighting_of=np.concatenate([np.full((len(first), 1, 1), -1), sighting_of], axis=1),
            weights=caught.weights,
            extension=powers,
        )

    def individuals(self) -> Ints:
        """The row of the data for each bird."""
        return np.repeat(self.observed.rows, np.rint(self.observed.weights).astype(int))

    def bootstrap_objection(self, design: Design) -> str | None:
        if self.observed.weights.sum() > MAX_SIMULATED:
            return f"Simulating more than {MAX_SIMULATED:,} birds is past the limit."
        return None

    def loss_rates(self, at_marking: bool) -> Floats:
        """By occasion, the share of first captures, or of recaptures, after which the bird was not released."""
        if self.data.from_marray and not at_marking:
            return np.ones(len(self.data.years))
        occasions = np.arange(len(self.data.years))
        counted = (self.data.codes == 1) & ((occasions == self.first[:, None]) == at_marking)
        is_lost = counted & (occasions == self.observed.last[:, None]) & (self.data.freq < 0)[:, None]
        return self.observed.weights @ is_lost / np.maximum(self.observed.weights @ counted, 1e-300)

    def walk(
        self,
        design: Design,
        logits: Floats,
        rows: Ints,
        first: Ints,
        last: Ints,
        losses: Floats,
        rng: np.random.Generator,
    ) -> Caught:
        """Simulate birds from their first captures. `losses` is the chance of not being released at each recapture."""
        rates = np.append(np.where(logits == -np.inf, 0, expit(logits)), 0)
        survival = rates[design.rows["phi"][rows, :, 0]] ** self.data.lengths
        is_alive = np.logical_and.accumulate(
            (rng.random(survival.shape) < survival) | ~self.between(first, last), axis=1
        )
        is_caught = is_alive & self.between(first, last)
        is_caught &= rng.random(survival.shape) < rates[self._recapture_rows(design)[rows]]
        is_lost = is_caught & (rng.random(survival.shape) < losses[1:])
        last = np.where(is_lost.any(axis=1), is_lost.argmax(axis=1) + 1, last)
        codes = np.where(self.data.codes[rows] == MISSING, MISSING, 0).astype(np.int8)
        codes[:, 1:][is_caught & self.between(first, last)] = 1
        codes[np.arange(len(rows)), first] = 1
        return Caught(rows, codes, np.ones(len(rows)), last)

    def lively(self, design: Design) -> Floats:
        """Logits at which birds seldom die and are caught half the time, so that late occasions have data too."""
        return design.complete(design.level(dict.fromkeys(design.cells, 0.5) | {"phi": 0.99}))

    def saturated(self, design: Design, caught: Caught, since: Ints) -> float:
        """The log-likelihood if birds that the model treats alike had a free chance of each history after `since`."""
        alike = (column for rows in design.rows.values() for column in rows[caught.rows, :, 0].T)
        _, node = distinct([since, *alike], len(since))
        total = 0.0
        for t, code in enumerate(caught.codes.T):
            weights = caught.weights * ((t > since) & (t <= caught.last))
            examples, branch = distinct([node, code], len(node))
            part, whole = np.bincount(branch, weights), np.bincount(node, weights)[node[examples]]
            total += float(part[part > 0] @ np.log(part[part > 0] / whole[part > 0]))
            node = branch
        return float(total)
