"""Which estimates need a profile interval in place of Wald's, and the search for those intervals' limits.

A Wald interval assumes that -2 log L is a parabola on the link scale. That is checked where it is in doubt, which
costs a well-determined fit a few evaluations of the likelihood.

Every point at which -2 log L is within 3.84 of its least lies inside the 95% profile interval of every quantity.
So the points found for one estimate are kept, and the intervals of all the others must reach them.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from analysis.engine.arrays import Floats
from analysis.engine.design.links import Z95, Link

from .profile import FAR, FIRST_STEP, RISE, Limit, Profile, Region

DOUBTFUL_SE = 0.4
"""On the link scale. A rate that rests on six events or fewer has a larger standard error."""
HUGE_SE = 1.5
"""Past this a Wald interval says nothing, as it runs from nearly 0 to nearly 1 wherever the estimate lies."""
MARGIN = 0.1
"""A Wald interval is too narrow if a profile limit lies beyond it by this share of its width."""
SMALL_MARGIN = 0.04
"""The same for a point that was found for another estimate, since this one's own limit lies further out."""
NEARLY = 0.75
"""A Wald limit is checked if a point that was found for another estimate lies this share of the way to it."""
OFF_THE_EDGE = 3.0
"""The link-scale value at which the search for a boundary estimate's limit starts: 0.05 or 0.95."""
MOST_ERRORS = 20
"""A coefficient that can move by this many standard errors is taken to have no limit."""
MAX_CHECKS, MAX_PROFILES, MAX_ASKED_PROFILES = 200, 80, 200
SWEEPS = 3
SIDES = (-1, 1)


@dataclass(eq=False)
class Target:
    """A link-scale value `row @ z` that needs an interval. At a boundary it has no `se`.

    `limits` has the profile limit on each side (-1 or 1) where one was found.
    """

    row: Floats
    link: Link
    estimate: float
    se: float | None
    is_coefficient: bool = False
    limits: dict[int, Limit] = field(default_factory=dict)
    is_tried: bool = False
    sides_rechecked: set[int] = field(default_factory=set)

    @property
    def sides(self) -> Sequence[int]:
        """The sides to search. A boundary is itself one of its estimate's limits."""
        if self.se is None:
            return [-1 if self.estimate > 0 else 1]
        return SIDES

    @property
    def is_profiled(self) -> bool:
        return len(self.limits) == len(self.sides)

    def end(self, side: int) -> float:
        """The value past which the data are taken to set no limit."""
        if self.is_coefficient:
            return self.estimate + side * MOST_ERRORS
        return side * max(FAR, side * self.estimate + FIRST_STEP)

    def first_try(self, side: int) -> float:
        """Where the walk to a limit starts."""
        if self.se is None:
            return -side * OFF_THE_EDGE
        step = min(Z95 * self.se, FIRST_STEP)
        if self.se > 1 and side * self.estimate < 0:
            # Inwards from near 0 or 1, the likelihood is closer to a parabola on the natural scale.
            value = self.link.invert(self.estimate)
            natural = value + side * Z95 * self.se * self.link.slope(value)
            if 0 < natural < self.link.highest:
                return float(self.link.apply(natural))
        return self.estimate + side * step

    def bound(self, side: int) -> float:
        """The profile limit on the link scale, infinite where there is none."""
        limit = self.limits.get(side)
        if limit is None or limit.is_open:
            return side * np.inf
        return float(self.row @ limit.z)


