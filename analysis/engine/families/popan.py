"""The Jolly-Seber model in the POPAN form of Schwarz and Arnason 1996, Biometrics 52:860-873.

Each group has a superpopulation of N birds, of which the share b[t] enters by occasion t. With P the probability of
ever being caught (see first_captures.py), n birds caught, and n[t] of them first caught at t, the factor of
jolly_seber.py for the birds never caught is

    N! / ((N - n)! * product of n[t]!) * P ** n * (1 - P) ** (N - n)

N is not among the coefficients: the likelihood maximises over it at each evaluation. Abundance follows as

    abundance[t+1] = (abundance[t] - birds not released at t) survival[t] + N b[t+1]
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from analysis.engine.arrays import Floats, Ints
from analysis.engine.data import CaptureHistories
from analysis.engine.design.links import Z95
from analysis.engine.design.model_design import Design
from analysis.engine.errors import ModelError
from analysis.engine.results import Labels

from .base import Derived, Estimability, ModelRequest
from .first_captures import BirdClasses, Inflow
from .groups import area_name, by_quantity, grouping_names, is_grouping, split, trend, yearly
from .jolly_seber import JollySeberFamily

ALMOST_CERTAIN = 1 - 1e-15
"""P is capped here, so that log(1 - P) is finite."""


class CaptureCounts(NamedTuple):
    """What was caught of each class of bird."""

    classes: BirdClasses
    birds: Floats
    """(classes,): the birds ever caught."""
    captures: Floats
    """(classes, occasions)"""
    losses: Floats
    """(classes, occasions): the birds that were not released."""


class Population(NamedTuple):
    """The estimates for one class of bird, or for all together, over the occasions in `span`."""

    span: slice
    superpopulation: Floats
    """(columns of z,)"""
    abundance: Floats
    """(occasions, columns of z)"""
    recruits: Floats
    """(intervals, columns of z)"""
    variance: float
    """That of the superpopulation, if the other parameters were known."""
    birds_caught: float
    captures: Floats
    """(occasions,)"""


class Popan(JollySeberFamily):
    name = "popan"
    title = "Abundance (POPAN)"
    order = 60
    parameters = {"phi": "apparent survival", "p": "capture", "entry": "the share of the superpopulation that enters"}
    unlisted = ("entry",)
    counts_unseen = True
    rate = "entry"

    def __init__(self, data: CaptureHistories, request: ModelRequest) -> None:
        super().__init__(data, request)
        self.cells["entry"] = self.cells_of("entry", link="log")
        self._refuse_individual_covariates()

        covariates = self.data.covariates
        names = [name for name in grouping_names(covariates, request.terms) if name.casefold() != "age"]
        self._groups = split(covariates, names, len(self.data.units))
        self._group_of = np.argmax([group.units for group in self._groups], axis=0)
        self.hidden_parameters = len(self._groups)
        self._cached_counts: tuple[Design, CaptureCounts] | None = None
        for group in self._groups:
            is_unsampled = self.data.codes[group.units] < 0
            if (is_unsampled != is_unsampled[0]).any():
                raise ModelError(
                    "POPAN needs the birds of a group to share their sampled occasions, but these have dots in "
                    "different places. If they are from different study areas, name those in a column area."
                )

    def _refuse_individual_covariates(self) -> None:
        reason = "it is not known for the birds never caught. POPAN takes groups; Pradel and CJS take any covariate."
        refused = {}
        for name, covariate in self.data.covariates.items():
            if covariate.scope == "unit" and not is_grouping(covariate):
                refused[name] = reason
        for parameter, cells in self.cells.items():
            self.cells[parameter] = replace(cells, refused={**cells.refused, **refused})

    def cautions(self, design: Design, z: Floats) -> list[str]:
        warnings = super().cautions(design, z)
        entry_terms = {name.casefold() for name in design.names["entry"]}
        if np.ptp(self.data.lengths) and "year" not in entry_terms:
            warnings.append(
                "The intervals differ in length, but entry gives a long one no more recruits than a short one. "
                "That makes lambda swing. Give entry the term year, or use Pradel's model."
            )
        if area_name(self.data.covariates) and "area" not in entry_terms:
            warnings.append(
                "entry is the same in every study area, which pulls their trends together and can reverse them. "
                "Give entry the term area."
            )
        return warnings

    def bird_classes(self, design: Design, *kept_apart: Ints) -> BirdClasses:
        """Keep the groups apart even where their rates are equal, since each has a superpopulation."""
        return super().bird_classes(design, self._group_of, *kept_apart)

    def first_guess(self) -> dict[str, float]:
        newly_marked = np.bincount(self.first - self.begin, self.observed.weights, len(self.data.years))
        entry = (newly_marked[1:].mean() + 1) / (newly_marked[0] + 1)
        return self.naive_rates() | {"entry": float(entry)}

    def inflow(self, classes: BirdClasses, logit_phi: Floats, survival: Floats, rate: Floats) -> Inflow:
        """The arrivals are shares by the multinomial logit, with those present at the start as its reference."""
        odds = classes.is_start.astype(float)
        odds[:, 1:] += np.exp(rate)
        shares = odds / odds.sum(axis=1, keepdims=True)

        def pull_back(d_shares: Floats) -> tuple[float, Floats]:
            d_log_odds = shares * (d_shares - (d_shares * shares).sum(axis=1, keepdims=True))
            return 0.0, d_log_odds[:, 1:]

        return Inflow(shares, pull_back)

    def never_caught_likelihood(self, first_captures: Floats, ever_caught: Floats) -> tuple[float, Floats]:
        from scipy.special import betaln, gammaln, xlog1py

        caught = first_captures.sum(axis=1)
        ever_caught = np.minimum(ever_caught, ALMOST_CERTAIN)
        missed = _never_caught(caught, ever_caught)
        log_orderings = gammaln(caught) - betaln(caught, missed + 1)  # log(N! / (N - n)!)
        of_class = log_orderings + caught * np.log(ever_caught) + xlog1py(missed, -ever_caught)
        # The R package marked keeps this constant: the factorial of each occasion's first captures.
        constant = gammaln(first_captures + 1).sum()
        return float(of_class.sum() - constant), caught / ever_caught - missed / (1 - ever_caught)

    def _counts(self, design: Design) -> CaptureCounts:
        if self._cached_counts and self._cached_counts[0] is design:
            return self._cached_counts[1]
        classes = self.bird_classes(design)
        weights = self.observed.weights
        birds = np.bincount(classes.of_bird, weights).astype(float)
        captures = np.zeros(classes.p.shape)
        np.add.at(captures, classes.of_bird, weights[:, None] * (self.data.codes == 1))
        losses = np.zeros(classes.p.shape)
        np.add.at(losses, (classes.of_bird, self.observed.last), weights * (self.data.freq < 0))
        counts = CaptureCounts(classes, birds, captures, losses)
        self._cached_counts = design, counts
        return counts

    def _rates(self, design: Design, classes: BirdClasses, z: Floats) -> tuple[Floats, Floats, Floats]:
        """Return P, the entry shares and survival. Each has classes on its first axis and columns of z on its last."""
        logits = design.complete(design.eta(z))
        columns = z.shape[1]
        # All the columns are done in one pass, as if each had classes of its own.
        first = self.first_captures(classes.repeated(columns, len(logits)), logits.T.ravel())

        def by_column(values: Floats) -> Floats:
            return np.moveaxis(values.reshape(columns, len(classes.examples), *values.shape[1:]), 0, -1)

        ever_caught = np.minimum(by_column(first.ever_caught), ALMOST_CERTAIN)
        return ever_caught, by_column(first.inflow.arrivals), by_column(first.survival)

    def derive(self, design: Design, z: Floats, estimability: Estimability) -> list[Derived]:
        counts = self._counts(design)
        ever_caught, entry, survival = self._rates(design, counts.classes, z)
        caught = np.broadcast_to(counts.birds[:, None], ever_caught.shape)
        if estimability.is_probe:
            superpopulation = caught / ever_caught
        else:
            missed = _never_caught(caught, ever_caught)
            superpopulation = caught + missed
        variance = _superpopulation_variance(superpopulation[:, 0], counts.birds, ever_caught[:, 0])
        arrivals = entry * superpopulation[:, None]
        abundance = _abundance(arrivals, counts.losses, survival)

        derived = []
        for index, bird in enumerate(counts.classes.examples):
            labels = self._groups[self._group_of[bird]].labels
            if not estimability.wants_group(labels):
                continue
            span = slice(self.begin[bird], self.end[bird] + 1)
            for share in yearly("entry", labels, self.data.years[span], entry[index, span][1:], "logit"):
                share.is_parameter = True
                derived.append(share)
            population = Population(
                span=span,
                superpopulation=superpopulation[index],
                abundance=abundance[index, span],
                recruits=arrivals[index, span][1:],
                variance=variance[index],
                birds_caught=counts.birds[index],
                captures=counts.captures[index, span],
            )
            derived += self._describe(labels, population)
        if estimability.is_met_by(derived):
            return derived

        if len(counts.birds) > 1 and self._groups_can_be_added():
            span = slice(self.begin[0], self.end[0] + 1)
            total = Population(
                span=span,
                superpopulation=superpopulation.sum(axis=0),
                abundance=abundance[:, span].sum(axis=0),
                recruits=arrivals[:, span][:, 1:].sum(axis=0),
                variance=variance.sum(),
                birds_caught=counts.birds.sum(),
                captures=counts.captures[:, span].sum(axis=0),
            )
            derived += self._describe({}, total)
        return by_quantity(derived)

    def _groups_can_be_added(self) -> bool:
        """Return whether all the birds share a study area and its first and last occasions."""
        return not area_name(self.data.covariates) and not np.ptp(self.begin) and not np.ptp(self.end)

    def _describe(self, labels: Labels, population: Population) -> list[Derived]:
        """Derive a population's superpopulation, abundance, recruits, recruitment rate and trend."""
        span, superpopulation, abundance, recruits, variance, birds_caught, captures = population
        years = list(self.data.years[span])

        def numbers_of_birds(quantity: str, values: Floats, minima: Floats) -> list[Derived]:
            # Each takes its share of the superpopulation's variance.
            variances = variance * (values[:, 0] / superpopulation[0]) ** 2
            rows = zip(years, values, variances, minima, strict=False)
            return [
                Derived(quantity, {**labels, "year": year}, row, "log", extra, least=least)
                for year, row, extra, least in rows
            ]

        bounds = (birds_caught, np.inf, 0)
        derived = [Derived("superpopulation", labels, superpopulation, "log", variance, bounds=bounds)]
        derived += numbers_of_birds("abundance", abundance, minima=captures)
        derived += numbers_of_birds("recruits", recruits, minima=np.zeros_like(captures))
        derived += yearly("f", labels, years, recruits / abundance[:-1], "log")
        return derived + trend(labels, years, abundance, self.data.lengths[span.start : span.stop - 1])


