"""Simulating an occupancy study in which the population declines, and testing whether the study notices.

    psi[t + 1] = psi[t] (1 - epsilon[t]) + (1 - psi[t]) gamma

Occupancy starts at equilibrium. Extinction then rises steadily on the logit scale, by enough to give the decline.
"""

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from analysis.engine.arrays import Array, Floats, expit
from analysis.engine.data import DetectionHistories
from analysis.engine.errors import ModelError
from analysis.engine.fitting.specification import specify

BISECTIONS = 50


class SurveyDesign(NamedTuple):
    """A survey, and the share of occupancy that is lost between its first year and its last."""

    territories: int
    visits: int
    years: int
    decline: float

    @property
    def effort(self) -> int:
        """The number of visits in all."""
        return self.territories * self.visits * self.years


class Baseline(NamedTuple):
    """Occupancy, extinction, detection and colonization at the start."""

    psi: float
    epsilon: float
    p: float
    gamma: float


class Outcome(Enum):
    FOUND = auto()
    MISSED = auto()
    NO_USABLE_FIT = auto()


def trajectory(psi: Floats | float, gamma: Floats | float, epsilon: Floats) -> Floats:
    """Return occupancy in each year. The first axis of `epsilon` is the intervals, and any others are cases."""
    path = [np.full_like(epsilon[0], psi)]
    for extinction in epsilon:
        path.append(path[-1] * (1 - extinction) + (1 - path[-1]) * gamma)
    return np.array(path)


def rising_extinction(baseline: Baseline, years: int, decline: float) -> Floats:
    """Return each interval's extinction, with the least slope on the logit scale that gives the decline."""
    first_logit = np.log(baseline.epsilon / (1 - baseline.epsilon))

    def extinctions(slope: float) -> Floats:
        return expit(first_logit + slope * np.arange(1, years))

    def falls_enough(slope: float) -> bool:
        last_occupancy = trajectory(baseline.psi, baseline.gamma, extinctions(slope))[-1]
        return bool(last_occupancy <= baseline.psi * (1 - decline) + 1e-12)

    # A grid finds a slope that is steep enough, and bisection then narrows it.
    grid = [0.0, *np.geomspace(1e-3, 20, 200)]
    steep_enough = next(filter(falls_enough, grid), None)
    if steep_enough is None:
        raise ModelError(f"With colonization at {baseline.gamma:.2f}, no extinction brings a decline of {decline:.0%}.")
    too_gentle = 0.0
    for _ in range(BISECTIONS):
        middle = (too_gentle + steep_enough) / 2
        if falls_enough(middle):
            steep_enough = middle
        else:
            too_gentle = middle
    return extinctions(steep_enough)


def simulate_study(survey: SurveyDesign, baseline: Baseline, extinctions: Floats, rng: np.random.Generator) -> Array:
    """Return detections, 1 or 0, with shape (territories, years, visits)."""
    occupied_by_year = [rng.random(survey.territories) < baseline.psi]
    for extinction in extinctions:
        chances = np.where(occupied_by_year[-1], 1 - extinction, baseline.gamma)
        occupied_by_year.append(rng.random(survey.territories) < chances)
    is_occupied = np.array(occupied_by_year).T
    would_detect = rng.random((survey.territories, survey.years, survey.visits)) < baseline.p
    return (is_occupied[:, :, None] & would_detect).astype(np.int8)


class DeclineTest:
    """Fits `epsilon ~ T` to a study, and tests whether the slope of its occupancy over the years is below 0.

    There are thousands of studies, so the model's design is built once and each gets a single descent from the
    baseline, without the full fitting pipeline.
    """

    def __init__(self, survey: SurveyDesign, baseline: Baseline, alpha: float) -> None:
        from scipy.special import ndtri

        codes = np.ones((survey.territories, survey.years, survey.visits), dtype=np.int8)
        template = DetectionHistories(["site"] * survey.territories, range(survey.years), range(survey.visits), codes)
        specification = specify("occupancy", template, ["epsilon ~ T"])
        self._family = specification.family
        self._design = specification.design()
        self._start = self._design.nearest(self._design.level(baseline._asdict()))
        self._steps = 1e-6 * self._design.unit_steps
        self._centred_years = np.arange(survey.years) - (survey.years - 1) / 2
        self._critical_z = ndtri(alpha)

    def run(self, detections: Array, tick: Callable[[], None]) -> Outcome:
        from analysis.engine.fitting.curvature import measure_curvature
        from analysis.engine.fitting.optimum import Surface, descend

        surface = Surface(self._design, self._family.likelihood(self._design, detections), tick)
        curvature = measure_curvature(surface, descend(surface, self._start, tolerance=1e-5))
        slope, gradient = self._slope_and_gradient(curvature.point.z)
        (firm_variance,), (flat_variance,) = curvature.variances(gradient)

        is_estimable = firm_variance > 0 and flat_variance <= firm_variance
        if not (curvature.converged and detections.any() and is_estimable):
            return Outcome.NO_USABLE_FIT
        if slope < self._critical_z * np.sqrt(firm_variance + flat_variance):
            return Outcome.FOUND
        return Outcome.MISSED

    def _slope_and_gradient(self, z: Floats) -> tuple[float, Floats]:
        """Return the least-squares slope of occupancy, times a constant; and its gradient in z as one row."""
        design = self._design
        # The first column is the optimum, and each of the others is one step from it.
        points = np.column_stack([z, z[:, None] + np.diag(self._steps)])
        rates = expit(design.eta(points))
        # The territories are alike, so the first stands for all.
        psi, gamma, epsilon = (rates[design.rows[name][0, :, 0]] for name in ("psi", "gamma", "epsilon"))
        slopes = self._centred_years @ trajectory(psi[0], gamma[0], epsilon)
        return slopes[0], (slopes[None, 1:] - slopes[0]) / self._steps