class Limits:
    """Profiles targets as they need it. `points` all fit well enough to lie within every 95% interval."""

    def __init__(self, region: Region, optima: Iterable[Floats]) -> None:
        self.region = region
        self.points = [z for z in optima if self._is_rival(z)]
        self.is_cut_short = False
        """Whether some target that needed a profile went without."""
        self.has_boundary = False
        self._checks = self._profiles = 0

    def _is_rival(self, z: Floats) -> bool:
        """Whether another optimum fits a little worse than the best, but not enough to be ruled out."""
        return 1e-3 < self.region.trial(z).rise < RISE

    def profile(self, target: Target, most: int = MAX_PROFILES) -> None:
        """Find the target's limits, unless the `most` profiles that a fit may take have been spent."""
        if target.is_tried:
            return
        if self._profiles >= most:
            self.is_cut_short = True
            return
        self._profiles += 1
        target.is_tried = True
        for side in target.sides:
            self._find(target, side)

    def check(self, targets: Iterable[Target]) -> None:
        """Profile those at a boundary, and those whose Wald interval is wrong.

        The least precise is always checked, and the others if they are in doubt.
        """
        interior = []
        for target in targets:
            if target.se is None:
                self.has_boundary = True
                self.profile(target)
            else:
                interior.append((target.se, target))
        interior.sort(key=lambda pair: -pair[0])
        for rank, (se, target) in enumerate(interior):
            if rank and (se < DOUBTFUL_SE or self._checks >= MAX_CHECKS):
                return
            self._checks += 1
            if target.is_tried:
                continue
            if se > HUGE_SE or any(self._reaches_past_wald(target, side) for side in SIDES):
                self.profile(target)

    def reconcile(self, targets: Sequence[Target]) -> None:
        """Carry on any interval that leaves out a point which was found for another."""
        for _ in range(SWEEPS if self.points else 0):
            known = len(self.points)
            for target in targets:
                short_sides = [side for side in target.sides if self._falls_short(target, side)]
                if short_sides and not target.is_tried:
                    self.profile(target)
                    continue
                for side in short_sides:
                    self._find(target, side)
            if len(self.points) == known:
                return

    def _reaches_past_wald(self, target: Target, side: int) -> bool:
        """Whether a value well outside the Wald interval still fits well enough."""
        assert target.se
        probe = target.link.past_wald_limit(target.estimate, target.se, side, MARGIN)
        firm = self.region.curvature.firm
        axis = target.row @ firm / target.se
        trial = self.region.trial(self.region.z + firm @ axis * (probe - target.estimate) / target.se)
        # What a Newton step would gain if the other estimates moved freely, with this one held.
        slope = trial.gradient @ firm / 2
        gain = slope @ slope - (slope @ axis) ** 2
        # The curvature out there may be less than at the optimum, so allow for twice that gain.
        if trial.rise - 2 * gain > RISE and np.isfinite(trial.rise):
            return False
        return Profile(self.region, target.row).at(probe, self.region.z, enough=RISE).rise < RISE

    def _outermost(self, target: Target, side: int) -> Floats:
        points = np.array([self.region.z, *self.points])
        return np.asarray(points[np.argmax(side * points @ target.row)])

    def _falls_short(self, target: Target, side: int) -> bool:
        """Whether the points found so far show that the target's interval should reach further on one side."""
        reached = float(target.row @ self._outermost(target, side))
        if side in target.limits:
            return side * (reached - target.bound(side)) > 0.01
        if target.is_tried or target.se is None:
            return False
        if side * (reached - target.link.past_wald_limit(target.estimate, target.se, side, SMALL_MARGIN)) > 0:
            return True
        if not self.has_boundary or side in target.sides_rechecked:
            return False
        if side * (reached - target.estimate) < NEARLY * Z95 * target.se:
            return False
        # The curvature at the optimum cannot show what happens as another estimate leaves its boundary.
        target.sides_rechecked.add(side)
        probe = target.link.past_wald_limit(target.estimate, target.se, side, MARGIN)
        return Profile(self.region, target.row).at(probe, self._outermost(target, side), enough=RISE).rise < RISE

    def _find(self, target: Target, side: int) -> None:
        """Walk to one limit from the outermost point that is known to fit well enough."""
        inside = self._outermost(target, side)
        reached = float(target.row @ inside)
        if side * (reached - target.end(side)) >= 0:
            target.limits[side] = Limit(inside, is_open=True)
            return
        first = target.first_try(side)
        if side * (first - reached) <= 0:
            first = reached + side * min(target.se or 1, 1) / 4
        limit = Profile(self.region, target.row).limit(side, inside, first, target.end(side))
        if limit is not None:
            target.limits[side] = limit
            self.points.append(limit.z)
