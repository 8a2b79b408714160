"""A conditional inference tree for a numeric response: a node splits only while some predictor is significant."""

from collections.abc import Iterator, Sequence
from math import ceil, expm1, log1p
from typing import Any

import numpy as np

from analysis.engine.arrays import Floats, Ints

from .random_forest import Predictor

LEAST_SPLIT, LEAST_LEAF, LEAST_SHARE, MOST_DEPTH = 20, 7, 0.01, 30


def _test(predictor: Predictor, y: Floats, rows: Ints) -> tuple[float, float]:
    """The permutation test's asymptotic P, and its statistic: n - 1 times the share of the variance explained."""
    from scipy.special import chdtrc

    x, centred = predictor.values[rows], y[rows] - y[rows].mean()
    if not np.ptp(x):
        return 1.0, 0.0
    if predictor.levels:
        codes = np.unique(x, return_inverse=True)[1]
        explained, df = (np.bincount(codes, centred) ** 2 / np.bincount(codes)).sum(), codes.max()
    else:
        explained, df = ((x - x.mean()) @ centred) ** 2 / ((x - x.mean()) ** 2).sum(), 1
    statistic = float((len(rows) - 1) * explained / (centred @ centred))
    return float(chdtrc(df, statistic)), statistic


def _best_cut(predictor: Predictor, y: Floats, rows: Ints) -> Any:
    """Which rows go left, where the two sides' means differ the most for their sizes. None if no cut is allowed."""
    x, centred, n = predictor.values[rows], y[rows] - y[rows].mean(), len(rows)
    if predictor.levels:
        codes = np.unique(x, return_inverse=True)[1]
        x = (np.bincount(codes, centred) / np.bincount(codes)).argsort(kind="stable").argsort()[codes].astype(float)
    order, left, least = x.argsort(kind="stable"), np.arange(1, n), max(LEAST_LEAF, ceil(LEAST_SHARE * n))
    is_allowed = (np.diff(x[order]) > 0) & (left >= least) & (n - left >= least)
    scores = np.where(is_allowed, centred[order].cumsum()[:-1] ** 2 / (left * (n - left)), -1)
    return x <= x[order][scores.argmax()] if is_allowed.any() else None


def nodes(
    predictors: Sequence[Predictor], y: Floats, alpha: float, rows: Ints | None = None, path: tuple[str, ...] = ()
) -> Iterator[dict[str, Any]]:
    """Each node before its children, with its `rows`. P is adjusted for the number of predictors."""
    rows = np.arange(len(y)) if rows is None else rows
    node: dict[str, Any] = {"path": list(path), "rows": rows, "split": None, "cut": None, "p_value": None}
    if len(rows) >= LEAST_SPLIT and np.ptp(y[rows]) and len(path) < MOST_DEPTH:
        tests = [_test(predictor, y, rows) for predictor in predictors]
        at = min(range(len(tests)), key=lambda at: (tests[at][0], -tests[at][1]))
        p_value, chosen = -expm1(len(tests) * log1p(-min(tests[at][0], 1 - 1e-15))), predictors[at]
        if p_value < alpha and (goes_left := _best_cut(chosen, y, rows)) is not None:
            sides = rows[goes_left], rows[~goes_left]
            if chosen.levels:
                groups = [[chosen.levels[int(code)] for code in np.unique(chosen.values[side])] for side in sides]
                cut, rules = groups[0], [f"{chosen.name} is {' or '.join(group)}" for group in groups]
            else:
                cut = chosen.values[sides[0]].max().item()
                rules = [f"{chosen.name} {sign} {cut:.7g}" for sign in "≤>"]
            yield node | {"split": chosen.name, "cut": cut, "p_value": p_value}
            for side, rule in zip(sides, rules, strict=True):
                yield from nodes(predictors, y, alpha, side, (*path, rule))
            return
    yield node
