"""The results of the Bayesian models."""

from dataclasses import dataclass
from typing import Any

from .analyses import AnalysisResult
from .serialization import Serializable, optional


@dataclass(frozen=True, kw_only=True)
class Diagnostics(Serializable):
    """The worst R-hat and the least effective sample of any quantity. Sampling that can be trusted has no `faults`."""

    chains: int
    draws: int
    rhat: float
    ess: float
    divergences: int
    faults: list[str]


@dataclass(frozen=True, kw_only=True)
class PredictiveCheck(Serializable):
    """The model's misfit to one kind of `data`, beside its misfit to replicates drawn from the posterior."""

    data: str
    observed: float
    replicated: float
    p_value: float


@dataclass(frozen=True, kw_only=True)
class PriorComparison(Serializable):
    """A quantity's prior and posterior densities at each `x`, and the area that they share."""

    quantity: str
    prior: str
    overlap: float
    x: list[float]
    prior_density: list[float]
    posterior_density: list[float]


@dataclass(frozen=True, kw_only=True)
class BayesianResult(AnalysisResult):
    """A sampled model. It has `converged` only if the sampling passed its checks."""

    diagnostics: Diagnostics
    checks: list[PredictiveCheck]
    priors: list[PriorComparison]
    posterior: Any = optional()
    """The `Draws`. They are large and are not JSON, so they are taken out before the result is stored."""


@dataclass(frozen=True, kw_only=True)
class FiveStateResult(BayesianResult):
    """Adults and young by year. The years that were `unsurveyed` rest on the model alone."""

    unsurveyed: list[int]


@dataclass(frozen=True, kw_only=True)
class YearlyCount(Serializable):
    year: int
    count: float


@dataclass(frozen=True, kw_only=True)
class IntegratedResult(BayesianResult):
    """The integrated population model, with the counts that it was fitted to."""

    first_prior: str
    """The prior on the first year's population."""
    counts: list[YearlyCount]
