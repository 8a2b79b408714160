"""Array types, and small array functions that the whole engine uses."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Array = NDArray[Any]


def distinct(columns: Iterable[Array], size: int) -> tuple[Ints, Ints]:
    """Group the equal rows of a table of small whole numbers (-1 or more), given by its columns.

    Returns one row's position for each group, in sorted order, and each row's group.
    """
    # Each row becomes one number, with a digit for each column.
    keys = np.zeros(size, dtype=np.int64)
    key_range = 1
    for column in columns:
        radix = int(column.max(initial=-1)) + 2
        if key_range * radix >= 2**62:
            # Another digit could overflow, so the keys so far are renumbered from 0.
            examples, keys = _group_keys(keys, key_range)
            key_range = len(examples)
        keys = keys * radix + column + 1
        key_range *= radix
    return _group_keys(keys, key_range)


def _group_keys(keys: Ints, key_range: int) -> tuple[Ints, Ints]:
    """Do what `distinct` does for one column, whose values are from 0 to below `key_range`."""
    if key_range > 4 * len(keys):
        _, examples, groups = np.unique(keys, return_index=True, return_inverse=True)
        return examples, groups
    # A narrow range of keys needs no sort.
    position_of_key = np.full(key_range, -1)
    position_of_key[keys] = np.arange(len(keys))
    is_present = position_of_key >= 0
    group_of_key = np.cumsum(is_present) - 1
    return position_of_key[is_present], group_of_key[keys]


def ranks(values: Floats) -> Ints:
    """Return whole numbers, 0 or more, with the same order and ties as the values. They may skip some numbers."""
    # Whole numbers in a narrow range need no sort.
    if len(values) and np.ptp(values) < 2**20 and (values == np.rint(values)).all():
        return (values - values.min()).astype(np.int64)
    return np.unique(values, return_inverse=True)[1]


def expit(eta: Floats) -> Floats:
    """Return the inverse logit. The floor keeps exp from overflowing, so the result is never exactly 0."""
    return 1 / (1 + np.exp(-np.maximum(eta, -700)))


def draw(chances: Floats, rng: np.random.Generator) -> Ints:
    """Draw one column's index for each row, with probabilities in proportion to the row's `chances`."""
    cumulative = np.cumsum(chances, axis=1)
    thresholds = rng.random((len(cumulative), 1)) * cumulative[:, -1:]
    last_column = cumulative.shape[1] - 1
    return (cumulative <= thresholds).sum(axis=1).clip(max=last_column)
