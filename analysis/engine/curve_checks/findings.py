"""What a check of a run against its own data finds. It is stored as JSON beside the run."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from math import exp, log, sqrt
from typing import Any, Self

from analysis.engine.design.links import LINKS, Z95
from analysis.engine.results import Estimate

SHARES = ("occupancy", "reproducing", "phi", "s")


@dataclass(frozen=True)
class Curve:
    """A quantity as the data show it year by year, in the years for which they can.

    `departures` are the years in which the run's own estimate lies further from it than chance allows.
    The quantity 'counted' is the raw count or share, for all groups together.
    """

    quantity: str
    labels: dict[str, Any]
    years: list[int]
    values: list[float]
    covariance: list[list[float]]
    departures: list[int] = field(default_factory=list)

    def level(self, year: int) -> Estimate | None:
        if year not in self.years:
            return None
        at = self.years.index(year)
        value, se = self.values[at], sqrt(self.covariance[at][at])
        if self.quantity not in SHARES:
            return Estimate.from_numbers(value, se, LINKS["log"].interval(value, se))
        # Wilson's interval, for as many trials as would give this error. The logit's would span everything near 0 or 1.
        trials = max(value * (1 - value), se) / se**2
        centre = (value + Z95**2 / (2 * trials)) / (1 + Z95**2 / trials)
        half = Z95 * sqrt(max(value * (1 - value), 0) / trials + (Z95 / (2 * trials)) ** 2) / (1 + Z95**2 / trials)
        return Estimate.from_numbers(value, se, (max(centre - half, 0), min(centre + half, 1)))

    def change(self, first: int, last: int) -> Estimate | None:
        """The last year's value over the first's."""
        if first not in self.years or last not in self.years:
            return None
        a, b = self.years.index(first), self.years.index(last)
        correlation = self.covariance[a][b] / sqrt(self.covariance[a][a] * self.covariance[b][b])

        def combined(one: float, other: float) -> float:
            return sqrt(max(one**2 + other**2 - 2 * correlation * one * other, 0))

        # Each year's own limits are combined on the log scale. One error for both sides would fail near a share of 0.
        (start_down, start_up), (end_down, end_up) = self._reach(first), self._reach(last)
        ratio = self.values[b] / self.values[a]
        lower = ratio / exp(min(combined(end_down, start_up), 20))
        upper = ratio * exp(min(combined(end_up, start_down), 20))
        return Estimate.from_numbers(ratio, None, (lower, upper))

    def _reach(self, year: int) -> tuple[float, float]:
        """How far the year's interval goes below and above its estimate, on the log scale."""
        level = self.level(year)
        assert level and level.se is not None
        down, up = log(level.estimate / max(level.interval[0], 1e-9)), log(level.interval[1] / level.estimate)
        # Wilson's interval leans towards a half, which is too bold where the error is mostly from missed owls.
        least = min(Z95 * level.se / level.estimate, 1)
        return max(down, least), max(up, least)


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

    def contradicts(self, estimate: Estimate) -> bool:
        """Whether a change that is estimated from all sites could be owed to the change of sites."""
        if self.change is None:
            return True
        return not self.change.interval[0] <= estimate.estimate <= self.change.interval[1]

    @property
    def in_words(self) -> str:
        opening = f"The sites surveyed in {self.first} are not those of {self.last}, which can pass for a trend."
        if self.change is None:
            return f"{opening} Too few were surveyed in both years to compare them."
        return (
            f"{opening} Of the {self.sites} surveyed in both years, {self.found_first} had owls in {self.first} and "
            f"{self.found_last} in {self.last}. Fit the model to the sites that were surveyed throughout."
        )


@dataclass(frozen=True)
class CurveCheck:
    """The default is for a run that needs no check."""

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
        return {year for curve in self.curves for year in curve.departures}

    def curve(self, quantity: str, labels: Mapping[str, Any]) -> Curve | None:
        for curve in self.curves:
            if curve.quantity == quantity and curve.labels == labels:
                return curve
        return None

    def as_dict(self) -> dict[str, Any]:
        content = asdict(self)
        for panel, stored in zip(self.panels, content["panels"], strict=True):
            stored["change"] = panel.change and panel.change.as_dict()
        return content

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        curves = [Curve(**curve) for curve in stored["curves"]]
        # The keys of a JSON object are always text.
        unusable_years = {int(year): reason for year, reason in stored["unusable_years"].items()}
        panels = [
            Panel(**panel | {"change": panel["change"] and Estimate.from_dict(panel["change"])})
            for panel in stored["panels"]
        ]
        return cls(**{**stored, "curves": curves, "unusable_years": unusable_years, "panels": panels})


NO_CHECK = CurveCheck()
