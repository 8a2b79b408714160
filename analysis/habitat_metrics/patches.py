"""Compiled loops over a window's cells, for the metrics of edges and patches.

`codes` are classes from 0, and negative where the class is not known. `inside` marks the plot's cells, and
`is_member` the classes that make up the group being measured. Distances are between the centres of cells.
"""

from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

Grid = NDArray[Any]
FAR = 2**30
"""Stands for a row, or a distance in rows, where there is no such cell."""
UNLABELLED = -1


@njit(cache=True)
def tally(codes: Grid, inside: Grid, classes: int) -> tuple[Grid, Grid, Grid]:
    """Count the cells of each class, and how often each pair of classes lies side by side and one above the other."""
    counts = np.zeros(classes, np.int64)
    beside = np.zeros((classes, classes), np.int64)
    above = np.zeros((classes, classes), np.int64)
    for row in range(codes.shape[0]):
        for column in range(codes.shape[1]):
            code = codes[row, column]
            if inside[row, column] and code >= 0:
                counts[code] += 1
                if column and inside[row, column - 1] and codes[row, column - 1] >= 0:
                    beside[code, codes[row, column - 1]] += 1
                if row and inside[row - 1, column] and codes[row - 1, column] >= 0:
                    above[code, codes[row - 1, column]] += 1
    return counts, beside, above


@njit(cache=True)
def _label(codes: Grid, inside: Grid, is_member: Grid) -> tuple[Grid, int, int]:
    """Number the patches from 1 by flood fill. Cells that touch at a corner are in the same patch.

    Returns each cell's patch, the number of patches, and the cells in the largest. The labels have a border of zeros,
    so that every cell has eight neighbours.
    """
    width = codes.shape[1] + 2
    labels = np.zeros((codes.shape[0] + 2, width), np.int32)
    for row in range(codes.shape[0]):
        for column in range(codes.shape[1]):
            if inside[row, column] and codes[row, column] >= 0 and is_member[codes[row, column]]:
                labels[row + 1, column + 1] = UNLABELLED

    flat = labels.reshape(-1)
    queue = np.empty(labels.size, np.int32)
    count = 0
    largest = 0
    for start in range(flat.size):
        if flat[start] < 0:
            count += 1
            flat[start] = count
            queue[0] = start
            size = 1
            visited = 0
            while visited < size:
                for step in (-width - 1, -width, -width + 1, -1, 1, width - 1, width, width + 1):
                    neighbour = queue[visited] + step
                    if flat[neighbour] < 0:
                        flat[neighbour] = count
                        queue[size] = neighbour
                        size += 1
                visited += 1
            largest = max(largest, size)
    return labels, count, largest


@njit(cache=True)
def _sweep_for_neighbours(labels: Grid, direction: int, width_m: float, height_m: float, nearest: Grid) -> None:
    """Lower `nearest`, each patch's squared distance to another, by the patches in the rows already passed.

    The rows are taken downward if `direction` is 1, and upward if it is -1. Of each column, only the last cell met
    matters, and the last of any other patch than that one's.
    """
    rows, columns = labels.shape
    last_patch = np.zeros(columns, np.int32)
    last_row = np.full(columns, FAR)
    last_row_of_another = np.full(columns, FAR)
    for step in range(1, rows - 1):
        row = step if direction > 0 else rows - 1 - step
        for column in range(columns):
            patch = labels[row, column]
            if patch:
                if patch != last_patch[column]:
                    last_patch[column] = patch
                    last_row_of_another[column] = last_row[column]
                last_row[column] = row
        for column in range(columns):
            patch = labels[row, column]
            if not patch:
                continue
            # A cell with its own patch behind it and on both sides cannot be the nearest to what lies behind.
            if labels[row - direction, column] and labels[row, column - 1] and labels[row, column + 1]:
                continue
            reach = int(min(np.sqrt(nearest[patch]) / width_m, columns))
            for other_column in range(max(column - reach, 0), min(column + reach + 1, columns)):
                is_same_patch = last_patch[other_column] == patch
                other_row = last_row_of_another[other_column] if is_same_patch else last_row[other_column]
                if other_row != FAR:
                    squared = ((other_column - column) * width_m) ** 2 + ((other_row - row) * height_m) ** 2
                    nearest[patch] = min(nearest[patch], squared)


@njit(cache=True)
def _core(codes: Grid, labels: Grid, is_member: Grid, width_m: float, height_m: float, depth_m: float) -> int:
    """Count the patches' cells that are further than the depth from any cell known to be of another class."""
    rows, columns = codes.shape
    # The distance in rows to the nearest such cell in the same column: looking up, and then down.
    rows_to_edge = np.full((rows, columns), FAR, np.int32)
    for row in range(rows):
        for column in range(columns):
            if codes[row, column] >= 0 and not is_member[codes[row, column]]:
                rows_to_edge[row, column] = 0
            elif row:
                rows_to_edge[row, column] = rows_to_edge[row - 1, column] + 1
    for row in range(rows - 2, -1, -1):
        for column in range(columns):
            rows_to_edge[row, column] = min(rows_to_edge[row, column], rows_to_edge[row + 1, column] + 1)

    # The margins keep a cell at exactly the depth out of the core, in spite of rounding.
    reach = int(depth_m / width_m + 1e-6)
    squared_depth = depth_m**2 * (1 + 1e-9)
    count = 0
    for row in range(rows):
        for column in range(columns):
            if labels[row + 1, column + 1]:
                is_core = True
                for other_column in range(max(column - reach, 0), min(column + reach + 1, columns)):
                    across_m = (other_column - column) * width_m
                    down_m = rows_to_edge[row, other_column] * height_m
                    if across_m**2 + down_m**2 <= squared_depth:
                        is_core = False
                        break
                if is_core:
                    count += 1
    return count


@njit(cache=True)
def patches(
    codes: Grid, inside: Grid, is_member: Grid, width_m: float, height_m: float, depth_m: float
) -> tuple[int, int, int, float]:
    """Measure one group's patches.

    Returns their number, the cells in the largest, the cells of core, and the mean distance in metres from a patch to
    its nearest neighbour, which is NaN with fewer than two patches.
    """
    labels, count, largest = _label(codes, inside, is_member)
    mean_distance = np.nan
    if count > 1:
        nearest = np.full(count + 1, 1e30)
        # A range, since numba would compile the sweep once for each literal direction.
        for direction in range(-1, 2, 2):
            _sweep_for_neighbours(labels, direction, width_m, height_m, nearest)
        mean_distance = np.sqrt(nearest[1:]).mean()
    return count, largest, _core(codes, labels, is_member, width_m, height_m, depth_m), mean_distance
