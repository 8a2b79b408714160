"""Dynamic occupancy: MacKenzie, Nichols, Hines, Knutson and Franklin 2003, Ecology 84:2200-2207.

A site is empty (0) or occupied (1). In the likelihood of occupancy_base.py,

    P(occupied in the first season)  = psi
    P(occupied next | empty)         = gamma
    P(empty next | occupied)         = epsilon
    P(a visit detects | occupied)    = p

and there are no false detections. With one season it is the single-season model. Later occupancy is derived:

    psi[t+1]    = psi[t] (1 - epsilon[t]) + (1 - psi[t]) gamma[t]
    equilibrium = gamma / (gamma + epsilon)
"""

import numpy as np

from analysis.engine.arrays import Floats, Ints, expit
from analysis.engine.data import MISSING, DetectionHistories
from analysis.engine.design.model_design import Design
from analysis.engine.errors import ModelError
from analysis.engine.hmm.tables import ALWAYS, NEVER, Entry, Extension, combinations, extended, no, yes
from analysis.engine.settings import Setting, one_of

from .base import Derived, ModelRequest
from .occupancy_base import DesignRows, OccupancyFamily, naive_rates
from .occupancy_derived import StateSet

BEND = 0.005
"""Under `gamma = equilibrium`, a log gamma within this of 0 is bent so that it never reaches 0."""


class Occupancy(OccupancyFamily):
    name = "occupancy"
    title = "Occupancy"
    order = 10
    data_words = "detection histories"
    parameters = {"psi": "first-year occupancy", "gamma": "colonization", "epsilon": "extinction", "p": "detection"}
    settings = {"coding": Setting("what the codes stand for", one_of("detected", "pairs"))}
    rules = {"gamma": "equilibrium"}

    first = ("psi",)
    between = ("gamma", "epsilon")
    seen = ("p",)
    n_states = 2
    reported = (StateSet("occupancy", (1,)),)

    def __init__(self, data: DetectionHistories, request: ModelRequest) -> None:
        super().__init__(data, request)
        self._at_equilibrium = "gamma" in request.rules
        if self._at_equilibrium:
            if "gamma" in self.absent:
                raise ModelError(f"There is no gamma to model: {self.absent['gamma']}.")
            del self.cells["gamma"]
            self.absent["gamma"] = "at equilibrium it follows from psi and epsilon"

    def start(self, rows: DesignRows) -> list[Entry]:
        return [no(rows["psi"]), yes(rows["psi"])]

    def move(self, rows: DesignRows) -> list[list[Entry]]:
        return [
            [no(rows["gamma"]), yes(rows["gamma"])],  # from empty
            [yes(rows["epsilon"]), no(rows["epsilon"])],  # from occupied
        ]

    def sight(self, rows: DesignRows) -> list[list[Entry]]:
        return [
            [ALWAYS, no(rows["p"])],  # no detection
            [NEVER, yes(rows["p"])],  # a detection
        ]

    def parameter_rows(self, design: Design) -> tuple[DesignRows, Extension | None]:
        """At equilibrium, add a row of gamma for each combination of a row of epsilon and a row of psi."""
        if not self._at_equilibrium:
            return design.rows, None
        epsilon_of_cell = design.rows["epsilon"]
        # A site's psi is -1 in every season but its first, so the maximum finds it.
        psi_of_cell = np.broadcast_to(design.rows["psi"].max(axis=1, keepdims=True), epsilon_of_cell.shape)
        (epsilon, psi), pair_of_cell = combinations(epsilon_of_cell, psi_of_cell)
        gamma_of_cell = np.where(pair_of_cell < 0, -1, pair_of_cell + design.n_rows + len(design.fixed))
        extension = EquilibriumColonization(psi, epsilon, stiffness=self.sample_size)

        are_both_fixed = np.minimum(psi, epsilon) >= design.n_rows
        log_gamma = extension.log_gamma(design.complete(np.zeros(design.n_rows)))
        if (log_gamma[are_both_fixed] > 1e-9).any():
            raise ModelError("No colonization could hold occupancy steady at the fixed psi and epsilon. Free one.")
        return design.rows | {"gamma": gamma_of_cell}, extension

    def first_guess(self) -> dict[str, float]:
        psi, gamma, epsilon, p = naive_rates(self.data.codes == 1, self.data.codes != MISSING)
        if self._at_equilibrium:
            # This keeps the gamma that follows from them at or below one half.
            epsilon = min(epsilon, (1 - psi) / psi / 2)
        return {"psi": psi, "gamma": gamma, "epsilon": epsilon, "p": p}

    def derive_from_rates(self, design: Design, z: Floats) -> list[Derived]:
        """Derive equilibrium occupancy; or, where occupancy is held there, the colonization that holds it."""
        if "epsilon" not in self.cells:
            return []
        quantity = "gamma" if self._at_equilibrium else "equilibrium"
        values, pair_of = self._equilibrium_by_pair(design, z)
        derived = []
        for group in self.groups:
            if len(group.seasons) < 2:
                continue
            pairs = pair_of[group.sites, group.seasons.start : group.seasons.stop - 1]
            is_constant = (pairs == pairs[:, :1]).all()
            if is_constant:
                pairs = pairs[:, :1]
            for t, pair_of_site in enumerate(pairs.T, group.seasons.start):
                mean = np.bincount(pair_of_site, minlength=len(values)) @ values / len(pair_of_site)
                labels = group.labels if is_constant else {**group.labels, "year": self.data.years[t]}
                derived.append(Derived(quantity, labels, mean, "logit", is_parameter=self._at_equilibrium))
        return derived

    def _equilibrium_by_pair(self, design: Design, z: Floats) -> tuple[Floats, Ints]:
        """Evaluate the quantity of `derive_from_rates` for each distinct pair of a gamma and an epsilon.

        Returns the values (pairs, columns of z), and the pair of each site and interval.
        """
        rows, extension = self.parameter_rows(design)
        (gamma_rows, epsilon_rows), pair_of = combinations(rows["gamma"][:, :, 0], rows["epsilon"][:, :, 0])
        values = []
        for batch in design.batches(z):
            logits = extended(design, design.eta(batch), extension)
            gamma = expit(logits[gamma_rows])
            if self._at_equilibrium:
                values.append(gamma)
            else:
                values.append(gamma / (gamma + expit(logits[epsilon_rows])))
        return np.hstack(values), pair_of

    def cautions(self, design: Design, z: Floats) -> list[str]:
        warnings = super().cautions(design, z)
        _, extension = self.parameter_rows(design)
        if extension is None:
            return warnings
        gamma = expit(extension(design.complete(design.eta(z))))
        if gamma.max() > 1 - BEND:
            warnings.append(
                "To hold occupancy steady, some sites would have to be colonized whenever they are empty. The errors "
                "take that limit as known, so they are too small, and equilibrium may not fit."
            )
        return warnings


