"""Two kinds of descent for the multi-start search: one that leaves a false boundary, and one that stops early."""

import numpy as np

from analysis.engine.arrays import Floats
from analysis.engine.design.links import EXTREME

from . import optimum
from .curvature import Curvature
from .optimum import Point, Surface

SAME_OPTIMUM = 1e-4
"""A gain in log-likelihood smaller than this is no gain."""
NEARLY_THERE = 0.005
"""A descent this close above a known optimum, in log-likelihood, is on its way to it."""
NEARBY_ERRORS = 0.2
"""A point within this many standard errors of an optimum is beside it."""

# The gradients at which descents stop.
ROUGH_TOLERANCE = 1e-3
FINE_TOLERANCE = 1e-6

PLATEAU = 12.0
"""The link-scale value at which the slope at a boundary is read."""
OFF_PLATEAU = 4.0
"""The link-scale value at which an estimate that should leave its boundary starts again."""
INWARD_SLOPE = 0.01
"""The gain in log-likelihood, for each unit of probability, that is worth leaving a boundary for."""


def leave_plateaus(surface: Surface, point: Point) -> Point:
    """Return a better optimum if some estimates ran to 0 or 1 though the likelihood is higher inside, or else `point`.

    Far out on the link scale every gradient vanishes, so a descent that overshoots stays there. The slope on the
    natural scale does not vanish, and at a true boundary it points outwards.
    """
    design = surface.design
    likelihood = surface.likelihood
    while True:
        eta = design.eta(point.z)
        is_at_boundary = np.abs(eta) > EXTREME
        if not is_at_boundary.any():
            return point

        clipped = eta.clip(-PLATEAU, PLATEAU)
        _, link_slope = likelihood(clipped, likelihood.weights)
        # Near 0 or 1, d eta / d probability is about exp(|eta|).
        inward_slope = -np.sign(eta) * link_slope * np.exp(np.abs(clipped))
        is_stuck = is_at_boundary & (inward_slope > INWARD_SLOPE)
        if not is_stuck.any():
            return point

        start = design.nearest(np.where(is_stuck, np.sign(eta) * OFF_PLATEAU, clipped))
        freed = optimum.descend(surface, start, tolerance=FINE_TOLERANCE)
        if not freed.value < point.value - SAME_OPTIMUM:
            return point
        point = freed


class _Arrived(Exception):
    """Ends SciPy's descent, which has reached the known optimum."""


class Basin:
    """A known optimum. Descents from new starts end as soon as they plainly lead back to it."""

    def __init__(self, surface: Surface, curvature: Curvature) -> None:
        self._surface = surface
        self._optimum = curvature.point
        roots = np.hstack([curvature.firm, curvature.flat])
        errors = np.linalg.norm(roots, axis=0)
        firm_errors = errors[: curvature.firm.shape[1]]
        self._directions = roots / errors
        # A difference in z times this matrix is that difference in standard errors along each firm direction.
        self._to_errors = curvature.firm / firm_errors**2
        # A direction that is flat at the optimum is seldom flat far from it, so none is stretched very much.
        usual_error = np.median(firm_errors) if firm_errors.size else 1
        self._scales = np.minimum(errors, 4 * usual_error)

    def descend(self, start: Floats, is_preconditioned: bool) -> Point:
        """Make a rough descent. A preconditioned one uses coordinates in which the known optimum is round."""
        scales = self._scales if is_preconditioned else np.median(self._scales)
        axes = self._directions * scales

        def objective(coordinates: Floats) -> tuple[float, Floats]:
            z = axes @ coordinates
            value, gradient = self._surface(z)
            if self._has_arrived(z, value):
                raise _Arrived
            return value, gradient @ axes

        try:
            end = optimum.descend(objective, start @ self._directions / scales, tolerance=ROUGH_TOLERANCE)
        except _Arrived:
            return self._optimum
        return Point(axes @ end.z, end.value)

    def _has_arrived(self, z: Floats, value: float) -> bool:
        if not -1e-7 < value - self._optimum.value < NEARLY_THERE:
            return False
        return bool(np.linalg.norm((z - self._optimum.z) @ self._to_errors) < NEARBY_ERRORS)
