"""Models that also explain when each bird was first caught, from how birds arrive in the population."""

from abc import abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from analysis.engine.arrays import Bools, Floats, Ints, distinct, draw, expit
from analysis.engine.data import MISSING, CaptureHistories
from analysis.engine.design.cells import Cells, with_covariates, year_terms
from analysis.engine.design.model_design import Design
from analysis.engine.errors import ModelError

from .ages import marked_as_juvenile
from .base import Request
from .capture_recapture import Birds, Caught

RARE = 1e-10
"""Below this chance of a first capture, its logarithm continues as a straight line, so that a search can come back."""


class Kinds(NamedTuple):
    """Birds with the same rates. Rows are -1 outside the sampled span; `p` is also on an unsampled occasion."""

    of_bird: Ints
    examples: Ints
    phi: Ints
    p: Ints
    rate: Ints
    is_start: Bools

    def repeated(self, copies: int, rows_each: int) -> "Kinds":
        """The kinds over again for each of several sets of logits, which lie end to end and have `rows_each`."""
        offsets = rows_each * np.arange(copies)[:, None, None]
        phi, p, rate = (
            np.where(rows < 0, -1, rows + offsets).reshape(-1, rows.shape[1]) for rows in (self.phi, self.p, self.rate)
        )
        return self._replace(phi=phi, p=p, rate=rate, is_start=np.tile(self.is_start, (copies, 1)))


class Inflow(NamedTuple):
    """Birds that arrive by each occasion (kinds, occasions), on any scale.

    `pull_back` turns d log L / d arrivals into gradients in the logit of phi and in the link of the third parameter.
    """

    arrivals: Floats
    pull_back: Callable[[Floats], tuple[Floats | float, Floats]]


class Arrivals(Birds):
    data_words = "capture histories"
    rate: str
    """The parameter that brings birds in."""

    @abstractmethod
    def inflow(self, kinds: Kinds, phi: Floats, survival: Floats, rate: Floats) -> Inflow:
        """From the logit of phi, survival over each interval, and the link-scale rate: all (kinds, intervals)."""

    def unseen(self, seen: Floats, chance: Floats) -> tuple[float, Floats]:
        """Any log-likelihood from the birds never caught, and its gradient in each kind's chance of capture."""
        return 0.0, np.zeros_like(chance)

    def __init__(self, data: CaptureHistories, request: Request) -> None:
        if data.from_marray:
            raise ModelError(
                f"An m-array does not say when each bird was first caught, which the {self.name} model needs. "
                "Give capture histories."
            )
        super().__init__(data, request)
        if marked_as_juvenile(self.data.covariates, len(self.data.units), request.settings["ages"]).any():
            self.warnings.append(
                "Birds marked as juveniles are counted as recruits to the population, with the survival of adults. "
                "To count them from their next capture, set birds=territorial."
            )
        self.sample_size = float(self.observed.weights @ (self.data.codes == 1).sum(axis=1))
        self.cells = {
            "phi": self.cells_of("phi"),
            "p": self.cells_of("p", slice(None), self.data.codes != MISSING),
        }

    def cells_of(
        self, parameter: str, span: slice = slice(0, -1), used: Bools | None = None, link: str = "logit"
    ) -> Cells:
        data, why = self.data, "it is not known for a bird before its first capture."
        refused = {"since_marking": why, "age_at_marking": why, "age": why}
        refused |= {
            name: why for name, c in data.covariates.items() if c.scope == "unit_year" or name.casefold() == "age"
        }
        covariates = {name: covariate for name, covariate in data.covariates.items() if name not in refused}
        variables, clashes = with_covariates(
            year_terms(data.years[span]), covariates, years=span, intervals=used is None
        )
        used = self.between(self.begin, self.end) if used is None else used
        return Cells(
            parameter, used[:, :, None], self.observed.weights, "bird", data.units, data.years[span], None,
            variables, refused | clashes, link,
        )  # fmt: skip

    def kinds(self, design: Design, *apart: Ints) -> Kinds:
        phi, p, rate = (design.rows[name][:, :, 0] for name in ("phi", "p", self.rate))
        examples, of_bird = distinct([*apart, self.begin, *phi.T, *p.T, *rate.T], len(phi))
        is_start = np.arange(p.shape[1]) == self.begin[examples, None]
        return Kinds(of_bird, examples, phi[examples], p[examples], rate[examples], is_start)

    def likelihood(self, design: Design, outcome: Caught | None = None, conditional: bool = False) -> "WholeHistories":
        return WholeHistories(self, design, outcome or self.observed, conditional)

    def _drawn(self, design: Design, logits: Floats, rows: Ints, rng: np.random.Generator) -> Ints:
        kinds = self.kinds(design)
        return draw(FirstCaptures(self, kinds, logits).shares[kinds.of_bird[rows]], rng)

    def simulate(self, design: Design, eta: Floats, rng: np.random.Generator) -> Caught:
        """As many birds of each kind as were caught, each given that it was caught."""
        rows, logits = self.individuals(), design.complete(eta)
        first = self._drawn(design, logits, rows, rng)
        last = np.where(rng.random(len(rows)) < self.loss_rates(at_marking=True)[first], first, self.end[rows])
        return self.walk(design, logits, rows, first, last, self.loss_rates(at_marking=False), rng)

    def scrambled(self, design: Design, rng: np.random.Generator) -> "WholeHistories":
        rows = np.resize(self.observed.rows, max(len(self.observed.rows), 10 * len(self.data.years)))
        first = self._drawn(design, design.complete(design.level(self.first_guess())), rows, rng)
        caught = self.walk(
            design, self.lively(design), rows, first, self.end[rows], np.zeros(len(self.data.years)), rng
        )
        return self.likelihood(design, caught, conditional=True)

    def misfit(self, design: Design, eta: Floats, outcome: Caught | None = None) -> float:
        caught, likelihood = outcome or self.observed, self.likelihood(design, outcome, conditional=True)
        return 2 * (
            self.saturated(design, caught, np.full(len(caught.rows), -1)) - likelihood(eta, likelihood.weights)[0]
        )


