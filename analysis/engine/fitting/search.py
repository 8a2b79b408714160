"""The search for the best of a likelihood's optima, with an effort that follows the signs that it has several."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from analysis.engine.arrays import Floats
from analysis.engine.design.links import EXTREME
from analysis.engine.errors import ModelError

from . import optimum
from .curvature import Curvature, measure
from .optimum import Point, Surface
from .starts import Start, Starts

# Differences between optima are in log-likelihood, which is half of -2 log L.
SAME_OPTIMUM = 1e-4
NEARLY_THERE = 0.005
"""A descent this close above a known optimum is on its way to it."""
PROMISING = 3.0
"""A rough descent that ends this close to the best optimum is carried on to its end."""
ROUGH, FINE = 1e-3, 1e-6
"""The gradients at which descents stop."""

WEAK, DOUBTFUL = 1.0, 0.5
"""Standard errors on the link scale: one that makes a fit weak, and one that gets a weak fit's formula new starts."""
SCANT = 30
"""A sample size for each parameter below which every formula of a weak fit gets new starts."""
MANY_LEVELS, THIN = 5, 2.0
"""Among this many years or groups, one may have a standard error this large without making a fit weak."""
AMPLE, MANY_HISTORIES = 200, 500
"""With this sample size for each parameter second optima are rare, and with this many histories a start is costly."""
FURTHER, FURTHER_EACH, FURTHER_AMPLE = 48, 12, 20
"""The further starts once there are several optima: the least, those for each formula, and those for ample data."""
MOST_STARTS = 300

PLATEAU, OFF_PLATEAU = 12.0, 4.0
"""Link-scale values: where the slope at a boundary is read, and where a value that should leave it starts again."""
INWARD_SLOPE = 0.01
"""The gain in log-likelihood, for each unit of probability, that is worth leaving a boundary for."""


@dataclass
class Optimum:
    """`hits` counts the starts that found it without having begun from it."""

    point: Point
    hits: int = 1


class Search:
    """Descents from one start after another. `curvature` describes the best optimum so far."""

    def __init__(self, surface: Surface, guess: Floats, seed: int, report: Callable[[float], None]) -> None:
        self._surface, self._report = surface, report
        first = optimum.descend(surface, guess, tolerance=1e-5)
        if not np.isfinite(first.value):
            raise ModelError("Some history is impossible under this model, so it cannot be fitted.")
        self._optima: list[Optimum] = []
        self._take_as_best(leave_plateaus(surface, first))
        self._starts = Starts(surface, guess, seed, lambda: self.curvature.point.z)
        self._tried = 1
        self._is_ample = False

    def run(self, starts: int | None, sample_size: float) -> None:
        """Try this many starts in all, or if None, as many as the likelihood seems to need."""
        design = self._surface.design
        if not design.size or starts == 1:
            return
        self._is_ample = sample_size > AMPLE * design.size and len(self._surface.likelihood.weights) > MANY_HISTORIES
        series = chain(self._first_starts(sample_size), self._rounds() if starts else self._further_starts())
        for start in islice(series, (starts or MOST_STARTS) - 1):
            # The number of starts is not known beforehand, and the progress must never go back.
            self._report(self._tried / (self._tried + 20))
            self._tried += 1
            known = self._descend_from(start.z)
            if known and start.is_independent:
                known.hits += 1

    def _first_starts(self, sample_size: float) -> Iterator[Start]:
        """One more start for any fit, and a round for the doubtful formulas of a weak one."""
        yield self._starts.near_guess()
        is_scant = sample_size < SCANT * self._surface.design.size
        errors = self._errors()
        if len(self._optima) == 1 and not self._is_weak(errors, is_scant):
            return
        yield self._starts.near_guess()
        if self._is_ample:
            yield self._starts.near_guess()
        elif is_scant:
            yield from self._starts.round(range(len(errors)))
        else:
            yield from self._starts.round(at for at, of_formula in enumerate(errors) if of_formula.max() > DOUBTFUL)

    def _is_weak(self, errors: list[Floats], is_scant: bool) -> bool:
        """Whether some estimate is poorly known, unless it is one thin year or group in otherwise firm data."""
        poorly_known = sum(int((of_formula > WEAK).sum()) for of_formula in errors)
        if poorly_known != 1 or is_scant:
            return poorly_known > 0
        formula = int(np.argmax([of_formula.max() for of_formula in errors]))
        levels, coefficients = self._surface.design.blocks[formula].plain.shape
        is_one_of_many = levels == coefficients >= MANY_LEVELS
        return not is_one_of_many or bool(errors[formula].max() > THIN)

    def _further_starts(self) -> Iterator[Start]:
        """Where there are two optima there are often more, and each better one gives new starts."""
        rounds = self._rounds()
        count = FURTHER_AMPLE if self._is_ample else max(FURTHER, FURTHER_EACH * len(self._surface.design.parts))
        searched_around = None
        while self._has_several_optima() and searched_around is not self.curvature:
            searched_around = self.curvature
            yield from islice(rounds, count)

    def _rounds(self) -> Iterator[Start]:
        while True:
            yield self._starts.near_guess()
            yield from self._starts.round(range(len(self._surface.design.parts)))

    def include(self, optima: Iterable[Floats]) -> None:
        """Add the lesser optima of an earlier search."""
        for z in optima:
            point = Point(z, self._surface(z)[0])
            if point.value > self.curvature.point.value and not self._known(point):
                self._optima.append(Optimum(point))

    def others(self, within: float) -> list[Point]:
        """The other optima whose log-likelihood is this close to the best one's, the better first."""
        best, *others = (each.point for each in self._optima)
        return sorted((point for point in others if point.value - best.value < within), key=lambda point: point.value)

    def warnings(self) -> list[str]:
        if len(self._optima) == 1 or self._optima[0].hits > 1:
            return []
        return [
            f"The likelihood has several optima, and only one of {self._tried} starts reached the best one found. "
            "A better one may exist: try more starts, or a simpler model."
        ]

    def _has_several_optima(self) -> bool:
        """Whether the first optimum was bettered, or another comes close. Wild starts find hopeless ones in any fit."""
        return self._is_bettered or bool(self.others(within=PROMISING))

    def _errors(self) -> list[Floats]:
        """The standard errors of each formula's values on the link scale, which are infinite at a boundary."""
        design, curvature = self._surface.design, self.curvature
        variances = np.zeros(design.n_rows)
        for columns in design.batches(curvature.firm):
            variances += (design.eta(columns) ** 2).sum(axis=1)
        variances[np.abs(design.eta(curvature.point.z)) > EXTREME] = np.inf
        return [np.sqrt(variances[rows]) for _, rows, _ in design.parts]

    def _descend_from(self, start: Floats) -> Optimum | None:
        """Record the optimum that a start leads to. Returns it if it was known already."""
        best = self.curvature.point
        # The shape of the best optimum is a good guide near it or with ample data. Elsewhere it only misleads.
        point = self._basin.descend(start, is_shaped=self._is_ample or self._tried == 2)
        if not np.isfinite(point.value):
            return None
        if not self._known(point) and point.value < best.value + PROMISING:
            point = leave_plateaus(self._surface, optimum.descend(self._surface, point.z, tolerance=FINE))
        if known := self._known(point):
            return known
        if point.value < best.value:
            self._take_as_best(point)
        else:
            self._optima.append(Optimum(point))
        return None

    def _known(self, point: Point) -> Optimum | None:
        """Equally good points count as one, so that the seed does not choose among the points of a ridge."""
        for known in self._optima:
            if -SAME_OPTIMUM < point.value - known.point.value < NEARLY_THERE:
                return known
        return None

    def _take_as_best(self, point: Point) -> None:
        self.curvature: Curvature = measure(self._surface, point)
        self._basin = Basin(self._surface, self.curvature)
        self._is_bettered = bool(self._optima)
        self._optima.insert(0, Optimum(self.curvature.point))


