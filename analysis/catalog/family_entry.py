"""What the entries of the likelihood families share. Their results are single fits, or a set's averages."""

from abc import abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from enum import Enum, auto
from statistics import median_low
from typing import Any, ClassVar, NamedTuple

from analysis.engine.curve_checks.findings import NO_CHECK, CurveCheck
from analysis.engine.families import FAMILIES
from analysis.engine.families.base import Family
from analysis.engine.results import Estimate, FitResult, Result, SetResult
from analysis.presentation import Chart, Finding, Line, Table, model_comparison
from analysis.presentation.estimate_charts import Truth, effect_chart, line_chart, point_chart
from analysis.presentation.estimate_tables import estimate_table
from analysis.presentation.wording import capital, counted, group_name, with_group

from .entry import Entry, Headline, public

MOST_SEPARATE_CONSTANTS = 4
"""More constant parameters than this share one table."""
TIME_AXES = ("year", "visit", "day", "age")

# The fields of a result that managers may see, beyond those of every entry.
MANAGER_FIELDS_OF_A_FIT = frozenset({"qaicc", "effects", "covariance_roots", "k_mark", "aicc_mark", "qaicc_mark"})
MANAGER_FIELDS_OF_A_SET = frozenset({"name", "criterion", "other_criterion", "lacking", "stages", "averaged_models"})

TREND_QUANTITIES = {
    "lambda": public("Yearly rate of change (lambda)"),
    "mean_lambda": public("Geometric mean of lambda"),
    "realized_change": public("Realized change since the first year"),
    "change_since": public("Realized change from each later year to the last"),
}
"""What a family derives from a size for each year."""


class DataKind(Enum):
    """What a data set holds, as far as that decides which models suit it."""

    PRESENCE = auto()
    """Detection histories of 0 and 1."""
    THREE_STATES = auto()
    TWO_SPECIES = auto()
    FIVE_STATES = auto()
    CAPTURES = auto()
    M_ARRAY = auto()
    NESTS = auto()


class SettingField(NamedTuple):
    """How the launch form asks for one of the family's settings. With no `choices`, it is typed."""

    label: str
    help: str = ""
    choices: Mapping[str, str] = {}
    """The first has an empty key, and leaves the setting at its default."""
    needs_term: str = ""
    """The field is offered only for data that have this term."""
    is_prominent: bool = False
    """Whether it stands in plain view, and not among the folded settings."""


class Variants(NamedTuple):
    """A choice on the launch form between forms of the model.

    Occupancy can be held at equilibrium, for example, and Pradel's f can be replaced by lambda or seniority.
    """

    label: str
    choices: Mapping[str, str]
    """Each key is a statement, such as 'gamma = equilibrium', or else the parameter that takes the other's place."""
    initial: str = ""
    replaces_parameter: str = ""
    """The parameter whose place the chosen one takes, if the choice is between parameters."""
    card_heading: str = ""
    """The heading of that parameter's card, which must suit every choice."""


