"""Dynamic occupancy (MacKenzie et al. 2003). With one season it is the single-season model."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from analysis.engine.design.model_design import Design
from analysis.engine.hmm.tables import ALWAYS, NEVER, Extension, combinations, extended, no, yes

from ..arrays import Floats, Ints, expit
from ..data import MISSING, DetectionHistories
from ..errors import ModelError
from ..settings import Setting, one_of
from .base import Derived, Request
from .groups import Group, yearly
from .occupancy_base import Rows, naive_rates
from .occupancy_derived import Occupied, View

BEND = 0.005


class Occupancy(Occupied):
    name = "occupancy"
    title = "Occupancy"
    order = 10
    data_words = "detection histories"
    parameters = {"psi": "first-year occupancy", "gamma": "colonization", "epsilon": "extinction", "p": "detection"}
    settings = {"coding": Setting("what the codes stand for", one_of("detected", "pairs"))}
    rules = {"gamma": "equilibrium"}
    first, between, seen = ("psi",), ("gamma", "epsilon"), ("p",)
    n_states, codes_in_words = 2, "0, 1"
    views = (View("occupancy", (1,)),)

    def __init__(self, data: DetectionHistories, request: Request) -> None:
        super().__init__(data, request)
        if request.rules:
            if "gamma" in self.absent:
                raise ModelError(f"There is no gamma to model: {self.absent['gamma']}.")
            del self.cells["gamma"]
            self.absent["gamma"] = "at equilibrium it follows from psi and epsilon"

    def start(self, r: Rows) -> list[Any]:
        return [no(r["psi"]), yes(r["psi"])]

    def move(self, r: Rows) -> list[list[Any]]:
        return [[no(r["gamma"]), yes(r["gamma"])], [yes(r["epsilon"]), no(r["epsilon"])]]

    def sight(self, r: Rows) -> list[list[Any]]:
        return [[ALWAYS, no(r["p"])], [NEVER, yes(r["p"])]]

    def rows(self, design: Design) -> tuple[Rows, Extension | None]:
        if not self.request.rules:
            return design.rows, None
        epsilon = design.rows["epsilon"]
        psi = np.broadcast_to(design.rows["psi"].max(axis=1, keepdims=True), epsilon.shape)
        (of_epsilon, of_psi), which = combinations(epsilon, psi)
        gamma = np.where(which < 0, -1, which + design.n_rows + len(design.fixed))
        rule, is_fixed = (
            Equilibrium(of_psi, of_epsilon, self.sample_size),
            np.minimum(of_psi, of_epsilon) >= design.n_rows,
        )
        if (rule.log_gamma(design.complete(np.zeros(design.n_rows)))[is_fixed] > 1e-9).any():
            raise ModelError("No colonization could hold occupancy steady at the fixed psi and epsilon. Free one.")
        return design.rows | {"gamma": gamma}, rule

    def first_guess(self) -> dict[str, float]:
        psi, gamma, epsilon, p = naive_rates(self.data.codes == 1, self.data.codes != MISSING)
        if self.request.rules:
            epsilon = min(epsilon, (1 - psi) / psi / 2)
        return {"psi": psi, "gamma": gamma, "epsilon": epsilon, "p": p}

    def more(self, design: Design, z: Floats, groups: Sequence[tuple[Group, range]]) -> list[Derived]:
        """Equilibrium occupancy; or, where occupancy is held there, the colonization that holds it."""
        if "epsilon" not in self.cells:
            return []
        rows, extension = self.rows(design)
        (gamma, epsilon), pair_of = combinations(rows["gamma"][:, :, 0], rows["epsilon"][:, :, 0])
        values = []
        for logits in (extended(design, design.eta(part), extension) for part in design.batches(z)):
            arriving = expit(logits[gamma])
            values.append(arriving if extension else arriving / (arriving + expit(logits[epsilon])))
        of_pair, derived = np.hstack(values), []
        for group, span in (each for each in groups if len(each[1]) > 1):
            pairs = pair_of[group.units, span.start : span.stop - 1]
            is_constant = (pairs == pairs[:, :1]).all()
            means = np.array(
                [
                    np.bincount(each, minlength=len(gamma)) @ of_pair / len(each)
                    for each in pairs.T[: 1 if is_constant else None]
                ]
            )
            quantity = "gamma" if extension else "equilibrium"
            own = yearly(quantity, group.labels, self.data.years[span.start :], means, "logit")
            derived += [
                Derived(
                    quantity, group.labels if is_constant else d.labels, d.values, "logit", is_parameter=bool(extension)
                )
                for d in own
            ]
        return derived

    def cautions(self, design: Design, z: Floats) -> list[str]:
        warnings, extension = super().cautions(design, z), self.rows(design)[1]
        if extension and expit(extension(design.complete(design.eta(z)))).max() > 1 - BEND:
            warnings.append(
                "To hold occupancy steady, some sites would have to be colonized whenever they are empty. The errors "
                "take that limit as known, so they are too small, and equilibrium may not fit."
            )
        return warnings


class Equilibrium:
    """gamma = epsilon psi / (1 - psi). It bends to stay below 1, and past 1 a penalty leads the search back."""

    def __init__(self, psi: Ints, epsilon: Ints, stiffness: float) -> None:
        self._psi, self._epsilon, self._stiffness = psi, epsilon, stiffness

    def log_gamma(self, eta: Floats) -> Floats:
        return eta[self._psi].clip(-700, 700) - np.logaddexp(0, -eta[self._epsilon])

    def _bent(self, log_gamma: Floats) -> tuple[Floats, Floats]:
        """And its slope."""
        slope = np.exp(-(log_gamma / BEND + 1).clip(0, 20))
        return np.where(log_gamma < -BEND, log_gamma, -BEND * slope), slope

    def __call__(self, eta: Floats) -> Floats:
        log_gamma, _ = self._bent(self.log_gamma(eta))
        return log_gamma - np.log(-np.expm1(log_gamma))

    def pull_back(self, eta: Floats, slope: Floats) -> tuple[float, Floats]:
        log_gamma = self.log_gamma(eta)
        (bent, bend), excess = self._bent(log_gamma), np.maximum(log_gamma, 0)
        through = slope * bend / -np.expm1(bent) - 2 * self._stiffness * excess
        gradient = np.bincount(self._psi, through, len(eta))
        gradient += np.bincount(self._epsilon, through * expit(-eta[self._epsilon]), len(eta))
        return float(self._stiffness * (excess**2).sum()), gradient.astype(float)
