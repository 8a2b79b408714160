"""Asking more of a finished fit."""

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
    """A field for each covariate. Its own name could be anything, so the field goes by its position."""

    def __init__(self, predictors: Sequence[tuple[str, str]], data: Any = None) -> None:
        super().__init__(data)
        for at, (name, about) in enumerate(predictors):
            self.fields[f"v{at}"] = forms.CharField(label=name, required=False, max_length=2000, help_text=about)

    def _values(self) -> dict[str, list[str]]:
        given = {str(field.label): self.cleaned_data.get(name) for name, field in self.fields.items()}
        parts = {
            name: next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True))
            for name, text in given.items()
            if text
        }
        return {name: [part for part in own if part.strip()] for name, own in parts.items()}

    def clean(self) -> None:
        if not self._values():
            raise forms.ValidationError("Give a value for at least one.")
        if prod(map(len, self._values().values())) > MAX_CASES:
            raise forms.ValidationError(f"Those values make more than {MAX_CASES:,} combinations.")

    def cases(self) -> list[dict[str, str]]:
        values = self._values()
        return [dict(zip(values, case, strict=True)) for case in product(*values.values())]
