"""The likelihood of when each bird was first caught, given that it was caught at all.

With B[t] the birds that arrive by occasion t, and u[t] those present at t that have not been caught before:

    u[0]   = B[0]
    u[t+1] = u[t] (1 - p[t]) survival[t] + B[t+1]

    P = sum over t of u[t] p[t]
    P(first caught at t | caught) = u[t] p[t] / P

A family supplies B, on any scale. Where B sums to 1, P is the probability of ever being caught.
In this module `d_x` is the derivative of the log-likelihood with respect to x.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from analysis.engine.arrays import Bools, Floats, Ints, expit

RARE = 1e-10
"""Below this chance of a first capture, its logarithm continues as a straight line, so that a search can come back."""


class BirdClasses(NamedTuple):
    """The birds, pooled into classes that have the same rates throughout.

    `phi`, `p` and `rate` are rows of the design. They are -1 outside the sampled span, and `p` is also -1 on an
    unsampled occasion.
    """

    of_bird: Ints
    """The class of each history in the data."""
    examples: Ints
    """One history of each class."""
    phi: Ints
    """(classes, intervals)"""
    p: Ints
    """(classes, occasions)"""
    rate: Ints
    """(classes, intervals), for the parameter that brings birds in."""
    is_start: Bools
    """(classes, occasions), marking each class's first sampled occasion."""

    def repeated(self, copies: int, rows_each: int) -> "BirdClasses":
        """Repeat the classes for each of several sets of logits, which lie end to end and have `rows_each`."""
        offsets = rows_each * np.arange(copies)[:, None, None]

        def repeat(rows: Ints) -> Ints:
            return np.where(rows < 0, -1, rows + offsets).reshape(-1, rows.shape[1])

        is_start = np.tile(self.is_start, (copies, 1))
        return self._replace(phi=repeat(self.phi), p=repeat(self.p), rate=repeat(self.rate), is_start=is_start)


class Inflow(NamedTuple):
    """How birds enter the population."""

    arrivals: Floats
    """B, as (classes, occasions)."""
    pull_back: Callable[[Floats], tuple[Floats | float, Floats]]
    """Turns d log L / d arrivals into the gradients in the logit of phi and in the link of the rate."""


InflowRule = Callable[[BirdClasses, Floats, Floats, Floats], Inflow]
"""See `JollySeberFamily.inflow`."""


class FirstCaptures:
    """The distribution of first captures at one set of logits. It is built at every evaluation of the likelihood."""

    survival: Floats
    """Over the whole of each interval, as (classes, intervals)."""
    ever_caught: Floats
    """P, for each class."""
    shares: Floats
    """P(first caught at t | caught), as (classes, occasions)."""

    def __init__(self, classes: BirdClasses, logits: Floats, lengths: Floats, inflow: InflowRule) -> None:
        # Row -1 finds the appended logit, so a parameter is 0 where it does not apply.
        padded = np.append(logits, -np.inf)
        self._classes = classes
        self._n_logits = len(padded)
        self._lengths = lengths

        # expit never reaches exactly 0, which a fixed value needs.
        logit_phi = padded[classes.phi]
        logit_p = padded[classes.p]
        self._mortality = expit(-logit_phi)
        self.survival = np.where(logit_phi == -np.inf, 0, expit(logit_phi)) ** lengths
        self._p = np.where(logit_p == -np.inf, 0, expit(logit_p))
        self._missed = expit(-logit_p) * (logit_p < np.inf)
        self.inflow = inflow(classes, logit_phi, self.survival, padded[classes.rate])

        self._stays_uncaught = self._missed[:, :-1] * self.survival
        uncaught = self.inflow.arrivals.T.copy()
        for t, stays_uncaught in enumerate(self._stays_uncaught.T):
            uncaught[t + 1] += uncaught[t] * stays_uncaught
        self._uncaught = uncaught.T

        # Only a lambda below phi can make u negative.
        self.ever_caught = np.maximum((np.maximum(self._uncaught, 0) * self._p).sum(axis=1), 1e-150)
        self._signed_shares = self._uncaught * self._p / self.ever_caught[:, None]
        self.shares = np.maximum(self._signed_shares, 0)

    def log_likelihood(self, counts: Floats, d_ever_caught: Floats) -> tuple[float, Floats]:
        """Return the log-likelihood of the `counts` (classes, occasions) of first captures, and its gradient.

        `d_ever_caught` is the derivative in P of any other part of the likelihood, which joins the gradient.
        """
        shares = np.maximum(self._signed_shares, -1)
        floored = np.maximum(shares, RARE)
        total = (counts * (np.log(floored) + (shares - floored) / RARE)).sum()

        d_shares = counts / floored * (self._signed_shares > -1)
        d_ever_caught = d_ever_caught - (d_shares * shares).sum(axis=1) / self.ever_caught
        d_caught = d_shares / self.ever_caught[:, None] + d_ever_caught[:, None] * (self._uncaught > 0)
        return float(total), self._gradient(d_caught)

    def _gradient(self, d_caught: Floats) -> Floats:
        """Carry the derivatives in u[t] p[t] back through the recursion for u, to the logits."""
        d_uncaught = (d_caught * self._p).T.copy()
        for t in range(len(d_uncaught) - 2, -1, -1):
            d_uncaught[t] += d_uncaught[t + 1] * self._stays_uncaught[:, t]
        d_stays_uncaught = d_uncaught[1:].T * self._uncaught[:, :-1]

        d_p = d_caught * self._uncaught
        d_p[:, :-1] -= d_stays_uncaught * self.survival
        d_logit_p = d_p * self._p * self._missed
        d_phi_by_arrivals, d_rate = self.inflow.pull_back(d_uncaught.T)
        d_logit_phi = d_stays_uncaught * self._stays_uncaught * self._lengths * self._mortality + d_phi_by_arrivals

        classes = self._classes
        gradient = np.zeros(self._n_logits)
        for rows, derivatives in ((classes.phi, d_logit_phi), (classes.p, d_logit_p), (classes.rate, d_rate)):
            # The remainder sends row -1 to the padding, since bincount takes no negative index.
            gradient += np.bincount(rows.ravel() % self._n_logits, derivatives.ravel(), self._n_logits)
        return gradient
