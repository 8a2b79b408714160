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
"""The 97.5% point of the standard normal distribution."""
FAR_WIDER = 0.25
"""An interval is far wider than Wald's if it reaches past that by this share of its width."""


@dataclass(frozen=True)
class Link:
    """A link function, such as the logit. Its functions take numbers or arrays."""

    apply: Callable[[Any], Any]
    """From the natural scale to the link scale."""
    invert: Callable[[Any], Any]
    """From the link scale to the natural scale."""
    slope: Callable[[Any], Any]
    """d value / d link, given the value on the natural scale."""
    highest: float = np.inf
    """The upper end of the natural scale."""

    def is_edge(self, eta: float) -> bool:
        """Return whether a link-scale value is so near 0, or a probability so near 1, that it may be a boundary."""
        return eta < -EXTREME or (eta > EXTREME and self.highest == 1)

    def interval(self, value: Any, se: Any, quantile: Any = Z95) -> tuple[Any, Any]:
        """Return the Wald interval that is symmetric on the link scale. All four numbers are on the natural scale."""
        centre = self.apply(value)
        half_width = quantile * se / self.slope(value)
        return self.invert(centre - half_width), self.invert(centre + half_width)

    def past_wald_limit(self, eta: float, se: float, side: int, margin: float) -> float:
        """Return the link-scale value that lies a `margin` past the Wald limit on one `side`, which is -1 or 1.

        `eta` and `se` are on the link scale, and the margin is a share of the interval's width on the natural scale.
        Close to 0 or 1 there may be no room for that, and yet 0.002 is not 0.02 where a count is divided by it.
        So 2.5 times the margin on the link scale is far enough too.
        """
        on_link = eta + side * Z95 * se * (1 + 5 * margin)
        lower = self.invert(eta - Z95 * se)
        upper = self.invert(eta + Z95 * se)
        limit = upper if side > 0 else lower
        with np.errstate(all="ignore"):
            on_natural = self.apply(np.float64(limit + side * margin * (upper - lower)))
        # Take the nearer of the two. Where there is no room `on_natural` is NaN, and the comparison is false.
        if side * on_natural < side * on_link:
            return float(on_natural)
        return float(on_link)


def _logit(probability: Any) -> Any:
    return np.log(probability) - np.log1p(-probability)


def _exp_without_overflow(eta: Any) -> Any:
    return np.exp(np.minimum(eta, 700))


LINKS = {
    "logit": Link(apply=_logit, invert=expit, slope=lambda value: value * (1 - value), highest=1),
    "log": Link(apply=np.log, invert=_exp_without_overflow, slope=lambda value: value),
    "identity": Link(apply=lambda value: value, invert=lambda eta: eta, slope=lambda value: 1.0),
}
