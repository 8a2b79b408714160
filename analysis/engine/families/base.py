"""The base class of every model family, and how to write a new one.

A family is one kind of model, such as Cormack-Jolly-Seber. It knows its likelihood and what can be derived from its
parameters. The rest of the engine parses formulas, finds the maximum, makes intervals and ranks models.

Notation
--------
unit     A site, a bird or a nest.
cell     A place where a parameter applies: a (unit, year, visit). See `design.cells.Cells`.
design   The formulas applied to the cells. Cells that must have the same value share a *row*, and
         `design.rows[parameter][unit, year, visit]` is the cell's row, or -1 where the parameter does not apply.
eta      The link-scale value (usually a logit) of each free row, shape (rows,). `design.complete(eta)` appends the
         fixed values, and is what `design.rows` indexes.
z        The coefficients in the optimiser's coordinates; `design.eta(z)` gives eta. In `derive`, z has shape
         (coefficients, columns): the first column is the estimate, and the others are points around it from which
         the delta method takes its derivatives.
outcome  What the same survey effort might have found, in a form of the family's choosing. The engine only takes it
         from `simulate` and hands it back to `likelihood` and `misfit`.

Writing a family
----------------
Add one module to this package; `FAMILIES` finds any concrete subclass that declares a `name`.

1. Choose a parent.

   `OccupancyFamily`         Sites that change state between seasons. Supply three tables of probabilities and a
                             first guess. multistate.py is the shortest example.
   `CaptureRecaptureFamily`  Marked birds, given their first capture. See cjs.py.
   `JollySeberFamily`        Marked birds whose first capture is modelled too. See pradel.py.
   `Family`                  Anything else. nest.py writes every method itself.

2. Begin the module with the likelihood's equations and the paper that they come from.
3. Declare `name`, `title`, `data_type`, `data_words` and `parameters`.
4. In `__init__`, raise `ModelError` for data that cannot support any model of the family, append doubts to
   `warnings`, and set `data`, `sample_size` and the `cells` of each parameter.
5. Write the abstract methods. A hidden Markov model needs no gradient of its own: see `hmm.tables`.
6. Test the likelihood against a brute-force sum, as tests/analysis/engine/test_family_likelihoods.py does.

A fit calls the constructor, then `first_guess`, `likelihood`, `scrambled`, `derive`, `cautions` and `smoothed`.
The goodness-of-fit bootstrap calls `simulate` and `misfit`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from analysis.engine.arrays import Bools, Floats
from analysis.engine.design.cells import Cells
from analysis.engine.design.model_design import Design
from analysis.engine.results import Labels, SmoothedStates
from analysis.engine.settings import Setting


class Likelihood(Protocol):
    """The log-likelihood of one outcome as a function of eta. It is called thousands of times in a fit."""

    weights: Floats
    """How many units share each pooled history."""

    def __call__(self, eta: Floats, weights: Floats) -> tuple[float, Floats]:
        """Return the weighted sum of the histories' log-probabilities, and its gradient with respect to eta."""

    def impossible(self, eta: Floats) -> int | None:
        """Return the index of a unit whose history has probability 0, or None if there is none."""


# Not frozen, since a profile makes these by the thousand and a frozen one takes several times as long to make.
@dataclass(slots=True)
class Derived:
    """A quantity that follows from the parameters, such as the occupancy of one year."""

    quantity: str
    labels: Labels
    values: Floats
    """Its value at each column of z."""
    scale: str
    """The link on which its interval is symmetric: a key of `design.links.LINKS`."""
    extra: float = 0
    """Variance that does not come from the parameters, and is added to the delta method's."""
    df: int | None = None
    """The degrees of freedom of `extra`, if that was estimated."""
    bounds: tuple[float, float, float] | None = None
    """For a count of units, or their share: the least and the most that it can be, and the size of one unit."""
    is_parameter: bool = False
    """Whether to list it among the estimates of parameters, rather than among the derived quantities."""
    least: float = -np.inf
    """For an expected number, which has no `bounds`: the value at which its interval is cut."""

    def is_same_quantity(self, other: "Derived") -> bool:
        return self.quantity == other.quantity and self.labels == other.labels


@dataclass(frozen=True)
class Estimability:
    """What `Family.derive` is told: which estimates the data determine, and which quantities are wanted."""

    estimable: Mapping[str, Bools]
    """For each parameter, marks the listed estimates that are not confounded."""
    variances: Callable[[Floats], tuple[Floats, Floats]]
    """Takes (quantities, columns of z). Returns each quantity's variance from the directions in which the likelihood
    is curved ("firm"), and from those in which it is flat."""
    is_probe: bool = False
    """Set where z is a trial point, and no estimate."""
    with_counts: bool = True
    """If False, a family may leave out its counts of the sampled sites or birds, which are slow to derive."""
    only: Derived | None = None
    """If set, a family may leave out every quantity but this one."""

    def wants_group(self, labels: Mapping[str, Any]) -> bool:
        """Return whether any quantity of the group with these labels is wanted."""
        return self.only is None or labels.items() <= self.only.labels.items()

    def is_met_by(self, derived: list[Derived]) -> bool:
        """Return whether only one quantity is wanted and it is among these."""
        return self.only is not None and any(map(self.only.is_same_quantity, derived))


