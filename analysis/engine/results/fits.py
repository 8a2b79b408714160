"""The result of fitting one model by maximum likelihood."""

from dataclasses import dataclass, field

from .base import SingleResult
from .criteria import MarkScores, mark_scores
from .serialization import Labels, Serializable, inline_labels, optional

WEAK_DATA = "The data say less about these than their standard errors suggest"
"""How the warning starts that lists the estimates whose profile intervals are far wider than Wald's."""


@dataclass(frozen=True, kw_only=True)
class TermTest(Serializable):
    """A Wald test of one term of a formula, or of several correlated terms together."""

    parameter: str
    term: str
    chi_square: float
    df: int
    p_value: float
    adds_nothing: bool
    is_joint: bool = optional(False)


@dataclass(frozen=True, kw_only=True)
class SmoothedLayer(Serializable):
    """The chance of one state, such as occupied, with a row for each site and a column for each year."""

    quantity: str
    labels: Labels = inline_labels()
    values: list[list[float | None]]


@dataclass(frozen=True, kw_only=True)
class SmoothedStates(Serializable):
    """Each site's chance of each state in each year, given its whole history."""

    sites: list[str]
    years: list[int]
    layers: list[SmoothedLayer]


@dataclass(frozen=True, kw_only=True)
class FitResult(SingleResult):
    """A fitted model."""

    k: int = field()
    n: float = field()
    neg2loglik: float = field()
    qaicc: float | None = None
    tests: list[TermTest] = field(default_factory=list)
    smoothed: SmoothedStates | None = None
    k_mark: int | None = optional()
    """k as MARK counts it, without the estimates at a boundary. Results of format 1 may lack it."""
    aicc_mark: float | None = None
    qaicc_mark: float | None = None

    @property
    def c_hat(self) -> float:
        """The overdispersion that the fit was told to assume."""
        return float(self.settings.get("c_hat", 1))

    def mark_scores(self) -> MarkScores | None:
        """Return MARK's k and the scores that it gives, or None if the stored result cannot give them."""
        k_mark = self.k_mark
        if k_mark is None:
            if self.covariance_roots is None:
                return None
            # The rank of the stored covariance gives the same count.
            firm = self.covariance_roots.firm
            rank = len(firm[0]) if firm else 0
            k_mark = min(rank + self._count_superpopulations(), self.k)
        return mark_scores(self.neg2loglik, k_mark, self.n, self.c_hat)

    def _count_superpopulations(self) -> int:
        """Count POPAN's superpopulations, one for each group, which are parameters but not coefficients."""
        estimates = self.quantity("superpopulation")
        # Beside those of the groups, one with no labels is their sum.
        of_groups = [estimate for estimate in estimates if estimate.labels]
        return len(of_groups or estimates)
