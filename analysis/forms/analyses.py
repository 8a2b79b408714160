"""Launching an analysis: its inputs, formulas and settings."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from django import forms
from django.db.models import QuerySet

from analysis.engine.analyses import METHODS
from analysis.engine.analyses.integrated.ipm import RATES
from analysis.engine.analyses.reproduction.broods import RESPONSES, SUBJECTS
from analysis.engine.formulas.parser import quote
from analysis.engine.settings import Choice, Setting
from analysis.models import DataSet, Run
from analysis.runs.analyses import MAX_RUNS
from analysis.runs.guided import SURVIVAL
from analysis.wording import capital
from surveys.forms.widgets import Chips

from .launch import CODE
from .settings import name_field, seed_field

MOST_OFFERED = 200


class Page(NamedTuple):
    """`slots` are the fields that take a run, by label, each with its models. The `main` settings are in plain view."""

    slots: Mapping[str, tuple[str, ...]]
    table: str = ""
    main: tuple[str, ...] = ()


_BOTH = {"Survival fit": ("cjs",), "Reproduction fit": ("reproduction",)}
PAGES = {
    "reproduction": Page({}, "Table of reproduction", ("family", "residuals", "method", "missing")),
    "variance": Page({"Fit": METHODS["variance"].sources}, "Or a table of estimates", ("over", "parameter")),
    "matrix": Page(_BOTH, "Or a table of vital rates", ("matrix", "emigration", "emigration_se")),
    "areas": Page({"Runs": METHODS["areas"].sources}, "Or a table of area, lambda and se"),
    "fitness": Page(_BOTH, "Table of territories, if not the fit's own", ("matrix",)),
    "life-stage": Page(_BOTH | {"Or an occupancy fit": ("occupancy",)}, "", ("disturbance", "disturbed")),
    "forecast": Page(_BOTH | {"Or another fit": ("pradel", "occupancy")}, "Table of yearly weather", ("matrix",)),
    "five-state": Page({}, "Detection histories in five states", ("fledging_visit", "prior_mean", "prior_sd")),
    "drivers": Page({}, "Table of territories or plots", ("missing",)),
    "power": Page(
        {"Occupancy fit": ("occupancy",)}, "", ("decline", "territories", "visits", "years", "power", "alpha")
    ),
}
LABELS = {
    "emigration_se": "Error of emigration", "phi_juvenile": "Juvenile survival", "phi_juvenile_se": "Its error",
    "missing": "Blanks", "psi": "Occupancy", "epsilon": "Extinction", "p": "Detection", "cv": "CV",
    "prior_sd": "Prior of the SDs", "prior_mean": "Prior of the means", "prior_first": "Prior of the first size",
    "uncertainty": "Errors of the counts", **{f"prior_{name}": f"Prior of {name}" for name in RATES},
}  # fmt: skip
HINTS = {
    "emigration": " Such as 0.3, or 24/76 from radio-marked birds.",
    "decline": " Such as 0.3, or several with commas.",
    "territories": " Several, with commas. By default from half to twice the fit's.",
    "over": " Usually year or territory.",
}
OPTIONS = {
    "reml": "REML", "ml": "ML", "error": "Refuse them", "drop": "Leave those rows out", "cs": "Compound symmetric",
    "ar1": "AR(1)", "arh1": "Heterogeneous AR(1)", "yearly": "A variance for each year", "best": "The best by REML",
    "weak": "Weakly informative", "paper": "The paper's", "female": "Females only", "carry": "Carry them across",
}  # fmt: skip


def setting_field(name: str, setting: Setting) -> forms.Field:
    words = {
        "label": LABELS.get(name, capital(name.replace("_", " "))),
        "help_text": f"{capital(setting.about)}.{HINTS.get(name, '')}",
    }
    if isinstance(setting.read, Choice):
        choices = [(each, OPTIONS.get(each, capital(each.replace("-", " ")))) for each in setting.read.choices]
        return forms.ChoiceField(choices=choices, initial=setting.default, required=False, **words)  # type: ignore[arg-type]
    usual = ", ".join(map(str, setting.default)) if isinstance(setting.default, list) else setting.default or ""
    widget = forms.TextInput(CODE | {"placeholder": str(usual)})
    return forms.CharField(required=False, max_length=500, widget=widget, **words)  # type: ignore[arg-type]


class WithOwnSettings(forms.Form):
    def _add_settings(self, settings: Mapping[str, Setting]) -> None:
        self._settings = settings
        self.fields |= {f"set_{name}": setting_field(name, setting) for name, setting in settings.items()}

    def settings(self) -> dict[str, str]:
        given = {name: self.cleaned_data[f"set_{name}"] for name in self._settings}
        return {name: value for name, value in given.items() if value and value != self._settings[name].default}


def _usual_formula(table: DataSet) -> str:
    columns = {name.casefold(): quote(name) for name in table.summary["columns"]}
    response = next((columns[name] for name in RESPONSES if name in columns), "young")
    groups = [*[columns[name] for name in SUBJECTS if name in columns][:1], *filter(None, [columns.get("year")])]
    return " + ".join([f"{response} ~ {columns.get('age', 1)}", *(f"(1|{name})" for name in groups)])


class AnalysisForm(WithOwnSettings):
    """`wanted` has the `run` or the `table` that the user came from."""

    name = name_field()

    def __init__(
        self, method: str, runs: QuerySet[Run], tables: QuerySet[DataSet], wanted: Mapping[str, Any], *posted: Any
    ) -> None:
        super().__init__(*posted)
        self._method, self._page, self._inputs = method, PAGES[method], list[str]()
        offered = {
            label: list(runs.filter(model__in=models)[:MOST_OFFERED]) for label, models in self._page.slots.items()
        }
        self._runs = {str(run.id): run for own in offered.values() for run in own}
        self._tables = {str(table.id): table for table in tables[:MOST_OFFERED]}
        table = self._tables.get(wanted.get("table", ""))
        if not self._page.slots:
            table = table or next((t for t in self._tables.values() if method in t.summary.get("analyses", ())), None)
        self._offer_runs(offered, self._runs.get(wanted.get("run", "")), has_table=bool(table))
        if self._page.table:
            self._offer_tables(table)
        self._add_settings(METHODS[method].settings)
        self.fields["seed"] = seed_field("For anything that is drawn at random.")
        if METHODS[method].has_formulas:
            self._offer_formulas(table)

    def _offer_runs(self, offered: Mapping[str, list[Run]], first: Run | None, has_table: bool) -> None:
        is_paired = first.model in ("cjs", "reproduction") if first else not has_table or self._method != "matrix"
        for at, (label, runs) in enumerate(offered.items()):
            choices = [
                (str(r.id), f"{f'{r.study_area}: ' * (label == 'Runs')}{r} ({r.created_at:%Y-%m-%d})") for r in runs
            ]
            is_usual = (label in _BOTH and is_paired) or self._method == "power"
            chosen = [str(run.id) for run in ([first] if first in runs else runs[:is_usual]) if run]
            words: dict[str, Any] = {
                "label": label,
                "required": False,
                "help_text": "" if runs else "There is none yet.",
            }
            self.fields[f"run_{at}"] = (
                forms.MultipleChoiceField(choices=choices, initial=chosen, widget=forms.CheckboxSelectMultiple, **words)
                if label == "Runs"
                else forms.ChoiceField(choices=[("", "None"), *choices], initial="".join(chosen), **words)
            )
            self._inputs.append(f"run_{at}")

    def _offer_tables(self, chosen: DataSet | None) -> None:
        choices = [("", "None"), *((key, f"{t} ({t.created_at:%Y-%m-%d})") for key, t in self._tables.items())]
        self.fields["table"] = forms.ChoiceField(
            label=self._page.table, choices=choices, initial=chosen and str(chosen.id), required=False
        )
        self.fields["file"] = forms.FileField(
            label="Or upload it", required=False, allow_empty_file=True, help_text="CSV or Excel."
        )
        self._inputs += ["table", "file"]

    def _offer_formulas(self, table: DataSet | None) -> None:
        if self._method == "variance":
            self.fields["formulas"] = forms.CharField(
                label="Covariates that may explain it", required=False, max_length=1000, widget=forms.TextInput(CODE),
                help_text="Such as T for a trend, or rain + forest.",
            )  # fmt: skip
            return
        columns = f" {table} has {', '.join(table.summary['columns'][:30])}." if table else ""
        if table and table.records_revision is not None:
            self.fields["set_missing"].initial = "drop"
        if self._method == "drivers":
            self.fields["formulas"] = forms.CharField(
                label="Response and predictors", max_length=20_000, widget=forms.Textarea(CODE | {"rows": 2}),
                initial="occupied ~ . - pair - young" if table and "span" in table.summary else "",
                help_text=(
                    "Such as damage ~ slope + cover. A dot means every other column, as in damage ~ . - "
                    f"year.{columns}"
                ),
            )  # fmt: skip
            return
        self.fields["formulas"] = forms.CharField(
            required=False, max_length=20_000, widget=forms.Textarea(CODE | {"rows": 3}),
            initial=table and _usual_formula(table), help_text=f"One on each line; several are compared.{columns}",
        )  # fmt: skip

    def input_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in self._inputs]

    def main_fields(self) -> list[forms.BoundField]:
        return [self[n] for n in ("formulas", *(f"set_{name}" for name in self._page.main), "name") if n in self.fields]

    def setting_fields(self) -> list[forms.BoundField]:
        return [*(self[f"set_{name}"] for name in self._settings if name not in self._page.main), self["seed"]]

    def runs(self) -> list[Run]:
        picked = (self.cleaned_data[name] for name in self._inputs if name.startswith("run_"))
        return [self._runs[key] for own in picked for key in (own if isinstance(own, list) else [own]) if key]

    def table(self) -> DataSet | None:
        return self._tables.get(self.cleaned_data.get("table", ""))

    def formula_lines(self) -> list[str]:
        return [line.strip() for line in self.cleaned_data.get("formulas", "").splitlines() if line.strip()]

    def clean(self) -> None:
        if not self.errors and len(self.runs()) > MAX_RUNS:
            raise forms.ValidationError(f"Choose at most {MAX_RUNS} runs.")


class GuidedForm(WithOwnSettings):
    first_year = forms.IntegerField(required=False, min_value=1900, max_value=2200, help_text="Leave empty for all.")
    last_year = forms.IntegerField(required=False, min_value=1900, max_value=2200)
    survival = forms.ChoiceField(
        label="Survival over the years", initial="constant", widget=Chips,
        choices=list(zip(SURVIVAL, ("Constant", "Steady trend", "Each year its own"), strict=True)),
    )  # fmt: skip

    def __init__(self, data: Any = None) -> None:
        super().__init__(data)
        names = ("emigration", "emigration_se", "phi_juvenile", "phi_juvenile_se")
        self._add_settings({name: METHODS["matrix"].settings[name] for name in names})
