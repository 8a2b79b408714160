from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from .estimates import RESULT_FIELDS

WEAK_DATA = "The data say less about these than their standard errors suggest"
"""How the warning starts that lists the estimates whose profile intervals are far wider than Wald's."""

Row = dict[str, Any]


@dataclass(frozen=True)
class Fit:
    """A fitted model. docs/command-line.md describes each field."""

    model: str
    formulas: list[str]
    surveyed: list[int]
    k: int
    n: float
    neg2loglik: float
    aic: float
    aicc: float | None
    converged: bool
    coefficients: list[Row]
    estimates: list[Row]
    derived: list[Row]
    warnings: list[str]
    seconds: float
    settings: dict[str, str] = field(default_factory=dict)
    qaicc: float | None = None
    tests: list[Row] = field(default_factory=list)
    effects: list[Row] = field(default_factory=list)
    smoothed: dict[str, Any] | None = None
    covariance_roots: dict[str, list[list[float]]] = field(default_factory=dict)
    k_mark: int | None = None
    aicc_mark: float | None = None
    qaicc_mark: float | None = None

    def as_dict(self) -> dict[str, Any]:
        """The object that `owlsite fit --json` prints and the API gives."""
        return {each.name: getattr(self, each.name) for each in fields(self)}


def labels_of(row: Row) -> dict[str, Any]:
    """What tells an estimate from the others of its kind: its year, sex and so on."""
    return {name: value for name, value in row.items() if name not in RESULT_FIELDS}


def numbers(estimate: float, se: float | None = None, interval: Any = None, flag: str | None = None) -> Row:
    lower, upper = (None, None) if interval is None else map(float, interval)
    row: Row = {"estimate": float(estimate), "se": None if se is None else float(se), "lower": lower, "upper": upper}
    return row | {"flag": flag} if flag else row


def criterion(neg2loglik: float, k: int, n: float | None = None, c_hat: float = 1) -> float | None:
    """AIC; with `n`, AICc, which needs more data than parameters; with `c_hat`, their quasi forms."""
    if n is None:
        return neg2loglik / c_hat + 2 * k
    return neg2loglik / c_hat + 2 * k * n / (n - k - 1) if n > k + 1 else None


def mark_scores(neg2loglik: float, k_mark: int, n: float, c_hat: float) -> dict[str, Any]:
    """The fields of a fit that count its parameters as MARK does."""
    return {
        "k_mark": k_mark,
        "aicc_mark": criterion(neg2loglik, k_mark, n),
        "qaicc_mark": criterion(neg2loglik, k_mark, n, c_hat) if c_hat > 1 else None,
    }


def as_mark_counts(result: Mapping[str, Any]) -> dict[str, Any]:
    """MARK's k and its scores, for any stored fit. Empty for a result that cannot give them.

    Where a result has no `k_mark`, the rank of its stored covariance gives the same count.
    """
    k_mark = result.get("k_mark")
    if k_mark is None:
        firm = result.get("covariance_roots", {}).get("firm")
        if firm is None:
            return {}
        k_mark = min((len(firm[0]) if firm else 0) + _estimated_superpopulations(result), result["k"])
    c_hat = float(result.get("settings", {}).get("c_hat", 1))
    return mark_scores(result["neg2loglik"], k_mark, result["n"], c_hat)


def _estimated_superpopulations(result: Mapping[str, Any]) -> int:
    """POPAN has one for each group, which is not among its coefficients. An unlabelled one beside them is their sum."""
    rows = [row for row in result["derived"] if row["quantity"] == "superpopulation"]
    return sum(1 for row in rows if labels_of(row)) or len(rows)
