"""Deciding which estimates need a profile interval in place of Wald's, and keeping those intervals consistent.

A Wald interval assumes that -2 log L is a parabola on the link scale. That is checked where it is in doubt, which
costs a well-determined fit a few evaluations of the likelihood. Once it fails for one estimate, it is in doubt for all.

Every point at which -2 log L is within 3.84 of its least lies inside the 95% profile interval of every quantity.
So the points found for one estimate are kept, and the intervals of all the others must reach them.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from analysis.engine.arrays import Floats
from analysis.engine.design.links import Z95, Link

from .profile import CRITICAL_RISE, FIRST_STEP, LOWER, SIDES, UPPER, LikelihoodRegion, Limit, Profile

DOUBTFUL_SE = 0.4
"""On the link scale. A rate that rests on six events or fewer has a larger standard error."""
HUGE_SE = 1.5
"""Past this a Wald interval says nothing, as it runs from nearly 0 to nearly 1 wherever the estimate lies."""
MARGIN = 0.1
"""A Wald interval is too narrow if a profile limit lies beyond it by this share of its width."""
SMALL_MARGIN = 0.04
"""The same for a point that was found for another estimate, since this one's own limit lies further out."""
NEARLY = 0.5
"""A Wald limit is checked if a point that was found for another estimate lies this share of the way to it."""
LIMIT_TOLERANCE = 0.01
"""A profile limit is searched for again if some point lies this far beyond it on the link scale."""

OFF_THE_BOUNDARY = 3.0
"""The link-scale value at which the search for a boundary estimate's limit starts: 0.05 or 0.95."""
END_OF_SCALE = 12.0
"""A link-scale value past this is taken for the end of the scale: a probability within 0.00001 of 0 or 1."""
MOST_ERRORS = 20
"""A coefficient that can move by this many standard errors is taken to have no limit."""

# The most work for one fit.
MAX_CHECKS = 200
MAX_PROFILES = 80
MAX_ASKED_PROFILES = 200
"""Where the setting `intervals_by` asks for profiles."""
MAX_SWEEPS = 3


@dataclass(eq=False)
class Target:
    """A link-scale value `row @ z` that needs an interval. At a boundary it has no `se`."""

    row: Floats
    link: Link
    estimate: float
    se: float | None
    is_coefficient: bool = False
    """A coefficient's row is scaled so that its standard error is 1."""
    limits: dict[int, Limit] = field(default_factory=dict)
    """The profile limit on each side where one was found."""
    was_checked: bool = False
    """Whether its Wald interval has been tried against the likelihood."""
    was_searched: bool = False
    sides_rechecked: set[int] = field(default_factory=set)

    @property
    def sides(self) -> Sequence[int]:
        """The sides to search. A boundary is itself one of its estimate's limits."""
        if self.se is not None:
            return SIDES
        return [LOWER] if self.estimate > 0 else [UPPER]

    @property
    def is_profiled(self) -> bool:
        return len(self.limits) == len(self.sides)

    def first_value(self, side: int) -> float:
        """Return the first guess at a limit."""
        if self.se is None:
            return -side * OFF_THE_BOUNDARY
        if self.se > 1 and side * self.estimate < 0:
            # Inwards from near 0 or 1, the likelihood is closer to a parabola on the natural scale.
            value = self.link.invert(self.estimate)
            natural_limit = value + side * Z95 * self.se * self.link.slope(value)
            if 0 < natural_limit < self.link.highest:
                return float(self.link.apply(natural_limit))
        return self.estimate + side * min(Z95 * self.se, FIRST_STEP)

    def last_value(self, side: int) -> float:
        """Return the value past which the data are taken to set no limit."""
        if self.is_coefficient:
            return self.estimate + side * MOST_ERRORS
        return side * max(END_OF_SCALE, side * self.estimate + FIRST_STEP)

    def past_wald_limit(self, side: int, margin: float) -> float:
        """Return the value that lies beyond the Wald limit by this share of the interval's width."""
        assert self.se is not None
        return self.link.past_wald_limit(self.estimate, self.se, side, margin)

    def profile_limit(self, side: int) -> float:
        """Return the profile limit on the link scale, which is infinite where there is none."""
        limit = self.limits.get(side)
        if limit is None or limit.is_open:
            return side * np.inf
        return float(self.row @ limit.z)


