"""Pradel's (1996) temporal symmetry model, with recruitment, lambda or seniority as its third parameter."""

from typing import Any

import numpy as np

from analysis.engine.design.listing import Listing
from analysis.engine.design.model_design import Design

from ..arrays import Floats, expit
from ..data import CaptureHistories
from ..errors import ModelError
from .base import Derived, Known, Request
from .groups import area_name, by_quantity, trend, yearly
from .jolly_seber import Arrivals, Inflow, Kinds

FORMS = {"f": "log", "lambda": "log", "seniority": "logit"}


class Pradel(Arrivals):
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

    def __init__(self, data: CaptureHistories, request: Request) -> None:
        super().__init__(data, request)
        self.rate, *others = [form for form in FORMS if form in request.parameters] or ["f"]
        if others:
            raise ModelError(
                f"Give a formula to one of f, lambda and seniority, not to both {self.rate} and {others[0]}."
            )
        self.cells[self.rate] = self.cells_of(self.rate, link=FORMS[self.rate])
        self.absent = {form: f"this model has {self.rate} in its place" for form in FORMS if form != self.rate}
        self._listed: tuple[Design, Listing, Listing] | None = None
        if (self.data.freq < 0).any():
            self.warnings.append(
                "Some birds were not released. Lambda does not count them as lost, so the population grew less than "
                "it says."
            )

    def first_guess(self) -> dict[str, float]:
        guess = self.naive_rates()
        phi = guess["phi"] = min(guess["phi"], 0.9)
        return guess | {"f": 1 - phi, "lambda": 1.0, "seniority": phi}

    def _log_lambda(self, phi: Floats, rate: Floats) -> tuple[Floats, Any, Any]:
        """And its derivatives in the logit of phi and in the rate's link."""
        if self.rate == "lambda":
            return rate.clip(-200, 200), 0.0, 1.0
        log_phi = -np.logaddexp(0, -phi.clip(-200, 200))
        if self.rate == "seniority":
            return log_phi + np.logaddexp(0, -rate.clip(-200, 200)), expit(-phi), -expit(-rate)
        log_lambda = np.logaddexp(log_phi, rate)
        return log_lambda, np.exp(log_phi - log_lambda) * expit(-phi), np.exp(rate - log_lambda)

    def inflow(self, kinds: Kinds, phi: Floats, survival: Floats, rate: Floats) -> Inflow:
        """The population at each occasion, less the survivors of the one before."""
        is_open, lengths = kinds.phi >= 0, self.data.lengths
        log_lambda, by_phi, by_rate = self._log_lambda(phi, rate)
        log_size = np.zeros(kinds.p.shape)
        np.cumsum(log_lambda * lengths * is_open, axis=1, out=log_size[:, 1:])
        size = np.exp(log_size - log_size.max(axis=1, keepdims=True))
        size[:, 1:] *= is_open | kinds.is_start[:, 1:]
        size[:, 0] *= kinds.is_start[:, 0]
        survivors = size[:, :-1] * survival
        arrivals = size.copy()
        arrivals[:, 1:] -= survivors

        def pull_back(pull: Floats) -> tuple[Floats, Floats]:
            displaced = pull[:, 1:] * survivors
            in_log_size = pull * size
            in_log_size[:, :-1] -= displaced
            in_log_lambda = np.cumsum(in_log_size[:, :0:-1], axis=1)[:, ::-1] * lengths
            return in_log_lambda * by_phi - displaced * lengths * expit(-phi), in_log_lambda * by_rate

        return Inflow(arrivals, pull_back)

    def _listings(self, design: Design) -> tuple[Listing, Listing]:
        """Phi and the third parameter, each listed by year, by study area and by the terms of both."""
        if not self._listed or self._listed[0] is not design:
            area = area_name(self.data.covariates)
            names = ["year", *([area] if area else []), *design.names["phi"], *design.names[self.rate]]
            self._listed = design, design.listing("phi", also=names), design.listing(self.rate, also=names)
        return self._listed[1:]

    def _paths(self, design: Design, z: Floats) -> list[tuple[dict[str, Any], list[int], Floats, Floats]]:
        """For each group: its labels, its intervals, and phi and lambda as (intervals, columns of z)."""
        phi, rate = self._listings(design)
        groups = phi.series(self.cells["phi"], "year")
        logit, years = phi.eta(z), list(self.data.years)
        growth = np.exp(self._log_lambda(logit, rate.eta(z))[0])
        ordered = {group: sorted(rows, key=lambda row: phi.labels[row]["year"]) for group, rows in groups.items()}
        return [
            (dict(group), [years.index(phi.labels[row]["year"]) for row in rows], expit(logit[rows]), growth[rows])
            for group, rows in ordered.items()
        ]

    def derive(self, design: Design, z: Floats, known: Known) -> list[Derived]:
        derived = []
        for group, intervals, phi, growth in self._paths(design, z):
            if not known.wants_group(group):
                continue
            years, lengths = [self.data.years[t] for t in (*intervals, intervals[-1] + 1)], self.data.lengths[intervals]
            sizes = np.vstack([np.ones(z.shape[1]), np.cumprod(growth ** lengths[:, None], axis=0)])
            derived += trend(group, years, sizes, lengths)
            is_proper = (growth[:, 0] > phi[:, 0]).all()
            if self.rate != "f":
                derived += yearly("f", group, years, growth - phi, "log" if is_proper else "identity")
            if self.rate != "seniority":
                derived += yearly("seniority", group, years, phi / growth, "logit" if is_proper else "identity")
        return by_quantity(derived)

    def cautions(self, design: Design, z: Floats) -> list[str]:
        warnings = super().cautions(design, z)
        if self.rate == "lambda" and any((growth < phi).any() for *_, phi, growth in self._paths(design, z[:, None])):
            warnings.append(
                "In some year lambda is below survival, which would need fewer than no recruits. "
                "Model f in its place, which cannot be negative."
            )
        return warnings
