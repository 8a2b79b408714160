"""What the entries of the analyses share. An analysis takes tables, histories or earlier runs."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal, NamedTuple, TypeVar

from analysis.engine import DetectionHistories
from analysis.engine.analyses import METHODS
from analysis.engine.analyses.base import Method
from analysis.engine.curve_checks.findings import NO_CHECK, CurveCheck
from analysis.engine.results import AnalysisResult, Estimate
from analysis.presentation import Column, Finding, Table
from analysis.presentation.estimate_charts import Truth
from analysis.presentation.estimate_tables import estimate_table
from analysis.presentation.table import P_VALUE

from .entry import Entry, Headline

ResultType = TypeVar("ResultType", bound=AnalysisResult)

TEST_COLUMNS = {
    "test": Column("The hypothesis that"),
    "statistic": Column("z, t or chi-square", ".2f"),
    "df": Column("df", "d"),
    "p_value": Column("P", P_VALUE),
}


class RunField(NamedTuple):
    """A field of the launch form that takes an earlier run of one of these `models`."""

    label: str
    models: tuple[str, ...]
    is_preselected: bool = False
    """Whether the newest such run is chosen at first."""
    takes_several: bool = False


class FormulaField(NamedTuple):
    """How the launch form asks for the analysis's formulas."""

    label: str = "Formulas"
    help: str = ""
    initial: str = ""
    lines: int = 1
    is_required: bool = False


class TableSummary(NamedTuple):
    """What the launch form knows of the table that is chosen at first."""

    name: str
    columns: list[str]
    is_of_territories: bool


class RecordsHint(NamedTuple):
    """A sentence that links to the form which builds the analysis's input from the field records."""

    before: str
    link: str
    anchor: str
    after: str = "."


class Fact(NamedTuple):
    """A line of a workbook's summary."""

    name: str
    value: Any


class AnalysisEntry(Entry[ResultType]):
    """The entry of a method in `analysis.engine.analyses`."""

    # Its launch form.
    launch_page: ClassVar[str] = ""
    """The key in `analysis.views.analyses.OWN_PAGES` of a page that launches it, if the usual form cannot."""
    run_fields: ClassVar[tuple[RunField, ...]] = ()
    table_label: ClassVar[str] = ""
    """The label of the field that takes a table or histories. If empty, there is no such field."""
    table_replaces_runs: ClassVar[bool] = False
    """Whether a table is given in place of the runs, and not beside them."""
    main_settings: ClassVar[tuple[str, ...]] = ()
    """The settings that stand in plain view."""
    records_hint: ClassVar[RecordsHint | None] = None
    telling_columns: ClassVar[tuple[str, ...]] = ()
    """A table that has any of these columns is offered to this analysis."""
    needs_habitat: ClassVar[bool] = False
    """Whether it can build only on runs whose data have habitat covariates."""

    # Running it.
    reads_study_files: ClassVar[bool] = False
    """Whether each input at the command line is a folder or zip of several files."""
    joins_tables: ClassVar[bool] = False
    """Whether several tables at the command line are joined as study areas."""
    can_predict: ClassVar[bool] = False
    is_sampled: ClassVar[bool] = False
    """Whether it is Bayesian, and so has draws and a verdict on its sampling."""
    inherits_checks: ClassVar[bool] = False
    """Whether its curve check takes in those of the runs that it builds on."""

    # Its page.
    estimates_title: ClassVar[str] = "Estimates"
    template: ClassVar[str] = ""
    """The run's page, if it needs more than templates/analysis/run_analysis.html has."""

    @property
    def method(self) -> type[Method]:
        return METHODS[self.name]

    @property
    def title(self) -> str:
        return self.method.title

    @property
    def about(self) -> str:
        """A sentence on what it is for."""
        return self.method.about

    @property
    def takes_histories(self) -> bool:
        """Whether its one input is detection histories, where most analyses take a table."""
        return self.method.history_type is DetectionHistories and not self.method.most_tables

    @property
    def codes(self) -> Literal["states"] | None:
        return "states" if self.takes_histories else None

    def formula_field(self, table: TableSummary | None) -> FormulaField | None:
        return None

    def default_name(self, formulas: Sequence[str], first_input: str) -> str:
        """Return the name of a run that was given none."""
        return f"{self.title}: {first_input}"

    def fitting_sentences(self, result: ResultType) -> list[str]:
        if result.formulas:
            return [f"The model was {'; '.join(result.formulas)}."]
        return []

    def heading(self, result: ResultType) -> list[str]:
        """Return the paragraphs that a terminal prints before the finding."""
        return [self.title]

    def opening_facts(self, result: ResultType) -> list[Fact]:
        """Return the lines of the workbook's summary that come before the scores."""
        return []

    def closing_facts(self, result: ResultType) -> list[Fact]:
        """Return the lines of the workbook's summary that come after the scores."""
        return []

    def page_context(self, result: ResultType, truth: Truth) -> Mapping[str, Any]:
        """Return what its own `template` needs."""
        return {}

    def finding(self, result: ResultType, check: CurveCheck = NO_CHECK) -> Finding:
        finding = self.describe(result)
        if check.objection and finding.direction.is_clear:
            return self.withhold(finding, check.objection)
        return finding

    @abstractmethod
    def describe(self, result: ResultType) -> Finding:
        """Say what the result shows, taking it at its word."""

    def withhold(self, finding: Finding, objection: str) -> Finding:
        """Return what is left of a finding whose trend the data do not bear out."""
        return Finding.withheld("This run gives no verdict on the trend.", objection)

    def headline_rows(self, result: ResultType) -> list[Estimate]:
        """Return the estimates that its first chart draws. Only an analysis that can be published needs them."""
        return []

    def headline(self, result: ResultType, years: Sequence[int], truth: Truth) -> Headline:
        return Headline(self.charts(result, years, truth)[0], self.headline_rows(result))

    def estimate_tables(self, result: ResultType) -> list[Table]:
        tables = self.tables_by_title(self.derived_by_title(result))
        if result.estimates:
            tables.append(estimate_table(self.estimates_title, result.estimates, with_names=True))
        if result.coefficients:
            tables.append(estimate_table(self.coefficients_title(result), result.coefficients, with_names=True))
        return tables

    def coefficients_title(self, result: ResultType) -> str:
        return "Coefficients"

    def derived_by_title(self, result: ResultType) -> dict[str, list[Estimate]]:
        groups: dict[str, list[Estimate]] = {}
        for row in result.derived:
            groups.setdefault(self.quantity_title(result, row.name), []).append(row)
        return groups

    @staticmethod
    def tables_by_title(groups: Mapping[str, list[Estimate]]) -> list[Table]:
        """Return a table for each group. Those with a single value share the first."""
        single_values = []
        tables = []
        for title, rows in groups.items():
            if len(rows) == 1 and not rows[0].labels:
                single_values.append(rows[0].with_labels(name=title))
            else:
                tables.append(estimate_table(title, rows))
        if single_values:
            tables.insert(0, estimate_table("In short", single_values, is_summary=True))
        return tables

    def own_tables(self, result: ResultType) -> list[Table]:
        """Return the tables of the fields that only this analysis's result has. An empty one is left out."""
        return []

    def other_tables(self, result: ResultType) -> list[Table]:
        tables = [*self.own_tables(result), Table.of_objects("Tests", TEST_COLUMNS, result.tests)]
        return [table for table in tables if table.rows]
