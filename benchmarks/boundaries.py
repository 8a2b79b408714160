"""How often 95% intervals cover the truth in small, untidy studies whose estimates often land on 0 or 1."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from statistics import fmean
from typing import Any

import numpy as np

from analysis.engine import Fit, ModelError, fit
from analysis.engine.fitting.pipeline import ProgressReporter, Solution
from analysis.engine.fitting.specification import specify
from analysis.engine.results import BOUNDARY

from .studies import Study
from .timing import verdict
from .weak_studies import WEAK_STUDIES

STUDIES_EACH = 60
SEED = 1
LEAST = 0.92
MOST = 0.98
REFITTED_EACH = 25
"""In this many studies of each family, every boundary limit is checked by a fit with the estimate fixed there."""
RISE = 3.841
"""The 95% quantile of chi-square on one degree of freedom: the rise in -2 log L at a profile limit."""
TOLERANCE = 0.05
NEAR = 0.1

ON_BOUNDARY = "estimates that landed on 0 or 1"
NEAR_BOUNDARY = f"all estimates of rates that are truly within {NEAR} of 0 or 1"
DERIVED = "derived quantities of the fits with a boundary estimate"
OTHERS = "other estimates of those fits"

Outcomes = defaultdict[str, list[bool | None]]
"""For each of those measures, whether each interval covered the truth. None is a confounded estimate."""


def _subject_of(row: dict[str, Any]) -> str:
    """Write the left side of a constraint that fixes this one estimate, such as `epsilon[year == 3]`."""
    conditions = [f"{name} == {row[name]}" for name in ("year", "habitat") if name in row]
    if "prev" in row:
        conditions.append("prev > 0" if row["prev"] else "prev == 0")
    if not conditions:
        return str(row["parameter"])
    return f"{row['parameter']}[{' & '.join(conditions)}]"


def rises_at_limits(study: Study, result: Fit) -> list[float]:
    """For each boundary estimate, how far -2 log L rises in a new fit that fixes it at its inner limit."""
    rises = []
    for row in result.estimates:
        parameter = row["parameter"]
        # Entry cannot be fixed, and a parameter that copies another has that one's limit.
        is_copy = any(parameter in line.partition("=")[0] for line in study.formulas if " = " in line)
        if row.get("flag") != BOUNDARY or row["lower"] is None or parameter == "entry" or is_copy:
            continue
        subject = _subject_of(row)
        limit = row["lower"] if row["estimate"] > 0.5 else row["upper"]
        formulas = [*study.formulas, f"{subject} = {limit:.10f}"]
        fixed = Solution(
            specify(study.model, study.data, formulas, study.settings | {"starts": 8}), 0, ProgressReporter(None)
        )
        rises.append(fixed.neg2loglik - result.neg2loglik)
    return rises


def _judged(study: Study, result: Fit) -> Iterator[tuple[str, dict[str, Any], float]]:
    """Each row that has a true value, once for each measure that it counts towards."""
    has_boundary = any(row.get("flag") == BOUNDARY for row in result.estimates)
    for name, labels, truth in study.truth:
        for row in result.estimates + result.derived:
            if name not in (row.get("parameter"), row.get("quantity")) or not row.items() >= labels.items():
                continue
            if "parameter" in row and min(truth, 1 - truth) < NEAR:
                yield NEAR_BOUNDARY, row, truth
            if has_boundary and "quantity" in row:
                yield DERIVED, row, truth
            elif has_boundary:
                yield ON_BOUNDARY if row.get("flag") == BOUNDARY else OTHERS, row, truth


def _is_covered(row: dict[str, Any], truth: float) -> bool | None:
    """Say whether the interval holds the truth. A confounded estimate shows no number, and gives None.

    A boundary estimate with no interval counts as a miss.
    """
    if row["lower"] is None:
        return False if row["flag"] == BOUNDARY else None
    return bool(row["lower"] <= truth <= row["upper"])


def _share_covered(outcomes: list[bool | None]) -> float:
    return fmean(outcome for outcome in outcomes if outcome is not None)


def _try_family(simulate: Callable[[np.random.Generator], Study]) -> tuple[Outcomes, list[float], int]:
    """Fit a family's studies. Return the outcomes, the rises at boundary limits, and the number of refusals."""
    outcomes: Outcomes = defaultdict(list)
    rises = []
    refused = 0
    for number in range(STUDIES_EACH):
        study = simulate(np.random.default_rng([SEED, number]))
        try:
            result = fit(study.model, study.data, study.formulas, study.settings)
        except ModelError:
            refused += 1
            continue
        for measure, row, truth in _judged(study, result):
            outcomes[measure].append(_is_covered(row, truth))
        if number < REFITTED_EACH:
            rises += rises_at_limits(study, result)
    return outcomes, rises, refused


def _coverage_verdict(measure: str, outcomes: list[bool | None]) -> bool:
    share = _share_covered(outcomes)
    confounded = outcomes.count(None)
    claim = f"{measure}: {share:.1%} of {len(outcomes) - confounded}, against {LEAST:.0%} to {MOST:.0%}"
    return verdict(LEAST <= share <= MOST, f"{claim} ({confounded} more were flagged as confounded)")


def run() -> bool:
    print(f"{STUDIES_EACH} small, untidy simulated studies of each of {len(WEAK_STUDIES)} families", flush=True)
    pooled: Outcomes = defaultdict(list)
    rises = []
    refused = 0
    for family, simulate in WEAK_STUDIES.items():
        family_outcomes, family_rises, family_refused = _try_family(simulate)
        rises += family_rises
        refused += family_refused
        for measure, outcomes in family_outcomes.items():
            judged = len(outcomes) - outcomes.count(None)
            print(f"  {family}, {measure}: {_share_covered(outcomes):.1%} of {judged}", flush=True)
            pooled[measure] += outcomes

    print(f"  {refused} studies were refused with a reason")
    met = [_coverage_verdict(measure, pooled[measure]) for measure in (ON_BOUNDARY, NEAR_BOUNDARY, DERIVED, OTHERS)]
    are_roots = all(abs(rise - RISE) < TOLERANCE for rise in rises)
    claim = f"at {len(rises)} boundary limits -2 log L rises by {min(rises):.2f} to {max(rises):.2f}"
    met.append(verdict(are_roots, f"{claim}, against {RISE:.2f}"))
    return all(met)
