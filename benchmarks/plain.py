"""Dynamic occupancy as one would write it without Owlsite: vectorised NumPy and SciPy, with a numerical gradient."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from analysis.engine import DetectionHistories
from analysis.engine.arrays import Floats

YEARS = 19
VISITS = 10
STEP = 1e-4


def simulated(sites: int) -> DetectionHistories:
    """Simulate detection histories with three to ten visits to each site in each year."""
    rng = np.random.default_rng(1)
    occupied = np.empty((sites, YEARS), dtype=bool)
    occupied[:, 0] = rng.random(sites) < 0.7
    for t in range(1, YEARS):
        occupied[:, t] = rng.random(sites) < np.where(occupied[:, t - 1], 0.82, 0.28)
    seen = occupied[:, :, None] & (rng.random((sites, YEARS, VISITS)) < 0.45)
    is_surveyed = np.arange(VISITS) < rng.integers(3, VISITS + 1, (sites, YEARS, 1))
    codes = np.where(is_surveyed, seen, -1).astype(np.int8)
    return DetectionHistories([str(site) for site in range(sites)], range(YEARS), range(1, VISITS + 1), codes)


def fit(data: DetectionHistories) -> tuple[float, Floats]:
    """BFGS with a numerical gradient. Returns -2 log L and the standard errors from a numerical Hessian.

    It is given every advantage that needs no compiler: detections are counted once, and all sites move together.
    """
    # These have a row for each year and a column for each site.
    hits = (data.codes == 1).sum(axis=2).T
    misses = (data.codes == 0).sum(axis=2).T
    if_empty = hits == 0

    def loss(beta: Floats) -> float:
        """Return -log L by the forward algorithm, from the logits of psi, each gamma, each epsilon and p."""
        rates = expit(beta)
        psi = rates[0]
        gamma = rates[1:YEARS]
        epsilon = rates[YEARS:-1]
        p = rates[-1]
        if_occupied = np.exp(hits * np.log(p) + misses * np.log1p(-p))
        empty = (1 - psi) * if_empty[0]
        occupied = psi * if_occupied[0]
        for t in range(YEARS - 1):
            gained = empty * gamma[t]
            lost = occupied * epsilon[t]
            empty = (empty - gained + lost) * if_empty[t + 1]
            occupied = (occupied - lost + gained) * if_occupied[t + 1]
        return -float(np.log(empty + occupied).sum())

    with np.errstate(all="ignore"):
        optimum = minimize(loss, np.zeros(2 * YEARS), method="BFGS", options={"gtol": 1e-3})
    hessian = _hessian(loss, optimum.x, optimum.fun)
    return 2 * float(optimum.fun), np.sqrt(np.diag(np.linalg.inv(hessian)))


def _hessian(loss: Callable[[Floats], float], point: Floats, loss_at_point: float) -> Floats:
    """Return the second derivatives by forward differences."""
    steps = STEP * np.eye(len(point))
    after_one_step = [loss(point + step) for step in steps]
    hessian = np.empty_like(steps)
    for i, j in zip(*np.triu_indices(len(steps)), strict=True):
        difference = loss(point + steps[i] + steps[j]) - after_one_step[i] - after_one_step[j] + loss_at_point
        hessian[i, j] = hessian[j, i] = difference / STEP**2
    return hessian
