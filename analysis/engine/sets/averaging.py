"""Model-averaged estimates, with errors that include the doubt about which model is right."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from analysis.engine.design.links import LINKS, Z95

from ..jobs import Item
from ..results import BOUNDARY, CONFOUNDED, FIXED, Row, numbers

LEAST_SUPPORT = 0.95
"""An average needs models with this share of the weight to estimate the quantity."""


def condensed(rows: Sequence[Row], scales: Sequence[str], has_profiles: bool) -> list[list[Any]]:
    """Each row as its key, scale, estimate, variance (None if it has none), flag, limits, and `has_profiles`.

    At a boundary there is no standard error, so the width of the interval stands in for it.
    """
    listed = []
    for row, scale in zip(rows, scales, strict=True):
        key = [item for item in row.items() if item[0] not in ("estimate", "se", "lower", "upper", "flag")]
        variance = None if row["lower"] is None else (row["se"] or (row["upper"] - row["lower"]) / (2 * Z95)) ** 2
        listed.append(
            [key, scale, row["estimate"], variance, row.get("flag"), row["lower"], row["upper"], has_profiles]
        )
    return listed


def left_out(details: Sequence[Item], averaged: Sequence[Row]) -> list[str]:
    """What the best model gives and the averages lack."""
    given = {row.get("parameter") or row["quantity"] for row in averaged}
    keys = (dict(row[0]) for detail in details[:1] for row in detail["rows"])
    return [
        name for name in dict.fromkeys(key.get("parameter") or key["quantity"] for key in keys) if name not in given
    ]


def average(details: Sequence[Item], weights: Sequence[float]) -> list[Row]:
    found: dict[frozenset[Any], list[tuple[float, list[Any]]]] = {}
    for detail, weight in zip(details, weights, strict=True):
        for row in detail["rows"]:
            found.setdefault(frozenset(map(tuple, row[0])), []).append((weight, row))
    total = sum(weights)
    # A quantity that only a few of the models give is left out; one that they give but cannot estimate is flagged.
    given = [own for own in found.values() if sum(weight for weight, _ in own) >= LEAST_SUPPORT * total]
    return [dict(own[0][1][0]) | _average(own, total) for own in given]


def _average(own: list[tuple[float, list[Any]]], total: float) -> Row:
    known = [(weight, row) for weight, row in own if row[3] is not None]
    support = sum(weight for weight, _ in known)
    if support < LEAST_SUPPORT * total:
        flag = CONFOUNDED if any(row[4] == CONFOUNDED for _, row in own) else BOUNDARY
        return numbers(sum(w * row[2] for w, row in own) / sum(w for w, _ in own), flag=flag)

    def mean(values: Any) -> float:
        return float(sum(weight * value for (weight, _), value in zip(known, values, strict=True)) / support)

    estimate = mean(row[2] for _, row in known)
    se = math.sqrt(mean(row[3] + (row[2] - estimate) ** 2 for _, row in known))
    if se < 1e-12:
        is_fixed = all(row[4] == FIXED for _, row in known)
        return numbers(known[0][1][2], None if is_fixed else 0.0, [known[0][1][2]] * 2, FIXED if is_fixed else None)
    scales = {row[1] for _, row in known}
    limits = mean(row[5] for _, row in known), mean(row[6] for _, row in known)
    # Where a model's own interval is a profile's, its standard error may be far too small, or far too large.
    has_profiles = any(row[7] for _, row in known)
    if has_profiles:
        limits = _from_limits(known, estimate)
    if mean(row[4] == BOUNDARY for _, row in known) > 0.5:
        return numbers(estimate, None, limits, BOUNDARY)
    if scales == {"count"} or mean(row[7] for _, row in known) > 0.5:
        return numbers(estimate, se, limits)
    with np.errstate(all="ignore"):
        lower, upper = LINKS[scales.pop() if len(scales) == 1 else "identity"].interval(np.float64(estimate), se)
    if not math.isfinite(lower + upper):
        return numbers(estimate, se, limits)
    if has_profiles:
        lower, upper = min(lower, limits[0]), max(upper, limits[1])
    return numbers(estimate, se, (lower, upper))


def _from_limits(known: list[tuple[float, list[Any]]], average: float) -> tuple[float, float]:
    """The unconditional variance of Burnham and Anderson, on each side, with each model's own limit as its error.

    The result stays within the outermost of the models' limits, so one model alone keeps its interval.
    """
    weights = [weight for weight, _ in known]
    estimates, lowers, uppers = (np.array([row[at] for _, row in known]) for at in (2, 5, 6))
    between = (Z95 * (estimates - average)) ** 2
    below = math.sqrt(np.average((estimates - lowers) ** 2 + between, weights=weights))
    above = math.sqrt(np.average((uppers - estimates) ** 2 + between, weights=weights))
    return max(average - below, lowers.min()), min(average + above, uppers.max())
