"""Tables of ranked models, and the result of fitting a set of them."""

from dataclasses import dataclass, field

from .base import Result
from .serialization import Serializable, optional


@dataclass(frozen=True, kw_only=True)
class RankedModel(Serializable):
    """A row of a table of models. One that could not be ranked has no `score`, and its `remarks` say why."""

    number: int
    formulas: list[str]
    k: int | None
    k_mark: int | None = None
    neg2loglik: float | None
    converged: bool
    aic: float | None = None
    aicc: float | None = None
    aicc_mark: float | None = None
    score: float | None = None
    """By the table's criterion."""
    other_score: float | None = None
    """By the same criterion with the other count of parameters, MARK's or Owlsite's."""
    delta: float | None = None
    weight: float | None = None
    remarks: list[str] = field(default_factory=list)
    run: str | None = optional()
    """The ID of the run, for a model that was fitted separately on the site."""
    name: str | None = optional()
    """The name of the run or the folder, for a model that was fitted separately."""


@dataclass(frozen=True, kw_only=True)
class RankedStage(Serializable):
    """One stage of a set, with its best model first."""

    name: str
    models: list[RankedModel]


@dataclass(frozen=True, kw_only=True)
class FitRanking(Serializable):
    """Separate fits that can be compared with each other, best first."""

    model: str
    n: float
    c_hat: float
    criterion: str
    other_criterion: str
    models: list[RankedModel]


@dataclass(frozen=True, kw_only=True)
class Comparison(Serializable):
    """A likelihood-ratio test of two nested models, or an analysis of deviance of three."""

    test: str
    models: list[int]
    """Their numbers, from the simplest."""
    r_squared: float | None = optional()
    statistic: float
    df: list[int]
    p_value: float


@dataclass(frozen=True, kw_only=True)
class SetResult(Result):
    """A set of models. Its estimates are averaged over `averaged_models`."""

    name: str
    criterion: str
    other_criterion: str | None = optional()
    lacking: dict[str, str] = field(default_factory=dict)
    """The covariates that the set names and the data lack, each with its meaning."""
    stages: list[RankedStage]
    tests: list[Comparison] = field(default_factory=list)
    averaged_models: list[int] = field(default_factory=list)

    @property
    def best_model(self) -> RankedModel:
        return self.stages[-1].models[0]
