"""Occupancy with and without reproduction (MacKenzie et al. 2012)."""

from typing import Any

import numpy as np

from analysis.engine.hmm.tables import ALWAYS, NEVER, no, yes

from ..arrays import Ints
from ..data import MISSING, DetectionHistories
from ..errors import ModelError
from ..settings import Setting, one_of
from .base import Request
from .occupancy_base import Rows, naive_rates, smooth_share
from .occupancy_derived import Occupied, View


def _states(occupied: Ints, reproducing: Ints) -> list[Any]:
    return [no(occupied), (yes(occupied), no(reproducing)), (yes(occupied), yes(reproducing))]


class Multistate(Occupied):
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
    first, between, seen = ("psi", "R"), ("psi_next", "R_next"), ("p1", "p2", "delta")
    n_states, codes_in_words = 3, "0, 1, 2"
    views = (View("occupancy", (1, 2)), View("reproducing", (2,)))
    by_previous_state = True

    def __init__(self, data: DetectionHistories, request: Request) -> None:
        super().__init__(data, request)
        if not (data.codes == 2).any():
            raise ModelError(
                "No visit has the code 2, so sites in state 1 cannot be told from those where state 2 was missed. "
                "Use the occupancy model."
            )

    def start(self, r: Rows) -> list[Any]:
        return _states(r["psi"], r["R"])

    def move(self, r: Rows) -> list[list[Any]]:
        return [_states(r[f"psi_next{previous}"], r[f"R_next{previous}"]) for previous in range(3)]

    def sight(self, r: Rows) -> list[list[Any]]:
        return [
            [ALWAYS, no(r["p1"]), no(r["p2"])],
            [NEVER, yes(r["p1"]), (yes(r["p2"]), no(r["delta"]))],
            [NEVER, NEVER, (yes(r["p2"]), yes(r["delta"]))],
        ]

    def first_guess(self) -> dict[str, float]:
        codes = self.data.codes
        psi, _, _, p = naive_rates(codes > 0, codes != MISSING)
        best = codes.max(axis=2)
        with_young = smooth_share(best == 2, best > 0)
        return {
            "psi": psi, "R": with_young, "psi_next": smooth_share(best > 0, best >= 0), "R_next": with_young,
            "p1": p, "p2": p, "delta": float(np.clip(smooth_share(codes == 2, codes[best == 2] > 0), 0.1, 0.9)),
        }  # fmt: skip
