"""The plain form of a fit that `analysis.engine.fit` returns, whose estimates are dictionaries."""

from dataclasses import dataclass, field, fields
from typing import Any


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
        return {declared.name: getattr(self, declared.name) for declared in fields(self)}
