"""The Jolly-Seber model in the POPAN form (Schwarz and Arnason 1996): a superpopulation that enters over time."""

from typing import NamedTuple

import numpy as np

from analysis.engine.design.links import Z95
from analysis.engine.design.model_design import Design

from ..arrays import Floats, Ints
from ..data import CaptureHistories
from ..errors import ModelError
from .base import Derived, Known, Request
from .groups import area_name, by_quantity, grouping_names, is_grouping, split, trend, yearly
from .jolly_seber import Arrivals, FirstCaptures, Inflow, Kinds


class Counts(NamedTuple):
    """For each kind of bird: how many were ever caught, and how many were caught and were lost at each occasion."""

    kinds: Kinds
    caught: Floats
    catches: Floats
    lost: Floats


class Popan(Arrivals):
    """Each group has its own superpopulation, whose size the likelihood maximises over by itself."""

    name = "popan"
    title = "Abundance (POPAN)"
    order = 60
    parameters = {"phi": "apparent survival", "p": "capture", "entry": "the share of the superpopulation that enters"}
    unlisted = ("entry",)
    counts_unseen = True
    rate = "entry"

    def __init__(self, data: CaptureHistories, request: Request) -> None:
        super().__init__(data, request)
        covariates = self.data.covariates
        self.cells["entry"] = self.cells_of("entry", link="log")
        for name, covariate in covariates.items():
            if covariate.scope == "unit" and not is_grouping(covariate):
                why = (
                    "it is not known for the birds never caught. POPAN takes groups; Pradel and CJS take any covariate."
                )
                for cells in self.cells.values():
                    cells.refused[name] = why  # type: ignore[index]
        names = [name for name in grouping_names(covariates, request.terms) if name.casefold() != "age"]
        self._groups = split(covariates, names, len(self.data.units))
        self._group_of = np.argmax([group.units for group in self._groups], axis=0)
        self.hidden_parameters = len(self._groups)
        self._counted: tuple[Design, Counts] | None = None
        for group in self._groups:
            if np.ptp((self.data.codes[group.units] < 0).astype(int), axis=0).any():
                raise ModelError(
                    "POPAN needs the birds of a group to share their sampled occasions, but these have dots in "
                    "different places. If they are from different study areas, name those in a column area."
                )

    def cautions(self, design: Design, z: Floats) -> list[str]:
        named, warnings = {name.casefold() for name in design.names["entry"]}, super().cautions(design, z)
        if np.ptp(self.data.lengths) and "year" not in named:
            warnings.append(
                "The intervals differ in length, but entry gives a long one no more recruits than a short one. "
                "That makes lambda swing. Give entry the term year, or use Pradel's model."
            )
        if area_name(self.data.covariates) and "area" not in named:
            warnings.append(
                "entry is the same in every study area, which pulls their trends together and can reverse them. "
                "Give entry the term area."
            )
        return warnings

    def kinds(self, design: Design, *apart: Ints) -> Kinds:
        return super().kinds(design, self._group_of)

    def first_guess(self) -> dict[str, float]:
        new = np.bincount(self.first - self.begin, self.observed.weights, len(self.data.years))
        return self.naive_rates() | {"entry": float((new[1:].mean() + 1) / (new[0] + 1))}

    def inflow(self, kinds: Kinds, phi: Floats, survival: Floats, rate: Floats) -> Inflow:
        """Shares by the multinomial logit, with those present at the start as its reference."""
        odds = kinds.is_start.astype(float)
        odds[:, 1:] += np.exp(rate)
        shares = odds / odds.sum(axis=1, keepdims=True)

        def pull_back(pull: Floats) -> tuple[float, Floats]:
            return 0.0, (shares * (pull - (pull * shares).sum(axis=1, keepdims=True)))[:, 1:]

        return Inflow(shares, pull_back)

    def unseen(self, seen: Floats, chance: Floats) -> tuple[float, Floats]:
        """With the constant that the R package marked keeps: the factorial of each occasion's first captures."""
        from scipy.special import betaln, gammaln, xlog1py

        caught, chance = seen.sum(axis=1), np.minimum(chance, 1 - 1e-15)
        never = _never_caught(caught, chance)
        total = gammaln(caught) - betaln(caught, never + 1) + caught * np.log(chance) + xlog1py(never, -chance)
        return float(total.sum() - gammaln(seen + 1).sum()), caught / chance - never / (1 - chance)

    def _counts(self, design: Design) -> Counts:
        if self._counted and self._counted[0] is design:
            return self._counted[1]
        kinds, weights = self.kinds(design), self.observed.weights
        caught = np.bincount(kinds.of_bird, weights).astype(float)
        lost = np.zeros(kinds.p.shape)
        np.add.at(lost, (kinds.of_bird, self.observed.last), weights * (self.data.freq < 0))
        catches = np.zeros(kinds.p.shape)
        np.add.at(catches, kinds.of_bird, weights[:, None] * (self.data.codes == 1))
        self._counted = design, Counts(kinds, caught, catches, lost)
        return self._counted[1]

    def derive(self, design: Design, z: Floats, known: Known) -> list[Derived]:
        from scipy.special import zeta

        kinds, caught, catches, lost = self._counts(design)
        logits, columns = design.complete(design.eta(z)), z.shape[1]
        first = FirstCaptures(self, kinds.repeated(columns, len(logits)), logits.T.ravel())

        def by_column(values: Floats) -> Floats:
            """With a last axis for the columns of z."""
            return np.moveaxis(values.reshape(columns, len(caught), *values.shape[1:]), 0, -1)

        chance = np.minimum(by_column(first.chance), 1 - 1e-15)
        entry, survival = by_column(first.inflow.arrivals), by_column(first.survival)
        seen = np.broadcast_to(caught[:, None], chance.shape)
        total = seen / chance if known.is_probe else seen + _never_caught(seen, chance)
        size = entry * total[:, None]
        for t in range(size.shape[1] - 1):
            size[:, t + 1] += np.maximum(size[:, t] - lost[:, t, None], 0) * survival[:, t]
        # The variance of the superpopulation if the other parameters were known. Where no bird seems to have been
        # missed it has none, so it is given the variance that reaches the most that could have been.
        never = total[:, 0] - caught
        at_boundary = (_most_missed(caught, chance[:, 0]) / Z95) ** 2
        own = np.where(never > 0, 1 / (zeta(2, never + 1) - zeta(2, total[:, 0] + 1)), at_boundary)
        derived = []
        for kind, bird in enumerate(kinds.examples):
            labels, span = self._groups[self._group_of[bird]].labels, slice(self.begin[bird], self.end[bird] + 1)
            if not known.wants_group(labels):
                continue
            entering = entry[kind, span][1:]
            rates = yearly("entry", labels, self.data.years[span], entering, "logit")
            derived += [Derived("entry", d.labels, d.values, "logit", is_parameter=True) for d in rates]
            parts = size[kind, span], entering * total[kind]
            derived += self._sizes(labels, span, total[kind], *parts, own[kind], caught[kind], catches[kind, span])
        if known.is_met_by(derived):
            return derived
        if len(caught) > 1 and not area_name(self.data.covariates) and not np.ptp(self.begin) and not np.ptp(self.end):
            span = slice(self.begin[0], self.end[0] + 1)
            parts = size[:, span].sum(axis=0), (entry * total[:, None])[:, span][:, 1:].sum(axis=0)
            derived += self._sizes(
                {}, span, total.sum(axis=0), *parts, own.sum(), caught.sum(), catches[:, span].sum(axis=0)
            )
        return by_quantity(derived)

    def _sizes(
        self,
        labels: dict[str, object],
        span: slice,
        total: Floats,
        size: Floats,
        recruits: Floats,
        own: float,
        caught: float,
        catches: Floats,
    ) -> list[Derived]:
        years = list(self.data.years[span])
        derived = [Derived("superpopulation", labels, total, "log", own, bounds=(caught, np.inf, 0))]
        for quantity, values, leasts in (("abundance", size, catches), ("recruits", recruits, 0 * catches)):
            extras = own * (values[:, 0] / total[0]) ** 2
            for year, row, extra, least in zip(years, values, extras, leasts, strict=False):
                derived.append(Derived(quantity, {**labels, "year": year}, row, "log", extra, least=least))
        derived += yearly("f", labels, years, recruits / size[:-1], "log")
        return derived + trend(labels, years, size, self.data.lengths[span.start : span.stop - 1])


def _most_missed(caught: Floats, chance: Floats) -> Floats:
    """Where the estimate is that no bird was missed: the most whole birds that lower log L by under 1.92."""
    missed = np.arange(1, 21)
    log_ratios = np.cumsum(np.log1p(caught[:, None] / missed) + np.log1p(-chance[:, None]), axis=1)
    return np.asarray((log_ratios > -(Z95**2) / 2).sum(axis=1), dtype=float)


def _never_caught(caught: Floats, chance: Floats) -> Floats:
    """The number that maximises the likelihood: where digamma(N + 1) - digamma(N - n + 1) = -log(1 - P), or 0."""
    from scipy.special import digamma, zeta

    never = np.maximum(caught / chance - caught - 0.5, 0)
    # The first guess is off by about 1 / N, which Newton's steps could not improve on where N is vast.
    is_small = never < 1e5
    small, n, target = never[is_small], caught[is_small], -np.log1p(-chance[is_small])
    for _ in range(4):
        gap = digamma(n + small + 1) - digamma(small + 1) - target
        small = np.maximum(small + gap / (zeta(2, small + 1) - zeta(2, n + small + 1)), 0)
    never[is_small] = small
    return never
