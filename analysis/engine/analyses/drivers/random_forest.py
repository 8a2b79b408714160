"""A random forest's out-of-bag errors and partial dependence, a few trees at a time (Breiman 2001).

Each tree is grown on a bootstrap sample. The rows that it did not see are out of the bag, and test it fairly.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypedDict

import numpy as np
from numpy.random import Generator

from analysis.engine.arrays import Array, Floats, Ints

NODE_SIZE = 5
"""A node with no more rows than this is not split."""
GRID_POINTS = 15
DEPENDENCE_ROWS = 200
"""How many random rows each tree averages over, for partial dependence."""


class Predictor(NamedTuple):
    """A column of the table. A category's `values` are positions in its `levels`, and a number has no levels."""

    name: str
    values: Floats
    levels: Sequence[str] | None

    @property
    def grid(self) -> Floats:
        """Where to find its partial dependence: at all its values if they are few, and else at even quantiles."""
        distinct_values = np.unique(self.values)
        if self.levels or len(distinct_values) <= GRID_POINTS:
            return distinct_values
        return np.unique(np.quantile(self.values, np.linspace(0.02, 0.98, GRID_POINTS)))


class TreeTotals(TypedDict):
    """What a batch of trees found. It is JSON, since it passes between workers."""

    sums: list[float]
    """For each row, the sum of its out-of-bag predictions."""
    votes: list[float]
    """For each row, the number of those predictions."""
    rises: list[list[float]]
    """For each tree and predictor, the rise in out-of-bag mean squared error when that predictor is shuffled."""
    dependence: list[list[float]]
    """For each predictor and point of its grid, the sum of the trees' mean predictions."""


def grow_trees(
    predictors: Sequence[Predictor], y: Floats, tree_numbers: range, seed: int, tick: Callable[[], None]
) -> TreeTotals:
    """Grow a batch of trees. Each has a random stream of its own, so it does not matter which worker grows which."""
    grids = [predictor.grid for predictor in predictors]
    sums = np.zeros(len(y))
    votes = np.zeros(len(y))
    rises = np.zeros((len(tree_numbers), len(predictors)))
    dependence = [np.zeros(len(grid)) for grid in grids]

    for index, tree_number in enumerate(tree_numbers):
        tick()
        rng = np.random.default_rng([seed, tree_number])
        tree = _Tree(predictors, y, rng)
        dependence_rows = rng.permutation(len(y))[:DEPENDENCE_ROWS]
        for column, grid in enumerate(grids):
            dependence[column] += tree.partial_dependence(column, grid, dependence_rows)
        if len(tree.out_of_bag):
            predictions, rises[index] = tree.test_out_of_bag(rng)
            sums[tree.out_of_bag] += predictions
            votes[tree.out_of_bag] += 1

    return TreeTotals(
        sums=sums.tolist(),
        votes=votes.tolist(),
        rises=rises.tolist(),
        dependence=[totals.tolist() for totals in dependence],
    )


class _Tree:
    """One regression tree, grown on a bootstrap sample with a third of the predictors tried at each split."""

    def __init__(self, predictors: Sequence[Predictor], y: Floats, rng: Generator) -> None:
        from sklearn.tree import DecisionTreeRegressor

        in_bag = rng.integers(len(y), size=len(y))
        self.out_of_bag = np.setdiff1d(np.arange(len(y)), in_bag)
        self._y = y
        self._y_mean = y.mean()
        self._y_sd = y.std()
        self._codings = [_coding(predictor, y, in_bag) for predictor in predictors]
        columns = [coding(predictor.values) for coding, predictor in zip(self._codings, predictors, strict=True)]
        self._x = np.column_stack(columns).astype(np.float32)

        regressor = DecisionTreeRegressor(
            max_features=max(len(predictors) // 3, 1), min_samples_split=NODE_SIZE + 1, random_state=rng.integers(2**31)
        )
        regressor.fit(self._x[in_bag], (y[in_bag] - self._y_mean) / self._y_sd, check_input=False)
        self._tree = regressor.tree_

    def _predict(self, x: Array) -> Floats:
        return self._tree.predict(x).ravel() * self._y_sd + self._y_mean

    def test_out_of_bag(self, rng: Generator) -> tuple[Floats, Floats]:
        """Return the out-of-bag predictions, and the rise in their squared error as each predictor is shuffled."""
        x = self._x[self.out_of_bag]
        y = self._y[self.out_of_bag]
        predictions = self._predict(x)
        error = np.mean((predictions - y) ** 2)
        rises = np.zeros(x.shape[1])
        for column in range(x.shape[1]):
            shuffled = x.copy()
            shuffled[:, column] = rng.permutation(shuffled[:, column])
            rises[column] = np.mean((self._predict(shuffled) - y) ** 2) - error
        return predictions, rises

    def partial_dependence(self, column: int, grid: Floats, rows: Ints) -> Floats:
        """Return the mean prediction for these rows, with one predictor set to each value of the grid."""
        cases = np.tile(self._x[rows], (len(grid), 1))
        cases[:, column] = np.repeat(self._codings[column](grid), len(rows))
        return self._predict(cases).reshape(len(grid), -1).mean(axis=1)


def _coding(predictor: Predictor, y: Floats, in_bag: Ints) -> Callable[[Floats], Array]:
    """Return the function that turns a predictor's values into the numbers that one tree splits on."""
    if not predictor.levels:
        # The trees work in single precision, in which large numbers that are close would merge.
        lowest = predictor.values.min()
        span = predictor.values.max() - lowest
        return lambda values: (values - lowest) / span * 1e4

    # Categories go in the order of their mean response in the tree's own sample, so that a cut can part them.
    codes = predictor.values[in_bag].astype(int)
    counts = np.bincount(codes, minlength=len(predictor.levels))
    totals = np.bincount(codes, y[in_bag], minlength=len(predictor.levels))
    means = np.where(counts, totals / counts.clip(1), y[in_bag].mean())
    ranks = means.argsort(kind="stable").argsort()
    return lambda values: ranks[values.astype(int)]
