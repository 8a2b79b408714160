"""What a check of a run against its own data finds. It is stored as JSON beside the run."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from math import exp, log, sqrt
from typing import Any, Self

from analysis.engine.design.links import LINKS, Z95
from analysis.engine.results import Estimate, Labels

SHARES = ("occupancy", "reproducing", "phi", "s")
"""The quantities that lie between 0 and 1."""
LONGEST_LOG_REACH = 20
"""The furthest that the interval of a ratio may reach on the log scale, which keeps it finite."""


@dataclass(frozen=True)
class Curve:
    """A quantity as the data show it year by year, in the years for which they can.

    The quantity 'counted' is the raw count or share, for all groups together.
    """

    quantity: str
    labels: Labels
    years: list[int]
    values: list[float]
    covariance: list[list[float]]
    departures: list[int] = field(default_factory=list)
    """The years in which the run's own estimate lies further from this curve than chance allows."""

    def level(self, year: int) -> Estimate | None:
        """Return one year's value with its interval, or None if the curve lacks that year."""
        if year not in self.years:
            return None
        return self._level_at(self.years.index(year))

    def change(self, first: int, last: int) -> Estimate | None:
        """Return the last year's value over the first's, or None if the curve lacks either year."""
        if first not in self.years or last not in self.years:
            return None
        start = self.years.index(first)
        end = self.years.index(last)
        correlation = self.covariance[start][end] / sqrt(self.covariance[start][start] * self.covariance[end][end])

        def reach_of_difference(one: float, other: float) -> float:
            variance = max(one**2 + other**2 - 2 * correlation * one * other, 0)
            return min(sqrt(variance), LONGEST_LOG_REACH)

        # Each year's own limits are combined on the log scale. One error for both sides would fail near a share of 0.
        start_down, start_up = self._log_reach(start)
        end_down, end_up = self._log_reach(end)
        ratio = self.values[end] / self.values[start]
        lower = ratio / exp(reach_of_difference(end_down, start_up))
        upper = ratio * exp(reach_of_difference(end_up, start_down))
        return Estimate.from_numbers(ratio, None, (lower, upper))

    def _se(self, position: int) -> float:
        return sqrt(self.covariance[position][position])

    def _level_at(self, position: int) -> Estimate:
        value = self.values[position]
        se = self._se(position)
        interval = _wilson_interval(value, se) if self.quantity in SHARES else LINKS["log"].interval(value, se)
        return Estimate.from_numbers(value, se, interval)

    def _log_reach(self, position: int) -> tuple[float, float]:
        """Return how far one year's interval goes below and above its estimate, on the log scale."""
        value = self.values[position]
        lower, upper = self._level_at(position).interval
        down = log(value / max(lower, 1e-9))
        up = log(upper / value)
        # Wilson's interval leans towards a half, which is too bold where the error is mostly from missed owls.
        least = min(Z95 * self._se(position) / value, 1)
        return max(down, least), max(up, least)


def _wilson_interval(share: float, se: float) -> tuple[float, float]:
    """Return Wilson's interval, for as many trials as would give this error.

    An interval on the logit scale would span everything near 0 or 1.
    """
    trials = max(share * (1 - share), se) / se**2
    shrinkage = 1 + Z95**2 / trials
    centre = (share + Z95**2 / (2 * trials)) / shrinkage
    half_width = Z95 * sqrt(max(share * (1 - share), 0) / trials + (Z95 / (2 * trials)) ** 2) / shrinkage
    return max(centre - half_width, 0), min(centre + half_width, 1)


@dataclass(frozen=True)
class Panel:
    """The sites that were surveyed in both of two years whose lists of sites differ, and how many had owls in each."""

    first: int
    last: int
    sites: int
    found_first: int
    found_last: int
    change: Estimate | None
    """The ratio of those counts, unless the sites are too few."""
    are_others_unlike: bool
    """Whether the sites that left or joined had owls clearly more or less often than these."""

    def contradicts(self, change: Estimate) -> bool:
        """Return whether a change that is estimated from all sites could be owed to the change of sites."""
        if self.change is None:
            return True
        lower, upper = self.change.interval
        return not lower <= change.estimate <= upper

    @property
    def in_words(self) -> str:
        """The warning that the list of sites changed."""
        opening = f"The sites surveyed in {self.first} are not those of {self.last}, which can pass for a trend."
        if self.change is None:
            return f"{opening} Too few were surveyed in both years to compare them."
        return (
            f"{opening} Of the {self.sites} surveyed in both years, {self.found_first} had owls in {self.first} and "
            f"{self.found_last} in {self.last}. Fit the model to the sites that were surveyed throughout."
        )

    def as_dict(self) -> dict[str, Any]:
        change = self.change.as_dict() if self.change else None
        return asdict(self) | {"change": change}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        change = Estimate.from_dict(stored["change"]) if stored["change"] else None
        return cls(**{**stored, "change": change})


@dataclass(frozen=True)
class CurveCheck:
    """All that the check of one run found. The default is for a run that needs no check."""

    curves: list[Curve] = field(default_factory=list)
    yardstick: str = ""
    """What the curves are: 'yearly' for a year-by-year fit, 'counts', or '' where the run is its own yardstick."""
    is_smooth: bool = False
    """Whether the run's rates cannot differ from one year to the next, but for a trend or covariates."""
    unusable_years: dict[int, str] = field(default_factory=dict)
    """Years at which no trend may start or end, each with the reason."""
    error_factor: float = 1
    """What to multiply the error of a rate's trend by, for yearly swings that the model leaves out."""
    objection: str = ""
    """Why the run may give no verdict at all."""
    warnings: list[str] = field(default_factory=list)
    panels: list[Panel] = field(default_factory=list)
    misses_detection: bool = False
    """Whether detection changed over the years in a way that the run leaves out."""

    @property
    def departures(self) -> set[int]:
        """The years in which the run departs from any of the curves."""
        return {year for curve in self.curves for year in curve.departures}

    def curve(self, quantity: str, labels: Mapping[str, Any]) -> Curve | None:
        """Return the curve of one quantity for one group, if there is one."""
        for curve in self.curves:
            if curve.quantity == quantity and curve.labels == labels:
                return curve
        return None

    def as_dict(self) -> dict[str, Any]:
        return asdict(self) | {"panels": [panel.as_dict() for panel in self.panels]}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        curves = [Curve(**curve) for curve in stored["curves"]]
        # The keys of a JSON object are always text.
        unusable_years = {int(year): reason for year, reason in stored["unusable_years"].items()}
        panels = [Panel.from_dict(panel) for panel in stored["panels"]]
        return cls(**{**stored, "curves": curves, "unusable_years": unusable_years, "panels": panels})


NO_CHECK = CurveCheck()
