"""Which covariates say nearly the same, so that a model cannot tell their effects apart."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from analysis.engine import Covariate

STRONG, LEAST_VALUES = 0.7, 4


def correlations(covariates: Mapping[str, Covariate]) -> dict[tuple[str, str], float]:
    """Pearson's r of each pair of numbers, over the territories and years in which both are known."""
    grids = {
        name: own.values[:, None] if own.scope == "unit" else np.atleast_2d(own.values)
        for name, own in covariates.items()
        if not own.is_text
    }
    found = {}
    for first, second in combinations(grids, 2):
        x, y = np.broadcast_arrays(grids[first], grids[second])
        known = ~np.isnan(x + y)
        if known.sum() >= LEAST_VALUES and np.ptp(x[known]) and np.ptp(y[known]):
            found[first, second] = float(np.corrcoef(x[known], y[known])[0, 1])
    return found
