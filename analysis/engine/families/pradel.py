"""The temporal symmetry model of Pradel 1996, Biometrics 52:703-709.

The likelihood is that of jolly_seber.py, conditional on capture. The population's relative size N and its arrivals B
follow from lambda:

    N[t+1] = N[t] lambda[t] ** length[t]
    B[t+1] = N[t+1] - N[t] phi[t] ** length[t]

Besides phi and p, a model has one of three parameters, from which the other two are derived:

    lambda = phi + f = phi / seniority
"""

from typing import NamedTuple

import numpy as np

from analysis.engine.arrays import Floats, expit
from analysis.engine.data import CaptureHistories
from analysis.engine.design.listing import EstimateListing
from analysis.engine.design.model_design import Design
from analysis.engine.errors import ModelError
from analysis.engine.results import Labels

from .base import Derived, Estimability, ModelRequest
from .first_captures import BirdClasses, Inflow
from .groups import area_name, by_quantity, trend, yearly
from .jolly_seber import JollySeberFamily

FORMS = {"f": "log", "lambda": "log", "seniority": "logit"}
"""The choices of third parameter, each with its link."""


class GroupRates(NamedTuple):
    """One group's phi and lambda (`growth`), each as (intervals, columns of z)."""

    labels: Labels
    intervals: list[int]
    phi: Floats
    growth: Floats


