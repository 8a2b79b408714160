"""The coefficients of a fit's formulas, with their errors and intervals on the link scale."""

from collections.abc import Iterator

import numpy as np

from analysis.engine.arrays import Floats
from analysis.engine.design.blocks import Block
from analysis.engine.design.links import LINKS, Z95
from analysis.engine.results import BOUNDARY, CONFOUNDED, Estimate

from .estimates import NEGLIGIBLE_FLAT_SE, Inference
from .profile_limits import Target

FEW_LEVELS = 3


def estimate_coefficients(inference: Inference) -> list[Estimate]:
    """Return every coefficient, in the order of the design's columns."""
    coefficients: list[Estimate] = []
    for block, _, columns in inference.design.parts:
        coefficients += _coefficients_of(inference, block, columns)
    return coefficients


def _coefficients_of(inference: Inference, block: Block, columns: slice) -> Iterator[Estimate]:
    """Yield the coefficients of one formula, whose coordinates are these `columns` of z."""
    subject = block.statement.subject
    gradients = inference.design.widen(block.basis, columns)
    values = gradients @ inference.z
    firm, flat = inference.curvature.variances(gradients)
    is_on_ridge = inference.is_on_ridge(gradients)

    for row, name in enumerate(block.names):
        value = values[row]
        se = float(np.sqrt(firm[row] + flat[row]))
        # A slope is in its covariate's units, so only an intercept's error can be called small.
        is_flat = flat[row] > firm[row] and (name != "Intercept" or flat[row] > NEGLIGIBLE_FLAT_SE**2)
        if name in block.entangled:
            coefficient = Estimate.from_numbers(value, flag=CONFOUNDED)
        elif is_on_ridge[row] or is_flat:
            coefficient = Estimate.from_numbers(value, flag=_reason_undetermined(inference, block))
        elif _is_level_of_many(block, row):
            # These keep their Wald intervals, since it is the estimates for the levels that are read.
            coefficient = Estimate.from_numbers(value, se, (value - Z95 * se, value + Z95 * se))
        else:
            coefficient = Estimate.from_numbers(value, se, _interval(inference, gradients[row], se))
            if not coefficient.has_interval:
                inference.doubts.unlimited_coefficients.append(f"{name} in {subject}")
        yield coefficient.of_parameter(subject, {"term": name})


def _reason_undetermined(inference: Inference, block: Block) -> str:
    """Return the flag for a coefficient that the data do not determine, going by its formula's estimates."""
    flags = set()
    for parameter in block.parameters:
        flags |= {estimate.flag for estimate in inference.by_parameter[parameter]}
    if BOUNDARY in flags and CONFOUNDED not in flags:
        return BOUNDARY
    return CONFOUNDED


def _interval(inference: Inference, gradient: Floats, se: float) -> tuple[float, float] | None:
    """Return Wald's interval, or the profile's if the known points show that to be too narrow.

    Returns None where the data set no limit on one side.
    """
    # In standard errors, so that a covariate's units do not matter.
    row = gradient / se
    target = Target(row, LINKS["identity"], float(row @ inference.z), se=1.0, is_coefficient=True)
    inference.limits.reconcile([target])
    lower, upper = inference.limits.interval(target)
    if not np.isfinite(upper - lower):
        return None
    return lower * se, upper * se


def _is_level_of_many(block: Block, row: int) -> bool:
    """Return whether a coefficient belongs to a factor such as year, whose first level is the intercept."""
    terms = block.terms
    if terms[row] == "Intercept":
        return any(terms.count(term) > FEW_LEVELS for term in terms)
    return terms.count(terms[row]) > FEW_LEVELS
