"""Abundance from a Cormack-Jolly-Seber model's recapture rates, and its log-linear trend.

The method is that of Franklin et al. in Forsman et al. (eds.) 1996, Studies in Avian Biology 17. In each year,

    N = (n + 1) M / (m + 1)

where n birds were caught, m of them already marked, and M, the marked birds alive, is the sum of 1 / p over those m.

The two added ones correct a bias in small samples, but overshoot where nearly every bird is caught: 6 birds, 3 of them
marked, give 5.25 at p = 1. So neither N nor its lower limit may fall below the number of birds known to be alive.
"""

import numpy as np

from analysis.engine.arrays import Floats, expit
from analysis.engine.design.model_design import Design
from analysis.engine.results import Labels

from .ages import marked_as_juvenile
from .base import Derived, Estimability
from .capture_recapture import CaptureRecaptureFamily
from .groups import Group, area_name, asked_groups, grouping_names, split

MIN_TREND_YEARS = 3
MIN_VARIANCE = 0.25
"""A year whose every bird was caught has no error, and without this floor would take all the weight in the trend."""


def abundance(family: CaptureRecaptureFamily, design: Design, z: Floats, estimability: Estimability) -> list[Derived]:
    """Derive the yearly number of birds past their juvenile year, and its trend."""
    p_rows = _p_rows(design)
    batches = [expit(design.complete(design.eta(batch))[p_rows]) for batch in design.batches(z)]
    inverse_p = 1 / np.hstack(batches)
    derived = []
    for group in _groups(family):
        sizes = _yearly_sizes(family, design, inverse_p, group)
        derived += sizes
        derived += _trend(family, sizes, group.labels, estimability)
    return derived


def _groups(family: CaptureRecaptureFamily) -> list[Group]:
    """Return all the birds together, if they share a study area, and then each group."""
    covariates = family.data.covariates
    size = len(family.data.units)
    groups = []
    if not area_name(covariates):
        groups += split(covariates, [], size)
    names = [name for name in grouping_names(covariates, asked_groups(family.request)) if name.casefold() != "age"]
    if names:
        groups += split(covariates, names, size)
    return groups


def _p_rows(design: Design) -> slice:
    """Return the range of the design's rows within which those of p lie."""
    rows = design.rows["p"]
    return slice(rows[rows >= 0].min(), rows.max() + 1)


def _yearly_sizes(family: CaptureRecaptureFamily, design: Design, inverse_p: Floats, group: Group) -> list[Derived]:
    """Derive N for each year in which the group had a recapture. `inverse_p` is (`_p_rows`, columns of z)."""
    data = family.data
    birds = family.observed.weights * group.units
    is_counted = ~marked_as_juvenile(data.covariates, len(birds), family.request.settings["ages"])
    first_p_row = _p_rows(design).start
    occasions = len(data.years)
    last_capture = occasions - 1 - (data.codes[:, ::-1] == 1).argmax(axis=1)
    if data.from_marray:
        # An m-array has no row for the birds first caught in its last year.
        occasions -= 1

    sizes = []
    for occasion in range(1, occasions):
        recaptured = np.flatnonzero((data.codes[:, occasion] == 1) & (family.first < occasion) & group.units)
        marked = birds[recaptured].sum()
        if not marked:
            continue
        new = birds @ ((family.first == occasion) & is_counted)
        # An m-array lists each recaptured bird's next release as a new row, so there `new` includes the marked.
        caught = max(new, marked) if data.from_marray else new + marked
        p_rows = design.rows["p"][recaptured, occasion - 1, 0]
        marked_alive = birds[recaptured] @ inverse_p[p_rows - first_p_row]
        size = (caught + 1) / (marked + 1) * marked_alive
        was_missed = (data.codes[:, occasion] == 0) & (family.first < occasion) & (occasion < last_capture)
        known_alive = float(caught + birds @ was_missed)
        if size[0] < known_alive:
            # Every column is scaled, since cutting them off at the floor would hide the error that comes from p.
            size = size / size[0] * known_alive
        # Which birds happened to be caught is a source of error too.
        sampling_variance = size[0] * (marked_alive[0] / marked - 1)
        labels = group.labels | {"year": data.years[occasion]}
        sizes.append(Derived("abundance", labels, size, "log", extra=sampling_variance, least=known_alive))
    return sizes


def _trend(
    family: CaptureRecaptureFamily, yearly: list[Derived], labels: Labels, estimability: Estimability
) -> list[Derived]:
    """Derive the slope of log N on time, weighted by 1 / SE(N).

    Its variance is the scatter about the line, added to what the delta method carries over from p.
    """
    if len(yearly) < MIN_TREND_YEARS:
        return []
    sizes = np.array([size.values for size in yearly])
    firm_variance, flat_variance = estimability.variances(sizes)
    variance = firm_variance + np.array([size.extra for size in yearly])
    is_usable = np.isfinite(variance) & (flat_variance <= firm_variance)
    if is_usable.sum() < MIN_TREND_YEARS:
        return []

    time_of_year = dict(zip(family.data.years, np.cumsum([0, *family.data.lengths]), strict=True))
    time = np.array([time_of_year[size.labels["year"]] for size in yearly])[is_usable]
    log_sizes = np.log(sizes[is_usable])
    weights = 1 / np.sqrt(np.maximum(variance[is_usable], MIN_VARIANCE))

    time = time - np.average(time, weights=weights)
    sum_of_squares = weights @ time**2
    slope = (weights * time) @ log_sizes / sum_of_squares
    residuals = log_sizes[:, 0] - np.average(log_sizes[:, 0], weights=weights) - slope[0] * time
    df = int(is_usable.sum()) - 2
    slope_variance = float(weights @ residuals**2 / df / sum_of_squares)
    return [
        Derived("abundance_trend", labels, slope, "identity", slope_variance, df),
        Derived("abundance_lambda", labels, 1 + slope, "identity", slope_variance, df, least=0),
    ]
