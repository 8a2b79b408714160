"""Reading a result's JSON into its type. Every stored format loads into today's types."""

from collections.abc import Mapping
from typing import Any

from .analyses import METHODS
from .results import Fit, FitResult, Result, SetResult, SingleResult
from .results.analyses import AreaLambdas


def load_result(content: Result | Fit | Mapping[str, Any]) -> Result:
    """Return the typed result of a fit, a set or an analysis. One that is typed already is returned as it is."""
    if isinstance(content, Result):
        return content
    if isinstance(content, Fit):
        content = content.as_dict()
    if "stages" in content:
        return SetResult.from_dict(content)
    if "area" in content and "formulas" not in content:
        return AreaLambdas.from_dict(content)
    if content["model"] in METHODS:
        return METHODS[content["model"]].result_type.from_dict(content)
    return FitResult.from_dict(content)


def load_upstream_result(content: Result | Fit | Mapping[str, Any]) -> Result:
    """Return a result for an analysis to build on, which may hold only the fields that every result has.

    That is enough for a mean across areas, so a user may write such a result by hand.
    """
    try:
        return load_result(content)
    except KeyError:
        assert isinstance(content, Mapping)
        has_covariance = bool(content.get("covariance_roots"))
        return SingleResult.from_dict(content) if has_covariance else Result.from_dict(content)
