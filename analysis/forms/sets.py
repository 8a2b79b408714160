"""Launching a set of models: a ready-made design, or one's own."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from django import forms

from analysis.catalog import FAMILY_ENTRIES
from analysis.engine.sets.definition import MAX_TEXT, Definition, read_definition
from analysis.engine.sets.designs import DESIGNS, ready_text
from analysis.models import DataSet
from analysis.presentation.wording import capital

from .launch import CODE, all_terms, terms_for
from .settings import WithSettings

BUILT_IN_TERMS = ("year", "T", "lnT", "visit", "J", "lnJ", "prev", "since_marking", "day")


def covariates_of(data_set: DataSet) -> list[str]:
    """Return the terms that the data set's formulas can use, except those that the models provide."""
    names = []
    for _, terms in data_set.summary.get("terms", ()):
        names += [name for name, _ in terms if name not in BUILT_IN_TERMS]
    return list(dict.fromkeys(names))


def lacking_covariates(definition: Definition, data_set: DataSet) -> dict[str, str]:
    """Return the covariates that a set names and the data set does not have, each with its meaning."""
    available = {name.casefold() for name in covariates_of(data_set)}
    return {name: about for name, about in definition.covariates.items() if name.casefold() not in available}


class SetFields(NamedTuple):
    """One set of a design, with the fields that choose its data and name its covariates."""

    name: str
    definition: Definition
    data: forms.BoundField
    lacking: list[forms.BoundField]


class SetLaunch(NamedTuple):
    """One set of a design, with the data that were chosen for it."""

    name: str
    definition: Definition
    data_set: DataSet
    use: dict[str, str]
    """The data set's names for the set's covariates."""


class DesignForm(WithSettings):
    """Launches the sets of a ready-made design, each on a data set of its own.

    `chosen` is preselected for the sets that it suits. For the rest it is the newest of `others` from the same source.
    """

    def __init__(self, design: str, chosen: DataSet, others: Sequence[DataSet], data: Any = None) -> None:
        super().__init__(data)
        del self.fields["name"]
        self._data_sets = {str(data_set.id): data_set for data_set in (chosen, *others)}
        self.tracks = [self._add_set_fields(name, chosen) for name in DESIGNS[design].sets]
        self.add_settings([track.definition.model for track in self.tracks], (), is_set=True)

    def _suited_to(self, model: str, chosen: DataSet) -> list[DataSet]:
        """Return the data sets to offer for a model, with the one to preselect first."""
        suited = []
        for data_set in self._data_sets.values():
            if model in data_set.suits and "terms" in data_set.summary:
                suited.append(data_set)
        return sorted(suited, key=lambda data_set: data_set.source != chosen.source)

    def _add_set_fields(self, name: str, chosen: DataSet) -> SetFields:
        definition = read_definition(ready_text(name))
        suited = self._suited_to(definition.model, chosen)
        choices = [(str(data_set.id), f"{data_set} ({data_set.created_at:%Y-%m-%d})") for data_set in suited]
        self.fields[f"{name}_data"] = forms.ChoiceField(
            label="Data set",
            required=False,
            initial=suited[0].id if suited else "",
            choices=[*choices, ("", "Leave this set out")],
            help_text="" if suited else "This study area has no data set of the kind that it needs.",
        )

        substitutes = {"": "Do without"}
        for data_set in suited:
            substitutes |= {covariate: covariate for covariate in covariates_of(data_set)}
        lacking = lacking_covariates(definition, suited[0]) if suited else {}
        lacking_fields = []
        for covariate, about in lacking.items():
            field_name = f"{name}_use_{covariate}"
            self.fields[field_name] = forms.ChoiceField(
                label=covariate, required=False, help_text=about, choices=list(substitutes.items())
            )
            lacking_fields.append(self[field_name])
        return SetFields(name, definition, self[f"{name}_data"], lacking_fields)

    def launches(self) -> list[SetLaunch]:
        """Return the sets that were not left out."""
        cleaned = self.cleaned_data
        launches = []
        for track in self.tracks:
            data_set_id = cleaned[track.data.name]
            if data_set_id:
                use = {str(field.label): cleaned[field.name] for field in track.lacking if cleaned[field.name]}
                launches.append(SetLaunch(track.name, track.definition, self._data_sets[data_set_id], use))
        return launches

    def settings_for(self, model: str) -> dict[str, str]:
        """Return the chosen settings, without those that only other families have."""
        of_other_families: set[str] = set()
        for entry in FAMILY_ENTRIES.values():
            of_other_families.update(entry.family.settings)
        of_other_families.difference_update(FAMILY_ENTRIES[model].family.settings)
        return {name: value for name, value in self.settings().items() if name not in of_other_families}


