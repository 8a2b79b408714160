"""What a model family supplies to the pipeline."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from analysis.engine.arrays import Bools, Floats
from analysis.engine.design.cells import Cells
from analysis.engine.design.model_design import Design
from analysis.engine.results import SmoothedStates
from analysis.engine.settings import Setting


class Likelihood(Protocol):
    weights: Floats
    """How many units share each pooled history."""

    def __call__(self, eta: Floats, weights: Floats) -> tuple[float, Floats]:
        """The weighted sum of the histories' log-probabilities, and its gradient with respect to eta."""

    def impossible(self, eta: Floats) -> int | None:
        """A unit whose history cannot happen."""


# Not frozen, since a profile makes these by the thousand and a frozen one takes several times as long to make.
@dataclass(slots=True)
class Derived:
    """A derived quantity at each column of z. `scale` is the link on which its interval is symmetric.

    `extra` is variance that does not come from the parameters, on `df` degrees of freedom if it was estimated.
    A count of units, or their share, has `bounds`: the least and the most that it can be, and one unit.
    An expected number has only a `least`, at which its interval is cut.
    """

    quantity: str
    labels: dict[str, Any]
    values: Floats
    scale: str
    extra: float = 0
    df: int | None = None
    bounds: tuple[float, float, float] | None = None
    is_parameter: bool = False
    least: float = -np.inf

    def is_same_quantity(self, other: "Derived") -> bool:
        return self.quantity == other.quantity and self.labels == other.labels


@dataclass(frozen=True)
class Known:
    """What the fit found out, for quantities that depend on it.

    `estimable` marks the listed estimates that are not confounded. `variances` takes quantities at each column of z,
    and gives each one's variance from firm directions and from flat ones. `is_probe` is set where z is no estimate.
    Without `with_counts`, a family may leave out its counts of the sampled sites or birds, which are slow to derive.
    With `only`, it may leave out every quantity but that one.
    """

    estimable: Mapping[str, Bools]
    variances: Callable[[Floats], tuple[Floats, Floats]]
    is_probe: bool = False
    with_counts: bool = True
    only: Derived | None = None

    def wants_group(self, labels: Mapping[str, Any]) -> bool:
        return self.only is None or labels.items() <= self.only.labels.items()

    def is_met_by(self, derived: list[Derived]) -> bool:
        """Whether these include the only quantity that is wanted."""
        return self.only is not None and any(map(self.only.is_same_quantity, derived))


@dataclass(frozen=True)
class Request:
    """The settings, the parameters that the model names, the rules it asks for, and its terms in lower case."""

    settings: Mapping[str, Any]
    parameters: frozenset[str]
    rules: Mapping[str, str]
    terms: frozenset[str]


class Family(ABC):
    """A family bound to one data set. Its constructor refuses data that cannot support any of its models.

    An outcome is what the same survey effort might have found, in a form of the family's choosing.
    """

    name: ClassVar[str]
    title: ClassVar[str]
    order: ClassVar[int]
    data_type: ClassVar[type]
    data_words: ClassVar[str]
    parameters: ClassVar[Mapping[str, str]]
    """Each parameter's meaning, by name."""
    settings: ClassVar[Mapping[str, Setting]] = {}
    rules: ClassVar[Mapping[str, str]] = {}
    """The word after which a parameter follows from the others, as in `gamma = equilibrium`."""
    unlisted: ClassVar[tuple[str, ...]] = ()
    """Parameters whose link-scale values mean nothing one by one. `derive` gives their estimates."""
    more_data: ClassVar[str] = "More data"
    """What would make weak estimates firmer, as the start of a sentence."""
    misfit_name: ClassVar[str] = "deviance"
    counts_unseen: ClassVar[bool] = False
    """Whether the likelihood includes the units never seen, which tilts its ridges and ties it to the groups."""

    data: Any
    cells: dict[str, Cells]
    absent: dict[str, str]
    """Why a parameter of the family does not exist for these data."""
    sample_size: float
    hidden_parameters: int = 0
    """Those that the likelihood maximises over by itself."""

    def __init__(self, data: Any, request: Request) -> None:
        self.request = request
        self.absent = {}
        self.warnings: list[str] = []

    @abstractmethod
    def without(self, blanks: Mapping[str, Bools]) -> tuple[Self, str]:
        """The family without the data behind each parameter's marked cells, and a sentence on what went."""

    @abstractmethod
    def first_guess(self) -> dict[str, float]:
        """A rough value for each parameter."""

    @abstractmethod
    def likelihood(self, design: Design, outcome: Any = None) -> Likelihood:
        """The likelihood of the data, or of another outcome."""

    @abstractmethod
    def simulate(self, design: Design, eta: Floats, rng: np.random.Generator) -> Any:
        """An outcome drawn from the model."""

    @abstractmethod
    def scrambled(self, design: Design, rng: np.random.Generator) -> Likelihood:
        """The likelihood of an arbitrary outcome, to show what this survey effort could tell apart."""

    @abstractmethod
    def misfit(self, design: Design, eta: Floats, outcome: Any = None) -> float:
        """How far the data, or another outcome, lie from the model."""

    @abstractmethod
    def derive(self, design: Design, z: Floats, known: Known) -> list[Derived]:
        """Derived quantities for each column of z. The first column is the estimate."""

    @abstractmethod
    def name_unit(self, unit: int) -> str:
        """A unit and its history, in words."""

    def smoothed(self, design: Design, z: Floats) -> SmoothedStates | None:
        """Each unit's chance of each state, given all its data."""
        return None

    def cautions(self, design: Design, z: Floats) -> list[str]:
        """Warnings that only the estimates can show."""
        return []

    def bootstrap_objection(self, design: Design) -> str | None:
        """Why this model cannot be simulated, if so."""
        return None
