"""What every result has, whether it comes from one fit, a set of models or an analysis."""

from dataclasses import dataclass, field
from typing import Any

from .estimates import Estimate
from .serialization import Labels, Serializable, optional


@dataclass(frozen=True, kw_only=True)
class EffectLine(Serializable):
    """A parameter's value and limits at each `x`. They are None where the data do not determine them."""

    labels: Labels
    x: list[Any]
    estimate: list[float | None]
    lower: list[float | None]
    upper: list[float | None]


@dataclass(frozen=True, kw_only=True)
class Effect(Serializable):
    """A parameter over the range of one covariate, with a line for each group."""

    parameter: str
    covariate: str
    is_discrete: bool
    lines: list[EffectLine]


@dataclass(frozen=True, kw_only=True)
class CovarianceRoots(Serializable):
    """Matrices with a row for each coefficient, from which predictions get their errors."""

    firm: list[list[float]]
    """The coefficients' covariance is this matrix times its transpose."""
    flat: list[list[float]]
    """The same for the directions that the data leave open."""
    limits: list[list[float]] | None = optional()
    """For each profile limit, a column of changes in the coefficients."""


@dataclass(frozen=True, kw_only=True)
class Result(Serializable):
    """The estimates of a model or an analysis. docs/command-line.md describes each field."""

    model: str
    settings: dict[str, str] = field(default_factory=dict)
    surveyed: list[int] = field(default_factory=list)
    """The years that have data."""
    converged: bool = True
    n: float | None = None
    estimates: list[Estimate] = field(default_factory=list)
    derived: list[Estimate] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    seconds: float | None = optional()

    def parameter(self, name: str) -> list[Estimate]:
        """Return the estimates of one parameter."""
        return [row for row in self.estimates if row.name == name]

    def quantity(self, *names: str) -> list[Estimate]:
        """Return the estimates of these derived quantities, in the result's own order."""
        return [row for row in self.derived if row.name in names]


@dataclass(frozen=True, kw_only=True)
class SingleResult(Result):
    """The result of one fit or one analysis. Unlike a set's averages, it has formulas and coefficients."""

    formulas: list[str] = field(default_factory=list)
    k: int | None = None
    neg2loglik: float | None = None
    aic: float | None = None
    aicc: float | None = None
    coefficients: list[Estimate] = field(default_factory=list)
    effects: list[Effect] | None = optional()
    covariance_roots: CovarianceRoots | None = optional()
