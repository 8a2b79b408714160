"""How often the guard on typed text misses a generated position or refuses an ordinary figure, and its speed."""

import time
from collections.abc import Sequence

from owlsite.positions import looks_like_a_position
from tests.support.written_positions import NOTATIONS, ordinary_figures, written_positions

from .timing import verdict

EACH = 2000
ORDINARY = 10_000
SEED = 2
"""Not one that the patterns were written against."""
MOST_WRONG = 0.01
MOST_SLOWDOWN = 20
"""For ten times the text. A search that took quadratic time would be 100 times slower."""


def _count_found(cases: Sequence[tuple[tuple[float, float], str]]) -> tuple[int, int]:
    """How many of the texts are taken for positions, without and with the whereabouts of their study."""
    without = 0
    with_place = 0
    for (latitude, longitude), text in cases:
        without += looks_like_a_position(text)
        with_place += looks_like_a_position(text, [(round(latitude), round(longitude))])
    return without, with_place


def _processor_seconds(text: str) -> float:
    began = time.process_time()
    looks_like_a_position(text)
    return time.process_time() - began


def run() -> bool:
    missed = 0
    for notation in NOTATIONS:
        without, with_place = _count_found(list(written_positions(notation, EACH, SEED)))
        print(f"  {notation.__name__}: missed {EACH - without} of {EACH}, or {EACH - with_place} knowing the place")
        missed += EACH - without
    total = EACH * len(NOTATIONS)
    _, refused = _count_found(list(ordinary_figures(ORDINARY, SEED)))

    # Digits in threes are the slowest text, since a grid reference could start at each of them.
    short = _processor_seconds("123 " * 5_000)
    long = _processor_seconds("123 " * 50_000)
    verdicts = [
        verdict(missed <= MOST_WRONG * total, f"{missed} of {total:,} positions missed"),
        verdict(refused <= MOST_WRONG * ORDINARY, f"{refused} of {ORDINARY:,} ordinary figures refused"),
        verdict(long <= MOST_SLOWDOWN * short, f"20,000 characters in {short:.2f} s, and 200,000 in {long:.2f} s"),
    ]
    return all(verdicts)
