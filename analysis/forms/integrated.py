"""Launching the integrated model, from the records or from data that are already here or uploaded."""

from typing import Any

from django import forms
from django.db.models import QuerySet

from analysis.catalog.recipes import INTEGRATED
from analysis.engine.analyses.integrated.ipm import PRIORS, RATES
from analysis.engine.analyses.integrated.mcmc import SAMPLING_SETTINGS
from analysis.models import DataSet, Run
from analysis.presentation.wording import capital

from .analysis_settings import WithOwnSettings
from .datasets import FilesField
from .settings import name_field, seed_field


class IntegratedForm(WithOwnSettings):
    """Its inputs are `files`, an earlier `run` and `data_sets`. With none of them, the field records are used."""

    first_year = forms.IntegerField(required=False, min_value=0, max_value=2200, help_text="Leave empty for all.")
    last_year = forms.IntegerField(required=False, min_value=1900, max_value=2200)
    files = FilesField(  # type: ignore[assignment]
        required=False, help_text="counts.csv, productivity.csv and marray.csv, or any of them."
    )
    varying = forms.MultipleChoiceField(
        label="These vary from year to year",
        required=False,
        initial=list(RATES),
        widget=forms.CheckboxSelectMultiple,
        choices=[(name, f"{capital(meaning)} ({name})") for name, meaning in RATES.items()],
    )
    name = name_field()
    seed = seed_field("The same seed gives the same draws.")

    def __init__(
        self, runs: QuerySet[Run], data_sets: QuerySet[DataSet], data: Any, files: Any, initial: dict[str, Any]
    ) -> None:
        super().__init__(data, files, initial=initial)
        self.fields["run"] = forms.ModelChoiceField(runs, label="A five-state run", required=False, empty_label="None")
        self.fields["data_sets"] = forms.ModelMultipleChoiceField(
            data_sets,
            required=False,
            widget=forms.SelectMultiple({"size": 5}),
            help_text="The marked birds, and any tables of counts and young.",
        )
        self._add_settings(INTEGRATED.method.settings)
        for name, weak in PRIORS["weak"].items():
            self.fields[f"set_prior_{name}"].help_text += f" Weak: {weak}. The paper's: {PRIORS['paper'][name]}."

    def prior_fields(self) -> list[forms.BoundField]:
        return [self[f"set_prior_{name}"] for name in PRIORS["weak"]]

    def setting_fields(self) -> list[forms.BoundField]:
        sampling = [self[f"set_{name}"] for name in SAMPLING_SETTINGS]
        return [*sampling, self["seed"]]

    def formulas(self) -> list[str]:
        """Return a formula for each vital rate, which either varies by year or is constant."""
        formulas = []
        for rate in RATES:
            terms = "year" if rate in self.cleaned_data["varying"] else "1"
            formulas.append(f"{rate} ~ {terms}")
        return formulas