@dataclass(frozen=True)
class ModelRequest:
    """What a family's constructor may know of the model that is about to be fitted."""

    settings: Mapping[str, Any]
    """The value of every setting, with the defaults filled in."""
    parameters: frozenset[str]
    """The parameters that the formulas name."""
    rules: Mapping[str, str]
    """Those of `Family.rules` that the model asks for."""
    terms: frozenset[str]
    """The variables named in the formulas or in the setting `by`, in lower case."""


class Family(ABC):
    """A model family bound to one data set. The module's docstring says how to write one."""

    name: ClassVar[str]
    """What users type, and stored results record, such as "cjs"."""
    title: ClassVar[str]
    order: ClassVar[int]
    """Optional: the family's place in lists of models. Families that declare none come last, by name."""
    data_type: ClassVar[type]
    """The class of data that the constructor takes."""
    data_words: ClassVar[str]
    """Those data in words, to complete "The model needs ..."."""
    parameters: ClassVar[Mapping[str, str]]
    """Each parameter's meaning, by name."""
    settings: ClassVar[Mapping[str, Setting]] = {}
    """The settings that the family takes besides `COMMON_SETTINGS`."""
    rules: ClassVar[Mapping[str, str]] = {}
    """By parameter, the word that makes it follow from the others, as in `gamma = equilibrium`."""
    unlisted: ClassVar[tuple[str, ...]] = ()
    """Parameters whose link-scale values mean nothing one by one. `derive` gives their estimates."""
    more_data: ClassVar[str] = "More data"
    """What would make weak estimates firmer, as the start of a sentence."""
    misfit_name: ClassVar[str] = "deviance"
    """The name of the statistic that `misfit` returns."""
    counts_unseen: ClassVar[bool] = False
    """Whether the likelihood includes the units never seen, which tilts its ridges and ties it to the groups."""

    data: Any
    """The data that are modelled, without any units that the constructor left out."""
    cells: dict[str, Cells]
    """Where each parameter applies, and what its formula may use."""
    absent: dict[str, str]
    """For each of `parameters` that has no cells in these data, the reason."""
    sample_size: float
    """The n of AICc."""
    hidden_parameters: int = 0
    """How many parameters the likelihood maximises over by itself. They count in AIC, but are not in z."""

    def __init__(self, data: Any, request: ModelRequest) -> None:
        self.request = request
        self.absent = {}
        self.warnings: list[str] = []

    @abstractmethod
    def without(self, blanks: Mapping[str, Bools]) -> tuple[Self, str]:
        """Drop the data that have a blank covariate, for the setting missing=drop.

        `blanks` marks each parameter's cells. Return a new family, and a clause such as "3 birds were left out".
        """

    @abstractmethod
    def first_guess(self) -> dict[str, float]:
        """Return a rough value of each parameter, on its natural scale, from which to start the search."""

    @abstractmethod
    def likelihood(self, design: Design, outcome: Any = None) -> Likelihood:
        """Return the likelihood of the data, or of a simulated outcome."""

    @abstractmethod
    def simulate(self, design: Design, eta: Floats, rng: np.random.Generator) -> Any:
        """Draw an outcome from the model, with the same survey effort as the data."""

    @abstractmethod
    def scrambled(self, design: Design, rng: np.random.Generator) -> Likelihood:
        """Return the likelihood of an arbitrary outcome, to show which parameters this effort could tell apart."""

    @abstractmethod
    def misfit(self, design: Design, eta: Floats, outcome: Any = None) -> float:
        """Return a goodness-of-fit statistic: how far the data, or a simulated outcome, lie from the model."""

    @abstractmethod
    def derive(self, design: Design, z: Floats, estimability: Estimability) -> list[Derived]:
        """Return the derived quantities, each evaluated at every column of z. The first column is the estimate."""

    @abstractmethod
    def name_unit(self, unit: int) -> str:
        """Describe a unit and its history for a message, as in "bird B12 (0110)"."""

    def smoothed(self, design: Design, z: Floats) -> SmoothedStates | None:
        """Return each unit's probability of each state given its whole history, if the family reports that."""
        return None

    def cautions(self, design: Design, z: Floats) -> list[str]:
        """Return the warnings that depend on the formulas or on the estimate z."""
        return []

    def bootstrap_objection(self, design: Design) -> str | None:
        """Return the reason why this model cannot be simulated, or None if it can."""
        return None
