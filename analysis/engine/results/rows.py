"""The plain form of a fit that `analysis.engine.fit` returns, whose estimates are dictionaries."""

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
    coefficients: list[dict[str, Any]]
    estimates: list[dict[str, Any]]
    derived: list[dict[str, Any]]
    warnings: list[str]
    seconds: float
    settings: dict[str, str] = field(default_factory=dict)
    qaicc: float | None = None
    tests: list[dict[str, Any]] = field(default_factory=list)
    effects: list[dict[str, Any]] = field(default_factory=list)
    smoothed: dict[str, Any] | None = None
    covariance_roots: dict[str, list[list[float]]] = field(default_factory=dict)
    k_mark: int | None = None
    aicc_mark: float | None = None
    qaicc_mark: float | None = None

    def as_dict(self) -> dict[str, Any]:
        """Return the object that `owlsite fit --json` prints and the API gives."""
        return {each.name: getattr(self, each.name) for each in fields(self)}


def labels_of(row: Row) -> dict[str, Any]:
    """What tells an estimate from the others of its kind: its year, sex and so on."""
    return {name: value for name, value in row.items() if name not in RESULT_FIELDS}


def numbers(estimate: float, se: float | None = None, interval: Any = None, flag: str | None = None) -> Row:
    lower, upper = (None, None) if interval is None else map(float, interval)
    row: Row = {"estimate": float(estimate), "se": None if se is None else float(se), "lower": lower, "upper": upper}
    return row | {"flag": flag} if flag else row
