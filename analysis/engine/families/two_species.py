"""A dominant species A and a subordinate B (Richmond et al. 2010).

States and codes: 0 neither, 1 A, 2 B, 3 both. In a name, a capital means present and a small letter absent.
"""

from collections.abc import Mapping
from typing import Any

from analysis.engine.hmm.tables import ALWAYS, NEVER, either, no, yes

from ..arrays import Floats
from ..data import MISSING, DetectionHistories
from ..errors import ModelError
from ..settings import Setting, one_of
from .base import Derived, Request
from .groups import yearly
from .occupancy_base import Rows, naive_rates
from .occupancy_derived import Occupied, View

STATES = [(False, False), (True, False), (False, True), (True, True)]
_CHANGES = {"gamma": "colonization", "epsilon": "extinction"}
_OF_A = {"AB": "by A where B was present", "Ab": "by A where B was absent"}
_OF_B = {
    "BAA": "by B where A stayed",
    "BAa": "by B where A left",
    "BaA": "by B where A arrived",
    "Baa": "by B where A stayed away",
}
_BETWEEN = {
    change + case: f"{noun} {words if change == 'gamma' else words.replace('by', 'of', 1)}"
    for change, noun in _CHANGES.items()
    for case, words in (_OF_A | _OF_B).items()
}


def _letter(letter: str, is_present: bool) -> str:
    return letter if is_present else letter.lower()


class TwoSpecies(Occupied):
    name = "two-species"
    title = "Two-species occupancy"
    order = 30
    data_words = "detection histories of 0 (neither), 1 (A), 2 (B) and 3 (both)"
    parameters = {
        "psiA": "first-year occupancy of A",
        "psiBA": "first-year occupancy of B where A is present",
        "psiBa": "first-year occupancy of B where A is absent",
        **_BETWEEN,
        "pA": "detection of A alone",
        "pB": "detection of B alone",
        "rA": "detection of A where both are present",
        "rBA": "detection of B on a visit that detects A",
        "rBa": "detection of B on a visit that misses A",
    }
    settings = {"coding": Setting("what the codes stand for", one_of("two-species", "two-species-pairs"))}
    first, between, seen = ("psiA", "psiBA", "psiBa"), tuple(_BETWEEN), ("pA", "pB", "rA", "rBA", "rBa")
    n_states, codes_in_words = 4, "0, 1, 2, 3"
    views = (
        View("occupancy", (1, 3), {"species": "A"}),
        View("occupancy", (2, 3), {"species": "B"}),
        View("both_species", (3,)),
    )

    def __init__(self, data: DetectionHistories, request: Request) -> None:
        super().__init__(data, request)
        for species, codes in (("A", (1, 3)), ("B", (2, 3))):
            if not any((data.codes == code).any() for code in codes):
                raise ModelError(
                    f"Species {species} was never detected: no visit has the code {codes[0]} or {codes[1]}. "
                    "Use the occupancy model for the other."
                )

    def start(self, r: Rows) -> list[Any]:
        return [(either(a, r["psiA"]), either(b, r["psiB" + _letter("A", a)])) for a, b in STATES]

    def move(self, r: Rows) -> list[list[Any]]:
        def change(was: bool, now: bool, case: str) -> Any:
            return either(was != now, r[("epsilon" if was else "gamma") + case])

        return [
            [
                (change(a, a2, "A" + _letter("B", b)), change(b, b2, "B" + _letter("A", a) + _letter("A", a2)))
                for a2, b2 in STATES
            ]
            for a, b in STATES
        ]

    def sight(self, r: Rows) -> list[list[Any]]:
        both = [(either(a, r["rA"]), either(b, r["rB" + _letter("A", a)])) for a, b in STATES]
        return [
            [ALWAYS, no(r["pA"]), no(r["pB"]), both[0]],
            [NEVER, yes(r["pA"]), NEVER, both[1]],
            [NEVER, NEVER, yes(r["pB"]), both[2]],
            [NEVER, NEVER, NEVER, both[3]],
        ]

    def first_guess(self) -> dict[str, float]:
        codes, guess = self.data.codes, dict[str, float]()
        for species, is_hit in (("A", (codes == 1) | (codes == 3)), ("B", codes >= 2)):
            psi, gamma, epsilon, p = naive_rates(is_hit, codes != MISSING)
            for stem, value in {"psi": psi, "gamma": gamma, "epsilon": epsilon, "p": p, "r": p}.items():
                guess |= {name: value for name in self.parameters if name.startswith(stem + species)}
        return guess

    def summarise(self, group: Mapping[str, Any], years: list[int], states: Floats) -> list[Derived]:
        both = states[:, 3]
        factor = both / ((states[:, 1] + both) * (states[:, 2] + both))
        return super().summarise(group, years, states) + yearly("interaction", group, years, factor, "log")
