"""A random forest's out-of-bag errors and partial dependence, a few trees at a time (Breiman 2001)."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from analysis.engine.arrays import Floats

NODE_SIZE, GRID_POINTS, DEPENDENCE_ROWS = 5, 15, 200


class Predictor(NamedTuple):
    """A category's `values` are positions in its `levels`."""

    name: str
    values: Floats
    levels: Sequence[str] | None

    @property
    def grid(self) -> Floats:
        """Its values if they are few, and else evenly spaced quantiles."""
        seen = np.unique(self.values)
        if self.levels or len(seen) <= GRID_POINTS:
            return seen
        return np.unique(np.quantile(self.values, np.linspace(0.02, 0.98, GRID_POINTS)))


def _ranks(predictor: Predictor, y: Floats, drawn: Any) -> Callable[[Floats], Floats]:
    """Categories go in the order of their mean response in the tree's own sample, so that a cut can part them."""
    if not predictor.levels:
        seen = np.unique(predictor.values)
        # The trees work in single precision, in which large numbers that are close would merge.
        return lambda values: (values - seen[0]) / (seen[-1] - seen[0]) * 1e4
    codes, size = predictor.values[drawn].astype(int), len(predictor.levels)
    counts = np.bincount(codes, minlength=size)
    means = np.where(counts, np.bincount(codes, y[drawn], size) / counts.clip(1), y[drawn].mean())
    order = means.argsort(kind="stable").argsort()
    return lambda values: order[values.astype(int)]


def grow(
    predictors: Sequence[Predictor], y: Floats, trees: range, seed: int, tick: Callable[[], None]
) -> dict[str, Any]:
    """Sums over the trees. Each has a random stream of its own, so it does not matter who grows which."""
    from sklearn.tree import DecisionTreeRegressor

    n, grids = len(y), [predictor.grid for predictor in predictors]
    sums, votes, rises = np.zeros(n), np.zeros(n), []
    dependence, scale = [np.zeros(len(grid)) for grid in grids], y.std()
    for number in trees:
        tick()
        rng = np.random.default_rng([seed, number])
        drawn = rng.integers(n, size=n)
        out, codings = np.setdiff1d(np.arange(n), drawn), [_ranks(own, y, drawn) for own in predictors]
        x = np.column_stack([code(own.values) for code, own in zip(codings, predictors, strict=True)]).astype(
            np.float32
        )
        tree = DecisionTreeRegressor(
            max_features=max(len(predictors) // 3, 1), min_samples_split=NODE_SIZE + 1, random_state=rng.integers(2**31)
        ).fit(x[drawn], (y[drawn] - y.mean()) / scale, check_input=False)

        def predict(rows: Any, tree: Any = tree) -> Floats:
            return tree.tree_.predict(rows).ravel() * scale + y.mean()

        rise, rows = np.zeros(len(predictors)), x[rng.permutation(n)[:DEPENDENCE_ROWS]]
        if len(out):
            guess = predict(x[out])
            sums[out], votes[out] = sums[out] + guess, votes[out] + 1
        for at, grid in enumerate(grids):
            if len(out):
                shuffled = x[out]
                shuffled[:, at] = rng.permutation(shuffled[:, at])
                rise[at] = np.mean((predict(shuffled) - y[out]) ** 2) - np.mean((guess - y[out]) ** 2)
            cases = np.tile(rows, (len(grid), 1))
            cases[:, at] = np.repeat(codings[at](grid), len(rows))
            dependence[at] += predict(cases).reshape(len(grid), -1).mean(axis=1)
        rises.append(rise.tolist())
    return {
        "sums": sums.tolist(),
        "votes": votes.tolist(),
        "rises": rises,
        "dependence": [own.tolist() for own in dependence],
    }
