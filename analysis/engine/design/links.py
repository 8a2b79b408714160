"""The scales on which parameters are modelled and intervals are made."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.engine.arrays import expit

LINK_LIMIT = 100.0
"""Link-scale values are clipped here, so that a wild trial step still has a finite likelihood."""
EXTREME = 6.0
"""A link-scale value past this (a probability within 0.0025 of 0 or 1) may be a boundary."""
Z95 = 1.959963984540054
FAR_WIDER = 0.25
"""An interval is far wider than Wald's if it reaches past that by this share of its width."""


@dataclass(frozen=True)
class Link:
    """`slope` is d value / d link, given the value."""

    apply: Callable[[Any], Any]
    invert: Callable[[Any], Any]
    slope: Callable[[Any], Any]
    highest: float = np.inf

    def is_edge(self, eta: float) -> bool:
        return eta < -EXTREME or (eta > EXTREME and self.highest == 1)

    def interval(self, value: Any, se: Any, quantile: Any = Z95) -> tuple[Any, Any]:
        """Symmetric on the link scale, from an estimate and its error on the natural one."""
        centre, half = self.apply(value), quantile * se / self.slope(value)
        return self.invert(centre - half), self.invert(centre + half)

    def past_wald_limit(self, eta: float, se: float, side: int, margin: float) -> float:
        """The link-scale value that lies a `margin` (a share of the interval's width) past the Wald limit on one side.

        Close to 0 or 1 there may be no room for that, and yet 0.002 is not 0.02 where a count is divided by it.
        So 2.5 times the margin on the link scale is far enough too.
        """
        on_link = eta + side * Z95 * se * (1 + 5 * margin)
        lower, upper = self.invert(eta - Z95 * se), self.invert(eta + Z95 * se)
        limit = upper if side > 0 else lower
        with np.errstate(all="ignore"):
            on_natural = self.apply(np.float64(limit + side * margin * (upper - lower)))
        if side * on_natural < side * on_link:
            return float(on_natural)
        return float(on_link)


LINKS = {
    "logit": Link(lambda x: np.log(x) - np.log1p(-x), expit, lambda x: x * (1 - x), highest=1),
    "log": Link(np.log, lambda x: np.exp(np.minimum(x, 700)), lambda x: x),
    "identity": Link(lambda x: x, lambda x: x, lambda x: 1.0),
}
