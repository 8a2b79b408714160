"""From simulated surveys through both Bayesian models: how often the interval of realized change covers the truth."""

from concurrent.futures import ProcessPoolExecutor
from statistics import fmean
from typing import Any, NamedTuple

from analysis.engine import analyse

from .owl_study import owl_study
from .timing import verdict

STUDIES = 100
LEAST_COVERED = 90
SHORT_CHAINS = {"chains": 2, "tune": 250, "draws": 250}
"""The means of the counts need few draws, so the first model's verdict is not waited for."""


class Outcome(NamedTuple):
    """How one study came out. The last two are shares of its years."""

    covers_change: bool
    converged: bool
    adults_covered: float
    young_covered: float


def _share_covered(result: dict[str, Any], quantity: str, truths: list[float] | list[int]) -> float:
    """Return the share of the true values that the quantity's last intervals, one for each value, cover."""
    rows = [row for row in result["derived"] if row["quantity"] == quantity]
    last_rows = rows[-len(truths) :]
    return fmean(row["lower"] <= truth <= row["upper"] for row, truth in zip(last_rows, truths, strict=True))


def _analyse_study(seed: int) -> Outcome:
    study = owl_study(seed)
    counts = analyse("five-state", [study.histories], [], SHORT_CHAINS, seed=seed)
    accepted_counts = counts | {"converged": True}
    integrated = analyse("ipm", [(accepted_counts, study.histories), study.birds], seed=seed)
    true_change = study.adults[-1] / study.adults[0]
    return Outcome(
        covers_change=_share_covered(integrated, "realized_change", [true_change]) == 1,
        converged=integrated["converged"],
        adults_covered=_share_covered(counts, "adults", study.adults),
        young_covered=_share_covered(counts, "young", study.young),
    )


def run() -> bool:
    print(f"{STUDIES} simulated studies of 45 territories and 20 years")
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(_analyse_study, range(STUDIES)))
    adults = fmean(outcome.adults_covered for outcome in outcomes)
    young = fmean(outcome.young_covered for outcome in outcomes)
    converged = sum(outcome.converged for outcome in outcomes)
    covered = sum(outcome.covers_change for outcome in outcomes)
    print(f"  the five-state intervals cover {adults:.1%} of yearly adults and {young:.1%} of young")
    print(f"  {converged} integrated models passed their checks")
    return verdict(covered >= LEAST_COVERED, f"{covered} cover the true change, against {LEAST_COVERED}")
