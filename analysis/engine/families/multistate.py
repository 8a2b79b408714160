"""Occupancy with and without reproduction: MacKenzie, Seamans, Gutiérrez and Nichols 2012.

A site is empty (0), occupied without young (1), or occupied with young (2). In the likelihood of occupancy_base.py,

    P(state 0, 1, 2) = 1 - psi,  psi (1 - R),  psi R

in the first season. Later seasons have the same form in psi_next and R_next, which may depend on the previous state.
A visit's code has these probabilities:

               code 0    code 1            code 2
    state 0    1         0                 0
    state 1    1 - p1    p1                0
    state 2    1 - p2    p2 (1 - delta)    p2 delta
"""

import numpy as np

from analysis.engine.arrays import Ints
from analysis.engine.data import MISSING, DetectionHistories
from analysis.engine.errors import ModelError
from analysis.engine.hmm.tables import ALWAYS, NEVER, Entry, no, yes
from analysis.engine.settings import Setting, one_of

from .base import ModelRequest
from .occupancy_base import DesignRows, OccupancyFamily, naive_rates, smooth_share
from .occupancy_derived import StateSet


class Multistate(OccupancyFamily):
    name = "multistate"
    title = "Occupancy and reproduction (multistate)"
    order = 20
    data_words = "detection histories of 0, 1 and 2"
    parameters = {
        "psi": "first-year occupancy",
        "R": "first-year reproduction where occupied",
        "psi_next": "occupancy in the next year",
        "R_next": "reproduction in the next year where occupied",
        "p1": "detection without young",
        "p2": "detection with young",
        "delta": "seeing the young, given a detection",
    }
    settings = {"coding": Setting("what the codes stand for", one_of("three-state", "single-pair"))}

    first = ("psi", "R")
    between = ("psi_next", "R_next")
    seen = ("p1", "p2", "delta")
    n_states = 3
    reported = (StateSet("occupancy", (1, 2)), StateSet("reproducing", (2,)))
    by_previous_state = True

    def __init__(self, data: DetectionHistories, request: ModelRequest) -> None:
        super().__init__(data, request)
        if not (data.codes == 2).any():
            raise ModelError(
                "No visit has the code 2, so sites in state 1 cannot be told from those where state 2 was missed. "
                "Use the occupancy model."
            )

    def start(self, rows: DesignRows) -> list[Entry]:
        return _state_probabilities(rows["psi"], rows["R"])

    def move(self, rows: DesignRows) -> list[list[Entry]]:
        return [_state_probabilities(rows[f"psi_next{state}"], rows[f"R_next{state}"]) for state in range(3)]

    def sight(self, rows: DesignRows) -> list[list[Entry]]:
        p1 = rows["p1"]
        p2 = rows["p2"]
        delta = rows["delta"]
        # A tuple is the product of its factors.
        return [
            [ALWAYS, no(p1), no(p2)],  # no detection
            [NEVER, yes(p1), (yes(p2), no(delta))],  # birds, but no young
            [NEVER, NEVER, (yes(p2), yes(delta))],  # young
        ]

    def first_guess(self) -> dict[str, float]:
        codes = self.data.codes
        psi, _, _, p = naive_rates(codes > 0, codes != MISSING)
        highest_code = codes.max(axis=2)
        reproduction = smooth_share(highest_code == 2, highest_code > 0)
        delta = smooth_share(codes == 2, codes[highest_code == 2] > 0)
        return {
            "psi": psi,
            "R": reproduction,
            "psi_next": smooth_share(highest_code > 0, highest_code != MISSING),
            "R_next": reproduction,
            "p1": p,
            "p2": p,
            "delta": float(np.clip(delta, 0.1, 0.9)),
        }


def _state_probabilities(occupied: Ints, reproducing: Ints) -> list[Entry]:
    return [no(occupied), (yes(occupied), no(reproducing)), (yes(occupied), yes(reproducing))]