class CustomSetForm(WithSettings):
    """Takes a few alternatives for each parameter, to fit in every combination, or else a whole definition in TOML."""

    definition = forms.CharField(
        label="Or write the whole set",
        required=False,
        max_length=MAX_TEXT,
        widget=forms.Textarea(CODE | {"rows": 14}),
        help_text="In TOML, for a list of models or for stages. It takes the place of the alternatives above.",
    )
    use = forms.CharField(
        label="Your names for its covariates",
        required=False,
        max_length=2000,
        widget=forms.TextInput(CODE),
        help_text="Such as highCC=old_forest, elev=elevation.",
    )
    keep = forms.BooleanField(label="Save this set under its name, to run again on later data", required=False)

    def __init__(
        self, data_set: DataSet, model: str, data: Any = None, initial: Mapping[str, Any] | None = None
    ) -> None:
        super().__init__(data, initial=dict(initial or {}))
        self.model = model
        self._terms = terms_for(data_set, model)
        self.add_settings([model], all_terms(self._terms), is_set=True)
        meanings = FAMILY_ENTRIES[model].form_meanings({}, self._terms)
        for parameter, terms in self._terms.items():
            offered = ["1", *terms]
            if "T" in terms:
                offered.append("TT")
            self.fields[f"of_{parameter}"] = forms.CharField(
                label=f"{capital(meanings[parameter])} ({parameter})",
                required=False,
                max_length=10_000,
                widget=forms.Textarea(CODE | {"rows": 4, "placeholder": "1"}),
                help_text=f"Terms: {', '.join(offered)}",
            )

    def alternatives(self) -> list[forms.BoundField]:
        return [self[f"of_{parameter}"] for parameter in self._terms]

    def clean_use(self) -> dict[str, str]:
        """Return the study's name for each of the set's covariates."""
        use = {}
        for pair in self.cleaned_data["use"].split(","):
            if not pair.strip():
                continue
            set_name, _, study_name = pair.partition("=")
            if not set_name.strip() or not study_name.strip():
                raise forms.ValidationError("Write each as the set's name, =, and yours.")
            use[set_name.strip()] = study_name.strip()
        return use

    def clean(self) -> dict[str, Any]:
        cleaned = self.cleaned_data
        if cleaned.get("keep") and not cleaned.get("name"):
            self.add_error("name", "A set needs a name to be saved.")
        if not cleaned.get("definition") and not self.errors:
            lines = self._alternatives_as_toml()
            if not lines:
                self.add_error(None, "Give some alternatives for at least one parameter, one on each line.")
            cleaned["definition"] = "\n".join([f'model = "{self.model}"', *lines, ""])
        return cleaned

    def _alternatives_as_toml(self) -> list[str]:
        """Return a line such as `p = ["1", "year"]` for each parameter that was given alternatives."""
        lines = []
        for parameter in self._terms:
            typed = [line.strip() for line in self.cleaned_data[f"of_{parameter}"].splitlines()]
            alternatives = [line.removeprefix(f"{parameter} ~").strip() for line in typed if line]
            if alternatives:
                # A JSON list of strings is valid TOML too.
                lines.append(f"{parameter} = {json.dumps(alternatives, ensure_ascii=False)}")
        return lines

    def add_error(self, field: str | None, error: Any) -> None:
        """Show an error in a definition that the form wrote itself at the top, and not beside the empty field."""
        if field == "definition" and not self.data.get("definition"):
            field = None
        super().add_error(field, error)
