"""Profile-likelihood limits: how far an estimate can move, with the others free, before the fit is clearly worse.

The `rise` at a point is how far -2 log L lies above its minimum there, divided by c-hat. The points whose rise is
below 3.84 make up the 95% likelihood region, and a quantity's profile limits are its least and greatest values in it.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analysis.engine.arrays import Floats
from analysis.engine.design.links import EXTREME, Z95
from analysis.engine.fitting.curvature import Curvature
from analysis.engine.fitting.optimum import Surface, descend

CRITICAL_RISE = Z95**2
"""The rise at a 95% limit: 3.84, the 95% point of chi-square on one degree of freedom."""
RISE_TOLERANCE = 0.01
"""How near to the critical rise a limit must come."""
FIRST_STEP = 2.5
"""The longest first step towards a limit, on the link scale. Later ones may double."""
NARROW_BRACKET = 0.02
"""A bracket this short that still holds no root has a jump in it, which means that a descent stopped too high."""
SETTLED_SLOPE = 0.005
"""A descent ends where the log-likelihood changes by less than this for each standard error."""
MAX_STEPS = 40

LOWER = -1
UPPER = 1
SIDES = (LOWER, UPPER)
"""The two ends of an interval, as the signs of the directions in which they lie."""


@dataclass(frozen=True)
class Trial:
    """A point at which the likelihood was evaluated, with its rise and the gradient of that rise."""

    z: Floats
    rise: float
    gradient: Floats


@dataclass(frozen=True)
class Limit:
    """The point at a limit. If it `is_open`, the data set no limit that way, and the point merely lies far out."""

    z: Floats
    is_open: bool = False


class FinishedEarly(Exception):
    """Ends one of SciPy's searches early."""


class LikelihoodRegion:
    """The likelihood around its optimum `z`, measured as the rise. `curvature` is already inflated by `c_hat`."""

    def __init__(self, surface: Surface, curvature: Curvature, c_hat: float) -> None:
        self.surface = surface
        self.curvature = curvature
        self.z = curvature.point.z
        self._c_hat = c_hat
        self._best = Trial(self.z, 0.0, np.zeros_like(self.z))

    def trial(self, z: Floats) -> Trial:
        """Evaluate the likelihood at a point."""
        value, gradient = self.surface(z)
        rise = 2 * (value - self.curvature.point.value) / self._c_hat
        if not np.isfinite(rise):
            return Trial(z, np.inf, np.zeros_like(z))
        trial = Trial(z, rise, 2 * gradient / self._c_hat)
        if rise < self._best.rise:
            self._best = trial
        return trial

    def better_point(self) -> Floats | None:
        """Return the best point of any trial so far, if it shows that the search missed the optimum."""
        return self._best.z if self._best.rise < -RISE_TOLERANCE else None

    @cached_property
    def axes(self) -> Floats:
        """Columns of about one standard error each, along which descents are short. None is longer than one logit."""
        roots = np.hstack([self.curvature.firm, self.curvature.flat])
        return roots / np.maximum(self.surface.design.reach(roots), 1)

    def free_axes(self, held_rows: Floats) -> Floats:
        """Return the axes along which z can move without changing `held_rows @ z`."""
        # The last columns of a complete QR decomposition span the null space.
        basis, _ = np.linalg.qr((held_rows @ self.axes).T, mode="complete")
        return self.axes @ basis[:, len(held_rows) :]

    def minimize_along(self, start: Trial, axes: Floats, stop_below: float = -np.inf) -> Trial:
        """Return the best point that a descent along `axes` reaches, or its first with a rise under `stop_below`."""
        slope = float(np.linalg.norm(start.gradient @ axes / 2))
        if slope < SETTLED_SLOPE or start.rise < stop_below:
            return start
        # The descent's first step has length 1. Along these axes, Newton's step is as long as the slope.
        scale = min(slope, 1)
        trials = [start]

        def objective(steps: Floats) -> tuple[float, Floats]:
            trial = self.trial(start.z + axes @ steps * scale) if steps.any() else start
            trials.append(trial)
            if trial.rise < stop_below:
                raise FinishedEarly
            return trial.rise / 2, trial.gradient @ axes * scale / 2

        with suppress(FinishedEarly):
            descend(objective, np.zeros(axes.shape[1]), tolerance=SETTLED_SLOPE * scale)
        return min(trials, key=lambda trial: trial.rise)

    @cached_property
    def is_optimum_near_boundary(self) -> bool:
        return self.is_near_boundary(self.z)

    def is_near_boundary(self, z: Floats) -> bool:
        """Return whether some probability is so near 0 or 1 that a descent may not move it."""
        return bool(np.abs(self.surface.design.eta(z)).max() > EXTREME)

    def off_the_boundary(self, z: Floats, new_eta: float) -> Floats:
        """Return a point near z at which each probability near 0 or 1 has come in to a logit of -/+ `new_eta`."""
        design = self.surface.design
        eta = design.eta(z)
        return design.nearest(np.where(np.abs(eta) > EXTREME, np.sign(eta) * new_eta, eta))


