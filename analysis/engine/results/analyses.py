"""The results of the analyses. One that gives more than estimates and tests has a class of its own."""

from dataclasses import dataclass, field
from typing import Any

from .base import Result, SingleResult
from .serialization import Serializable, optional


@dataclass(frozen=True, kw_only=True)
class HypothesisTest(Serializable):
    """A z, t or chi-square test. `test` states the hypothesis, as in 'the areas have one lambda'."""

    test: str
    statistic: float
    df: int | None
    p_value: float


@dataclass(frozen=True, kw_only=True)
class AnalysisResult(SingleResult):
    """What every analysis gives."""

    tests: list[HypothesisTest] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class AreaLambdas(Result):
    """A run of any model cut down to its lambdas, which is all that a mean across study areas may see of it."""

    area: str

    def as_dict(self) -> dict[str, Any]:
        content = super().as_dict()
        # The sample size is not among what one area shares with another.
        del content["n"]
        return content


@dataclass(frozen=True, kw_only=True)
class RankedMixedModel(Serializable):
    """A row of a table that ranks either structures of the residuals, or formulas for the fixed effects."""

    residuals: str | None = optional()
    description: str | None = optional()
    formula: str | None = optional()
    k: int | None
    neg2loglik: float | None
    aicc: float | None
    delta: float | None = None
    weight: float | None = None
    remark: str = ""


@dataclass(frozen=True, kw_only=True)
class AnovaRow(Serializable):
    """A term of an analysis of variance. The residual has no F or P."""

    term: str
    df: int
    sum_of_squares: float
    f: float | None
    p_value: float | None


@dataclass(frozen=True, kw_only=True)
class ReproductionResult(AnalysisResult):
    """A mixed model of young fledged."""

    reported: str
    """The formula whose estimates are given."""
    method: str
    residuals: str
    anova: list[AnovaRow]
    structures: list[RankedMixedModel] | None = optional()
    models: list[RankedMixedModel] | None = optional()


@dataclass(frozen=True, kw_only=True)
class VarianceResult(AnalysisResult):
    """The process variance of `subject`, such as phi, `over` years or territories."""

    subject: str
    over: str


@dataclass(frozen=True, kw_only=True)
class SimulatedPoints(Serializable):
    """A sample of a life-stage simulation's draws, small enough to plot."""

    outcome: list[float]
    covariates: dict[str, list[float]]


@dataclass(frozen=True, kw_only=True)
class LifeStageResult(AnalysisResult):
    """How much each covariate moves `subject`, which is lambda or equilibrium occupancy."""

    subject: str
    draws: SimulatedPoints


@dataclass(frozen=True, kw_only=True)
class PowerResult(AnalysisResult):
    """The power of survey designs, against the power that is `wanted`."""

    wanted: float
    alpha: float


@dataclass(frozen=True, kw_only=True)
class TreeNode(Serializable):
    """A node of a conditional inference tree, with the spread of the response in its rows. A leaf has no `split`."""

    path: list[str]
    """The rules that lead to it from the root."""
    where: str
    split: str | None
    cut: float | list[str] | None
    p_value: float | None
    n: int
    mean: float
    lower_quartile: float
    median: float
    upper_quartile: float


@dataclass(frozen=True, kw_only=True)
class DriversResult(AnalysisResult):
    """The predictors of `subject`. The tree is grown on the `top` ones, and lists each node before its children."""

    subject: str
    tree: list[TreeNode]
    top: list[str]
    caveat: str


@dataclass(frozen=True, kw_only=True)
class Extrapolation(Serializable):
    """A territory that a scenario takes outside the data that the models saw."""

    territory: str
    why: str


@dataclass(frozen=True, kw_only=True)
class CovariateChange(Serializable):
    """One covariate of one territory, before and after a scenario."""

    territory: str
    covariate: str
    before: float
    after: float


@dataclass(frozen=True, kw_only=True)
class ScenarioResult(AnalysisResult):
    """What the fitted models expect of a planned treatment or a fire."""

    beyond: list[Extrapolation]
    covariates: list[CovariateChange]
    caveat: str
