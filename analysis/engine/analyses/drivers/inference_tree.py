"""A conditional inference tree for a numeric response: a node splits only while some predictor is significant.

Each node tests every predictor, and takes the one with the least P. For m predictors, that P is adjusted to
1 - (1 - P)^m. Only then is the best cut sought.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import ceil, expm1, log1p
from typing import NamedTuple

import numpy as np

from analysis.engine.arrays import Bools, Floats, Ints
from analysis.engine.results.analyses import TreeNode

from .random_forest import Predictor

# These three are the defaults of R's party.
MIN_ROWS_TO_SPLIT = 20
MIN_ROWS_A_SIDE = 7
MIN_SHARE_A_SIDE = 0.01
MAX_DEPTH = 30


class Association(NamedTuple):
    p_value: float
    statistic: float


class Split(NamedTuple):
    predictor: Predictor
    p_value: float
    left_rows: Ints
    right_rows: Ints


def grow_tree(predictors: Sequence[Predictor], y: Floats, alpha: float) -> list[TreeNode]:
    """Return the tree's nodes, each before its children."""

    def grow(rows: Ints, path: list[str]) -> Iterator[TreeNode]:
        node = _leaf(y[rows], path)
        split = _best_split(predictors, y, rows, alpha) if len(path) < MAX_DEPTH else None
        if split is None:
            yield node
            return
        cut, left_rule, right_rule = _describe_cut(split)
        yield replace(node, split=split.predictor.name, cut=cut, p_value=split.p_value)
        yield from grow(split.left_rows, [*path, left_rule])
        yield from grow(split.right_rows, [*path, right_rule])

    return list(grow(np.arange(len(y)), []))


def _leaf(y: Floats, path: list[str]) -> TreeNode:
    lower_quartile, median, upper_quartile = np.quantile(y, [0.25, 0.5, 0.75]).tolist()
    return TreeNode(
        path=path,
        where=" and ".join(path) or "all rows",
        split=None,
        cut=None,
        p_value=None,
        n=len(y),
        mean=float(y.mean()),
        lower_quartile=lower_quartile,
        median=median,
        upper_quartile=upper_quartile,
    )


def _best_split(predictors: Sequence[Predictor], y: Floats, rows: Ints, alpha: float) -> Split | None:
    """Return the split of these rows, or None if they make a leaf."""
    if len(rows) < MIN_ROWS_TO_SPLIT or not np.ptp(y[rows]):
        return None
    centred_y = y[rows] - y[rows].mean()
    tests = [_test_association(predictor, rows, centred_y) for predictor in predictors]
    # The statistic breaks a tie, as between values of P that have underflowed to 0.
    best = min(range(len(tests)), key=lambda index: (tests[index].p_value, -tests[index].statistic))
    adjusted_p = -expm1(len(tests) * log1p(-min(tests[best].p_value, 1 - 1e-15)))
    if not adjusted_p < alpha:
        return None

    goes_left = _best_cut(predictors[best], rows, centred_y)
    if goes_left is None:
        return None
    return Split(predictors[best], adjusted_p, rows[goes_left], rows[~goes_left])


def _test_association(predictor: Predictor, rows: Ints, centred_y: Floats) -> Association:
    """Do the permutation test in its asymptotic form: n - 1 times the share of the variance explained is chi-square."""
    from scipy.special import chdtrc

    x = predictor.values[rows]
    if not np.ptp(x):
        return Association(p_value=1.0, statistic=0.0)
    if predictor.levels:
        codes = np.unique(x, return_inverse=True)[1]
        explained_squares = (np.bincount(codes, centred_y) ** 2 / np.bincount(codes)).sum()
        df = codes.max()
    else:
        centred_x = x - x.mean()
        explained_squares = (centred_x @ centred_y) ** 2 / (centred_x**2).sum()
        df = 1
    statistic = float((len(rows) - 1) * explained_squares / (centred_y @ centred_y))
    return Association(float(chdtrc(df, statistic)), statistic)


def _best_cut(predictor: Predictor, rows: Ints, centred_y: Floats) -> Bools | None:
    """Mark the rows that go left, where the sides' means differ the most for their sizes. None if no cut is allowed."""
    x = predictor.values[rows]
    if predictor.levels:
        # Categories are cut in the order of their mean response.
        codes = np.unique(x, return_inverse=True)[1]
        means = np.bincount(codes, centred_y) / np.bincount(codes)
        x = means.argsort(kind="stable").argsort()[codes].astype(float)

    order = x.argsort(kind="stable")
    left_sizes = np.arange(1, len(rows))
    right_sizes = len(rows) - left_sizes
    min_size = max(MIN_ROWS_A_SIDE, ceil(MIN_SHARE_A_SIDE * len(rows)))
    is_allowed = (np.diff(x[order]) > 0) & (left_sizes >= min_size) & (right_sizes >= min_size)
    if not is_allowed.any():
        return None
    left_sums = centred_y[order].cumsum()[:-1]
    scores = np.where(is_allowed, left_sums**2 / (left_sizes * right_sizes), -1)
    return x <= x[order][scores.argmax()]


def _describe_cut(split: Split) -> tuple[float | list[str], str, str]:
    """Return the cut, as the highest value or the categories that go left; and the rule of each side in words."""
    name, values, levels = split.predictor
    if not levels:
        cut = values[split.left_rows].max().item()
        return cut, f"{name} ≤ {cut:.7g}", f"{name} > {cut:.7g}"
    left_levels = [levels[int(code)] for code in np.unique(values[split.left_rows])]
    right_levels = [levels[int(code)] for code in np.unique(values[split.right_rows])]
    return left_levels, f"{name} is {' or '.join(left_levels)}", f"{name} is {' or '.join(right_levels)}"
