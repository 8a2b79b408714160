"""Profile-likelihood limits for the derived quantities whose delta-method intervals are in doubt."""

import math
from dataclasses import replace

import numpy as np

from analysis.engine.arrays import Floats
from analysis.engine.families.base import Derived, Estimability
from analysis.engine.fitting.curvature import no_variances

from .delta_method import DeltaEstimate, QuantityKey, key_of
from .estimates import Inference
from .nonlinear_profile import ConstrainedSearch
from .profile import SIDES, UPPER

PROFILE_BUDGET = 200
"""Divided by the number of parameters, this is how many quantities get searches of their own, within the limits below.

The intervals of the rest are widened to the points that those searches found.
"""
LEAST_PROFILES = 8
MOST_PROFILES = 24
NEAR_THE_BOUNDARY = 3.5
"""On the link scale: near enough to 0 or 1 to fit fairly well, and far enough for a search to have a slope."""


class DerivedProfiles:
    """Searches for the profile limits of derived quantities, and adds them to the inference's known points."""

    def __init__(self, inference: Inference) -> None:
        self._inference = inference
        self._region = inference.region
        self._known = Estimability(inference.estimable, no_variances, with_counts=False)
        self._points = [inference.z, *inference.limits.points]
        self._may_be_at_boundary = inference.limits.has_boundary or any(
            map(self._region.is_near_boundary, self._points)
        )
        """Whether some estimate, or the limit of one, is at 0 or 1."""
        quantities = self._derive(np.column_stack(self._points))
        self._row_of = {key_of(quantity): row for row, quantity in enumerate(quantities)}
        self._values = np.array([quantity.values for quantity in quantities])
        """A row for each quantity, and a column for each of the points."""

    def profile(self, estimates: list[DeltaEstimate]) -> set[QuantityKey]:
        """Profile the estimates that need it, as far as the budget goes. Returns those with both limits found."""
        in_doubt = [estimate for estimate in estimates if self._needs_profile(estimate)]
        # Quantities that agree at every point are the same function, as a constant lambda is in each year.
        groups: dict[bytes, list[DeltaEstimate]] = {}
        for estimate in _most_needed_first(in_doubt):
            groups.setdefault(np.round(estimate.reached, 9).tobytes(), []).append(estimate)

        budget = int(np.clip(PROFILE_BUDGET // self._inference.design.size, LEAST_PROFILES, MOST_PROFILES))
        profiled = set()
        for group in list(groups.values())[:budget]:
            # A list, so that the second side is searched even if the first fails.
            has_limit = [self._find_limit(group[0], side) or self._reaches_end(group[0], side) for side in SIDES]
            if all(has_limit):
                profiled |= {key_of(estimate.quantity) for estimate in group}
        return profiled

    def _derive(self, points: Floats, only: Derived | None = None) -> list[Derived]:
        return self._inference.family.derive(self._inference.design, points, replace(self._known, only=only))

    def _needs_profile(self, estimate: DeltaEstimate) -> bool:
        if key_of(estimate.quantity) not in self._row_of or estimate.is_constant or estimate.is_confounded:
            return False
        # The delta method takes an estimate at or near 0 or 1 as all but known, which puts every quantity in doubt.
        return self._may_be_at_boundary or estimate.is_wald_wrong

    def _reaches_end(self, estimate: DeltaEstimate, side: int) -> bool:
        """Return whether the quantity can be as good as 0 or 1, where a search has no limit to converge on."""
        if estimate.quantity.scale == "identity":
            return False
        values = self._values[self._row_of[key_of(estimate.quantity)]]
        eta = estimate.link.apply(values[_outermost(values, side)])
        return bool(side * eta > 0 and estimate.link.is_edge(eta))

    def _find_limit(self, estimate: DeltaEstimate, side: int) -> bool:
        """Search for one limit, keeping any point that goes further than those known. Returns whether it converged."""
        quantity = estimate.quantity
        row = self._row_of[key_of(quantity)]
        # A size can grow without limit, and on its logarithm the search soon finds that out.
        is_logged = side == UPPER and quantity.scale == "log"
        ceiling = math.log(estimate.ceiling) if is_logged else math.inf

        def to_maximize(points: Floats) -> Floats:
            values = next(filter(quantity.is_same_quantity, self._derive(points, only=quantity))).values
            return np.log(values) if is_logged else side * values

        starts = [self._points[_outermost(self._values[row], side)]]
        if self._region.is_optimum_near_boundary:
            # Several estimates at 0 or 1 may have to come in together, and a search has no slope to follow out there.
            starts.append(self._region.off_the_boundary(self._region.z, NEAR_THE_BOUNDARY))
        elif self._region.is_near_boundary(starts[0]):
            # The known point is some estimate's limit at 0 or 1, and a search from it would leave that stranded there.
            starts.append(self._region.z)
        converged = False
        for start in starts:
            search = ConstrainedSearch(self._region, to_maximize, start, ceiling)
            point = search.highest()
            converged |= search.converged
            if point is not None:
                self._keep_if_outermost(point, row, side)
        return converged

    def _keep_if_outermost(self, point: Floats, row: int, side: int) -> None:
        column = np.array([quantity.values for quantity in self._derive(point[:, None])])
        if side * column[row, 0] > np.nanmax(side * self._values[row]):
            self._points.append(point)
            self._inference.limits.points.append(point)
            self._values = np.hstack([self._values, column])


def _outermost(values: Floats, side: int) -> int:
    """Return the position of the least or the greatest value, passing over NaN."""
    return int(np.argmax(np.where(np.isnan(values), -np.inf, side * values)))


def _most_needed_first(estimates: list[DeltaEstimate]) -> list[DeltaEstimate]:
    """Put first each quantity's latest value, which managers read, and then those whose Wald intervals are wrong."""
    last_year = {estimate.quantity.quantity: estimate.quantity.labels.get("year", 0) for estimate in estimates}

    def priority(estimate: DeltaEstimate) -> tuple[bool, bool, int]:
        labels = estimate.quantity.labels
        years_back = abs(last_year[estimate.quantity.quantity] - labels.get("year", 0))
        is_latest = years_back == 0 and "from_year" not in labels
        return not is_latest, not estimate.is_wald_wrong, years_back

    return sorted(estimates, key=priority)