def leave_plateaus(surface: Surface, point: Point) -> Point:
    """Bring back the values that ran to 0 or 1 though the likelihood is higher inside.

    Far out on the link scale every gradient vanishes, so a descent that overshoots stays there. The slope on the
    natural scale does not vanish, and at a true boundary it points outwards.
    """
    design, likelihood = surface.design, surface.likelihood
    while True:
        eta = design.eta(point.z)
        if np.abs(eta).max(initial=0) <= EXTREME:
            return point
        near = eta.clip(-PLATEAU, PLATEAU)
        slope = likelihood(near, likelihood.weights)[1]
        inward = -np.sign(eta) * slope * np.exp(np.abs(near))
        is_stuck = (np.abs(eta) > EXTREME) & (inward > INWARD_SLOPE)
        if not is_stuck.any():
            return point
        start = design.nearest(np.where(is_stuck, np.sign(eta) * OFF_PLATEAU, near))
        freed = optimum.descend(surface, start, tolerance=FINE)
        if not freed.value < point.value - SAME_OPTIMUM:
            return point
        point = freed


class _Arrived(Exception):
    pass


class Basin:
    """A known optimum. Descents end as soon as they plainly lead to it."""

    def __init__(self, surface: Surface, curvature: Curvature) -> None:
        self._surface, self._point = surface, curvature.point
        firm = curvature.firm
        roots = np.hstack([firm, curvature.flat])
        spreads = np.linalg.norm(roots, axis=0)
        self._directions = roots / spreads
        self._in_errors = firm / spreads[: firm.shape[1]] ** 2
        # A direction that is flat at the optimum is seldom flat far from it, so none is stretched very much.
        self._scales = np.minimum(spreads, 4 * np.median(spreads[: firm.shape[1]] if firm.size else 1))

    def descend(self, start: Floats, is_shaped: bool) -> Point:
        """A rough descent. If it `is_shaped`, it uses coordinates in which the known optimum is round."""
        scales = self._scales if is_shaped else np.median(self._scales)
        stretch, known = self._directions * scales, self._point

        def objective(y: Floats) -> tuple[float, Floats]:
            z = stretch @ y
            value, gradient = self._surface(z)
            if -1e-7 < value - known.value < NEARLY_THERE and np.linalg.norm((z - known.z) @ self._in_errors) < 0.2:
                raise _Arrived
            return value, gradient @ stretch

        try:
            found = optimum.descend(objective, start @ self._directions / scales, tolerance=ROUGH)
        except _Arrived:
            return known
        return Point(stretch @ found.z, found.value)