def _abundance(arrivals: Floats, losses: Floats, survival: Floats) -> Floats:
    """Return the birds present, as (classes, occasions, columns of z)."""
    abundance = arrivals.copy(order="K")
    for t in range(abundance.shape[1] - 1):
        abundance[:, t + 1] += np.maximum(abundance[:, t] - losses[:, t, None], 0) * survival[:, t]
    return abundance


def _superpopulation_variance(superpopulation: Floats, caught: Floats, ever_caught: Floats) -> Floats:
    """Return the variance of each N if the other parameters were known: the inverse of its information.

    Where no bird seems to have been missed it has none, so it is given the variance whose interval reaches the most
    that could have been.
    """
    from scipy.special import zeta  # zeta(2, x) is the trigamma function.

    missed = superpopulation - caught
    information = zeta(2, missed + 1) - zeta(2, superpopulation + 1)
    at_boundary = (_most_missed(caught, ever_caught) / Z95) ** 2
    return np.where(missed > 0, 1 / information, at_boundary)


def _most_missed(caught: Floats, ever_caught: Floats) -> Floats:
    """Where the estimate is that no bird was missed, return the most whole birds that lower log L by under 1.92."""
    missed = np.arange(1, 21)
    log_ratios = np.cumsum(np.log1p(caught[:, None] / missed) + np.log1p(-ever_caught[:, None]), axis=1)
    return np.asarray((log_ratios > -(Z95**2) / 2).sum(axis=1), dtype=float)


def _never_caught(caught: Floats, ever_caught: Floats) -> Floats:
    """Return the N - n that maximises the likelihood: where digamma(N + 1) - digamma(N - n + 1) = -log(1 - P), or 0."""
    from scipy.special import digamma, zeta

    never_caught = np.maximum(caught / ever_caught - caught - 0.5, 0)
    # That first guess is off by about 1 / N, which Newton's steps could not improve on where N is vast.
    is_small = never_caught < 1e5
    missed = never_caught[is_small]
    n = caught[is_small]
    target = -np.log1p(-ever_caught[is_small])
    for _ in range(4):
        score = digamma(n + missed + 1) - digamma(missed + 1) - target
        information = zeta(2, missed + 1) - zeta(2, n + missed + 1)
        missed = np.maximum(missed + score / information, 0)
    never_caught[is_small] = missed
    return never_caught
