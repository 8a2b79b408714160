"""The covariance of the estimates, from the Hessian of the negative log-likelihood at its minimum.

The Hessian comes from finite differences of the exact gradient. It is singular where an estimate is at a boundary or
is confounded, so it is not inverted whole. Its eigenvectors are sorted into firm and flat directions instead.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from analysis.engine.arrays import Bools, Floats

from .optimum import Point, Surface

DIFFERENCE_STEP = 1e-5
"""The step of the finite differences, on the link scale."""
FLAT = 1e-3
"""Curvature per unit of the link scale below which a direction is flat: a standard error above 30 logits."""
PLAINLY_FIRM = 0.1
"""A curvature that even one-sided differences cannot mistake for a flat one."""
LEAST_CURVATURE = 1e-6
"""The floor that keeps the variance of a flat direction finite."""
MAX_NEWTON_STEPS = 5
SHORT_STEP = 1e-4
"""After a Newton step this short on the link scale, the Hessian from before it still holds."""

CONVERGED_GAIN = 1e-4
"""The gain in log-likelihood that a further Newton step may still promise."""
CONVERGED_SLOPE = 1e-2
"""The slope that may remain along a flat direction."""
SADDLE = -1e-2
"""A curvature below this shows that the point is not a minimum."""


@dataclass(frozen=True)
class Curvature:
    """An optimum and its covariance. `firm` and `flat` have a row for each coordinate and a column for each direction.

    The covariance of z is `firm @ firm.T`, plus `flat @ flat.T` for the directions that the data leave open.
    """

    point: Point
    firm: Floats
    flat: Floats
    converged: bool

    def variances(self, gradients: Floats) -> tuple[Floats, Floats]:
        """Apply the delta method to quantities whose gradients with respect to z are the rows.

        Returns the variance that each gets from the firm directions, and the variance from the flat ones.
        """
        from_firm = ((gradients @ self.firm) ** 2).sum(axis=1)
        from_flat = ((gradients @ self.flat) ** 2).sum(axis=1)
        return from_firm, from_flat

    def inflated(self, c_hat: float) -> "Curvature":
        """Return a copy whose covariance is multiplied by the overdispersion."""
        return replace(self, firm=self.firm * np.sqrt(c_hat), flat=self.flat * np.sqrt(c_hat))


def no_variances(values: Floats) -> tuple[Floats, Floats]:
    """Stand in for the delta method where a family is asked for its derived quantities' values alone."""
    return np.zeros(len(values)), np.zeros(len(values))


class _Spectrum(NamedTuple):
    """The eigendecomposition of a Hessian. The eigenvectors are the columns of `directions`."""

    eigenvalues: Floats
    directions: Floats
    reach: Floats
    """The largest change on the link scale that a unit step along each direction makes."""

    @property
    def curvatures(self) -> Floats:
        """The eigenvalues per unit of the link scale, which mean the same in any model."""
        return self.eigenvalues / self.reach**2

    @property
    def is_flat(self) -> Bools:
        return self.curvatures < FLAT

    def covariance_roots(self) -> tuple[Floats, Floats]:
        """Return the firm directions and the flat ones, each scaled to one standard error."""
        roots = self.directions / (self.reach * np.sqrt(np.maximum(self.curvatures, LEAST_CURVATURE)))
        return roots[:, ~self.is_flat], roots[:, self.is_flat]


def measure_curvature(surface: Surface, point: Point) -> Curvature:
    """Polish an approximate optimum by Newton's method, and return it with the covariance there."""
    if not surface.design.size:
        return Curvature(point, np.zeros((0, 0)), np.zeros((0, 0)), converged=True)

    gradient = surface(point.z)[1]
    ahead = _gradients_around(surface, point.z, side=1)
    if nearer := _early_newton_step(surface, point, gradient, ahead):
        point, gradient = nearer
        ahead = _gradients_around(surface, point.z, side=1)

    for attempt in range(MAX_NEWTON_STEPS):
        if attempt:
            ahead = _gradients_around(surface, point.z, side=1)
        behind = _gradients_around(surface, point.z, side=-1)
        spectrum = _decompose_hessian(surface, (ahead - behind) / 2)
        firm, flat = spectrum.covariance_roots()

        # Newton's step, in the firm directions only.
        step = -firm @ (gradient @ firm)
        converged = _has_converged(spectrum, gradient, step)
        value, gradient = surface(point.z + step)
        # Written with `not` so that NaN counts as worse.
        if not value <= point.value + 1e-9:
            break
        point = Point(point.z + step, value)
        if _is_short(surface, step):
            break
    return Curvature(point, firm, flat, converged)


def _has_converged(spectrum: _Spectrum, gradient: Floats, newton_step: Floats) -> bool:
    """Return whether the point is a minimum from which neither the firm nor the flat directions lead lower."""
    promised_gain = -float(gradient @ newton_step) / 2
    slopes = np.abs(gradient @ spectrum.directions / spectrum.reach)
    slope_where_flat = slopes[spectrum.is_flat].max(initial=0)
    is_minimum = spectrum.curvatures.min() > SADDLE
    return bool(promised_gain < CONVERGED_GAIN and slope_where_flat < CONVERGED_SLOPE and is_minimum)


def _early_newton_step(surface: Surface, point: Point, gradient: Floats, ahead: Floats) -> tuple[Point, Floats] | None:
    """Try a Newton step from forward differences alone, and return the better point with its gradient.

    Where the step is so long that the Hessian must be taken again after it, this saves the backward half of the first
    Hessian. Returns None otherwise, and where a direction may be flat, which takes central differences to measure.
    """
    spectrum = _decompose_hessian(surface, ahead - gradient)
    if spectrum.curvatures.min() < PLAINLY_FIRM:
        return None
    step = -spectrum.directions @ (gradient @ spectrum.directions / spectrum.eigenvalues)
    if _is_short(surface, step):
        return None
    value, new_gradient = surface(point.z + step)
    if value <= point.value:
        return Point(point.z + step, value), new_gradient
    return None


def _is_short(surface: Surface, step: Floats) -> bool:
    return bool(np.abs(surface.design.eta(step)).max() < SHORT_STEP)


def _gradients_around(surface: Surface, z: Floats, side: int) -> Floats:
    """Return the exact gradient a small step ahead (side 1) or behind (side -1) along each axis, as rows."""
    steps = np.diag(side * DIFFERENCE_STEP * surface.design.unit_steps)
    return np.array([surface(z + step)[1] for step in steps])


def _decompose_hessian(surface: Surface, gradient_changes: Floats) -> _Spectrum:
    """Form the Hessian from the change in the gradient over the step along each axis, and decompose it."""
    rows = gradient_changes / (DIFFERENCE_STEP * surface.design.unit_steps[:, None])
    hessian = np.nan_to_num((rows + rows.T) / 2, posinf=0, neginf=0)
    eigenvalues, directions = np.linalg.eigh(hessian)
    return _Spectrum(eigenvalues, directions, surface.design.reach(directions))