class EquilibriumColonization:
    """An `hmm.tables.Extension` that adds the logits of gamma = epsilon psi / (1 - psi), which holds psi steady.

    That ratio can pass 1. So it is bent to stay below 1, and past 1 a penalty of `stiffness` times its squared
    logarithm leads the search back.
    """

    def __init__(self, psi_rows: Ints, epsilon_rows: Ints, stiffness: float) -> None:
        self._psi_rows = psi_rows
        self._epsilon_rows = epsilon_rows
        self._stiffness = stiffness

    def log_gamma(self, eta: Floats) -> Floats:
        """Return logit(psi) + log(epsilon), before any bending."""
        return eta[self._psi_rows].clip(-700, 700) - np.logaddexp(0, -eta[self._epsilon_rows])

    def _bend(self, log_gamma: Floats) -> tuple[Floats, Floats]:
        """Return log gamma bent to stay below 0, and the derivative of the bending."""
        slope = np.exp(-(log_gamma / BEND + 1).clip(0, 20))
        return np.where(log_gamma < -BEND, log_gamma, -BEND * slope), slope

    def __call__(self, eta: Floats) -> Floats:
        bent, _ = self._bend(self.log_gamma(eta))
        return bent - np.log(-np.expm1(bent))

    def pull_back(self, eta: Floats, slope: Floats) -> tuple[float, Floats]:
        log_gamma = self.log_gamma(eta)
        bent, bend_slope = self._bend(log_gamma)
        excess = np.maximum(log_gamma, 0)
        penalty = float(self._stiffness * (excess**2).sum())
        d_log_gamma = slope * bend_slope / -np.expm1(bent) - 2 * self._stiffness * excess
        gradient = np.bincount(self._psi_rows, d_log_gamma, len(eta))
        gradient += np.bincount(self._epsilon_rows, d_log_gamma * expit(-eta[self._epsilon_rows]), len(eta))
        return penalty, gradient.astype(float)
