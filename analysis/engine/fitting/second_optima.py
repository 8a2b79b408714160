"""The warning that another optimum fits nearly as well as the best, but gives different estimates."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from analysis.engine.arrays import Floats
from analysis.engine.design.links import LINKS, Z95
from analysis.engine.design.listing import describe
from analysis.engine.design.model_design import Design
from analysis.engine.families.base import Estimability, Family

from .curvature import Curvature, no_variances
from .optimum import Point

CANNOT_RULE_OUT = Z95**2 / 2
"""An optimum within this of the best log-likelihood lies inside every 95% profile interval."""
NOTABLE = 0.1
"""A difference that matters: in a probability, or as a share of the larger of two sizes or ratios."""
DIFFERENCE_STEP = 1e-6


class Difference(NamedTuple):
    """How far two optima differ in one estimate, and a clause that says so."""

    size: float
    description: str


def warn_of_second_optima(family: Family, design: Design, curvature: Curvature, others: Sequence[Point]) -> list[str]:
    """Return a warning about the first of the `others` whose estimates differ notably from the best's, if any do."""
    for other in others:
        with np.errstate(all="ignore"):
            differences = _largest(_derived_differences(family, design, curvature, other.z), most=1)
            differences += _largest(_estimate_differences(family, design, curvature, other.z), most=2)
            if not differences:
                differences = _largest(_covariate_differences(design, curvature.point.z, other.z), most=2)
        if differences:
            rise = 2 * (other.value - curvature.point.value)
            return [
                f"The likelihood has a second optimum that fits nearly as well (-2 log L is only {rise:.2f} higher) "
                f"but says something else: {'; '.join(differences)}. These data cannot choose between the two, "
                "so trust only what both say. More data or a simpler model would help."
            ]
    return []


def _largest(differences: Iterable[Difference], most: int) -> list[str]:
    notable = [difference for difference in differences if difference.size > NOTABLE]
    notable.sort(key=lambda difference: -round(difference.size, 3))
    return [difference.description for difference in notable[:most]]


def _difference(name: str, best: float, other: float) -> Difference:
    size = abs(other - best) / max(abs(best), abs(other), 1)
    return Difference(size, f"{name} is {other:,.2f}, not {best:,.2f}")


def _estimate_differences(family: Family, design: Design, curvature: Curvature, other: Floats) -> Iterator[Difference]:
    """Compare the listed estimates. Confounded ones differ between any two points, so they are passed over."""
    for parameter, listing in design.listings.items():
        if parameter in family.unlisted:
            continue
        link = LINKS[design.cells[parameter].link]
        firm_variances, flat_variances = curvature.variances(listing.matrix)
        best_eta = listing.eta(curvature.point.z)
        other_eta = listing.eta(other)
        for row, labels in enumerate(listing.labels):
            if flat_variances[row] <= firm_variances[row] or link.is_edge(best_eta[row]):
                yield _difference(describe(parameter, labels), link.invert(best_eta[row]), link.invert(other_eta[row]))


def _derived_differences(family: Family, design: Design, curvature: Curvature, other: Floats) -> Iterator[Difference]:
    """Compare the derived quantities. One that moves along a flat direction is confounded, and is passed over."""
    z = curvature.point.z
    all_estimable = {name: np.ones(len(listing.labels), dtype=bool) for name, listing in design.listings.items()}
    known = Estimability(all_estimable, no_variances, with_counts=False)
    along_flat_directions = z[:, None] + DIFFERENCE_STEP * curvature.flat
    for quantity in family.derive(design, np.column_stack([z, other, along_flat_directions]), known):
        # Counts of sites, which have bounds, only repeat what the shares say.
        if quantity.bounds:
            continue
        at_best, at_other, *nudged = quantity.values
        flat_error = np.linalg.norm(np.array(nudged) - at_best) / DIFFERENCE_STEP
        if flat_error < NOTABLE * max(abs(at_best), 1):
            yield _difference(describe(quantity.quantity.replace("_", " "), quantity.labels), at_best, at_other)


def _covariate_differences(design: Design, best: Floats, other: Floats) -> Iterator[Difference]:
    """Compare whole curves, since estimates are listed at a covariate's mean, where two curves may cross."""
    for block, _, columns in design.parts:
        parameter = block.parameters[0]
        has_unlisted_values = len(block.weights) > len(design.listings[parameter].labels)
        if not has_unlisted_values:
            continue
        link = LINKS[design.cells[parameter].link]
        gaps = np.abs(link.invert(block.eta(other[columns])) - link.invert(block.eta(best[columns])))
        gap = float(np.quantile(gaps, 0.9))
        yield Difference(gap, f"{parameter} differs by {gap:.2f} or more at a tenth of its covariates' values")
