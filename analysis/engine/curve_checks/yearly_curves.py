"""The curves of a year-by-year fit, with their covariance by the delta method."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from analysis.engine.arrays import Floats, expit
from analysis.engine.data import MISSING, CaptureHistories, DetectionHistories
from analysis.engine.families.base import Known
from analysis.engine.fitting.pipeline import Solution

from .findings import SHARES, Curve
from .site_selection import site_years

STEP = 1e-7


class _Point(NamedTuple):
    """One year of a curve, at each column of z."""

    year: int
    values: Floats


def _steps(solution: Solution) -> tuple[Floats, Floats]:
    """The optimum and a small step from it along each coordinate, as columns; and the sizes of those steps."""
    sizes = STEP * solution.design.unit_steps
    return np.vstack([solution.z, solution.z + np.diag(sizes)]).T, sizes


def sizes(solution: Solution, quantities: Sequence[str]) -> list[Curve]:
    """Occupancy or numbers: a curve for each of the derived quantities and each group."""
    points, steps = _steps(solution)

    def variances(values: Floats) -> tuple[Floats, Floats]:
        return solution.curvature.variances((values[:, 1:] - values[:, :1]) / steps)

    with np.errstate(all="ignore"):
        derived = solution.family.derive(solution.design, points, Known({}, variances))
    lines: dict[tuple[str, Any], list[_Point]] = defaultdict(list)
    for each in derived:
        if each.quantity in quantities:
            labels = tuple(item for item in each.labels.items() if item[0] != "year")
            lines[each.quantity, labels].append(_Point(each.labels["year"], each.values))
    counted = _counted(solution.family.data)
    return [_curve(solution, quantity, dict(labels), line, counted) for (quantity, labels), line in lines.items()]


def rates(solution: Solution, parameter: str) -> list[Curve]:
    """Survival: a curve for each group."""
    points, _ = _steps(solution)
    listing = solution.design.listings[parameter]
    values = expit(listing.eta(points))
    curves = []
    for labels, rows in listing.series(solution.family.cells[parameter], "year").items():
        line = [_Point(listing.labels[row]["year"], values[row]) for row in rows if "year" in listing.labels[row]]
        if line:
            curves.append(_curve(solution, parameter, dict(labels), line, None))
    return curves


def capture_by_year(solution: Solution) -> dict[int, float]:
    """The chance of finding a marked bird, averaged over groups."""
    listing = solution.design.listing("p", also=["year"])
    chances = expit(listing.eta(solution.z))
    years = np.array([labels["year"] for labels in listing.labels])
    return {int(year): float(chances[years == year].mean()) for year in np.unique(years)}


def with_doubt_at_the_ends(curve: Curve, solution: Solution) -> Curve:
    """For a Jolly-Seber model in which capture varies: the first and last year's capture is only a guess.

    Numbers go as 1 / p, so those two years get the variance of the usual step in log p from one year to the next.
    """
    by_year = capture_by_year(solution)
    variance_of_log = float(np.mean(np.diff(np.log(np.maximum(list(by_year.values()), 1e-3))) ** 2))
    covariance = np.array(curve.covariance)
    for at, year in enumerate(curve.years):
        if year in (min(by_year), max(by_year)):
            covariance[at, at] += variance_of_log * curve.values[at] ** 2
    return replace(curve, covariance=covariance.tolist())


def as_counted(model: str, data: DetectionHistories | CaptureHistories) -> Curve:
    """With no model: the share of surveyed sites that had owls, or the number of birds caught."""
    if isinstance(data, CaptureHistories):
        caught = _counted(data)
        return Curve("counted", {}, list(caught), list(caught.values()), np.diag(list(caught.values())).tolist())
    sites = site_years(model, data)
    surveyed, found = sites.surveyed.sum(axis=0), sites.found.sum(axis=0)
    kept = surveyed > 0
    # Half a site each way keeps a share off 0 and 1, where it would have no error.
    shares = (found[kept] + 0.5) / (surveyed[kept] + 1)
    covariance = np.diag(shares * (1 - shares) / surveyed[kept])
    return Curve("counted", {}, np.array(data.years)[kept].tolist(), shares.tolist(), covariance.tolist())


def _counted(data: DetectionHistories | CaptureHistories) -> dict[int, float]:
    """The sites surveyed, or the birds caught, in each year that has any."""
    if isinstance(data, DetectionHistories):
        counts = np.any(data.codes != MISSING, axis=2).sum(axis=0)
    else:
        counts = np.abs(data.freq) @ (data.codes == 1)
    return {year: float(count) for year, count in zip(data.years, counts, strict=True) if count}


def _curve(
    solution: Solution,
    quantity: str,
    labels: dict[str, Any],
    line: Sequence[_Point],
    counted: Mapping[int, float] | None,
) -> Curve:
    years = np.array([point.year for point in line])
    values = np.array([point.values[0] for point in line])
    _, steps = _steps(solution)
    curvature = solution.curvature.inflated(solution.specification.settings["c_hat"])
    with np.errstate(all="ignore"):
        gradients = np.array([(point.values[1:] - point.values[0]) / steps for point in line])
        roots = gradients @ curvature.firm
        covariance = roots @ roots.T
        # A flat direction has an error of hundreds of logits, which swamps any value that depends on it.
        flat_errors = np.sqrt(curvature.variances(gradients)[1])
    scale = np.ones(len(line)) if quantity in SHARES else values
    is_known = (flat_errors < scale / 2) & np.isfinite(np.diag(covariance))

    if counted is not None:
        is_known &= np.isin(years, list(counted))
        # A year in which no site changed has no error by the delta method, yet one more site might well have.
        one_unit = scale / np.array([counted.get(year, 1) for year in years])
        covariance = covariance + np.diag(one_unit**2)
        values = np.maximum(values, one_unit / 2)
    is_known &= values > 0
    kept = np.flatnonzero(is_known)
    return Curve(quantity, labels, years[kept].tolist(), values[kept].tolist(), covariance[np.ix_(kept, kept)].tolist())
