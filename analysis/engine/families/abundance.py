"""Abundance from recapture rates, and its log-linear trend (Franklin et al. in Forsman et al. 1996)."""

from typing import Any

import numpy as np

from analysis.engine.design.model_design import Design

from ..arrays import Bools, Floats, expit
from .ages import marked_as_juvenile
from .base import Derived, Known
from .capture_recapture import Birds
from .groups import area_name, asked_groups, grouping_names, split


def abundance(birds: Birds, design: Design, z: Floats, known: Known) -> list[Derived]:
    """Of the birds past their juvenile year: in each group, and in all where they share a study area."""
    covariates, size = birds.data.covariates, len(birds.data.units)
    names = [name for name in grouping_names(covariates, asked_groups(birds.request)) if name.casefold() != "age"]
    groups = ([] if area_name(covariates) else split(covariates, [], size)) + (
        split(covariates, names, size) if names else []
    )
    inverse = 1 / np.hstack([expit(design.complete(design.eta(part))[_p_rows(design)]) for part in design.batches(z)])
    derived = []
    for group in groups:
        yearly = _estimates(birds, design, inverse, group.units, group.labels)
        derived += yearly + _trend(birds, yearly, group.labels, known)
    return derived


def _p_rows(design: Design) -> slice:
    rows = design.rows["p"]
    return slice(rows[rows >= 0].min(), rows.max() + 1)


def _estimates(birds: Birds, design: Design, inverse: Floats, units: Bools, labels: dict[str, Any]) -> list[Derived]:
    """N = (n + 1) M / (m + 1), where n birds were caught, m of them marked, and M = the sum of 1 / p over those m."""
    data, weights = birds.data, birds.observed.weights * units
    is_counted = ~marked_as_juvenile(data.covariates, len(weights), birds.request.settings["ages"])
    derived, offset = [], _p_rows(design).start
    # An m-array has no row for the birds first caught in its last year, and lists each recaptured bird's next release.
    for t in range(1, len(data.years) - data.from_marray):
        again = np.flatnonzero((data.codes[:, t] == 1) & (birds.first < t) & units)
        marked, new = weights[again].sum(), weights @ ((birds.first == t) & is_counted)
        if marked:
            caught = max(new, marked) if data.from_marray else new + marked
            alive = weights[again] @ inverse[design.rows["p"][again, t - 1, 0] - offset]
            size = (caught + 1) / (marked + 1) * alive
            # Which birds happened to be caught is a source of error too.
            chance = size[0] * (alive[0] / marked - 1)
            derived.append(Derived("abundance", labels | {"year": data.years[t]}, size, "log", extra=chance))
    return derived


def _trend(birds: Birds, yearly: list[Derived], labels: dict[str, Any], known: Known) -> list[Derived]:
    """The slope of log N on time, weighted by 1 / SE(N). Its error adds the scatter about the line to that of p."""
    if len(yearly) < 3:
        return []
    sizes = np.array([each.values for each in yearly])
    firm, flat = known.variances(sizes)
    variance = firm + np.array([each.extra for each in yearly])
    kept = np.isfinite(variance) & (flat <= firm)
    if kept.sum() < 3:
        return []
    clock = dict(zip(birds.data.years, np.cumsum([0, *birds.data.lengths]), strict=True))
    time, logs = np.array([clock[each.labels["year"]] for each in yearly])[kept], np.log(sizes[kept])
    # A year whose every bird was caught has no error, and would otherwise take all the weight.
    weights = 1 / np.sqrt(np.maximum(variance[kept], 0.25))
    time = time - np.average(time, weights=weights)
    spread = weights @ time**2
    slope = (weights * time) @ logs / spread
    scatter = logs[:, 0] - np.average(logs[:, 0], weights=weights) - slope[0] * time
    df = int(kept.sum()) - 2
    extra = float(weights @ scatter**2 / df / spread)
    return [
        Derived("abundance_trend", labels, slope, "identity", extra, df),
        Derived("abundance_lambda", labels, 1 + slope, "identity", extra, df, least=0),
    ]
