"""What every entry of the catalog says of its model, whether that is a likelihood family or an analysis."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from enum import StrEnum
from typing import Any, ClassVar, Generic, Literal, NamedTuple, TypeVar

from analysis.engine.curve_checks.findings import NO_CHECK, CurveCheck
from analysis.engine.results import Estimate, Result
from analysis.presentation import Chart, Finding, Table
from analysis.presentation.estimate_charts import Truth
from analysis.presentation.wording import capital

ResultType = TypeVar("ResultType", bound=Result)


class Section(StrEnum):
    """The sections of the dashboard, in order."""

    OCCUPANCY = "Occupancy"
    REPRODUCTION = "Reproduction"
    SURVIVAL = "Survival"
    ABUNDANCE = "Abundance"
    BARRED_OWLS = "Barred owls"
    HABITAT = "Habitat and weather"
    EFFORT = "Survey effort"


class Quantity(NamedTuple):
    """A derived quantity. Managers see it only if it says so."""

    title: str
    for_managers: bool = False


def public(title: str) -> Quantity:
    """Declare a quantity that managers may see."""
    return Quantity(title, for_managers=True)


class Publishing(NamedTuple):
    """Where a published run of the model is shown."""

    section: Section
    order: int
    """Its place among the published runs. The lowest comes first."""
    is_in_summary: bool = False
    """Whether the annual report's summary quotes its headline."""


class Trend(NamedTuple):
    """Declares that the model's realized change can give the dashboard's verdict."""

    subject: str
    """What it measures, as in '{subject} fell by 12%'."""
    method: str
    """Its name in the choice 'Measured by'."""
    order: int
    """The lowest leads. Models that count birds come first, since occupancy hides pairs becoming singles."""
    line_name: str = ""
    """Its line's name on the chart that compares the methods. If empty, it is not on that chart."""


class Pooling(NamedTuple):
    """Declares that the regional page can average the model's lambda over study areas."""

    method: str
    order: int


class Headline(NamedTuple):
    """A chart for the dashboard, and the estimates that it draws."""

    chart: Chart
    rows: list[Estimate]


class ExtraFigure(NamedTuple):
    """A second figure that a published run adds to the dashboard."""

    name: str
    section: Section
    headline: Headline
    finding: Finding


class Entry(ABC, Generic[ResultType]):
    """A model as the site knows it. Its help page is docs/models/NAME.md.

    A subclass of `FamilyEntry` or `AnalysisEntry` sets the attributes that apply, and writes the abstract methods.
    """

    name: ClassVar[str]
    """The engine's name for the model."""

    # Its words.
    quantities: ClassVar[Mapping[str, Quantity]] = {}
    methods_text: ClassVar[str] = ""
    """The sentence that opens its paragraph in a report's methods."""
    rate_names: ClassVar[Mapping[str, str]] = {}
    """The parameters whose covariates get a figure on the dashboard, each in a manager's words."""

    # Publishing it.
    publishing: ClassVar[Publishing | None] = None
    """None for a model that cannot be published."""
    trend: ClassVar[Trend | None] = None
    pooling: ClassVar[Pooling | None] = None
    manager_fields: ClassVar[frozenset[str]] = frozenset(
        {"model", "settings", "surveyed", "converged", "n", "estimates", "derived", "warnings", "seconds", "tests"}
        | {"formulas", "k", "neg2loglik", "aic", "aicc", "coefficients"}
    )
    """The fields of a published result that managers may see. Any other is left out."""
    gives_lambda_from_rates: ClassVar[bool] = False
    """Whether its finding is a lambda that average rates imply, which is the verdict if nothing was counted."""
    spans_study_areas: ClassVar[bool] = False
    """Whether it takes runs from other study areas, and so says nothing about its own alone."""
    mapped_quantity: ClassVar[str] = ""
    """A quantity with a value for each territory, which the map of territories can show."""

    # Running it.
    is_long: ClassVar[bool] = False
    """Whether a run of it takes long enough to need one of a worker's slots."""
    is_repeatable: ClassVar[bool] = True
    """Whether the yearly routine can run it again on newer records."""
    counts_marked_birds: ClassVar[bool] = False
    """Whether it takes birds on newly surveyed territories for recruits, which its curve check must allow for."""
    interval_rates: ClassVar[tuple[str, ...]] = ()
    """The starts of the names of the rates that are labelled with the year in which their interval begins."""

    @property
    def codes(self) -> Literal["states", "species"] | None:
        """What it takes the codes above 1 in detection histories to stand for, so that a file's reader need not ask."""
        return None

    @property
    @abstractmethod
    def title(self) -> str:
        """What the model is called."""

    def title_with(self, settings: Mapping[str, Any]) -> str:
        """Return what a run with these settings is called."""
        return self.title

    def methods_sentence(self, result: ResultType) -> str:
        return self.methods_text

    def fitting_sentences(self, result: ResultType) -> list[str]:
        """Return what a report's methods say of how the result was obtained."""
        return []

    def quantity_title(self, result: ResultType, name: str) -> str:
        if name in self.quantities:
            return self.quantities[name].title
        return capital(name.replace("_", " "))

    def trend_words(self, result: ResultType) -> Trend | None:
        """Return `trend`, in the words that suit this result."""
        return self.trend

    @abstractmethod
    def finding(self, result: ResultType, check: CurveCheck = NO_CHECK) -> Finding:
        """Say what the result shows. Without the `check` against its data, this takes the model at its word."""

    @abstractmethod
    def headline(self, result: ResultType, years: Sequence[int], truth: Truth) -> Headline:
        """Return the chart that the dashboard shows. `years` are those of the run's data."""

    @abstractmethod
    def charts(self, result: ResultType, years: Sequence[int], truth: Truth) -> list[Chart]:
        """Return the charts of the run's page, with the headline first."""

    def effect_charts(self, result: ResultType) -> list[Chart]:
        """Return a chart for each of the result's `effects`, in their order."""
        return []

    def with_yearly_line(self, chart: Chart, result: ResultType, check: CurveCheck) -> Chart:
        """Return the headline chart with the year-by-year estimates, if the run departs from them."""
        return chart

    def extra_figures(self, result: ResultType, check: CurveCheck) -> list[ExtraFigure]:
        return []

    @abstractmethod
    def estimate_tables(self, result: ResultType) -> list[Table]:
        """Return the tables of its estimates, derived quantities and coefficients."""

    @abstractmethod
    def other_tables(self, result: ResultType) -> list[Table]:
        """Return the tables that follow the estimates, such as tests."""

    def for_managers(self, result: ResultType) -> ResultType:
        """Return the result with only the derived quantities that managers may see."""
        allowed = {name for name, quantity in self.quantities.items() if quantity.for_managers}
        return replace(result, derived=[row for row in result.derived if row.name in allowed])

    def surveyed_rows(self, result: ResultType, name: str) -> list[Estimate]:
        """Return a parameter's or a quantity's estimates from the first survey to the last.

        Any outside those years are only the model's projections.
        """
        first = result.surveyed[0]
        last = result.surveyed[-1]
        if name.startswith(self.interval_rates):
            last = max(first, last - 1)
        rows = result.parameter(name) or result.quantity(name)
        return [row for row in rows if first <= row.labels.get("year", first) <= last]
