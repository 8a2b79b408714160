"""Correlations between covariates. A model cannot tell apart the effects of two that are strongly correlated."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from analysis.engine import Covariate
from analysis.engine.arrays import Floats

STRONG = 0.7
"""The absolute correlation from which a pair is pointed out."""
LEAST_VALUES = 4


def correlations(covariates: Mapping[str, Covariate]) -> dict[tuple[str, str], float]:
    """Return Pearson's r of each pair of numeric covariates, over the territories and years where both are known.

    A pair with too few values, or in which one does not vary, is left out.
    """
    grids = {name: _as_grid(covariate) for name, covariate in covariates.items() if not covariate.is_text}
    by_pair = {}
    for first, second in combinations(grids, 2):
        # Each pair is broadcast alone. In one long table, two yearly covariates would have their values repeated for
        # every territory, and so would always seem to have enough of them.
        x, y = np.broadcast_arrays(grids[first], grids[second])
        is_known = ~np.isnan(x + y)
        x = x[is_known]
        y = y[is_known]
        if len(x) >= LEAST_VALUES and np.ptp(x) > 0 and np.ptp(y) > 0:
            by_pair[first, second] = float(np.corrcoef(x, y)[0, 1])
    return by_pair


def _as_grid(covariate: Covariate) -> Floats:
    """Return the values as (territories, years), with a length of 1 on an axis along which they do not vary."""
    if covariate.scope == "unit":
        return covariate.values[:, None]
    return np.atleast_2d(covariate.values)
