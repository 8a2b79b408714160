"""Values that carry their covariance, and the delta method that passes it through a function."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from analysis.engine.arrays import Floats
from analysis.engine.design.links import FAR_WIDER, Z95
from analysis.engine.results import Estimate, Labels

from .intervals import clip_interval, wald_estimate

DIFFERENCE_STEP = 1e-6

RateFunction = Callable[[Mapping[str, Floats]], Floats]
"""Maps named rates, each with a value for every case, to a value for every case."""


@dataclass(frozen=True)
class Uncertain:
    """Values of shape (cases,), whose covariance is `root @ root.T`.

    Each column of `root` is an independent source of error. Two of these that use the same column are correlated,
    as are two rates from one fit.
    """

    values: Floats
    root: Floats

    @property
    def errors(self) -> Floats:
        """The standard error of each value."""
        return np.linalg.norm(self.root, axis=1)

    def times(self, factor: float) -> "Uncertain":
        return Uncertain(self.values * factor, self.root * factor)

    def not_below_zero(self) -> "Uncertain":
        """Raise negative values to 0, and keep their errors. A linear model of young can predict below 0."""
        return Uncertain(self.values.clip(0), self.root)

    def widened_to(self, widths: Floats) -> "Uncertain":
        """Enlarge the errors wherever a profile interval of this width is far wider than the Wald interval."""
        wald_widths = 2 * Z95 * self.errors
        # The error of an estimate at 0 or 1 is rounding noise, and has no direction to scale.
        is_far_wider = (widths > (1 + FAR_WIDER) * wald_widths) & (wald_widths > 1e-3 * widths)
        factors = np.divide(widths, wald_widths, out=np.ones(len(widths)), where=is_far_wider)
        return Uncertain(self.values, self.root * factors[:, None])

    def padded(self, before: int, after: int) -> "Uncertain":
        """Add columns of zeros to the root, which make room for the independent errors of other fits."""
        return Uncertain(self.values, np.pad(self.root, ((0, 0), (before, after))))

    def as_estimates(self, quantity: str, labels: Iterable[Labels], highest: float = np.inf) -> list[Estimate]:
        """Return a derived estimate for each case, with a Wald interval that is kept within 0 and `highest`."""
        estimates = []
        for case_labels, value, se in zip(labels, self.values, self.errors, strict=True):
            estimate = clip_interval(wald_estimate(value, se), highest=highest)
            estimates.append(estimate.of_quantity(quantity, case_labels))
        return estimates


def partial_derivatives(function: RateFunction, rates: Mapping[str, Floats]) -> dict[str, Floats]:
    """Differentiate by each rate, with forward differences of second order, since a rate of 0 has nothing below it."""
    centre = function(rates)
    derivatives = {}
    with np.errstate(all="ignore"):
        for name, values in rates.items():
            one_step = function({**rates, name: values + DIFFERENCE_STEP})
            two_steps = function({**rates, name: values + 2 * DIFFERENCE_STEP})
            derivatives[name] = (4 * one_step - two_steps - 3 * centre) / (2 * DIFFERENCE_STEP)
    return derivatives


def delta_method(function: RateFunction, rates: Mapping[str, Uncertain]) -> Uncertain:
    """Apply a function to uncertain rates, whose roots must have the same columns."""
    values = {name: rate.values for name, rate in rates.items()}
    derivatives = partial_derivatives(function, values)
    with np.errstate(all="ignore"):
        root = sum(derivative[:, None] * rates[name].root for name, derivative in derivatives.items())
    return Uncertain(function(values), np.asarray(root))
