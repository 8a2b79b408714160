"""The forms on a finished fit's page: checking its goodness of fit, and predicting from it."""

import csv
from collections.abc import Sequence
from itertools import product
from math import prod
from typing import Any

from django import forms

from analysis.engine.fitting.prediction import MAX_CASES
from analysis.engine.goodness_of_fit.bootstrap import MAX_REPLICATES

from .settings import seed_field


class CheckForm(forms.Form):
    replicates = forms.IntegerField(
        initial=500, min_value=0, max_value=MAX_REPLICATES, help_text="Simulated data sets to refit."
    )
    seed = seed_field("For the simulations.")


class PredictForm(forms.Form):
    """Takes a comma-separated list of values for each covariate.

    A covariate could have any name, so its field is named by position, as v0, v1 and so on, and labelled with the name.
    """

    def __init__(self, predictors: Sequence[tuple[str, str]], data: Any = None) -> None:
        super().__init__(data)
        for position, (name, about) in enumerate(predictors):
            self.fields[f"v{position}"] = forms.CharField(label=name, required=False, max_length=2000, help_text=about)

    def _values_by_covariate(self) -> dict[str, list[str]]:
        values = {}
        for name, field in self.fields.items():
            text = self.cleaned_data.get(name)
            if text:
                values[str(field.label)] = _split_values(text)
        return values

    def clean(self) -> None:
        by_covariate = self._values_by_covariate()
        if not by_covariate:
            raise forms.ValidationError("Give a value for at least one.")
        if prod(len(values) for values in by_covariate.values()) > MAX_CASES:
            raise forms.ValidationError(f"Those values make more than {MAX_CASES:,} combinations.")

    def cases(self) -> list[dict[str, str]]:
        """Return every combination of the values, each by covariate."""
        by_covariate = self._values_by_covariate()
        return [dict(zip(by_covariate, case, strict=True)) for case in product(*by_covariate.values())]


def _split_values(text: str) -> list[str]:
    """Split text as a line of CSV, so that a value in quotes may contain a comma."""
    line = " ".join(text.splitlines())
    values = next(csv.reader([line], skipinitialspace=True))
    return [value for value in values if value.strip()]
