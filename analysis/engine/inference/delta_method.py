"""Errors and intervals of derived quantities: by the delta method, or by their profiles where that would mislead."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from analysis.engine.arrays import Floats
from analysis.engine.design.links import LINKS, Z95
from analysis.engine.design.listing import describe
from analysis.engine.design.model_design import Design
from analysis.engine.families.base import Derived, Family, Known
from analysis.engine.fitting.curvature import Curvature, Structure
from analysis.engine.results import BOUNDARY, CONFOUNDED, Row, numbers

from .estimates import SPILL, Inference, is_far_wider
from .nonlinear_profile import Climb
from .profile_limits import HUGE_SE, MARGIN, SIDES

STEP = 1e-7
PROFILE_BUDGET, LEAST_PROFILES, MOST_PROFILES = 200, 8, 24
"""How many derived quantities get a search of their own: the budget over the count of parameters, within limits.

The rest are widened to the points that those searches found.
"""
NO_LIMIT = 1000
"""A size or ratio that could be this many times its estimate is taken to have no upper limit."""
VAST = 1e8
"""So is one past this, which only a division by an estimate of 0 can give."""
NEAR_THE_EDGE = 3.5
"""On the link scale: near enough to 0 or 1 to fit fairly well, and far enough for a search to feel a slope."""

Key = tuple[Any, ...]


@dataclass(eq=False)
class Estimated:
    """A derived quantity, with its variance from the firm and from the flat directions of the likelihood.

    `reached` has its value at the estimate, and then at each other point that fits well enough.
    """

    quantity: Derived
    firm: float
    flat: float
    is_constant: bool
    is_on_ridge: bool
    reached: list[float] = field(default_factory=list)
    is_profiled: bool = False

    @property
    def value(self) -> float:
        return float(self.quantity.values[0])

    @property
    def se(self) -> float:
        return math.sqrt(self.firm + self.flat + max(self.quantity.extra, 0))

    @property
    def ceiling(self) -> float:
        return min(NO_LIMIT * max(self.value, 1), VAST)

    @property
    def is_unlimited(self) -> bool:
        """Whether it is a size or a ratio that fits well enough however large it is."""
        return self.quantity.scale == "log" and max(self.reached) > self.ceiling

    @property
    def is_at_boundary(self) -> bool:
        """Whether the delta method sees no error, because the estimates behind the quantity are at 0 or 1."""
        link = LINKS[self.quantity.scale]
        is_at_edge = self.quantity.scale != "identity" and link.is_edge(link.apply(self.value))
        if is_at_edge and self.flat >= self.firm:
            return True
        return not self.se or (self.se < 1e-3 * np.ptp(self.reached) < math.inf and self.flat <= self.firm + 1e-6)

    @property
    def is_confounded(self) -> bool:
        if self.is_on_ridge or not math.isfinite(self.se + sum(self.reached)):
            return True
        if self.is_unlimited:
            return True
        if self.quantity.bounds:
            return self.flat > self.firm + self.quantity.extra + (SPILL * self.quantity.bounds[2]) ** 2
        if self.quantity.scale == "log" and self.flat < (SPILL * self.value) ** 2:
            return False
        return self.flat > self.firm + self.quantity.extra and not self.is_at_boundary

    @property
    def is_wald_wrong(self) -> bool:
        """Whether its Wald interval is missing, says nothing, or leaves out a point that fits well enough."""
        if self.is_at_boundary:
            return True
        link = LINKS[self.quantity.scale]
        eta, se = link.apply(self.value), self.se / np.float64(link.slope(self.value))
        if self.quantity.scale != "identity" and not se < HUGE_SE:
            return True
        lower, upper = (link.invert(link.past_wald_limit(eta, se, side, MARGIN)) for side in SIDES)
        return bool(min(self.reached) < lower or max(self.reached) > upper)


def derive(
    family: Family,
    design: Design,
    curvature: Curvature,
    structure: Structure,
    inference: Inference,
    is_thorough: bool = True,
) -> list[tuple[Derived, Row]]:
    """Each quantity with its numbers. Unless `is_thorough`, intervals only reach the limits of the estimates."""
    with np.errstate(all="ignore"):
        estimates = _estimate(family, design, curvature, structure, inference)
        known_points = len(inference.limits.points)
        profiled: set[Key] = set()
        if known_points and estimates and is_thorough:
            profiled = DerivedLimits(family, design, inference).profile(estimates)
        if len(inference.limits.points) > known_points:
            estimates = _estimate(family, design, curvature, structure, inference)
        rows = []
        for estimated in estimates:
            quantity = estimated.quantity
            estimated.is_profiled = _key(quantity) in profiled
            row = _row(estimated, has_all_limits=not inference.is_unprofiled)
            if estimated.is_unlimited:
                inference.unlimited_sizes.append(_in_words(quantity))
            elif estimated.is_profiled and not quantity.bounds and is_far_wider(row, LINKS[quantity.scale]):
                inference.far_wider.append(_in_words(quantity))
            rows.append((quantity, row))
    return rows


def _in_words(quantity: Derived) -> str:
    return describe(quantity.quantity.replace("_", " "), quantity.labels)


def _key(quantity: Derived) -> Key:
    return quantity.quantity, *quantity.labels.items()


def _estimate(
    family: Family, design: Design, curvature: Curvature, structure: Structure, inference: Inference
) -> list[Estimated]:
    """Derive every quantity at the estimate, a small step along each axis, and each point that fits well enough."""
    z, size, steps = curvature.point.z, design.size, STEP * design.unit_steps

    def variances(values: Floats) -> tuple[Floats, Floats]:
        return curvature.variances((values[:, 1 : size + 1] - values[:, :1]) / steps)

    points = np.vstack([z, z + np.diag(steps), *inference.limits.points]).T
    derived = family.derive(design, points, Known(inference.estimable, variances))
    if not derived:
        return []
    values = np.array([quantity.values for quantity in derived])
    firm, flat = (part.tolist() for part in variances(values))
    reached = values[:, [0, *range(size + 1, points.shape[1])]].tolist()
    # Within rounding, as with a lambda of 1 at equilibrium.
    is_constant = (np.ptp(values, axis=1) <= 4e-15 * np.abs(values[:, 0])).tolist()
    on_ridge = _on_ridges(family, design, structure, inference) if family.counts_unseen else [False] * len(derived)
    return [Estimated(*fields) for fields in zip(derived, firm, flat, is_constant, on_ridge, reached, strict=True)]


class DerivedLimits:
    """Searches for the profile limits of derived quantities, and adds them to the points that fit well enough."""

    def __init__(self, family: Family, design: Design, inference: Inference) -> None:
        self._family, self._design, self._limits = family, design, inference.limits
        self._known = Known(inference.estimable, _no_variances, with_counts=False)
        self._points = [self._limits.region.z, *self._limits.points]
        derived = self._derive(np.column_stack(self._points))
        self._position = {_key(quantity): at for at, quantity in enumerate(derived)}
        self._reached = np.array([quantity.values for quantity in derived])

    def _derive(self, points: Floats) -> list[Derived]:
        return self._family.derive(self._design, points, self._known)

    def profile(self, estimates: list[Estimated]) -> set[Key]:
        """Returns the quantities whose limits were found. The others keep their Wald intervals, widened."""
        wanted = []
        for estimated in estimates:
            if _key(estimated.quantity) not in self._position or estimated.is_constant or estimated.is_confounded:
                continue
            # The delta method takes a boundary estimate as known, so beside one it is in doubt for every quantity.
            if self._limits.has_boundary or estimated.is_wald_wrong:
                wanted.append(estimated)
        # Quantities that agree at every point are the same function, as a constant lambda is in each year.
        alike: dict[bytes, list[Estimated]] = {}
        for estimated in _most_needed_first(wanted):
            alike.setdefault(np.round(estimated.reached, 9).tobytes(), []).append(estimated)
        profiled = set()
        most = int(np.clip(PROFILE_BUDGET // self._design.size, LEAST_PROFILES, MOST_PROFILES))
        for group in list(alike.values())[:most]:
            are_found = [self._climb(group[0], side) or self._reaches_end(group[0], side) for side in SIDES]
            if all(are_found):
                profiled |= {_key(estimated.quantity) for estimated in group}
        return profiled

    def _reaches_end(self, estimated: Estimated, side: int) -> bool:
        """Whether the quantity can be as good as 0, or 1, where a search has no limit to converge on."""
        values = self._reached[self._position[_key(estimated.quantity)]]
        link = LINKS[estimated.quantity.scale]
        eta = link.apply(values[_outermost(values, side)])
        return bool(estimated.quantity.scale != "identity" and side * eta > 0 and link.is_edge(eta))

    def _climb(self, estimated: Estimated, side: int) -> bool:
        """Search for one limit, keeping any point that goes further than those known. Returns whether it converged."""
        region, at = self._limits.region, self._position[_key(estimated.quantity)]
        # A size can grow without limit, and on its logarithm the search soon finds that out.
        is_logged = side > 0 and estimated.quantity.scale == "log"
        ceiling = math.log(estimated.ceiling) if is_logged else math.inf
        known = replace(self._known, only=estimated.quantity)

        def height(points: Floats) -> Floats:
            derived = self._family.derive(self._design, points, known)
            values = next(filter(estimated.quantity.is_same_quantity, derived)).values
            return np.log(values) if is_logged else side * values

        starts = [self._points[_outermost(self._reached[at], side)]]
        if region.has_edge:
            # Several estimates at 0 or 1 may have to come in together, and a search cannot feel that from out there.
            starts.append(region.off_the_edge(region.z, NEAR_THE_EDGE))
        converged = False
        for start in starts:
            climb = Climb(region, height, start, ceiling)
            point = climb.highest()
            converged |= climb.converged
            if point is None:
                continue
            values = np.array([quantity.values for quantity in self._derive(point[:, None])])
            if side * values[at, 0] > np.nanmax(side * self._reached[at]):
                self._points.append(point)
                self._limits.points.append(point)
                self._reached = np.hstack([self._reached, values])
        return converged


def _outermost(values: Floats, side: int) -> int:
    return int(np.argmax(np.where(np.isnan(values), -np.inf, side * values)))


def _most_needed_first(estimates: list[Estimated]) -> list[Estimated]:
    """The latest value of every quantity, which managers read. Then those shown to be wrong, and the rest."""
    last_year = {estimated.quantity.quantity: estimated.quantity.labels.get("year", 0) for estimated in estimates}

    def order(estimated: Estimated) -> tuple[bool, bool, int]:
        labels = estimated.quantity.labels
        years_back = abs(last_year[estimated.quantity.quantity] - labels.get("year", 0))
        return years_back > 0 or "from_year" in labels, not estimated.is_wald_wrong, years_back

    return sorted(estimates, key=order)


def _row(estimated: Estimated, has_all_limits: bool) -> Row:
    """`has_all_limits` is False where some boundary estimate has no interval, so that its effect is unknown."""
    quantity, value, se = estimated.quantity, estimated.value, estimated.se
    if estimated.is_confounded:
        return numbers(value if math.isfinite(value) else 0, flag=CONFOUNDED)
    # Beside a boundary estimate that has no interval, a quantity may only seem to be constant.
    if estimated.is_constant and quantity.extra < 1e-12 and (has_all_limits or value in (0, 1)):
        return numbers(value, 0.0, (value, value))
    lowest, highest = min(estimated.reached), max(estimated.reached)
    if quantity.bounds:
        return numbers(value, se, _count_interval(estimated))
    at_boundary = numbers(value, None, (lowest, highest) if has_all_limits and lowest < highest else None, BOUNDARY)
    if estimated.is_at_boundary:
        return at_boundary
    if estimated.is_profiled:
        lower, upper = _with_sampling_error(estimated)
    else:
        quantile = Z95 if quantity.df is None else stdtrit(quantity.df, 0.975)
        lower, upper = LINKS[quantity.scale].interval(value, se, quantile)
    if not math.isfinite(lower + upper):
        return at_boundary
    return numbers(value, se, (max(min(lower, lowest), min(quantity.least, value)), max(upper, highest)))


def _with_sampling_error(estimated: Estimated) -> tuple[float, float]:
    """The profile limits, with any variance that does not come from the parameters added on the link scale."""
    lowest, highest = min(estimated.reached), max(estimated.reached)
    if estimated.quantity.extra <= 0:
        return lowest, highest
    link = LINKS[estimated.quantity.scale]
    centre = link.apply(estimated.value)
    sampling = Z95 * math.sqrt(estimated.quantity.extra) / link.slope(estimated.value)
    below = np.hypot(centre - link.apply(lowest), sampling)
    above = np.hypot(link.apply(highest) - centre, sampling)
    return link.invert(centre - below), link.invert(centre + above)


def _count_interval(estimated: Estimated) -> tuple[float, float]:
    """The part that was not seen is taken as lognormal, so the interval never falls below what was."""
    assert estimated.quantity.bounds
    least, most, unit = estimated.quantity.bounds
    unseen = max(estimated.value - least, 0)
    lower, upper = min(estimated.reached) - least, max(estimated.reached) - least
    if unseen >= 1e-9:
        factor = math.exp(Z95 * math.sqrt(math.log1p((estimated.se / unseen) ** 2)))
        lower, upper = min(lower, unseen / factor), max(upper, unseen * factor)
    else:
        upper = max(upper, Z95 * math.sqrt(max(estimated.quantity.extra, 0)))
    if unit:
        lower = math.floor(lower / unit + 1e-9) * unit
        upper = round(upper / unit) * unit
    return min(least + max(lower, 0), estimated.value), max(min(least + upper, most), estimated.value)


def _no_variances(values: Floats) -> tuple[Floats, Floats]:
    return np.zeros(len(values)), np.zeros(len(values))


def _on_ridges(family: Family, design: Design, structure: Structure, inference: Inference) -> list[bool]:
    """Which quantities change along a direction that no data could determine."""
    ridges = structure.ridges
    steps = ridges * (1e-5 / design.reach(ridges)) if ridges.size else ridges
    points = np.column_stack([structure.z, structure.z[:, None] + steps])
    known = Known(inference.estimable, _no_variances, is_probe=True)
    values = np.array([quantity.values for quantity in family.derive(design, points, known)])
    return [bool(moves) for moves in np.ptp(values, axis=1) > 1e-8 * np.abs(values[:, 0])]
