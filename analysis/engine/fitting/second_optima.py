"""The warning that another optimum fits nearly as well as the best, and tells another story."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from analysis.engine.arrays import Floats
from analysis.engine.design.links import LINKS, Z95
from analysis.engine.design.listing import describe
from analysis.engine.design.model_design import Design
from analysis.engine.families.base import Family, Known

from .curvature import Curvature
from .optimum import Point

NEAR = Z95**2 / 2
"""An optimum within this of the best log-likelihood is one that a 95% interval cannot rule out."""
DIFFERENT = 0.1
"""A difference that matters: in a probability, or as a share of the larger of two sizes or ratios."""
STEP = 1e-6


class Difference(NamedTuple):
    size: float
    words: str


def warn_of_second_optima(family: Family, design: Design, curvature: Curvature, others: Sequence[Point]) -> list[str]:
    """Describe the best of the `others` that says something different, if any does."""
    for other in others:
        with np.errstate(all="ignore"):
            estimates = _largest(_in_estimates(family, design, curvature, other.z), 2)
            derived = _largest(_in_derived(family, design, curvature, other.z), 1)
            differences = derived + estimates or _largest(_along_covariates(design, curvature.point.z, other.z), 2)
        if differences:
            rise = 2 * (other.value - curvature.point.value)
            return [
                f"The likelihood has a second optimum that fits nearly as well (-2 log L is only {rise:.2f} higher) "
                f"but says something else: {'; '.join(differences)}. These data cannot choose between the two, "
                "so trust only what both say. More data or a simpler model would help."
            ]
    return []


def _largest(differences: Iterator[Difference], most: int) -> list[str]:
    marked = [difference for difference in differences if difference.size > DIFFERENT]
    marked.sort(key=lambda difference: -round(difference.size, 3))
    return [difference.words for difference in marked[:most]]


def _difference(name: str, best: float, other: float) -> Difference:
    size = abs(other - best) / max(abs(best), abs(other), 1)
    return Difference(size, f"{name} is {other:,.2f}, not {best:,.2f}")


def _in_estimates(family: Family, design: Design, curvature: Curvature, other: Floats) -> Iterator[Difference]:
    """Estimates that are confounded differ between any two points, so they are passed over."""
    for parameter, listing in design.listings.items():
        if parameter in family.unlisted:
            continue
        link = LINKS[design.cells[parameter].link]
        firm, flat = curvature.variances(listing.matrix)
        etas = zip(listing.eta(curvature.point.z), listing.eta(other), strict=True)
        for at, (eta, other_eta) in enumerate(etas):
            if flat[at] <= firm[at] or link.is_edge(eta):
                yield _difference(describe(parameter, listing.labels[at]), link.invert(eta), link.invert(other_eta))


def _in_derived(family: Family, design: Design, curvature: Curvature, other: Floats) -> Iterator[Difference]:
    """A quantity that moves along a flat direction is confounded, and is passed over."""
    z = curvature.point.z
    estimable = {name: np.ones(len(listing.labels), dtype=bool) for name, listing in design.listings.items()}
    known = Known(estimable, lambda values: (np.zeros(len(values)), np.zeros(len(values))), with_counts=False)
    points = np.column_stack([z, other, z[:, None] + STEP * curvature.flat])
    for quantity in family.derive(design, points, known):
        best, at_other, *nudged = quantity.values
        flat_error = np.linalg.norm(np.array(nudged) - best) / STEP
        # Counts of sites, which have bounds, only repeat what the shares say.
        if flat_error < DIFFERENT * max(abs(best), 1) and not quantity.bounds:
            yield _difference(describe(quantity.quantity.replace("_", " "), quantity.labels), best, at_other)


def _along_covariates(design: Design, best: Floats, other: Floats) -> Iterator[Difference]:
    """Estimates are listed at a covariate's mean, where two curves of different slope may cross."""
    for block, _, columns in design.parts:
        parameter = block.parameters[0]
        if len(block.weights) > len(design.listings[parameter].labels):
            link = LINKS[design.cells[parameter].link]
            gaps = np.abs(link.invert(block.eta(other[columns])) - link.invert(block.eta(best[columns])))
            gap = float(np.quantile(gaps, 0.9))
            yield Difference(gap, f"{parameter} differs by {gap:.2f} or more at a tenth of its covariates' values")
