"""A single estimate, with its standard error and its 95% interval."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

from .serialization import Labels, Serializable

BOUNDARY = "boundary"
"""The flag of an estimate at the edge of its range, such as a survival of 1."""
CONFOUNDED = "confounded"
"""The flag of an estimate that the data do not determine. Its value is arbitrary, and is never shown."""
FIXED = "fixed"
"""The flag of a value that the model sets."""

RESULT_FIELDS = ("parameter", "quantity", "estimate", "se", "lower", "upper", "flag", "n", "ess", "rhat")
"""The keys of an estimate's JSON that are not labels."""


class Mixing(NamedTuple):
    """How well the chains sampled one quantity. Both are None for a quantity that never varies."""

    ess: float | None
    rhat: float | None


@dataclass(frozen=True, kw_only=True)
class Estimate(Serializable):
    """One value of a parameter or a derived quantity. A coefficient is an estimate with the label `term`.

    Code that computes the numbers often does not know what they are of, so it leaves `name` empty, and its caller
    adds the name with `of_parameter` or `of_quantity`.
    """

    name: str = ""
    is_derived: bool = False
    labels: Labels = field(default_factory=dict)
    estimate: float
    se: float | None = None
    lower: float | None = None
    upper: float | None = None
    flag: str | None = None
    n: int | None = None
    """The sample size, for a mean or share that was counted directly."""
    mixing: Mixing | None = None

    @classmethod
    def from_numbers(
        cls, estimate: float, se: float | None = None, interval: Iterable[float] | None = None, flag: str | None = None
    ) -> Self:
        """Make an unnamed estimate, turning NumPy's numbers into Python's so that it can be stored."""
        lower = upper = None
        if interval is not None:
            lower, upper = map(float, interval)
        if se is not None:
            se = float(se)
        return cls(estimate=float(estimate), se=se, lower=lower, upper=upper, flag=flag or None)

    @classmethod
    def fixed_at(cls, value: float) -> Self:
        """Make an unnamed estimate of a value that the model sets."""
        # Rounding takes off what the trip to the link scale and back has added.
        value = round(value, 14)
        return cls.from_numbers(value, None, (value, value), FIXED)

    def of_parameter(self, name: str, labels: Mapping[str, Any] | None = None) -> Self:
        """Return these numbers as an estimate of a parameter."""
        return replace(self, name=name, is_derived=False, labels=dict(labels or {}))

    def of_quantity(self, name: str, labels: Mapping[str, Any] | None = None) -> Self:
        """Return these numbers as an estimate of a derived quantity."""
        return replace(self, name=name, is_derived=True, labels=dict(labels or {}))

    def with_labels(self, **labels: Any) -> Self:
        """Return a copy with these labels added or changed."""
        return replace(self, labels=self.labels | labels)

    def without_labels(self, *names: str) -> Self:
        """Return a copy that lacks these labels."""
        return replace(self, labels=self.labels_except(*names))

    def labels_except(self, *names: str) -> Labels:
        return {name: value for name, value in self.labels.items() if name not in names}

    @property
    def year(self) -> int:
        """The label `year`. Raises KeyError if the estimate is not for one year."""
        return self.labels["year"]

    @property
    def term(self) -> str:
        """The term of the formula that a coefficient belongs to."""
        return self.labels["term"]

    @property
    def has_interval(self) -> bool:
        return self.lower is not None and self.upper is not None

    @property
    def interval(self) -> tuple[float, float]:
        """The lower and upper limits. Raises ValueError unless `has_interval`."""
        if self.lower is None or self.upper is None:
            raise ValueError(f"{self.name} has no interval.")
        return self.lower, self.upper

    def as_dict(self) -> dict[str, Any]:
        content: dict[str, Any] = {}
        if self.name:
            content["quantity" if self.is_derived else "parameter"] = self.name
        content.update(self.labels)
        content.update(estimate=self.estimate, se=self.se, lower=self.lower, upper=self.upper)
        if self.flag:
            content["flag"] = self.flag
        if self.n is not None:
            content["n"] = self.n
        if self.mixing is not None:
            content.update(self.mixing._asdict())
        return content

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> Self:
        mixing = None
        if "ess" in content:
            mixing = Mixing(content["ess"], content["rhat"])
        return cls(
            name=content.get("parameter") or content.get("quantity", ""),
            is_derived="quantity" in content,
            labels={name: value for name, value in content.items() if name not in RESULT_FIELDS},
            estimate=content["estimate"],
            se=content.get("se"),
            lower=content.get("lower"),
            upper=content.get("upper"),
            flag=content.get("flag"),
            n=content.get("n"),
            mixing=mixing,
        )
