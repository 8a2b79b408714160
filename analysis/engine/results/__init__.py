"""Typed results. JSON is used only where one is stored or sent, and `analysis.engine.loading` reads it back."""

from .analyses import AnalysisResult, HypothesisTest
from .base import CovarianceRoots, Effect, EffectLine, Result, SingleResult
from .bayesian import BayesianResult
from .estimates import BOUNDARY, CONFOUNDED, FIXED, RESULT_FIELDS, Estimate, Mixing
from .fits import FitResult, SmoothedLayer, SmoothedStates, TermTest
from .goodness_of_fit import GoodnessOfFit
from .rows import WEAK_DATA, Fit, Row, as_mark_counts, criterion, labels_of, mark_scores, numbers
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
    "Mixing",
    "RankedModel",
    "RankedStage",
    "Result",
    "Row",
    "SetResult",
    "SingleResult",
    "SmoothedLayer",
    "SmoothedStates",
    "TermTest",
    "as_mark_counts",
    "criterion",
    "labels_of",
    "mark_scores",
    "numbers",
]
