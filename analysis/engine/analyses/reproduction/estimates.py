"""Turning a solved mixed model into the estimates that a reproduction result lists."""

from collections.abc import Sequence

import numpy as np

from analysis.engine.analyses.intervals import log_wald_estimate, wald_estimate
from analysis.engine.analyses.tables import as_labels, numeric_column
from analysis.engine.arrays import Floats
from analysis.engine.design.links import LINKS, Z95
from analysis.engine.design.model_design import Design
from analysis.engine.results import BOUNDARY, CONFOUNDED, Estimate, Labels

from .broods import Broods
from .mixed_model import Solution
from .normal_mixed_model import AT_BOUND, MAX_CORRELATION

NEGLIGIBLE_VARIANCE = 1e-9
MAX_LOG_SE = 10
"""On the log scale, an error beyond this means a class with no young, whose mean is on the boundary."""


def coefficients(design: Design, solution: Solution) -> list[Estimate]:
    """Return the coefficient of each term of the formula."""
    (block,) = design.blocks
    estimates = []
    for term, contrast in zip(block.names, block.basis, strict=True):
        if term in block.entangled:
            estimate = Estimate.from_numbers(contrast @ solution.beta, flag=CONFOUNDED)
        else:
            estimate = _contrast_estimate(contrast, solution)
        estimates.append(estimate.of_parameter(block.statement.parameter, {"term": term}))
    return estimates


def mean_young(design: Design, solution: Solution, offset: float) -> list[Estimate]:
    """Return the model's mean young for each class or year of its formula. `offset` is from `marginal_offset`."""
    ((response, listing),) = design.listings.items()
    link = LINKS[design.cells[response].link]
    estimates = []
    for labels, contrast in zip(listing.labels, listing.matrix, strict=True):
        on_link_scale = _contrast_estimate(contrast, solution)
        link_se = on_link_scale.se or 0.0
        mean = link.invert(on_link_scale.estimate + offset)
        if link is LINKS["log"] and link_se > MAX_LOG_SE:
            estimate = Estimate.from_numbers(mean, flag=BOUNDARY)
        else:
            interval = [link.invert(limit + offset) for limit in on_link_scale.interval]
            estimate = Estimate.from_numbers(mean, link_se * link.slope(mean), interval)
        estimates.append(estimate.of_parameter(response, labels))
    return estimates


def marginal_offset(broods: Broods, derived: Sequence[Estimate]) -> float:
    """Return what to add on the link scale to get the mean over the random effects.

    With a log link that is half their total variance, since the mean of a lognormal lies above its median.
    """
    if broods.link != "log":
        return 0.0
    return sum(estimate.estimate for estimate in derived if estimate.name == "variance") / 2


def variance_components(broods: Broods, solution: Solution) -> tuple[list[Estimate], list[str]]:
    """Return the variances and any correlation of the residuals, with warnings about them."""
    estimates = []
    warnings = []
    for component, value in solution.components.items():
        se = solution.component_errors.get(component)
        # A column of the table may itself be called rho.
        if component.name == "rho" and "rho" not in broods.random:
            estimates.append(_correlation(value, se).of_quantity("correlation"))
            continue

        if value < NEGLIGIBLE_VARIANCE:
            warnings.append(f"The variance among levels of {component.name} is estimated at zero.")
            estimate = Estimate.from_numbers(0, flag=BOUNDARY)
        elif se:
            estimate = log_wald_estimate(value, se)
        else:
            estimate = Estimate.from_numbers(value, flag=CONFOUNDED)
        labels: Labels = {"component": component.name}
        if component.year is not None:
            labels["year"] = component.year
        estimates.append(estimate.of_quantity("variance", labels))

    if any(estimate.flag == CONFOUNDED for estimate in estimates):
        warnings.append("The data cannot tell the variance components apart. Leave one out.")
    return estimates, warnings


def year_effects(broods: Broods, solution: Solution) -> list[Estimate]:
    """Return each year's predicted random effect, if the model has (1|year)."""
    title = broods.table.find("year")
    if title not in solution.random_effects:
        return []
    years = as_labels(np.unique(numeric_column(broods.table, "year")))
    effects = zip(years, solution.random_effects[title], strict=True)
    return [Estimate.from_numbers(effect).of_quantity("year_effect", {"year": year}) for year, effect in effects]


def _contrast_estimate(contrast: Floats, solution: Solution) -> Estimate:
    value = float(contrast @ solution.beta)
    se = float(np.sqrt(contrast @ solution.covariance @ contrast))
    return wald_estimate(value, se, solution.satterthwaite_df(contrast))


def _correlation(rho: float, se: float | None) -> Estimate:
    """Give a correlation an interval that is symmetric on the scale of Fisher's z."""
    if not se or abs(rho) >= MAX_CORRELATION - AT_BOUND:
        return Estimate.from_numbers(rho, flag=BOUNDARY)
    half_width = Z95 * se / (1 - rho**2)
    return Estimate.from_numbers(rho, se, np.tanh(np.arctanh(rho) + np.array([-half_width, half_width])))
