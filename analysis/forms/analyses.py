"""The forms that launch an analysis, and the guided run. The catalog says which inputs each analysis asks for."""

from collections.abc import Mapping
from typing import Any

from django import forms
from django.db.models import QuerySet

from analysis.catalog import AnalysisEntry, recipes
from analysis.catalog.analysis_entry import RunField, TableSummary
from analysis.models import DataSet, Run
from analysis.runs.analyses import MAX_RUNS
from surveys.forms.widgets import Chips

from .analysis_settings import WithOwnSettings
from .launch import CODE
from .settings import name_field, seed_field

MOST_OFFERED = 200
MOST_COLUMNS_NAMED = 30


def dated(item: Run | DataSet) -> str:
    """Return its line in a list of choices."""
    return f"{item} ({item.created_at:%Y-%m-%d})"


class AnalysisForm(WithOwnSettings):
    """`came_from` has the ID of the `run` or the `table` whose page led here, which is chosen at first."""

    name = name_field()

    def __init__(
        self,
        entry: AnalysisEntry[Any],
        runs: QuerySet[Run],
        tables: QuerySet[DataSet],
        came_from: Mapping[str, Any],
        data: Any = None,
        files: Any = None,
    ) -> None:
        super().__init__(data, files)
        self.entry = entry
        self._input_names: list[str] = []
        self._tables = {str(table.id): table for table in tables[:MOST_OFFERED]}
        table = self._first_table(came_from.get("table", ""))

        offered = [list(runs.filter(model__in=field.models)[:MOST_OFFERED]) for field in entry.run_fields]
        self._runs = {str(run.id): run for of_field in offered for run in of_field}
        first_run = self._runs.get(came_from.get("run", ""))
        for number, (field, of_field) in enumerate(zip(entry.run_fields, offered, strict=True)):
            chosen = self._chosen_at_first(field, of_field, first_run, table)
            self._add_input(f"run_{number}", _run_field(field, of_field, chosen))

        if entry.table_label:
            self._add_table_fields(table)
        self._add_settings(entry.method.settings)
        self.fields["seed"] = seed_field("For anything that is drawn at random.")
        self._add_formula_field(table)

    def _add_input(self, name: str, field: forms.Field) -> None:
        self.fields[name] = field
        self._input_names.append(name)

    def _first_table(self, table_id: str) -> DataSet | None:
        """Return the table that the user came from. With no runs to take, it is the newest that suits."""
        if table_id in self._tables or self.entry.run_fields:
            return self._tables.get(table_id)
        for table in self._tables.values():
            if self.entry.name in table.summary.get("analyses", ()):
                return table
        return None

    def _chosen_at_first(
        self, field: RunField, runs: list[Run], first_run: Run | None, table: DataSet | None
    ) -> Run | None:
        """Return the run that the user came from, or the newest, unless they came with another kind of input."""
        if first_run in runs:
            return first_run
        if first_run:
            usual_models = {model for other in self.entry.run_fields if other.is_preselected for model in other.models}
            has_other_input = first_run.model not in usual_models
        else:
            has_other_input = bool(table) and self.entry.table_replaces_runs
        if runs and field.is_preselected and not has_other_input:
            return runs[0]
        return None

    def _add_table_fields(self, chosen: DataSet | None) -> None:
        choices = [("", "None"), *((key, dated(table)) for key, table in self._tables.items())]
        initial = str(chosen.id) if chosen else None
        self._add_input(
            "table", forms.ChoiceField(label=self.entry.table_label, choices=choices, initial=initial, required=False)
        )
        # An empty file gets the reader's own message.
        upload = forms.FileField(label="Or upload it", required=False, allow_empty_file=True, help_text="CSV or Excel.")
        self._add_input("file", upload)

    def _add_formula_field(self, table: DataSet | None) -> None:
        summary = None
        if table and table.is_table:
            summary = TableSummary(str(table), table.summary["columns"], is_of_territories="span" in table.summary)
        field = self.entry.formula_field(summary)
        if not field:
            return
        if field.lines == 1:
            self.fields["formulas"] = forms.CharField(
                label=field.label, help_text=field.help, required=False, max_length=1000, widget=forms.TextInput(CODE)
            )
            return

        help_text = field.help
        if summary:
            help_text += f" {summary.name} has {', '.join(summary.columns[:MOST_COLUMNS_NAMED])}."
        if table and table.records_revision is not None:
            # A table from the records has blanks wherever the evidence was too little.
            self.fields["set_missing"].initial = "drop"
        self.fields["formulas"] = forms.CharField(
            label=field.label,
            help_text=help_text,
            initial=field.initial,
            required=field.is_required,
            max_length=20_000,
            widget=forms.Textarea(CODE | {"rows": field.lines}),
        )

    def input_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in self._input_names]

    def main_fields(self) -> list[forms.BoundField]:
        names = ["formulas", *(f"set_{name}" for name in self.entry.main_settings), "name"]
        return [self[name] for name in names if name in self.fields]

    def setting_fields(self) -> list[forms.BoundField]:
        folded = [self[f"set_{name}"] for name in self._settings if name not in self.entry.main_settings]
        return [*folded, self["seed"]]

    def runs(self) -> list[Run]:
        ids: list[str] = []
        for number, field in enumerate(self.entry.run_fields):
            chosen = self.cleaned_data[f"run_{number}"]
            ids += chosen if field.takes_several else [chosen]
        return [self._runs[run_id] for run_id in ids if run_id]

    def table(self) -> DataSet | None:
        return self._tables.get(self.cleaned_data.get("table", ""))

    def formula_lines(self) -> list[str]:
        return [line.strip() for line in self.cleaned_data.get("formulas", "").splitlines() if line.strip()]

    def clean(self) -> None:
        if not self.errors and len(self.runs()) > MAX_RUNS:
            raise forms.ValidationError(f"Choose at most {MAX_RUNS} runs.")


def _run_field(field: RunField, runs: list[Run], chosen: Run | None) -> forms.Field:
    help_text = "" if runs else "There is none yet."
    if field.takes_several:
        return forms.MultipleChoiceField(
            label=field.label,
            help_text=help_text,
            required=False,
            choices=[(str(run.id), f"{run.study_area}: {dated(run)}") for run in runs],
            initial=[str(chosen.id)] if chosen else [],
            widget=forms.CheckboxSelectMultiple,
        )
    return forms.ChoiceField(
        label=field.label,
        help_text=help_text,
        required=False,
        choices=[("", "None"), *((str(run.id), dated(run)) for run in runs)],
        initial=str(chosen.id) if chosen else "",
    )


class GuidedForm(WithOwnSettings):
    first_year = forms.IntegerField(required=False, min_value=1900, max_value=2200, help_text="Leave empty for all.")
    last_year = forms.IntegerField(required=False, min_value=1900, max_value=2200)
    survival = forms.ChoiceField(
        label="Survival over the years",
        initial="constant",
        widget=Chips,
        choices=[("constant", "Constant"), ("trend", "Steady trend"), ("yearly", "Each year its own")],
    )

    def __init__(self, data: Any = None) -> None:
        super().__init__(data)
        names = ("emigration", "emigration_se", "phi_juvenile", "phi_juvenile_se")
        self._add_settings({name: recipes.LAMBDA.method.settings[name] for name in names})
