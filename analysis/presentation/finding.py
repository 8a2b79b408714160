"""What a result shows, in plain words."""

from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Self

LEAST_CHANGE = 0.0005
"""An interval that ends nearer to no change than this would be printed as ending there, so it counts as unclear."""


class Direction(StrEnum):
    """Which way a trend goes. An interval that includes no change is unclear, and is never called stable."""

    DECLINE = "decline"
    INCREASE = "increase"
    UNCLEAR = "unclear"
    NONE = "none"
    """The result gives no trend."""

    @classmethod
    def of_interval(cls, lower: float, upper: float) -> "Direction":
        """Return the direction of a change with these limits, where 0 is no change."""
        if upper < -LEAST_CHANGE:
            return cls.DECLINE
        if lower > LEAST_CHANGE:
            return cls.INCREASE
        return cls.UNCLEAR

    @property
    def is_clear(self) -> bool:
        return self in (Direction.DECLINE, Direction.INCREASE)


@dataclass(frozen=True)
class Finding:
    """A headline sentence, the sentences that support it, and any caveat that must be read with it."""

    direction: Direction
    headline: str
    details: list[str] = field(default_factory=list)
    caveat: str = ""
    is_withheld: bool = False
    """Whether the model gives a trend that its own data do not bear out."""

    @classmethod
    def without_trend(cls, headline: str, *details: str, caveat: str = "") -> Self:
        """Make a finding that says nothing of a rise or a fall."""
        return cls(Direction.NONE, headline, list(details), caveat)

    @classmethod
    def withheld(cls, headline: str, *details: str) -> Self:
        """Make a finding whose trend is withheld. The details say why."""
        return cls(Direction.NONE, headline, list(details), is_withheld=True)

    def with_details(self, *details: str) -> Self:
        """Return a copy with these sentences after its own details."""
        return replace(self, details=[*self.details, *details])

    @property
    def paragraph(self) -> str:
        """The headline and the details as one text."""
        return " ".join([self.headline, *self.details])
