"""A result together with what else was asked of it."""

from dataclasses import dataclass
from typing import Any

from analysis.catalog import CATALOG, Entry
from analysis.engine.results import Estimate, GoodnessOfFit, Result, SingleResult


@dataclass(frozen=True)
class FullResult:
    """A result, with the predictions of `--predict` and the goodness of fit of `--check` if there are any."""

    result: Result
    predictions: list[Estimate] | None = None
    check: GoodnessOfFit | None = None

    @property
    def entry(self) -> Entry[Any]:
        return CATALOG[self.result.model]

    @property
    def title(self) -> str:
        return self.entry.title_with(self.result.settings)

    def estimates_by_part(self) -> dict[str, list[Estimate]]:
        """Return each list of estimates under its name in the JSON."""
        coefficients = self.result.coefficients if isinstance(self.result, SingleResult) else []
        return {
            "estimates": self.result.estimates,
            "derived": self.result.derived,
            "coefficients": coefficients,
            "predictions": self.predictions or [],
        }

    def as_dict(self) -> dict[str, Any]:
        """Return the object that `owlsite fit --json` prints."""
        content = self.result.as_dict()
        if self.predictions is not None:
            content["predictions"] = [row.as_dict() for row in self.predictions]
        if self.check:
            content["check"] = self.check.as_dict()
        return content
