"""What the data determine at the optimum: the covariance, the flat directions, and the count of parameters."""

from dataclasses import dataclass, replace

import numpy as np

from analysis.engine.arrays import Floats
from analysis.engine.families.base import Family

from .optimum import Point, Surface

STEP = 1e-5
FLAT = 1e-3
"""Curvature per unit of the link scale below which a direction is flat: a standard error above 30 logits."""
LEAST_CURVATURE = 1e-6
SCRAMBLES = 8
CONVERGED = 1e-4
"""The gain in log-likelihood that a further Newton step may still promise."""
SHORT_STEP = 1e-4
"""After a Newton step this short on the link scale, the Hessian from before it still holds."""
PLAINLY_FIRM = 0.1
"""A curvature that even one-sided differences cannot mistake for a flat one."""


@dataclass(frozen=True)
class Curvature:
    """The covariance of z is `firm @ firm.T`, plus `flat @ flat.T` for the directions that the data leave open."""

    point: Point
    firm: Floats
    flat: Floats
    converged: bool

    def variances(self, gradients: Floats) -> tuple[Floats, Floats]:
        """For each row of gradients with respect to z: its variance from firm directions, and from flat ones."""
        return ((gradients @ self.firm) ** 2).sum(axis=1), ((gradients @ self.flat) ** 2).sum(axis=1)

    def inflated(self, c_hat: float) -> "Curvature":
        return replace(self, firm=self.firm * np.sqrt(c_hat), flat=self.flat * np.sqrt(c_hat))


def measure(surface: Surface, point: Point) -> Curvature:
    """Take the Hessian, with Newton steps until it describes the optimum itself."""
    if not surface.design.size:
        return Curvature(point, np.zeros((0, 0)), np.zeros((0, 0)), True)
    ahead = _gradients_around(surface, point.z, 1)
    if nearer := _early_newton_step(surface, point, ahead):
        point, ahead = nearer, _gradients_around(surface, nearer.z, 1)
    for attempt in range(5):
        if attempt:
            ahead = _gradients_around(surface, point.z, 1)
        behind = _gradients_around(surface, point.z, -1)
        eigenvalues, directions = np.linalg.eigh(_hessian(surface, (ahead - behind) / 2))
        reach = surface.design.reach(directions)
        curvature = eigenvalues / reach**2
        is_flat = curvature < FLAT
        roots = directions / (reach * np.sqrt(np.maximum(curvature, LEAST_CURVATURE)))
        firm, flat = roots[:, ~is_flat], roots[:, is_flat]
        gradient = surface(point.z)[1]
        step = -firm @ (gradient @ firm)
        gain = -float(gradient @ step) / 2
        value = surface(point.z + step)[0]
        if not value <= point.value + 1e-9:
            break
        point = Point(point.z + step, value)
        if np.abs(surface.design.eta(step)).max() < SHORT_STEP:
            break
    slope_where_flat = np.abs(gradient @ directions / reach)[is_flat].max(initial=0)
    converged = gain < CONVERGED and slope_where_flat < 1e-2 and curvature.min() > -1e-2
    return Curvature(point, firm, flat, bool(converged))


def _early_newton_step(surface: Surface, point: Point, ahead: Floats) -> Point | None:
    """A better point from one-sided differences, if it lies so far off that the Hessian must be taken again there.

    That saves the other half of the first Hessian. Flat directions need the precision of central differences.
    """
    gradient = surface(point.z)[1]
    eigenvalues, directions = np.linalg.eigh(_hessian(surface, ahead - gradient))
    if (eigenvalues / surface.design.reach(directions) ** 2).min() < PLAINLY_FIRM:
        return None
    step = -directions @ (gradient @ directions / eigenvalues)
    if np.abs(surface.design.eta(step)).max() < SHORT_STEP:
        return None
    value = surface(point.z + step)[0]
    return Point(point.z + step, value) if value <= point.value else None


def _gradients_around(surface: Surface, z: Floats, side: int) -> Floats:
    """The exact gradient a small step ahead (side 1) or behind (-1) along each axis, as rows."""
    steps = np.diag(side * STEP * surface.design.unit_steps)
    return np.array([surface(z + step)[1] for step in steps])


def _hessian(surface: Surface, changes: Floats) -> Floats:
    """From the change in the gradient over the step along each axis."""
    rows = changes / (STEP * surface.design.unit_steps[:, None])
    return np.nan_to_num((rows + rows.T) / 2, posinf=0, neginf=0)


@dataclass(frozen=True)
class Structure:
    """How many parameters can be told apart; and, at an arbitrary point `z`, the directions that change nothing."""

    rank: int
    z: Floats
    ridges: Floats


def structure(surface: Surface, curvature: Curvature, family: Family) -> Structure:
    """What this survey effort could tell apart, whatever it happened to find.

    The Hessian is flat both at a boundary and along a ridge, but only a ridge is flat everywhere and for any outcome.
    So the count is the rank of gradients at an arbitrary interior point, for arbitrary histories and weights.
    """
    design, size = surface.design, surface.design.size
    if not size or not (curvature.flat.size or family.counts_unseen):
        return Structure(size, curvature.point.z, np.zeros((size, 0)))
    rng = np.random.default_rng(0)
    z = design.nearest(design.level(family.first_guess()).clip(-1, 1.5))
    z += rng.normal(0, 0.3, size) * design.unit_steps / np.sqrt(size)
    eta, gradients, rank = design.eta(z), [], -1
    for _ in range(SCRAMBLES):
        likelihood = family.scrambled(design, rng)
        for _ in range(size // 2 + 2):
            surface.tick()
            gradients.append(design.pull_back(likelihood(eta, rng.normal(size=len(likelihood.weights)))[1]))
        _, singular, directions = np.linalg.svd(gradients)
        rank, before = int((singular > 1e-11 * singular[0]).sum()), rank
        # With many histories, a rank that one more outcome does not raise is the whole of it.
        if (
            rank == size
            or (rank <= len(gradients) - 4 and len(likelihood.weights) > 20 * size)
            or (rank == before and len(likelihood.weights) > 4 * size)
        ):
            break
    if not family.counts_unseen:
        rank = max(rank, size - curvature.flat.shape[1])
    return Structure(rank, z, directions[rank:].T)