class ProfileLimits:
    """Finds the profile limits of the targets that need them, within one fit's budget."""

    def __init__(self, region: LikelihoodRegion, optima: Iterable[Floats]) -> None:
        self._region = region
        self.points = [z for z in optima if self._is_rival(z)]
        """Points of the likelihood region that every interval must reach: other optima, and the limits so far."""
        self.is_cut_short = False
        """Whether some target that needed a profile went without."""
        self.has_boundary = False
        """Whether some target is at a boundary."""
        self._checks_made = 0
        self._profiles_made = 0

    def profile(self, target: Target, budget: int = MAX_PROFILES) -> None:
        """Find the target's limits, unless the fit has spent its budget of profiles."""
        if target.was_searched:
            return
        if self._profiles_made >= budget:
            self.is_cut_short = True
            return
        self._profiles_made += 1
        target.was_searched = True
        for side in target.sides:
            self._find_limit(target, side)

    def profile_where_needed(self, targets: Iterable[Target]) -> None:
        """Profile the targets at a boundary, and those whose Wald interval proves too narrow.

        The least precise Wald interval is always checked, and the others are if their errors put them in doubt.
        """
        interior = []
        for target in targets:
            if target.se is None:
                self.has_boundary = True
                self.profile(target)
            else:
                interior.append((target.se, target))

        interior.sort(key=lambda pair: -pair[0])
        for position, (se, target) in enumerate(interior):
            if position > 0 and (se < DOUBTFUL_SE or self._checks_made >= MAX_CHECKS):
                return
            self._check(target)

    def check_the_rest(self, targets: Iterable[Target]) -> None:
        """If the likelihood has proved not to be a parabola, check the Wald intervals that seemed safe too.

        An estimate with a small error can still be skewed by a poorly known one that it is correlated with.
        """
        if not self.points:
            return
        unchecked = [target for target in targets if target.se and not target.was_checked]
        for target in sorted(unchecked, key=lambda target: -(target.se or 0)):
            if self._checks_made >= MAX_CHECKS:
                return
            self._check(target)

    def _check(self, target: Target) -> None:
        """Profile a target that is not at a boundary, if its Wald interval says nothing or is too narrow."""
        assert target.se is not None
        self._checks_made += 1
        target.was_checked = True
        if target.was_searched:
            return
        if target.se > HUGE_SE or any(self._is_wald_too_narrow(target, side) for side in SIDES):
            self.profile(target)

    def reconcile(self, targets: Sequence[Target]) -> None:
        """Search further for any limit that leaves out a point which was found for another target."""
        if not self.points:
            return
        for _ in range(MAX_SWEEPS):
            points_before = len(self.points)
            for target in targets:
                short_sides = [side for side in target.sides if self._falls_short(target, side)]
                if target.was_searched:
                    for side in short_sides:
                        self._find_limit(target, side)
                elif short_sides:
                    self.profile(target)
            if len(self.points) == points_before:
                return

    def interval(self, target: Target) -> tuple[float, float]:
        """Return the link-scale interval of a target that is not at a boundary."""
        return self.limit(target, LOWER), self.limit(target, UPPER)

    def limit(self, target: Target, side: int) -> float:
        """Return the profile limit if one was found, or else Wald's. Either is widened to reach the known points."""
        if side in target.limits:
            limit = target.profile_limit(side)
        else:
            assert target.se is not None
            limit = target.estimate + side * Z95 * target.se
        candidates = [limit, *(float(target.row @ z) for z in self.points)]
        return max(candidates) if side == UPPER else min(candidates)

    def _is_rival(self, z: Floats) -> bool:
        """Return whether another optimum fits a little worse than the best, but not enough to be ruled out."""
        return 1e-3 < self._region.trial(z).rise < CRITICAL_RISE

    def _is_wald_too_narrow(self, target: Target, side: int) -> bool:
        """Return whether a value well outside the Wald interval lies inside the profile interval."""
        assert target.se
        region = self._region
        probe = target.past_wald_limit(side, MARGIN)

        # First a screen that costs one evaluation, at the point where a quadratic likelihood would have its profile.
        firm = region.curvature.firm
        direction = target.row @ firm / target.se
        trial = region.trial(region.z + firm @ direction * (probe - target.estimate) / target.se)
        # This is what a Newton step would gain if the other estimates moved freely, with this one held.
        slope = trial.gradient @ firm / 2
        gain = slope @ slope - (slope @ direction) ** 2
        # The curvature out there may be less than at the optimum, so allow for twice that gain.
        if trial.rise - 2 * gain > CRITICAL_RISE and np.isfinite(trial.rise):
            return False
        return Profile(region, target.row).admits(probe, start=region.z)

    def _outermost_point(self, target: Target, side: int) -> Floats:
        """Return the known point at which the target's value lies furthest to one side."""
        points = np.array([self._region.z, *self.points])
        return np.asarray(points[np.argmax(side * points @ target.row)])

    def _falls_short(self, target: Target, side: int) -> bool:
        """Return whether the points found so far show that the target's interval should reach further on one side."""
        outermost = self._outermost_point(target, side)
        reached = float(target.row @ outermost)
        if side in target.limits:
            return side * (reached - target.profile_limit(side)) > LIMIT_TOLERANCE
        if target.was_searched or target.se is None:
            return False
        if side * (reached - target.past_wald_limit(side, SMALL_MARGIN)) > 0:
            return True

        # The curvature at the optimum cannot show what happens as another estimate leaves its boundary. So a Wald
        # limit that some point comes close to is checked once more, from that point.
        if not self.has_boundary or side in target.sides_rechecked:
            return False
        if side * (reached - target.estimate) < NEARLY * Z95 * target.se:
            return False
        target.sides_rechecked.add(side)
        return Profile(self._region, target.row).admits(target.past_wald_limit(side, MARGIN), start=outermost)

    def _find_limit(self, target: Target, side: int) -> None:
        """Search for one limit from the outermost known point, and record it if the search settles."""
        inside = self._outermost_point(target, side)
        reached = float(target.row @ inside)
        last_value = target.last_value(side)
        if side * (reached - last_value) >= 0:
            target.limits[side] = Limit(inside, is_open=True)
            return
        first_value = target.first_value(side)
        if side * (first_value - reached) <= 0:
            # The usual first guess is known to be inside, so begin a little beyond what has been reached.
            first_value = reached + side * min(target.se or 1, 1) / 4
        limit = Profile(self._region, target.row).find_limit(side, inside, first_value, last_value)
        if limit is not None:
            target.limits[side] = limit
            self.points.append(limit.z)
