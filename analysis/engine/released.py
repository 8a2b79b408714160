"""The functions that `analysis.engine` exports, whose signatures and plain JSON results are promised to stay.

Each wraps a function or job that gives a typed result. Code within Owlsite calls those directly.
docs/command-line.md describes the fields of every result.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from .analyses import METHODS
from .data import Data
from .fitting.pipeline import Progress, fit_model
from .fitting.prediction import restore
from .goodness_of_fit.bootstrap import GoodnessOfFitJob
from .results import Fit, Predictions, SingleResult
from .sets.definition import read_definition
from .sets.job import ModelSet


def fit(
    model: str,
    data: Data,
    formulas: Sequence[str] = (),
    settings: Mapping[str, object] | None = None,
    *,
    seed: int = 0,
    progress: Progress | None = None,
) -> Fit:
    """Fit a model by maximum likelihood. Raises ModelError for data, formulas or settings that cannot be used.

    `progress(share, message)` is called at every evaluation of the likelihood; an exception from it stops the fit.
    """
    result = fit_model(model, data, formulas, settings, seed=seed, progress=progress)
    return Fit(**result.as_dict())


def fit_set(
    definition: str,
    data: Data,
    settings: Mapping[str, object] | None = None,
    use: Mapping[str, str] | None = None,
    *,
    seed: int = 0,
) -> dict[str, Any]:
    """Fit, rank and average the set of models that the TOML text defines."""
    job = ModelSet(read_definition(definition), data, settings, use, seed)
    job.check()
    return job.run().as_dict()


def check_fit(result: Fit | Mapping[str, Any], data: Data, replicates: int = 500, seed: int = 0) -> dict[str, Any]:
    """Test how well a fitted model fits the `data` that it was fitted to."""
    return GoodnessOfFitJob(_load_fit(result), data, replicates, seed).run().as_dict()


def predict(result: Fit | Mapping[str, Any], data: Data, cases: Sequence[Mapping[str, object]]) -> dict[str, list[Any]]:
    """Return the `predictions` and `warnings` of a fit to `data`, for each mapping of covariates to values."""
    predictions, warnings = restore(_load_fit(result), data).predict(cases)
    return Predictions(predictions, warnings).as_dict()


def _load_fit(result: Fit | Mapping[str, Any]) -> SingleResult:
    """Read what is needed to rebuild a fit. Unlike `load_result`, this accepts one whose scores were left out."""
    content = result.as_dict() if isinstance(result, Fit) else dict(result)
    # A `Fit` that has no covariance holds an empty dictionary.
    content["covariance_roots"] = content.get("covariance_roots") or None
    if content["model"] in METHODS:
        return METHODS[content["model"]].result_type.from_dict(content)
    return SingleResult.from_dict(content)