class FamilyEntry(Entry[Result]):
    """The entry of a family in `analysis.engine.families`."""

    reads: ClassVar[frozenset[DataKind]]

    # Its charts.
    headline_quantity: ClassVar[str]
    """The parameter or derived quantity that the dashboard shows."""
    headline_title: ClassVar[str]
    headline_unit: ClassVar[str]
    charted_quantities: ClassVar[tuple[str, ...]] = ()
    """Other derived quantities that get a chart on the run's page."""
    units: ClassVar[Mapping[str, str]] = {}
    """The unit of each charted parameter or quantity that is not a probability."""
    close_to_one: ClassVar[tuple[str, ...]] = ()
    """Probabilities that are always so high that their scale should not start at 0."""
    log_parameters: ClassVar[tuple[str, ...]] = ()
    """The parameters whose coefficients are on the log scale. The others are logits."""

    # Its launch form.
    setting_fields: ClassVar[Mapping[str, SettingField]] = {}
    preselected_term: ClassVar[str] = ""
    """A term that is ticked at first for every parameter but detection, because leaving it out would mislead."""
    folds_parameters: ClassVar[bool] = False
    """Whether it has so many parameters that each one's choices are folded away."""

    manager_fields = Entry.manager_fields | MANAGER_FIELDS_OF_A_FIT | MANAGER_FIELDS_OF_A_SET

    @property
    def family(self) -> type[Family]:
        return FAMILIES[self.name]

    @property
    def title(self) -> str:
        return self.family.title

    def meanings(self, settings: Mapping[str, Any]) -> dict[str, str]:
        """Return what each parameter means in a run with these settings."""
        return dict(self.family.parameters)

    def form_meanings(self, settings: Mapping[str, Any], parameters: Collection[str]) -> dict[str, str]:
        """Return the meanings for a launch form that offers these parameters."""
        return self.meanings(settings)

    def variants(self, parameters: Collection[str]) -> Variants | None:
        return None

    def tie_group_of(self, parameter: str) -> str:
        """Return the parameter's group, if any. The form offers to set those of one group equal, such as p1 and p2."""
        return ""

    def fitting_sentences(self, result: Result) -> list[str]:
        if isinstance(result, SetResult):
            number = sum(len(stage.models) for stage in result.stages)
            best = result.best_model
            return [
                f"{number} models were fitted by maximum likelihood in {counted(len(result.stages), 'stage')} and "
                f"ranked by {result.criterion}. Estimates are averaged over the last stage.",
                f"Its best model, with a weight of {best.weight:.2f}, was {'; '.join(best.formulas)}.",
            ]
        assert isinstance(result, FitResult)
        return [
            f"The model was {'; '.join(result.formulas)}.",
            f"It has {result.k} parameters, and was fitted by maximum likelihood.",
        ]

    def finding(self, result: Result, check: CurveCheck = NO_CHECK) -> Finding:
        if not result.estimates and not result.derived:
            return Finding.without_trend("No model could be fitted.")
        return self.describe(result, check)

    @abstractmethod
    def describe(self, result: Result, check: CurveCheck) -> Finding:
        """Say what a result that has estimates shows."""

    # Charts.

    def leading_quantity(self, result: Result) -> str:
        """Return the name of what the headline chart draws for this result."""
        return self.headline_quantity

    def headline(self, result: Result, years: Sequence[int], truth: Truth) -> Headline:
        rows = self.surveyed_rows(result, self.leading_quantity(result))
        surveyed_years = [year for year in years if result.surveyed[0] <= year <= result.surveyed[-1]]
        return Headline(self.headline_chart(result, rows, surveyed_years, truth), rows)

    def headline_chart(self, result: Result, rows: list[Estimate], years: list[int], truth: Truth) -> Chart:
        """Draw the headline's rows, which by default have a value for each year."""
        return line_chart(self.headline_title, self.headline_unit, rows)

    def with_yearly_line(self, chart: Chart, result: Result, check: CurveCheck) -> Chart:
        """Overlay the curve check's year-by-year fit, if the run was checked against one and departs from it."""
        if check.yardstick != "yearly":
            return chart
        for curve in check.curves:
            if curve.departures and curve.quantity == self.headline_quantity:
                # A label with a fraction is a covariate that is held at its mean.
                labels = {name: value for name, value in curve.labels.items() if not isinstance(value, float)}
                name = with_group("year by year", group_name(labels))
                return replace(chart, yearly=Line(name=name, x=curve.years, y=curve.values))
        return chart

    def scale_of(self, name: str) -> dict[str, Any]:
        """Return the fields of a chart that set the scale for this parameter or quantity."""
        if name in self.units:
            return {"unit": self.units[name]}
        return {"unit": "Probability", "is_share": True, "is_close": name in self.close_to_one}

    def charts(self, result: Result, years: Sequence[int], truth: Truth) -> list[Chart]:
        leading = self.leading_quantity(result)
        charts = [self.headline(result, years, truth).chart]

        change = self.surveyed_rows(result, "realized_change")
        # Change is measured from the data set's first year, so it means little if that year had no surveys.
        starts_with_surveys = years[0] == result.surveyed[0]
        if change and leading != "realized_change" and starts_with_surveys:
            charts.append(line_chart("Realized change", "Relative to the first year", change, reference=1))
        for name in self.charted_quantities:
            rows = result.quantity(name)
            if rows:
                charts.append(line_chart(self.quantity_title(result, name), rows=rows, **self.scale_of(name)))
        return charts + self._parameter_charts(result, drawn_already=(leading, *self.charted_quantities))

    def _parameter_charts(self, result: Result, drawn_already: Collection[str]) -> list[Chart]:
        """Return a chart for each parameter that varies in time, then one of the other probabilities together."""
        charts = []
        steady = []
        for name, meaning in self.meanings(result.settings).items():
            rows = [row for row in self.surveyed_rows(result, name) if not row.is_derived]
            if name in drawn_already or not rows:
                continue
            axis = _time_axis(rows)
            if axis:
                charts.append(self._chart_over_time(f"{capital(meaning)} ({name})", rows, axis))
            elif name not in self.units and name not in self.close_to_one:
                steady += rows
        if steady:
            names = [f"{row.name} {group_name(row.labels)}".strip() for row in steady]
            charts.append(point_chart("Other rates", "Probability", steady, names, is_share=True))
        return charts

    def _chart_over_time(self, title: str, rows: list[Estimate], axis: str) -> Chart:
        scale = self.scale_of(rows[0].name)
        if axis == "year" and "visit" in rows[0].labels:
            # A line for every visit would be unreadable.
            middle = median_low(row.labels["visit"] for row in rows)
            title += f", on visit {middle}"
            rows = [row.without_labels("visit") for row in rows if row.labels["visit"] == middle]
        return line_chart(title, rows=rows, axis=axis, **scale)

    def effect_charts(self, result: Result) -> list[Chart]:
        if not isinstance(result, FitResult):
            return []
        meanings = self.meanings(result.settings)
        charts = []
        for effect in result.effects or ():
            charts.append(effect_chart(effect, capital(meanings[effect.parameter]), **self.scale_of(effect.parameter)))
        return charts

    # Tables.

    def estimate_tables(self, result: Result) -> list[Table]:
        meanings = self.meanings(result.settings)
        by_parameter: dict[str, list[Estimate]] = {}
        for row in result.estimates:
            by_parameter.setdefault(row.name, []).append(row)

        tables = []
        constants = [rows[0] for rows in by_parameter.values() if len(rows) == 1 and not rows[0].labels]
        if len(constants) > MOST_SEPARATE_CONSTANTS:
            explained = [row.with_labels(meaning=meanings[row.name]) for row in constants]
            tables.append(estimate_table("Constant parameters", explained, with_names=True, is_summary=True))
            for row in constants:
                del by_parameter[row.name]
        for name, rows in by_parameter.items():
            tables.append(estimate_table(f"{capital(meanings[name])} ({name})", rows))
        for name in dict.fromkeys(row.name for row in result.derived):
            tables.append(estimate_table(self.quantity_title(result, name), result.quantity(name)))
        if isinstance(result, FitResult) and result.coefficients:
            tables.append(self._coefficient_table(result.coefficients))
        return tables

    def _coefficient_table(self, coefficients: list[Estimate]) -> Table:
        # A coefficient of a statement with a condition is named as in 'p[visit <= 2]'.
        parameters = {row.name.partition("[")[0] for row in coefficients}
        scales = ["logit scale"]
        for name in sorted(parameters.intersection(self.log_parameters)):
            scales.append(f"log for {name}")
        return estimate_table(f"Coefficients ({'; '.join(scales)})", coefficients, with_names=True)

    def other_tables(self, result: Result) -> list[Table]:
        if isinstance(result, SetResult):
            return model_comparison.nested_tests(result.tests)
        assert isinstance(result, FitResult)
        return model_comparison.wald_tests(result.tests)


def _time_axis(rows: Sequence[Estimate]) -> str | None:
    """Return the label of time along which a parameter varies, if any. An age class is text, and is not an axis."""
    for axis in TIME_AXES:
        if not isinstance(rows[0].labels.get(axis, ""), str):
            varies = len({row.labels[axis] for row in rows}) > 1
            return axis if varies else None
    return None
