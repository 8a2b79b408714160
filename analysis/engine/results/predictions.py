"""The result of predicting from a fitted model at chosen values of its covariates."""

from dataclasses import dataclass

from .estimates import Estimate
from .serialization import Serializable


@dataclass(frozen=True)
class Predictions(Serializable):
    """The predicted parameters, with warnings of values that lie outside the data."""

    predictions: list[Estimate]
    warnings: list[str]
