"""The curves of a fitted model's parameters against their covariates, which the pages draw."""

from typing import TYPE_CHECKING, Any

import numpy as np

from analysis.engine.design.listing import FEW_VALUES, label_key
from analysis.engine.errors import ModelError
from analysis.engine.results import Effect, EffectLine, Estimate, Labels

if TYPE_CHECKING:
    from .prediction import FittedModel

POINTS_ON_A_CURVE = 21
MOST_LINES = 6
MOST_LEVELS = 40
TIME_VARIABLES = ("year", "visit", "day")
DRAWN_BUILT_INS = ("age", "since_marking", "prev")
"""Built-in variables that get a curve, though they are not covariates of the data."""


def covariate_effects(fitted: "FittedModel") -> list[Effect]:
    """Return each parameter against each covariate, with other numbers at their means and time at its middle."""
    effects = []
    for parameter in fitted.parameters:
        variables = fitted.design.cells[parameter].variables
        for name in fitted.design.names[parameter]:
            if not variables[name].is_covariate and name not in DRAWN_BUILT_INS:
                continue
            if effect := _effect(fitted, parameter, name):
                effects.append(effect)
    return effects


def _effect(fitted: "FittedModel", parameter: str, covariate: str) -> Effect | None:
    """Return one curve for each group, or None if the covariate is constant or has too many levels to draw."""
    design = fitted.design
    observed = np.unique(design.observed(parameter, covariate))
    has_levels = design.cells[parameter].variables[covariate].levels is not None
    is_discrete = has_levels or covariate in design.exact_names(parameter) or len(observed) <= FEW_VALUES
    if len(observed) < 2 or (is_discrete and len(observed) > MOST_LEVELS):
        return None

    values = observed if is_discrete else np.linspace(observed[0], observed[-1], POINTS_ON_A_CURVE)
    times = _middle_times(fitted, parameter, covariate)
    x_label = label_key(covariate)
    points_by_group: dict[tuple[tuple[str, Any], ...], list[Estimate]] = {}
    for value in values:
        try:
            listing = design.listing(parameter, given=times | {covariate: value}, whole=True)
        except ModelError:
            continue
        for point in fitted.estimates_of(parameter, listing)[:MOST_LINES]:
            group = tuple(point.labels_except(x_label).items())
            points_by_group.setdefault(group, []).append(point)
    if not points_by_group:
        return None
    lines = [_line(dict(group), x_label, points) for group, points in points_by_group.items()]
    return Effect(parameter=parameter, covariate=covariate, is_discrete=is_discrete, lines=lines)


def _middle_times(fitted: "FittedModel", parameter: str, covariate: str) -> dict[str, float]:
    """Return the middle year, visit or day, for each that the parameter depends on other than through the covariate."""
    middles = {}
    for name in TIME_VARIABLES:
        if fitted.depends_on(parameter, name, apart_from=covariate):
            times = np.unique(fitted.design.observed(parameter, name))
            middles[name] = float(times[(len(times) - 1) // 2])
    return middles


def _line(labels: Labels, x_label: str, points: list[Estimate]) -> EffectLine:
    """Join the points into a line, with a gap wherever the data do not determine one."""
    return EffectLine(
        labels=labels,
        x=[point.labels[x_label] for point in points],
        estimate=[point.estimate if point.has_interval else None for point in points],
        lower=[point.lower for point in points],
        upper=[point.upper for point in points],
    )