class Pradel(JollySeberFamily):
    name = "pradel"
    title = "Population change (Pradel)"
    order = 50
    parameters = {
        "phi": "apparent survival",
        "p": "capture",
        "f": "recruits per resident",
        "lambda": "rate of population change",
        "seniority": "the share of next year's birds that are here now",
    }

    def __init__(self, data: CaptureHistories, request: ModelRequest) -> None:
        super().__init__(data, request)
        named = [form for form in FORMS if form in request.parameters]
        if len(named) > 1:
            raise ModelError(
                f"Give a formula to one of f, lambda and seniority, not to both {named[0]} and {named[1]}."
            )
        self.rate = named[0] if named else "f"
        self.cells[self.rate] = self.cells_of(self.rate, link=FORMS[self.rate])
        self.absent = {form: f"this model has {self.rate} in its place" for form in FORMS if form != self.rate}
        self._cached_listings: tuple[Design, EstimateListing, EstimateListing] | None = None
        if (self.data.freq < 0).any():
            self.warnings.append(
                "Some birds were not released. Lambda does not count them as lost, so the population grew less than "
                "it says."
            )

    def first_guess(self) -> dict[str, float]:
        """Guess a stable population."""
        guess = self.naive_rates()
        phi = min(guess["phi"], 0.9)
        return guess | {"phi": phi, "f": 1 - phi, "lambda": 1.0, "seniority": phi}

    def _log_lambda(self, logit_phi: Floats, rate: Floats) -> tuple[Floats, Floats | float, Floats | float]:
        """Return log lambda, its derivative in the logit of phi, and its derivative in the link-scale rate."""
        if self.rate == "lambda":
            return rate.clip(-200, 200), 0.0, 1.0
        log_phi = -np.logaddexp(0, -logit_phi.clip(-200, 200))
        if self.rate == "seniority":
            log_lambda = log_phi + np.logaddexp(0, -rate.clip(-200, 200))
            return log_lambda, expit(-logit_phi), -expit(-rate)
        log_lambda = np.logaddexp(log_phi, rate)
        return log_lambda, np.exp(log_phi - log_lambda) * expit(-logit_phi), np.exp(rate - log_lambda)

    def inflow(self, classes: BirdClasses, logit_phi: Floats, survival: Floats, rate: Floats) -> Inflow:
        """The arrivals are the population at each occasion, less the survivors of the one before."""
        lengths = self.data.lengths
        is_sampled = classes.phi >= 0
        log_lambda, slope_in_phi, slope_in_rate = self._log_lambda(logit_phi, rate)
        log_size = np.zeros(classes.p.shape)
        np.cumsum(log_lambda * lengths * is_sampled, axis=1, out=log_size[:, 1:])
        # Any scale will do, and this one cannot overflow.
        size = np.exp(log_size - log_size.max(axis=1, keepdims=True))
        # A class has no birds outside its sampled span.
        size[:, 1:] *= is_sampled | classes.is_start[:, 1:]
        size[:, 0] *= classes.is_start[:, 0]
        survivors = size[:, :-1] * survival
        arrivals = size.copy()
        arrivals[:, 1:] -= survivors

        def pull_back(d_arrivals: Floats) -> tuple[Floats, Floats]:
            # Each survivor takes the place of an arrival.
            displaced = d_arrivals[:, 1:] * survivors
            d_log_size = d_arrivals * size
            d_log_size[:, :-1] -= displaced
            # An interval's lambda scales every later size.
            d_log_lambda = np.cumsum(d_log_size[:, :0:-1], axis=1)[:, ::-1] * lengths
            d_logit_phi = d_log_lambda * slope_in_phi - displaced * lengths * expit(-logit_phi)
            return d_logit_phi, d_log_lambda * slope_in_rate

        return Inflow(arrivals, pull_back)

    def _listings(self, design: Design) -> tuple[EstimateListing, EstimateListing]:
        """List phi and the third parameter in matching rows: by year, by study area and by the terms of both."""
        if not self._cached_listings or self._cached_listings[0] is not design:
            names = ["year"]
            area = area_name(self.data.covariates)
            if area:
                names.append(area)
            names += design.names["phi"] + design.names[self.rate]
            self._cached_listings = design, design.listing("phi", also=names), design.listing(self.rate, also=names)
        return self._cached_listings[1:]

    def _rates_by_group(self, design: Design, z: Floats) -> list[GroupRates]:
        phi_listing, rate_listing = self._listings(design)
        logit_phi = phi_listing.eta(z)
        log_lambda, _, _ = self._log_lambda(logit_phi, rate_listing.eta(z))
        growth = np.exp(log_lambda)
        years = list(self.data.years)

        groups = []
        for labels, rows in phi_listing.series(self.cells["phi"], "year").items():
            rows.sort(key=lambda row: phi_listing.labels[row]["year"])
            intervals = [years.index(phi_listing.labels[row]["year"]) for row in rows]
            groups.append(GroupRates(dict(labels), intervals, expit(logit_phi[rows]), growth[rows]))
        return groups

    def derive(self, design: Design, z: Floats, estimability: Estimability) -> list[Derived]:
        derived = []
        for labels, intervals, phi, growth in self._rates_by_group(design, z):
            if not estimability.wants_group(labels):
                continue
            occasions = [*intervals, intervals[-1] + 1]
            years = [self.data.years[occasion] for occasion in occasions]
            lengths = self.data.lengths[intervals]
            later_sizes = np.cumprod(growth ** lengths[:, None], axis=0)
            derived += trend(labels, years, np.vstack([np.ones(z.shape[1]), later_sizes]), lengths)

            # A lambda below phi gives a negative f and a seniority above 1, which their usual links cannot take.
            is_in_range = (growth[:, 0] > phi[:, 0]).all()
            if self.rate != "f":
                derived += yearly("f", labels, years, growth - phi, "log" if is_in_range else "identity")
            if self.rate != "seniority":
                derived += yearly("seniority", labels, years, phi / growth, "logit" if is_in_range else "identity")
        return by_quantity(derived)

    def cautions(self, design: Design, z: Floats) -> list[str]:
        warnings = super().cautions(design, z)
        if self.rate != "lambda":
            return warnings
        if any((group.growth < group.phi).any() for group in self._rates_by_group(design, z[:, None])):
            warnings.append(
                "In some year lambda is below survival, which would need fewer than no recruits. "
                "Model f in its place, which cannot be negative."
            )
        return warnings