class Profile:
    """The profile likelihood of the link-scale value `row @ z`: the least rise with that value held."""

    def __init__(self, region: LikelihoodRegion, row: Floats) -> None:
        self._region = region
        self._row = row
        self._free_axes = region.free_axes(row[None, :])
        # Two ways to raise the value by 1. The first is the shortest move. In the second, the other estimates
        # follow this one along their regression on it, as they do near the optimum.
        self._move_alone = row / (row @ row)
        row_on_axes = row @ region.axes
        self._move_together = region.axes @ row_on_axes / (row_on_axes @ row_on_axes)

    def at(self, value: float, start: Floats, stop_below: float = -np.inf) -> Trial:
        """Hold the estimate at `value`, and minimise the rise over the others from one start."""
        gap = value - self._row @ start
        together = self._region.trial(start + gap * self._move_together)
        alone = self._region.trial(start + gap * self._move_alone)
        better = alone if alone.rise < together.rise else together
        return self._region.minimize_along(better, self._free_axes, stop_below)

    def admits(self, value: float, start: Floats) -> bool:
        """Return whether `value` is found to lie inside the 95% profile interval."""
        return self.at(value, start, stop_below=CRITICAL_RISE).rise < CRITICAL_RISE

    def find_limit(self, side: int, inside: Floats, first_value: float, last_value: float) -> Limit | None:
        """Find the limit on one side by Newton's method, with bisection whenever a step leaves the bracket.

        `inside` is a point within the interval. The limit is open if `last_value` is within it too, and None if the
        search does not settle.

        A descent can stop too high, but never too low. So a trial below the critical rise is surely inside the
        interval, while one at or above it is believed only when other starts do no better.
        """
        # A position is the value times `side`, so that it grows outwards and the same code serves both sides.
        last_position = side * last_value
        position = min(side * first_value, last_position)
        inner_position = side * float(self._row @ inside)
        outer_position = np.inf
        outside = None
        start = inside
        longest_step = FIRST_STEP
        began_at_optimum = np.array_equal(inside, self._region.z)

        for _ in range(MAX_STEPS):
            trial = self.at(side * position, start)
            has_jumped = trial.rise > CRITICAL_RISE and position - inner_position < NARROW_BRACKET
            if _is_at_limit(trial) or has_jumped:
                trial = self._best_of(
                    side * position, trial, self._other_starts(trial, inside, outside, began_at_optimum)
                )
                if _is_at_limit(trial):
                    return Limit(trial.z)

            if trial.rise < CRITICAL_RISE:
                if position >= last_position:
                    return Limit(trial.z, is_open=True)
                inner_position = position
                inside = trial.z
                if outer_position - inner_position < NARROW_BRACKET:
                    # The trial that seemed outside may have stopped too high. Try again from here.
                    outer_position = np.inf
            else:
                outer_position = position
                outside = trial.z

            start = trial.z if trial.rise < 4 * CRITICAL_RISE else inside
            step = self._newton_step(trial, side)
            if abs(step) > longest_step:
                step = np.sign(step) * longest_step
                longest_step *= 2
            position = min(position + step, last_position)
            if not inner_position < position < outer_position:
                position = (inner_position + outer_position) / 2
        return None

    def _newton_step(self, trial: Trial, side: int) -> float:
        """Return the step outwards to the limit, taken on the square root of the rise, which is nearly linear.

        Where the slope gives no guide, the step is infinite in the direction of the limit.
        """
        slope = side * float(trial.gradient @ self._move_together)
        if slope <= 0 or not 0 < trial.rise < np.inf:
            return np.inf if trial.rise < CRITICAL_RISE else -np.inf
        root = np.sqrt(trial.rise)
        return float((Z95 - root) * 2 * root / slope)

    def _best_of(self, value: float, trial: Trial, starts: Iterator[Floats]) -> Trial:
        """Return the trial, or a clearly lower one that a descent from one of the starts reaches at the same value."""
        best = trial
        for start in starts:
            other = self.at(value, start)
            if other.rise < best.rise - RISE_TOLERANCE / 2:
                best = other
        return best

    def _other_starts(
        self, trial: Trial, inside: Floats, outside: Floats | None, began_at_optimum: bool
    ) -> Iterator[Floats]:
        """Yield the starts that might lead lower than the trial did."""
        region = self._region
        if trial.rise > CRITICAL_RISE + RISE_TOLERANCE:
            yield inside
        if not began_at_optimum or region.is_near_boundary(trial.z):
            # A search that begins at another estimate's limit can leave that estimate stranded near 0 or 1, where
            # there is no slope to bring it back. Its share of the rise would then be taken for this one's.
            yield region.z
        if region.is_optimum_near_boundary and region.is_near_boundary(trial.z):
            # Other estimates that sit at 0 or 1 may have to come in, and a descent has no slope to follow out there.
            yield region.surface.interior_point(trial.z)
            # One that the data hardly determine may even have to cross to the other end.
            yield region.off_the_boundary(trial.z, 0)
        if outside is not None and np.abs(region.surface.design.eta(outside - trial.z)).max() > 1:
            yield outside


def _is_at_limit(trial: Trial) -> bool:
    return abs(trial.rise - CRITICAL_RISE) < RISE_TOLERANCE
