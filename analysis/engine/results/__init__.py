"""Typed results. JSON is used only where one is stored or sent, and `analysis.engine.loading` reads it back."""

from .analyses import AnalysisResult, HypothesisTest
from .base import CovarianceRoots, Effect, EffectLine, Result, SingleResult
from .bayesian import BayesianResult
from .criteria import MarkScores, criterion
from .estimates import BOUNDARY, CONFOUNDED, FIXED, RESULT_FIELDS, Estimate, Mixing
from .fits import WEAK_DATA, FitResult, SmoothedLayer, SmoothedStates, TermTest
from .goodness_of_fit import GoodnessOfFit
from .predictions import Predictions
from .released_fit import Fit
from .serialization import Labels
from .sets import Comparison, FitRanking, RankedModel, RankedStage, SetResult

__all__ = [
    "BOUNDARY",
    "CONFOUNDED",
    "FIXED",
    "RESULT_FIELDS",
    "WEAK_DATA",
    "AnalysisResult",
    "BayesianResult",
    "Comparison",
    "CovarianceRoots",
    "Effect",
    "EffectLine",
    "Estimate",
    "Fit",
    "FitRanking",
    "FitResult",
    "GoodnessOfFit",
    "HypothesisTest",
    "Labels",
    "MarkScores",
    "Mixing",
    "Predictions",
    "RankedModel",
    "RankedStage",
    "Result",
    "SetResult",
    "SingleResult",
    "SmoothedLayer",
    "SmoothedStates",
    "TermTest",
    "criterion",
]
