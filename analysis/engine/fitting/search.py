"""The multi-start search for the best of a likelihood's optima.

A well-determined fit gets one extra start. The effort grows with each sign that the likelihood has several optima.
Differences between optima are in log-likelihood, which is half of -2 log L.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from analysis.engine.arrays import Floats
from analysis.engine.design.links import EXTREME
from analysis.engine.errors import ModelError

from . import optimum
from .curvature import Curvature, measure_curvature
from .descents import FINE_TOLERANCE, NEARLY_THERE, SAME_OPTIMUM, Basin, leave_plateaus
from .optimum import Point, Surface
from .starts import Start, Starts

PROMISING = 3.0
"""A rough descent that ends this close to the best optimum is carried on to its end."""

# Standard errors on the link scale.
WEAK_SE = 1.0
"""One this large makes a fit weak."""
DOUBTFUL_SE = 0.5
"""In a weak fit, a formula with one this large gets new starts."""
THIN_LEVEL_SE = 2.0
MANY_LEVELS = 5
"""Among this many years or groups, one may have an error of up to THIN_LEVEL_SE without making a fit weak."""

# Sample sizes for each parameter.
SCANT_SAMPLE = 30
"""Below this, every formula of a weak fit gets new starts."""
AMPLE_SAMPLE = 200
"""Above this, second optima are rare."""
MANY_HISTORIES = 500
"""With this many distinct histories, a start is costly."""

# The further starts around each best optimum, once there are several optima.
LEAST_FURTHER_STARTS = 48
FURTHER_STARTS_PER_FORMULA = 12
FURTHER_STARTS_IF_AMPLE = 20
MOST_STARTS = 300


@dataclass
class Optimum:
    """A local optimum. `hits` counts the starts that found it without having begun from it."""

    point: Point
    hits: int = 1


class Search:
    """Descents from one start after another. Making one descends from the first `guess`, and `run` tries the others.

    `report` is given the share of the search that is done.
    """

    curvature: Curvature
    """The best optimum so far, with its covariance."""

    def __init__(self, surface: Surface, guess: Floats, seed: int, report: Callable[[float], None]) -> None:
        self._surface = surface
        self._design = surface.design
        self._report = report
        self._starts = Starts(surface, guess, seed, lambda: self.curvature.point.z)
        self._starts_tried = 1
        self._has_ample_data = False
        self._optima: list[Optimum] = []
        """The distinct optima so far. The best is first."""

        first = optimum.descend(surface, guess, tolerance=1e-5)
        if not np.isfinite(first.value):
            raise ModelError("Some history is impossible under this model, so it cannot be fitted.")
        self._take_as_best(leave_plateaus(surface, first))

    def run(self, number_of_starts: int | None, sample_size: float) -> None:
        """Try this many starts in all, or if None, as many as the likelihood seems to need."""
        if not self._design.size or number_of_starts == 1:
            return
        histories = len(self._surface.likelihood.weights)
        self._has_ample_data = sample_size > AMPLE_SAMPLE * self._design.size and histories > MANY_HISTORIES

        # These are generators, so each start is chosen in the light of the descents before it.
        later_starts = self._endless_starts() if number_of_starts else self._further_starts()
        starts = chain(self._first_starts(sample_size), later_starts)
        for start in islice(starts, (number_of_starts or MOST_STARTS) - 1):
            # The number of starts is not known beforehand, and the progress must never go back.
            self._report(self._starts_tried / (self._starts_tried + 20))
            self._starts_tried += 1
            self._descend_from(start)

    def include(self, optima: Iterable[Floats]) -> None:
        """Add the lesser optima of an earlier search."""
        for z in optima:
            point = Point(z, self._surface(z)[0])
            if point.value > self.curvature.point.value and not self._matching_optimum(point):
                self._optima.append(Optimum(point))

    def other_optima(self, within: float) -> list[Point]:
        """Return the other optima whose log-likelihood is this close to the best one's, the better first."""
        best, *others = (known.point for known in self._optima)
        close = [point for point in others if point.value - best.value < within]
        return sorted(close, key=lambda point: point.value)

    def warnings(self) -> list[str]:
        """Warn if there are several optima and only one start found the best."""
        if len(self._optima) == 1 or self._optima[0].hits > 1:
            return []
        return [
            f"The likelihood has several optima, and only one of {self._starts_tried} starts reached the best one "
            "found. A better one may exist: try more starts, or a simpler model."
        ]

    def _first_starts(self, sample_size: float) -> Iterator[Start]:
        """Yield one more start for any fit, and a round of them for the doubtful formulas of a weak one."""
        yield self._starts.near_guess()
        has_scant_data = sample_size < SCANT_SAMPLE * self._design.size
        errors = self._errors_by_formula()
        if len(self._optima) == 1 and not self._is_weak(errors, has_scant_data):
            return
        yield self._starts.near_guess()
        if self._has_ample_data:
            yield self._starts.near_guess()
        elif has_scant_data:
            yield from self._starts.for_formulas(range(len(errors)))
        else:
            doubtful = [formula for formula in range(len(errors)) if errors[formula].max() > DOUBTFUL_SE]
            yield from self._starts.for_formulas(doubtful)

    def _further_starts(self) -> Iterator[Start]:
        """Yield a batch of starts for each new best optimum, since where there are two optima there are often more."""
        batch_size = max(LEAST_FURTHER_STARTS, FURTHER_STARTS_PER_FORMULA * len(self._design.parts))
        if self._has_ample_data:
            batch_size = FURTHER_STARTS_IF_AMPLE
        starts = self._endless_starts()
        searched_around = None
        while self._has_several_optima() and searched_around is not self.curvature:
            searched_around = self.curvature
            yield from islice(starts, batch_size)

    def _endless_starts(self) -> Iterator[Start]:
        while True:
            yield self._starts.near_guess()
            yield from self._starts.for_formulas(range(len(self._design.parts)))

    def _has_several_optima(self) -> bool:
        """Return whether the first optimum was beaten, or another comes close to the best."""
        # Distant optima do not count, since wild starts find hopeless ones in any fit.
        return self._was_first_beaten or bool(self.other_optima(within=PROMISING))

    def _is_weak(self, errors: list[Floats], has_scant_data: bool) -> bool:
        """Return whether some estimate is poorly known, unless it is one thin year or group in otherwise firm data."""
        poorly_known = sum(int((formula_errors > WEAK_SE).sum()) for formula_errors in errors)
        if poorly_known != 1 or has_scant_data:
            return poorly_known > 0
        formula = int(np.argmax([formula_errors.max() for formula_errors in errors]))
        levels, coefficients = self._design.blocks[formula].plain.shape
        is_one_of_many = levels == coefficients and levels >= MANY_LEVELS
        return not is_one_of_many or bool(errors[formula].max() > THIN_LEVEL_SE)

    def _errors_by_formula(self) -> list[Floats]:
        """Return the standard errors of each formula's values on the link scale, which are infinite at a boundary."""
        design = self._design
        variances = np.zeros(design.n_rows)
        for columns in design.batches(self.curvature.firm):
            variances += (design.eta(columns) ** 2).sum(axis=1)
        is_at_boundary = np.abs(design.eta(self.curvature.point.z)) > EXTREME
        variances[is_at_boundary] = np.inf
        return [np.sqrt(variances[rows]) for _, rows, _ in design.parts]

    def _descend_from(self, start: Start) -> None:
        """Descend from a start, and record the optimum that it leads to."""
        best = self.curvature.point
        # The shape of the best optimum is a good guide near it or with ample data. Elsewhere it only misleads.
        is_first_extra_start = self._starts_tried == 2
        point = self._basin.descend(start.z, is_preconditioned=self._has_ample_data or is_first_extra_start)
        if not np.isfinite(point.value):
            return
        if not self._matching_optimum(point) and point.value < best.value + PROMISING:
            point = optimum.descend(self._surface, point.z, tolerance=FINE_TOLERANCE)
            point = leave_plateaus(self._surface, point)

        if known := self._matching_optimum(point):
            if start.is_independent:
                known.hits += 1
        elif point.value < best.value:
            self._take_as_best(point)
        else:
            self._optima.append(Optimum(point))

    def _matching_optimum(self, point: Point) -> Optimum | None:
        """Return the known optimum that fits as well as this point, if any.

        Equally good points count as one, so that the seed does not choose among the points of a ridge.
        """
        for known in self._optima:
            if -SAME_OPTIMUM < point.value - known.point.value < NEARLY_THERE:
                return known
        return None

    def _take_as_best(self, point: Point) -> None:
        self.curvature = measure_curvature(self._surface, point)
        self._basin = Basin(self._surface, self.curvature)
        self._was_first_beaten = bool(self._optima)
        self._optima.insert(0, Optimum(self.curvature.point))
