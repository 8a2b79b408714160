"""The curves of a year-by-year fit, with their covariance by the delta method."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from analysis.engine.arrays import Floats, expit
from analysis.engine.data import MISSING, CaptureHistories, DetectionHistories
from analysis.engine.families.base import Estimability
from analysis.engine.fitting.pipeline import Solution
from analysis.engine.results import Labels

from .findings import SHARES, Curve
from .site_selection import SiteYears
from .traits import CurveTraits

DIFFERENCE_STEP = 1e-7
"""The step of the forward differences, on the link scale."""


class _Year(NamedTuple):
    """One year of a curve, with its value at each column of `_difference_points`."""

    year: int
    values: Floats


def size_curves(solution: Solution, quantities: Sequence[str]) -> list[Curve]:
    """Return a curve for each of these derived quantities, such as occupancy or abundance, in each group."""

    def variances(values: Floats) -> tuple[Floats, Floats]:
        return solution.curvature.variances(_gradients(solution, values))

    with np.errstate(all="ignore"):
        derived = solution.family.derive(solution.design, _difference_points(solution), Estimability({}, variances))
    series: dict[tuple[str, Any], list[_Year]] = defaultdict(list)
    for size in derived:
        if size.quantity in quantities:
            group = tuple((name, value) for name, value in size.labels.items() if name != "year")
            series[size.quantity, group].append(_Year(size.labels["year"], size.values))
    units = _units_by_year(solution.family.data)
    return [_curve(solution, quantity, dict(group), years, units) for (quantity, group), years in series.items()]


def rate_curves(solution: Solution, parameter: str) -> list[Curve]:
    """Return a curve of a probability, such as survival, for each group in which it differs by year."""
    listing = solution.design.listings[parameter]
    values = expit(listing.eta(_difference_points(solution)))
    curves = []
    for group, rows in listing.series(solution.family.cells[parameter], "year").items():
        years = [_Year(listing.labels[row]["year"], values[row]) for row in rows if "year" in listing.labels[row]]
        if years:
            curves.append(_curve(solution, parameter, dict(group), years, units_by_year=None))
    return curves


def capture_by_year(solution: Solution) -> dict[int, float]:
    """Return the chance of finding a marked bird in each year, averaged over the groups."""
    listing = solution.design.listing("p", also=["year"])
    chances = expit(listing.eta(solution.z))
    years = np.array([labels["year"] for labels in listing.labels])
    return {int(year): float(chances[years == year].mean()) for year in np.unique(years)}


def with_doubt_at_the_ends(curve: Curve, solution: Solution) -> Curve:
    """Widen the first and last years of a Jolly-Seber model in which capture varies, since theirs is only a guess.

    Numbers go as 1 / p, so those two years get the variance of the usual step in log p from one year to the next.
    """
    capture = capture_by_year(solution)
    log_capture = np.log(np.maximum(list(capture.values()), 1e-3))
    variance_of_log = float(np.mean(np.diff(log_capture) ** 2))
    covariance = np.array(curve.covariance)
    for position, year in enumerate(curve.years):
        if year in (min(capture), max(capture)):
            covariance[position, position] += variance_of_log * curve.values[position] ** 2
    return replace(curve, covariance=covariance.tolist())


def counted_curve(traits: CurveTraits, data: DetectionHistories | CaptureHistories) -> Curve:
    """Return the curve that needs no model: the number of birds caught, or the share of surveyed sites with owls."""
    if isinstance(data, CaptureHistories):
        caught = _units_by_year(data)
        counts = list(caught.values())
        return Curve("counted", {}, list(caught), counts, np.diag(counts).tolist())

    sites = SiteYears.of(traits, data)
    columns = sites.surveyed_columns
    surveyed = sites.surveyed.sum(axis=0)[columns]
    with_owls = sites.found.sum(axis=0)[columns]
    # Half a site each way keeps a share off 0 and 1, where it would have no error.
    shares = (with_owls + 0.5) / (surveyed + 1)
    covariance = np.diag(shares * (1 - shares) / surveyed)
    return Curve("counted", {}, np.array(data.years)[columns].tolist(), shares.tolist(), covariance.tolist())


def _units_by_year(data: DetectionHistories | CaptureHistories) -> dict[int, float]:
    """Return the number of sites surveyed, or of birds caught, in each year that has any."""
    if isinstance(data, DetectionHistories):
        counts = np.any(data.codes != MISSING, axis=2).sum(axis=0)
    else:
        counts = np.abs(data.freq) @ (data.codes == 1)
    return {year: float(count) for year, count in zip(data.years, counts, strict=True) if count}


def _difference_points(solution: Solution) -> Floats:
    """Return the optimum, and then a small step from it along each coordinate, as columns."""
    steps = DIFFERENCE_STEP * solution.design.unit_steps
    return np.vstack([solution.z, solution.z + np.diag(steps)]).T


def _gradients(solution: Solution, values: Floats) -> Floats:
    """Return the gradient of each row, given its values at the `_difference_points`."""
    return (values[:, 1:] - values[:, :1]) / (DIFFERENCE_STEP * solution.design.unit_steps)


def _curve(
    solution: Solution,
    quantity: str,
    labels: Labels,
    series: Sequence[_Year],
    units_by_year: Mapping[int, float] | None,
) -> Curve:
    """Return the curve through the years that the data determine. `units_by_year` is given for a curve of sizes."""
    years = np.array([point.year for point in series])
    values_at_points = np.array([point.values for point in series])
    values = values_at_points[:, 0]
    curvature = solution.curvature.inflated(solution.c_hat)
    with np.errstate(all="ignore"):
        gradients = _gradients(solution, values_at_points)
        roots = gradients @ curvature.firm
        covariance = roots @ roots.T
        # A flat direction has an error of hundreds of logits, which swamps any value that depends on it.
        flat_errors = np.sqrt(curvature.variances(gradients)[1])
    scale = np.ones(len(series)) if quantity in SHARES else values
    is_known = (flat_errors < scale / 2) & np.isfinite(np.diag(covariance))

    if units_by_year is not None:
        is_known &= np.isin(years, list(units_by_year))
        # A year in which no site changed has no error by the delta method, yet one more site might well have.
        one_unit = scale / np.array([units_by_year.get(year, 1) for year in years])
        covariance = covariance + np.diag(one_unit**2)
        values = np.maximum(values, one_unit / 2)
    kept = np.flatnonzero(is_known & (values > 0))
    return Curve(quantity, labels, years[kept].tolist(), values[kept].tolist(), covariance[np.ix_(kept, kept)].tolist())