class FirstCaptures:
    """With u the birds present and not yet caught: u[t+1] = u[t] (1 - p[t]) survival[t] + arrivals[t+1]."""

    def __init__(self, family: Arrivals, kinds: Kinds, logits: Floats) -> None:
        padded = np.append(logits, -np.inf)
        self._kinds, self._size, self._lengths = kinds, len(padded), family.data.lengths
        phi = padded[kinds.phi]
        self._dying = expit(-phi)
        self.survival = np.where(phi == -np.inf, 0, expit(phi)) ** self._lengths
        self.p = np.where(padded[kinds.p] == -np.inf, 0, expit(padded[kinds.p]))
        self._missed = expit(-padded[kinds.p]) * (padded[kinds.p] < np.inf)
        self.inflow = family.inflow(kinds, phi, self.survival, padded[kinds.rate])
        self._carried = self._missed[:, :-1] * self.survival
        waiting = self.inflow.arrivals.T.copy()
        for t, carried in enumerate(self._carried.T):
            waiting[t + 1] += waiting[t] * carried
        self._waiting = waiting.T
        # Only a lambda below phi can make u negative.
        self.chance = np.maximum((np.maximum(self._waiting, 0) * self.p).sum(axis=1), 1e-150)
        self._ratio = self._waiting * self.p / self.chance[:, None]
        self.shares = np.maximum(self._ratio, 0)

    def score(self, counts: Floats, in_chance: Floats) -> tuple[float, Floats]:
        """The log-likelihood of the first captures given capture, and its gradient, plus `in_chance` through P."""
        ratio, kinds = np.maximum(self._ratio, -1), self._kinds
        floored = np.maximum(ratio, RARE)
        total = (counts * (np.log(floored) + (ratio - floored) / RARE)).sum()
        in_ratio = counts / floored * (self._ratio > -1)
        in_chance = in_chance - (in_ratio * ratio).sum(axis=1) / self.chance
        in_caught = in_ratio / self.chance[:, None] + in_chance[:, None] * (self._waiting > 0)
        pull = (in_caught * self.p).T.copy()
        for t in range(len(pull) - 2, -1, -1):
            pull[t] += pull[t + 1] * self._carried[:, t]
        onward = pull[1:].T * self._waiting[:, :-1]
        in_p = in_caught * self._waiting
        in_p[:, :-1] -= onward * self.survival
        through_phi, in_rate = self.inflow.pull_back(pull.T)
        in_phi = onward * self._carried * self._lengths * self._dying + through_phi
        slope = np.zeros(self._size)
        for rows, gradient in ((kinds.phi, in_phi), (kinds.p, in_p * self.p * self._missed), (kinds.rate, in_rate)):
            slope += np.bincount(rows.ravel() % self._size, gradient.ravel(), self._size)
        return float(total), slope


class WholeHistories:
    """First captures, and the histories from there. The weights are the latter's, then the former's counts."""

    def __init__(self, family: Arrivals, design: Design, caught: Caught, conditional: bool) -> None:
        self._family, self._design, self._conditional = family, design, conditional
        self._kinds, self._after = family.kinds(design), family.after_marking(design, caught)
        self._cell = self._kinds.of_bird[caught.rows] * caught.codes.shape[1] + (caught.codes == 1).argmax(axis=1)
        self._cells, which = np.unique(self._cell, return_inverse=True)
        self.weights: Floats = np.concatenate([self._after.weights, np.bincount(which, caught.weights)])

    def __call__(self, eta: Floats, weights: Floats) -> tuple[float, Floats]:
        pooled = len(self._after.weights)
        total, slope = self._after(eta, weights[:pooled])
        first = FirstCaptures(self._family, self._kinds, self._design.complete(eta))
        counts = np.zeros(self._kinds.p.shape)
        counts.flat[self._cells] = weights[pooled:]
        unseen, in_chance = (0.0, 0 * first.chance) if self._conditional else self._family.unseen(counts, first.chance)
        more, steeper = first.score(counts, in_chance)
        return total + more + unseen, slope + steeper[: len(eta)]

    def impossible(self, eta: Floats) -> int | None:
        # A fixed lambda below phi leaves no room for recruits, but a lower phi would.
        logits = self._design.complete(eta)
        lower, phi = logits.copy(), self._kinds.phi
        lower[phi[(phi >= 0) & (phi < len(eta))]] = -10
        shares = [FirstCaptures(self._family, self._kinds, each).shares.ravel()[self._cell] for each in (logits, lower)]
        never = np.maximum(*shares) < 1e-200
        return int(never.argmax()) if never.any() and len(self._design.fixed) else self._after.impossible(eta)
