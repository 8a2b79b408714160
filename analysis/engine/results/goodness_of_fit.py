"""The result of testing a model's goodness of fit."""

from dataclasses import dataclass, field

from .serialization import Labels, Serializable, inline_labels, optional


@dataclass(frozen=True, kw_only=True)
class Bootstrap(Serializable):
    """The model's misfit to the data, beside its misfit to data that were simulated from it."""

    statistic: str
    observed: float
    replicates: int
    failed: int
    p_value: float | None
    c_hat: float | None
    simulated: list[float]


@dataclass(frozen=True, kw_only=True)
class ReleaseComponent(Serializable):
    """One of RELEASE's tests in one group and year."""

    test: str
    labels: Labels = inline_labels()
    year: int
    chi_square: float
    df: int
    p_value: float | None
    signed: float | None
    method: str


@dataclass(frozen=True, kw_only=True)
class ReleaseTest(Serializable):
    """One of RELEASE's tests in one group, summed over the years."""

    test: str
    labels: Labels = inline_labels()
    chi_square: float
    df: int
    p_value: float | None
    explained: bool
    """Whether the model allows for what this test looks for. If so, it is left out of the overall figure."""


@dataclass(frozen=True, kw_only=True)
class ReleaseTotal(Serializable):
    """The sum of RELEASE's tests. Its c-hat is chi-square over df."""

    chi_square: float
    df: int
    p_value: float | None
    c_hat: float | None


@dataclass(frozen=True, kw_only=True)
class Release(Serializable):
    """RELEASE's tests of the time-dependent CJS model."""

    components: list[ReleaseComponent]
    tests: list[ReleaseTest]
    overall: ReleaseTotal


@dataclass(frozen=True, kw_only=True)
class GoodnessOfFit(Serializable):
    """The bootstrap, if any replicates were asked for; and RELEASE's tests, for capture histories."""

    model: str
    formulas: list[str]
    warnings: list[str] = field(default_factory=list)
    release: Release | None = optional()
    bootstrap: Bootstrap | None = optional()
    seconds: float | None = optional()
