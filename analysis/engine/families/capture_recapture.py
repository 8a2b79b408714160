"""What every model of marked birds shares: the life of a bird from its first capture.

After its first capture a bird is a hidden Markov chain with two states, dead (or gone for good) and alive:

    P(alive at t + 1 | alive at t) = phi[t] ** length[t]
    P(caught at t | alive at t)    = p[t]

A dead bird stays dead and is never caught. A bird that was not released is followed only up to its last capture.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from analysis.engine.arrays import Array, Bools, Floats, Ints, distinct, expit
from analysis.engine.data import MISSING, CaptureHistories
from analysis.engine.design.model_design import Design
from analysis.engine.errors import ModelError
from analysis.engine.hmm.tables import ALWAYS, NEVER, HiddenMarkovLikelihood, combinations, no, table, yes
from analysis.engine.settings import Setting, number, one_of

from .ages import drop_young_captures, read_classes
from .base import Family, ModelRequest
from .groups import sampled_span
from .sparse_data import empty_occasions, small_samples

MAX_SIMULATED = 500_000


class CaptureOutcome(NamedTuple):
    """Observed or simulated capture histories. Each array has an entry for each history."""

    rows: Ints
    """The row of the data whose covariates the history has."""
    codes: Array
    weights: Floats
    """The number of birds with the history."""
    last: Ints
    """The last occasion on which it was at risk of capture."""


class IntervalSurvival:
    """An `hmm.tables.Extension` for intervals of any length: it adds the logits of phi ** length."""

    def __init__(self, phi_rows: Ints, lengths: Floats) -> None:
        self._phi_rows = phi_rows
        self._lengths = lengths

    def _log_survival(self, eta: Floats) -> Floats:
        return -self._lengths * np.logaddexp(0, -eta[self._phi_rows])

    def __call__(self, eta: Floats) -> Floats:
        log_survival = self._log_survival(eta)
        floored = np.where(np.isfinite(log_survival), np.maximum(log_survival, -200), -np.inf)
        with np.errstate(divide="ignore"):
            return floored - np.log(-np.expm1(log_survival))

    def pull_back(self, eta: Floats, slope: Floats) -> tuple[float, Floats]:
        # d logit(phi ** length) / d logit(phi) = length (1 - phi) / (1 - phi ** length)
        mortality = np.maximum(-np.expm1(self._log_survival(eta)), 1e-300)
        d_phi = slope * self._lengths * expit(-eta[self._phi_rows]) / mortality
        return 0.0, np.bincount(self._phi_rows, d_phi, len(eta)).astype(float)


class CaptureRecaptureFamily(Family):
    """A model of marked birds with the parameters `phi` and `p`. A subclass sets `cells` and `sample_size`."""

    data_type = CaptureHistories
    more_data = "More marked birds, or more effort to find them again,"
    settings = {
        "birds": Setting("from which age a bird's captures count", one_of("all", "territorial", "adult"), "all"),
        "ages": Setting("age classes from youngest to oldest", read_classes),
        "per_days": Setting("the days that survival refers to, where intervals are in days", number(0.001, 100_000)),
    }

    data: CaptureHistories
    first: Ints
    """The occasion of each history's first capture."""
    begin: Ints
    end: Ints
    """The first and last occasions that were sampled, for each history."""
    observed: CaptureOutcome

    def __init__(self, data: CaptureHistories, request: ModelRequest) -> None:
        super().__init__(data, request)
        if len(data.years) < 2:
            raise ModelError("These histories have one occasion. Survival needs at least two.")
        data = self._with_interval_lengths(data.keep(data.freq != 0))
        birds = request.settings["birds"]
        self.data = drop_young_captures(data, birds, request.settings["ages"])
        if birds != "all" and "age" not in map(str.casefold, data.covariates):
            self.warnings.append(f"The data have no column age, so birds={birds} leaves none out.")

        codes = self.data.codes
        is_caught = codes == 1
        if not (is_caught.sum(axis=1) > 1).any():
            raise ModelError(
                "No bird was ever recaptured, so deaths cannot be told from missed birds. "
                "Survival needs more occasions, or more effort to find the marked birds again."
            )
        # Before any birds are left out by age, since a capture of any bird shows that there was a search.
        self.warnings += empty_occasions(data)

        self.first, last_caught = sampled_span(is_caught)
        self.begin, self.end = sampled_span(codes != MISSING)
        # A negative frequency marks birds that were not released at their last capture.
        last_at_risk = np.where(self.data.freq < 0, last_caught, self.end)
        self.observed = CaptureOutcome(np.arange(len(codes)), codes, np.abs(self.data.freq), last_at_risk)

    def _with_interval_lengths(self, data: CaptureHistories) -> CaptureHistories:
        """Apply the setting per_days, which takes the intervals' lengths from the covariate `days`."""
        per_days = self.request.settings["per_days"]
        days = data.covariates.get("days")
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
        is_dropped = np.any([marked.any(axis=(1, 2)) for marked in blanks.values()], axis=0)
        count = np.abs(self.data.freq[is_dropped]).sum()
        noun = "releases" if self.data.from_marray else "birds"
        return type(self)(self.data.keep(~is_dropped), self.request), f"{count:g} {noun} were left out"

    def cautions(self, design: Design, z: Floats) -> list[str]:
        return small_samples(design, self.data.covariates)

    def name_unit(self, unit: int) -> str:
        noun = "release" if self.data.from_marray else "bird"
        history = "".join("." if code == MISSING else str(code) for code in self.data.codes[unit])
        return f"{noun} {self.data.units[unit]} ({history})"

    def bootstrap_objection(self, design: Design) -> str | None:
        if self.observed.weights.sum() > MAX_SIMULATED:
            return f"Simulating more than {MAX_SIMULATED:,} birds is past the limit."
        return None

    def intervals_between(self, first: Ints, last: Ints) -> Bools:
        """Mark the intervals from each bird's `first` occasion to its `last`, as (birds, intervals)."""
        intervals = np.arange(len(self.data.years) - 1)
        return (intervals >= first[:, None]) & (intervals < last[:, None])

    def naive_rates(self) -> dict[str, float]:
        """Guess phi as the share of releases that were seen again, and p from the birds known to be alive."""
        is_caught = self.data.codes == 1
        at_risk = self.intervals_between(self.first, self.observed.last)
        caught_now_or_later = np.logical_or.accumulate(is_caught[:, ::-1], axis=1)[:, ::-1]
        seen_later = caught_now_or_later[:, 1:]
        known_alive = at_risk & seen_later
        released = is_caught[:, :-1] & at_risk

        def share(part: Bools, whole: Bools) -> float:
            # One success and one failure are added, which keeps it off 0 and 1.
            birds = self.observed.weights
            return float((birds @ part.sum(axis=1) + 1) / (birds @ whole.sum(axis=1) + 2))

        return {"phi": share(released & seen_later, released), "p": share(known_alive & is_caught[:, 1:], known_alive)}

    def _recapture_rows(self, design: Design) -> Ints:
        """Return the design's rows of p on the occasions after the first, whether or not p has cells on the first."""
        intervals = len(self.data.years) - 1
        return design.rows["p"][:, -intervals:, 0]

    def likelihood_after_marking(self, design: Design, outcome: CaptureOutcome) -> HiddenMarkovLikelihood:
        """Return the likelihood of the histories, given each one's first capture."""
        first = (outcome.codes == 1).argmax(axis=1)
        at_risk = self.intervals_between(first, outcome.last)

        # One transition matrix for each combination of a row of phi and an interval's length.
        lengths, length_of = np.unique(self.data.lengths, return_inverse=True)
        phi_rows = np.where(at_risk, design.rows["phi"][outcome.rows, :, 0], -1)
        (phi, length), move_of = combinations(phi_rows, np.broadcast_to(length_of, phi_rows.shape))
        extension = None
        if (lengths != 1).any():
            extension = IntervalSurvival(phi, lengths[length])
            # The extension's logits come after the design's free and fixed ones.
            phi = design.n_rows + len(design.fixed) + np.arange(len(phi))

        # One sighting for each combination of a row of p and a code. The first occasion is never a recapture.
        p_rows = np.where(at_risk, self._recapture_rows(design)[outcome.rows], -1)
        (p, is_caught), recapture_of = combinations(p_rows[:, :, None], outcome.codes[:, 1:, None])
        no_sighting = np.full((len(first), 1, 1), -1)
        if_dead = np.where(is_caught, NEVER, ALWAYS)
        if_alive = np.where(is_caught, yes(p), no(p))

        # States: 0 dead or gone for good, 1 alive.
        return HiddenMarkovLikelihood(
            design,
            start=table(1, [NEVER, ALWAYS]),
            move=table(len(phi), [[ALWAYS, NEVER], [no(phi), yes(phi)]]),
            sighting=table(len(p), [if_dead, if_alive]),
            spans=np.column_stack([np.zeros_like(first), first, outcome.last]),
            move_of=move_of,
            sighting_of=np.concatenate([no_sighting, recapture_of], axis=1),
            weights=outcome.weights,
            extension=extension,
        )

    def row_of_each_bird(self) -> Ints:
        """Return the rows of the data, each repeated for as many birds as have its history."""
        return np.repeat(self.observed.rows, np.rint(self.observed.weights).astype(int))

    def loss_rates(self, at_marking: bool) -> Floats:
        """Return, by occasion, the share of first captures (or of recaptures) after which no bird was released."""
        if self.data.from_marray and not at_marking:
            # A row of an m-array ends at its recapture.
            return np.ones(len(self.data.years))
        occasions = np.arange(len(self.data.years))
        is_marking = occasions == self.first[:, None]
        is_counted = (self.data.codes == 1) & (is_marking == at_marking)
        is_lost = is_counted & (occasions == self.observed.last[:, None]) & (self.data.freq < 0)[:, None]
        birds = self.observed.weights
        return birds @ is_lost / np.maximum(birds @ is_counted, 1e-300)

    def simulate_after_marking(
        self,
        design: Design,
        logits: Floats,
        rows: Ints,
        first: Ints,
        last: Ints,
        losses: Floats,
        rng: np.random.Generator,
    ) -> CaptureOutcome:
        """Simulate one bird for each of the data's `rows`, from its `first` capture to its `last` occasion.

        `losses` is, by occasion, the probability of not being released after a recapture.
        """
        # The appended 0 is what row -1 finds, where a parameter does not apply.
        rates = np.append(np.where(logits == -np.inf, 0, expit(logits)), 0)
        survival = rates[design.rows["phi"][rows, :, 0]] ** self.data.lengths
        recapture = rates[self._recapture_rows(design)[rows]]
        at_risk = self.intervals_between(first, last)

        survives = (rng.random(survival.shape) < survival) | ~at_risk
        is_alive = np.logical_and.accumulate(survives, axis=1)
        is_caught = is_alive & at_risk & (rng.random(survival.shape) < recapture)
        is_lost = is_caught & (rng.random(survival.shape) < losses[1:])
        last = np.where(is_lost.any(axis=1), is_lost.argmax(axis=1) + 1, last)

        codes = np.where(self.data.codes[rows] == MISSING, MISSING, 0).astype(np.int8)
        codes[:, 1:][is_caught & self.intervals_between(first, last)] = 1
        codes[np.arange(len(rows)), first] = 1
        return CaptureOutcome(rows, codes, np.ones(len(rows)), last)

    def long_lived_logits(self, design: Design) -> Floats:
        """Return logits at which birds seldom die and are caught half the time, so that late occasions have data."""
        rates = dict.fromkeys(design.cells, 0.5) | {"phi": 0.99}
        return design.complete(design.level(rates))

    def saturated_log_likelihood(self, design: Design, outcome: CaptureOutcome, since: Ints) -> float:
        """Return the log-likelihood if birds that the model treats alike had a free probability of each history.

        Only the occasions after each history's `since` count. The histories form a tree that branches at each
        occasion, and a branch's probability is the share of its node's birds that took it.
        """
        keys = [since]
        for rows in design.rows.values():
            keys.extend(rows[outcome.rows, :, 0].T)
        _, node_of = distinct(keys, len(since))

        total = 0.0
        for occasion, codes in enumerate(outcome.codes.T):
            birds = outcome.weights * ((occasion > since) & (occasion <= outcome.last))
            examples, branch_of = distinct([node_of, codes], len(node_of))
            on_branch = np.bincount(branch_of, birds)
            at_node = np.bincount(node_of, birds)[node_of[examples]]
            is_taken = on_branch > 0
            total += float(on_branch[is_taken] @ np.log(on_branch[is_taken] / at_node[is_taken]))
            node_of = branch_of
        return total
