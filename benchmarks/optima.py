"""How often the default search misses the best optimum that a much larger one finds, on weak simulated data."""

from analysis.engine.fitting.pipeline import ProgressReporter, Solution
from analysis.engine.fitting.specification import specify

from .timing import verdict
from .weak_data import SIMULATORS, WeakStudy, weak_study

STUDIES = 48
MANY_STARTS = 100
MISS = 0.01
"""The shortfall in -2 log L that counts as a miss."""
MOST_MISSED = 0.01
"""The share of the studies that may have a miss."""


def _neg2loglik(study: WeakStudy, settings: dict[str, int], seed: int) -> float:
    return Solution(specify(study.model, study.data, study.formulas, settings), seed, ProgressReporter(None)).neg2loglik


def shortfall(study: WeakStudy) -> float:
    """How far the default search's -2 log L lies above that of many starts from another seed."""
    return _neg2loglik(study, {}, seed=0) - _neg2loglik(study, {"starts": MANY_STARTS}, seed=1)


def run() -> bool:
    print(f"The default search beside one of {MANY_STARTS} starts, on weak simulated studies")
    missed = 0
    for model in SIMULATORS:
        shortfalls = [shortfall(weak_study(model, number)) for number in range(STUDIES)]
        misses = sum(gap > MISS for gap in shortfalls)
        print(f"  {model}: {misses} of {STUDIES} missed; the largest shortfall is {max(*shortfalls, 0):.3f}")
        missed += misses
    total = STUDIES * len(SIMULATORS)
    return verdict(missed <= MOST_MISSED * total, f"{missed} of {total} missed, against {MOST_MISSED:.0%}")
