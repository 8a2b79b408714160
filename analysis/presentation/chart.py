"""The one kind of chart. static/js/charts.js draws its JSON on a page, and `pictures` draws it as SVG or PNG.

An issued report stores that JSON, so a field may be added but never renamed.
"""

from dataclasses import dataclass, field, replace
from typing import Any, Self

from analysis.engine.results.serialization import Serializable, optional


@dataclass(frozen=True, kw_only=True)
class Series(Serializable):
    """Estimates with their limits at each `x`. None leaves a gap."""

    name: str = ""
    x: list[Any]
    estimate: list[Any]
    lower: list[Any] = field(default_factory=list)
    upper: list[Any] = field(default_factory=list)

    @classmethod
    def exact(cls, name: str, x: list[Any], values: list[Any]) -> Self:
        """Make a series of values that have no interval, such as counts."""
        return cls(name=name, x=x, estimate=values, lower=values, upper=values)

    def since(self, year: int) -> Self:
        """Return a copy without the points before this year."""
        return replace(
            self,
            x=_since(year, self.x, self.x),
            estimate=_since(year, self.x, self.estimate),
            lower=_since(year, self.x, self.lower),
            upper=_since(year, self.x, self.upper),
        )


@dataclass(frozen=True, kw_only=True)
class Line(Serializable):
    """Values with no interval, drawn for comparison with the estimates."""

    name: str
    x: list[Any]
    y: list[Any]

    def since(self, year: int) -> Self:
        """Return a copy without the points before this year."""
        return replace(self, x=_since(year, self.x, self.x), y=_since(year, self.x, self.y))


@dataclass(frozen=True, kw_only=True)
class Chart(Serializable):
    """Series of estimates along `axis`, such as year, with their values in `unit`."""

    title: str
    unit: str
    axis: str = "year"
    series: list[Series]
    hidden: int = 0
    """How many groups there was no room for."""
    note: str | None = optional()
    """What follows the title, in place of 'with 95% intervals'."""

    reference: float | None = optional()
    """A value to mark with a dashed line, such as a lambda of 1."""
    truth: list[Line] | None = optional()
    """Dotted lines. They are a simulated study's true values, unless `note` says otherwise."""
    counted: Line | None = optional()
    """The raw counts, as open circles."""
    yearly: Line | None = optional()
    """The year-by-year estimates, where a smooth model departs from them."""
    events: list[list[Any]] | None = optional()
    """The year and kind of each fire or harvest to mark."""

    is_share: bool = optional(False)
    """The values are drawn as percentages, from 0 to 100."""
    is_free: bool = optional(False)
    """The scale of values need not start at 0."""
    is_close: bool = optional(False)
    """The values are shares close to 100%, so the scale does not start at 0."""
    is_whole: bool = optional(False)
    """The values are whole numbers."""
    is_exact: bool = optional(False)
    """The values have no intervals."""
    is_discrete: bool = optional(False)
    """The `x` values are categories, which are listed down the side."""
    is_curve: bool = optional(False)
    """The `x` values are continuous, and the points are not marked."""
    is_cloud: bool = optional(False)
    """The points are scattered, and not joined."""

    @property
    def subtitle(self) -> str:
        if self.note is not None:
            return self.note
        if self.truth:
            return "with 95% intervals; dotted: the simulated truth"
        return "with 95% intervals"

    @property
    def caption(self) -> str:
        return f"{self.title}, {self.subtitle}".rstrip(", ")

    @property
    def has_values(self) -> bool:
        """Whether there is anything to draw."""
        return any(value is not None for series in self.series for value in series.estimate)


def _since(year: int, years: list[Any], values: list[Any]) -> list[Any]:
    return [value for x, value in zip(years, values, strict=True) if x >= year]
