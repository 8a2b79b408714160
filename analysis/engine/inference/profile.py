"""Profile-likelihood limits: how far an estimate can move, with the others free, before the fit is clearly worse."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analysis.engine.arrays import Floats
from analysis.engine.design.links import EXTREME, Z95
from analysis.engine.fitting.curvature import Curvature
from analysis.engine.fitting.optimum import Surface, descend

RISE = Z95**2
"""What -2 log L gains at a 95% limit: 3.84, the 95% point of chi-square on one degree of freedom."""
TOLERANCE = 0.01
"""How near to RISE a limit must come."""
FAR = 12.0
"""A link-scale value past this is taken for the end of the scale: a probability within 0.00001 of 0 or 1."""
FIRST_STEP = 2.5
"""The longest first step of a walk, on the link scale. Later ones may double."""
NARROW = 0.02
"""A bracket this short that still holds no root has a step in it, which means that a descent stopped too high."""
SETTLED = 0.005
"""A descent ends where the log-likelihood changes by less than this for each standard error."""
MAX_STEPS = 40


@dataclass(frozen=True)
class Trial:
    """A point, how far -2 log L (over c-hat) lies above its least there, and the gradient of that rise."""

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


class Region:
    """The likelihood around its optimum. `curvature` is already inflated by `c_hat`."""

    def __init__(self, surface: Surface, curvature: Curvature, c_hat: float) -> None:
        self.surface, self.curvature, self._c_hat = surface, curvature, c_hat
        self.z = curvature.point.z
        self._best = Trial(self.z, 0.0, np.zeros_like(self.z))

    def trial(self, z: Floats) -> Trial:
        value, gradient = self.surface(z)
        rise = 2 * (value - self.curvature.point.value) / self._c_hat
        if not np.isfinite(rise):
            return Trial(z, np.inf, np.zeros_like(z))
        trial = Trial(z, rise, 2 * gradient / self._c_hat)
        if rise < self._best.rise:
            self._best = trial
        return trial

    def better_point(self) -> Floats | None:
        """The best fit that any trial has come upon, if it shows that the search missed the optimum."""
        return self._best.z if self._best.rise < -TOLERANCE else None

    @cached_property
    def stretch(self) -> Floats:
        """Axes of about one standard error each, in which descents are short. None is longer than one logit."""
        roots = np.hstack([self.curvature.firm, self.curvature.flat])
        return roots / np.maximum(self.surface.design.reach(roots), 1)

    def free_axes(self, rows: Floats) -> Floats:
        """The axes along which z can move without changing `rows @ z`."""
        axes, _ = np.linalg.qr((rows @ self.stretch).T, mode="complete")
        return self.stretch @ axes[:, len(rows) :]

    def lowest(self, start: Trial, axes: Floats, enough: float = -np.inf) -> Trial:
        """The best fit that a descent from `start` along `axes` reaches. It stops early at a rise below `enough`."""
        slope = float(np.linalg.norm(start.gradient @ axes / 2))
        if slope < SETTLED or start.rise < enough:
            return start
        # The descent's first step has length 1. Along these axes, Newton's step is as long as the slope.
        scale = min(slope, 1)
        trials = [start]

        def objective(steps: Floats) -> tuple[float, Floats]:
            trial = self.trial(start.z + axes @ steps * scale) if steps.any() else start
            trials.append(trial)
            if trial.rise < enough:
                raise FinishedEarly
            return trial.rise / 2, trial.gradient @ axes * scale / 2

        with suppress(FinishedEarly):
            descend(objective, np.zeros(axes.shape[1]), tolerance=SETTLED * scale)
        return min(trials, key=lambda trial: trial.rise)

    @cached_property
    def has_edge(self) -> bool:
        """Whether the optimum itself has a probability near 0 or 1."""
        return self.is_near_edge(self.z)

    def is_near_edge(self, z: Floats) -> bool:
        """Whether some probability is so near 0 or 1 that a descent may not move it."""
        return bool(np.abs(self.surface.design.eta(z)).max() > EXTREME)

    def off_the_edge(self, z: Floats, eta_there: float) -> Floats:
        """A nearby point at which each probability that is near 0 or 1 has come in to this link-scale distance."""
        eta = self.surface.design.eta(z)
        return self.surface.design.nearest(np.where(np.abs(eta) > EXTREME, np.sign(eta) * eta_there, eta))


class Profile:
    """The least rise of -2 log L at each value of `row @ z`, which is on a link scale."""

    def __init__(self, region: Region, row: Floats) -> None:
        self._region, self._row = region, row
        self._axes = region.free_axes(row[None, :])
        self._alone = row / (row @ row)
        # Near the optimum, the other estimates follow this one along their regression on it.
        stretched = row @ region.stretch
        self._together = region.stretch @ stretched / (stretched @ stretched)

    def at(self, target: float, start: Floats, enough: float = -np.inf) -> Trial:
        """The best fit from one start with the estimate held at `target`, or the first with a rise below `enough`."""
        gap = target - self._row @ start
        moved = [self._region.trial(start + gap * direction) for direction in (self._together, self._alone)]
        return self._region.lowest(min(moved, key=lambda trial: trial.rise), self._axes, enough)

    def limit(self, side: int, inside: Floats, first: float, end: float) -> Limit | None:
        """Walk from a point `inside` the interval to its lower (side -1) or upper (+1) limit, or to the `end`.

        A descent can stop too high, but never too low. So a trial below RISE is surely inside the interval, while one
        at or above it is believed only when other starts do no better. None if the walk does not settle.
        """
        # Positions count outwards, so that one piece of code serves both sides.
        inner, outer, position = side * float(self._row @ inside), np.inf, min(side * first, side * end)
        start, beyond, longest = inside, None, FIRST_STEP
        for _ in range(MAX_STEPS):
            trial = self.at(side * position, start)
            if abs(trial.rise - RISE) < TOLERANCE or (trial.rise > RISE and position - inner < NARROW):
                trial = self._from_other_starts(side * position, trial, inside, beyond)
                if abs(trial.rise - RISE) < TOLERANCE:
                    return Limit(trial.z)
            if trial.rise < RISE:
                if position >= side * end:
                    return Limit(trial.z, is_open=True)
                inner, inside = position, trial.z
                if outer - inner < NARROW:
                    # The trial that seemed outside may have stopped too high. Try again from here.
                    outer = np.inf
            else:
                outer, beyond = position, trial.z
            start = trial.z if trial.rise < 4 * RISE else inside
            step = self._newton_step(trial, side)
            if abs(step) > longest:
                step, longest = np.sign(step) * longest, 2 * longest
            position = min(position + step, side * end)
            if not inner < position < outer:
                position = (inner + outer) / 2
        return None

    def _newton_step(self, trial: Trial, side: int) -> float:
        """Outwards to the limit, by the root of the rise, which is nearly a straight line in the estimate."""
        slope = side * float(trial.gradient @ self._together)
        if slope <= 0 or not 0 < trial.rise < np.inf:
            return np.inf if trial.rise < RISE else -np.inf
        root = np.sqrt(trial.rise)
        return float((Z95 - root) * 2 * root / slope)

    def _from_other_starts(self, target: float, found: Trial, inside: Floats, beyond: Floats | None) -> Trial:
        for start in self._other_starts(found, inside, beyond):
            other = self.at(target, start)
            if other.rise < found.rise - TOLERANCE / 2:
                found = other
        return found

    def _other_starts(self, found: Trial, inside: Floats, beyond: Floats | None) -> Iterator[Floats]:
        """Other estimates that sit at 0 or 1 may have to come in, and a descent cannot feel that from out there."""
        surface = self._region.surface
        if found.rise > RISE + TOLERANCE:
            yield inside
        if self._region.has_edge and self._region.is_near_edge(found.z):
            yield surface.pulled_in(found.z)
            # One that the data hardly determine may even have to cross to the other end.
            yield self._region.off_the_edge(found.z, 0)
        if beyond is not None and np.abs(surface.design.eta(beyond - found.z)).max() > 1:
            yield beyond
