"""The variances of derived quantities by the delta method, and the signs that those variances mislead.

A family gives each quantity's value at any points z. Its gradient comes from forward differences of those values.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.engine.arrays import Floats
from analysis.engine.design.links import LINKS, Link
from analysis.engine.families.base import Derived, Estimability
from analysis.engine.fitting.curvature import no_variances

from .estimates import NEGLIGIBLE_FLAT_SE, Inference
from .profile_limits import HUGE_SE

DIFFERENCE_STEP = 1e-7
"""The step of the forward differences, on the link scale."""
RIDGE_STEP = 1e-5
ROUNDING = 4e-15
"""A quantity that changes by less than this share is constant, as a lambda of 1 is at equilibrium."""
UNLIMITED_FACTOR = 1000
"""A size or ratio that could be this many times its estimate is taken to have no upper limit."""
UNLIMITED_VALUE = 1e8
"""So is one past this, which only a division by an estimate of 0 can give."""

QuantityKey = tuple[Any, ...]


def key_of(quantity: Derived) -> QuantityKey:
    """Return a quantity's name and labels in a form that a dictionary can be keyed by."""
    return quantity.quantity, *quantity.labels.items()


@dataclass(eq=False)
class DeltaEstimate:
    """A derived quantity, with its variance from the firm and from the flat directions of the likelihood."""

    quantity: Derived
    firm_variance: float
    flat_variance: float
    is_constant: bool
    is_on_ridge: bool
    reached: list[float]
    """Its value at the optimum, and then at each known point of the 95% likelihood region."""

    @property
    def value(self) -> float:
        return float(self.quantity.values[0])

    @property
    def se(self) -> float:
        return math.sqrt(self.firm_variance + self.flat_variance + max(self.quantity.extra, 0))

    @property
    def link(self) -> Link:
        """The scale on which its Wald interval is symmetric."""
        return LINKS[self.quantity.scale]

    @property
    def ceiling(self) -> float:
        """The value past which a size or a ratio is taken to have no upper limit."""
        return min(UNLIMITED_FACTOR * max(self.value, 1), UNLIMITED_VALUE)

    @property
    def is_unlimited(self) -> bool:
        """Whether it is a size or a ratio that fits well enough however large it is."""
        return self.quantity.scale == "log" and max(self.reached) > self.ceiling

    @property
    def is_at_boundary(self) -> bool:
        """Whether the delta method sees no error, because the estimates behind the quantity are at 0 or 1."""
        is_extreme = self.quantity.scale != "identity" and self.link.is_edge(self.link.apply(self.value))
        if is_extreme and self.flat_variance >= self.firm_variance:
            return True
        if not self.se:
            return True
        is_error_tiny_beside_range = self.se < 1e-3 * np.ptp(self.reached) < math.inf
        return is_error_tiny_beside_range and self.flat_variance <= self.firm_variance + 1e-6

    @property
    def is_confounded(self) -> bool:
        """Whether the data leave it undetermined, chiefly because most of its variance is from flat directions."""
        if self.is_on_ridge or self.is_unlimited or not math.isfinite(self.se + sum(self.reached)):
            return True
        other_variance = self.firm_variance + self.quantity.extra
        if self.quantity.bounds:
            _, _, one_unit = self.quantity.bounds
            return self.flat_variance > other_variance + (NEGLIGIBLE_FLAT_SE * one_unit) ** 2
        if self.quantity.scale == "log" and self.flat_variance < (NEGLIGIBLE_FLAT_SE * self.value) ** 2:
            return False
        return self.flat_variance > other_variance and not self.is_at_boundary

    @property
    def is_wald_wrong(self) -> bool:
        """Whether its Wald interval is missing, says nothing, or leaves out a point of the likelihood region."""
        if self.is_at_boundary:
            return True
        link = self.link
        # NumPy's division gives infinity for a slope of 0, where Python's would raise.
        link_se = self.se / np.float64(link.slope(self.value))
        if self.quantity.scale != "identity" and not link_se < HUGE_SE:
            return True
        # No margin is allowed, since the points were found for other quantities, and its own limits lie further out.
        lower, upper = link.interval(np.float64(self.value), self.se)
        return bool(min(self.reached) < lower or max(self.reached) > upper)


def apply_delta_method(inference: Inference, with_counts: bool = True) -> list[DeltaEstimate]:
    """Return every derived quantity with its variance. Without `with_counts`, the slow counts may be left out."""
    design = inference.design
    steps = DIFFERENCE_STEP * design.unit_steps
    # The columns are the optimum, a small step from it along each axis, and the known points of the region.
    points = np.vstack([inference.z, inference.z + np.diag(steps), *inference.limits.points]).T
    stepped_columns = slice(1, design.size + 1)
    reached_columns = [0, *range(design.size + 1, points.shape[1])]

    def variances(values: Floats) -> tuple[Floats, Floats]:
        gradients = (values[:, stepped_columns] - values[:, :1]) / steps
        return inference.curvature.variances(gradients)

    known = Estimability(inference.estimable, variances, with_counts=with_counts)
    quantities = inference.family.derive(design, points, known)
    if not quantities:
        return []
    values = np.array([quantity.values for quantity in quantities])
    firm, flat = variances(values)
    is_constant = np.ptp(values, axis=1) <= ROUNDING * np.abs(values[:, 0])
    is_on_ridge = [False] * len(quantities)
    if inference.family.counts_unseen:
        is_on_ridge = _changes_along_ridges(inference, with_counts)
    reached = values[:, reached_columns].tolist()
    rows = zip(quantities, firm.tolist(), flat.tolist(), is_constant.tolist(), is_on_ridge, reached, strict=True)
    return [DeltaEstimate(*row) for row in rows]


def _changes_along_ridges(inference: Inference, with_counts: bool) -> list[bool]:
    """Return whether each quantity changes along a direction that no data could determine."""
    design = inference.design
    z = inference.identifiability.z
    ridges = inference.identifiability.ridges
    steps = ridges * (RIDGE_STEP / design.reach(ridges)) if ridges.size else ridges
    points = np.column_stack([z, z[:, None] + steps])
    known = Estimability(inference.estimable, no_variances, is_probe=True, with_counts=with_counts)
    values = np.array([quantity.values for quantity in inference.family.derive(design, points, known)])
    return (np.ptp(values, axis=1) > 1e-8 * np.abs(values[:, 0])).tolist()
