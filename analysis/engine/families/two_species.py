"""Occupancy by a dominant species A and a subordinate B.

The first-year and detection parameters are those of Richmond, Hines and Beissinger 2010, Ecological Applications
20:2036-2046. The transitions are named as in PRESENCE. In a name, a capital means present and a small letter absent.

States and codes are 0 neither, 1 A, 2 B and 3 both. Each probability in the likelihood of occupancy_base.py is a
factor for A times a factor for B given A:

    first season    P(A) P(B | A)
    transition      P(A next | A, B) P(B next | B, A, A next)
    visit to both   P(A detected) P(B detected | A detected)

A species that is alone is detected with pA or pB. The derived interaction factor is P(both) / (P(A) P(B)).
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from analysis.engine.arrays import Floats, Ints
from analysis.engine.data import MISSING, DetectionHistories
from analysis.engine.errors import ModelError
from analysis.engine.hmm.tables import ALWAYS, NEVER, Entry, either, no, yes
from analysis.engine.settings import Setting, one_of

from .base import Derived, ModelRequest
from .groups import yearly
from .occupancy_base import DesignRows, OccupancyFamily, naive_rates
from .occupancy_derived import StateSet


class Presence(NamedTuple):
    """Whether each species is present at a site, or detected on a visit."""

    a: bool
    b: bool


STATES = [Presence(False, False), Presence(True, False), Presence(False, True), Presence(True, True)]
_TRANSITIONS = {
    "gammaAB": "colonization by A where B was present",
    "gammaAb": "colonization by A where B was absent",
    "gammaBAA": "colonization by B where A stayed",
    "gammaBAa": "colonization by B where A left",
    "gammaBaA": "colonization by B where A arrived",
    "gammaBaa": "colonization by B where A stayed away",
    "epsilonAB": "extinction of A where B was present",
    "epsilonAb": "extinction of A where B was absent",
    "epsilonBAA": "extinction of B where A stayed",
    "epsilonBAa": "extinction of B where A left",
    "epsilonBaA": "extinction of B where A arrived",
    "epsilonBaa": "extinction of B where A stayed away",
}


class TwoSpecies(OccupancyFamily):
    name = "two-species"
    title = "Two-species occupancy"
    order = 30
    data_words = "detection histories of 0 (neither), 1 (A), 2 (B) and 3 (both)"
    parameters = {
        "psiA": "first-year occupancy of A",
        "psiBA": "first-year occupancy of B where A is present",
        "psiBa": "first-year occupancy of B where A is absent",
        **_TRANSITIONS,
        "pA": "detection of A alone",
        "pB": "detection of B alone",
        "rA": "detection of A where both are present",
        "rBA": "detection of B on a visit that detects A",
        "rBa": "detection of B on a visit that misses A",
    }
    settings = {"coding": Setting("what the codes stand for", one_of("two-species", "two-species-pairs"))}

    first = ("psiA", "psiBA", "psiBa")
    between = tuple(_TRANSITIONS)
    seen = ("pA", "pB", "rA", "rBA", "rBa")
    n_states = 4
    reported = (
        StateSet("occupancy", (1, 3), {"species": "A"}),
        StateSet("occupancy", (2, 3), {"species": "B"}),
        StateSet("both_species", (3,)),
    )

    def __init__(self, data: DetectionHistories, request: ModelRequest) -> None:
        super().__init__(data, request)
        for species, codes in (("A", (1, 3)), ("B", (2, 3))):
            if not any((data.codes == code).any() for code in codes):
                raise ModelError(
                    f"Species {species} was never detected: no visit has the code {codes[0]} or {codes[1]}. "
                    "Use the occupancy model for the other."
                )

    def start(self, rows: DesignRows) -> list[Entry]:
        return [_a_then_b(rows, "psi", state) for state in STATES]

    def move(self, rows: DesignRows) -> list[list[Entry]]:
        matrix = []
        for before in STATES:
            matrix.append([_transition(rows, before, after) for after in STATES])
        return matrix

    def sight(self, rows: DesignRows) -> list[list[Entry]]:
        where_both = [_a_then_b(rows, "r", detected) for detected in STATES]
        return [
            [ALWAYS, no(rows["pA"]), no(rows["pB"]), where_both[0]],  # neither detected
            [NEVER, yes(rows["pA"]), NEVER, where_both[1]],  # only A
            [NEVER, NEVER, yes(rows["pB"]), where_both[2]],  # only B
            [NEVER, NEVER, NEVER, where_both[3]],  # both
        ]

    def first_guess(self) -> dict[str, float]:
        """Guess each species' rates as if the other made no difference."""
        codes = self.data.codes
        guess = {}
        for species, is_detected in (("A", (codes == 1) | (codes == 3)), ("B", codes >= 2)):
            psi, gamma, epsilon, p = naive_rates(is_detected, codes != MISSING)
            for stem, value in {"psi": psi, "gamma": gamma, "epsilon": epsilon, "p": p, "r": p}.items():
                for name in self.parameters:
                    if name.startswith(stem + species):
                        guess[name] = value
        return guess

    def derive_from_states(self, group: Mapping[str, Any], years: list[int], states: Floats) -> list[Derived]:
        both = states[:, 3]
        occupancy_a = states[:, 1] + both
        occupancy_b = states[:, 2] + both
        interaction = yearly("interaction", group, years, both / (occupancy_a * occupancy_b), "log")
        return super().derive_from_states(group, years, states) + interaction


def _letter(species: str, is_present: bool) -> str:
    return species if is_present else species.lower()


def _a_then_b(rows: DesignRows, stem: str, presence: Presence) -> Entry:
    """Return P(A) P(B | A), from the three parameters whose names start with `stem`."""
    of_a = either(presence.a, rows[f"{stem}A"])
    of_b = either(presence.b, rows[f"{stem}B{_letter('A', presence.a)}"])
    return of_a, of_b


def _transition(rows: DesignRows, before: Presence, after: Presence) -> Entry:
    of_a = _change(rows, before.a, after.a, case="A" + _letter("B", before.b))
    of_b = _change(rows, before.b, after.b, case="B" + _letter("A", before.a) + _letter("A", after.a))
    return of_a, of_b


def _change(rows: DesignRows, was_present: bool, is_present: bool, case: str) -> Ints:
    """Return one species' factor in a transition. `case` is the end of its parameter's name."""
    rate = "epsilon" if was_present else "gamma"
    return either(was_present != is_present, rows[rate + case])
