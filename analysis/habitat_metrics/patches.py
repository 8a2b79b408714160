"""Compiled loops over a window's cells. `codes` are classes from 0, and negative where the class is not known."""

from typing import Any

import numpy as np
from numba import njit

FAR = 2**30


@njit(cache=True)
def tally(codes: Any, inside: Any, classes: int) -> tuple[Any, Any, Any]:
    """The cells of each class, and how often each pair of classes lies side by side and one above the other."""
    counts = np.zeros(classes, np.int64)
    beside, above = np.zeros((classes, classes), np.int64), np.zeros((classes, classes), np.int64)
    for row in range(codes.shape[0]):
        for column in range(codes.shape[1]):
            own = codes[row, column]
            if inside[row, column] and own >= 0:
                counts[own] += 1
                if column and inside[row, column - 1] and codes[row, column - 1] >= 0:
                    beside[own, codes[row, column - 1]] += 1
                if row and inside[row - 1, column] and codes[row - 1, column] >= 0:
                    above[own, codes[row - 1, column]] += 1
    return counts, beside, above


@njit(cache=True)
def _label(codes: Any, inside: Any, has: Any) -> tuple[Any, int, int]:
    """Each cell's patch from 1, in a border of zeros; their number; and the largest's cells. Corners join patches."""
    width = codes.shape[1] + 2
    labels = np.zeros((codes.shape[0] + 2, width), np.int32)
    for row in range(codes.shape[0]):
        for column in range(codes.shape[1]):
            if inside[row, column] and codes[row, column] >= 0 and has[codes[row, column]]:
                labels[row + 1, column + 1] = -1
    flat, queue, count, largest = labels.reshape(-1), np.empty(labels.size, np.int32), 0, 0
    for start in range(flat.size):
        if flat[start] < 0:
            count += 1
            flat[start], queue[0], done, size = count, start, 0, 1
            while done < size:
                for step in (-width - 1, -width, -width + 1, -1, 1, width - 1, width, width + 1):
                    at = queue[done] + step
                    if flat[at] < 0:
                        flat[at], queue[size] = count, at
                        size += 1
                done += 1
            largest = max(largest, size)
    return labels, count, largest


@njit(cache=True)
def _look_back(labels: Any, way: int, width_m: float, height_m: float, best: Any) -> None:
    """Going through the rows one `way`, lower each patch's squared distance to another in the rows passed.

    Of each column, only the last cell met matters, and the last of any other patch than that one's.
    """
    rows, columns = labels.shape
    last, latest, other = np.zeros(columns, np.int32), np.full(columns, FAR), np.full(columns, FAR)
    for step in range(1, rows - 1):
        row = step if way > 0 else rows - 1 - step
        for column in range(columns):
            own = labels[row, column]
            if own:
                if own != last[column]:
                    last[column], other[column] = own, latest[column]
                latest[column] = row
        for column in range(columns):
            own = labels[row, column]
            if not own or (labels[row - way, column] and labels[row, column - 1] and labels[row, column + 1]):
                continue
            reach = int(min(np.sqrt(best[own]) / width_m, columns))
            for at in range(max(column - reach, 0), min(column + reach + 1, columns)):
                found = other[at] if last[at] == own else latest[at]
                if found != FAR:
                    best[own] = min(best[own], ((at - column) * width_m) ** 2 + ((found - row) * height_m) ** 2)


@njit(cache=True)
def _core(codes: Any, labels: Any, has: Any, width_m: float, height_m: float, depth_m: float) -> int:
    """The patches' cells that are further than the depth from any cell known to be of another class."""
    rows, columns = codes.shape
    gaps = np.full((rows, columns), FAR, np.int32)
    for row in range(rows):
        for column in range(columns):
            if codes[row, column] >= 0 and not has[codes[row, column]]:
                gaps[row, column] = 0
            elif row:
                gaps[row, column] = gaps[row - 1, column] + 1
    for row in range(rows - 2, -1, -1):
        for column in range(columns):
            gaps[row, column] = min(gaps[row, column], gaps[row + 1, column] + 1)
    reach, limit, count = int(depth_m / width_m + 1e-6), depth_m**2 * (1 + 1e-9), 0
    for row in range(rows):
        for column in range(columns):
            if labels[row + 1, column + 1]:
                count += 1
                for at in range(max(column - reach, 0), min(column + reach + 1, columns)):
                    if ((at - column) * width_m) ** 2 + (gaps[row, at] * height_m) ** 2 <= limit:
                        count -= 1
                        break
    return count


@njit(cache=True)
def patches(
    codes: Any, inside: Any, has: Any, width_m: float, height_m: float, depth_m: float
) -> tuple[int, int, int, float]:
    """Of the classes that `has` marks: the patches, the largest's cells, the core's, and the mean gap in metres."""
    labels, count, largest = _label(codes, inside, has)
    best, gap = np.full(count + 1, 1e30), np.nan
    if count > 1:
        for way in range(-1, 2, 2):
            _look_back(labels, way, width_m, height_m, best)
        gap = np.sqrt(best[1:]).mean()
    return count, largest, _core(codes, labels, has, width_m, height_m, depth_m), gap
