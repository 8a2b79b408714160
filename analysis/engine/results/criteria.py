"""AIC and its kin, by which models are ranked."""

from typing import NamedTuple


class MarkScores(NamedTuple):
    """A fit's number of parameters as MARK counts it, without the estimates at a boundary, and its scores with that."""

    k_mark: int
    aicc_mark: float | None
    qaicc_mark: float | None


def criterion(neg2loglik: float, k: int, n: float | None = None, c_hat: float = 1) -> float | None:
    """Return AIC, or AICc if the sample size `n` is given. A `c_hat` above 1 gives QAIC or QAICc.

    AICc is None unless n is greater than k + 1.
    """
    if n is None:
        return neg2loglik / c_hat + 2 * k
    if n <= k + 1:
        return None
    return neg2loglik / c_hat + 2 * k * n / (n - k - 1)


def qaicc(neg2loglik: float, k: int, n: float, c_hat: float) -> float | None:
    """Return QAICc, or None where no overdispersion is assumed."""
    if c_hat <= 1:
        return None
    return criterion(neg2loglik, k, n, c_hat)


def mark_scores(neg2loglik: float, k_mark: int, n: float, c_hat: float) -> MarkScores:
    """Return AICc and QAICc with MARK's count of parameters."""
    return MarkScores(k_mark, criterion(neg2loglik, k_mark, n), qaicc(neg2loglik, k_mark, n, c_hat))
