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

BUILT_IN = ("year", "T", "lnT", "visit", "J", "lnJ", "prev", "since_marking", "day")


def covariates_of(data_set: DataSet) -> list[str]:
    terms = (term for _, own in data_set.summary.get("terms", ()) for term, _ in own)
    return [term for term in dict.fromkeys(terms) if term not in BUILT_IN]


def lacks(definition: Definition, data_set: DataSet) -> dict[str, str]:
    have = {name.casefold() for name in covariates_of(data_set)}
    return {name: about for name, about in definition.covariates.items() if name.casefold() not in have}


class Track(NamedTuple):
    """One set of a design, with the fields that choose its data and name its covariates."""

    name: str
    definition: Definition
    data: forms.BoundField
    lacking: list[forms.BoundField]


class DesignForm(WithSettings):
    """`chosen` goes to the sets that it suits, and to the rest the newest of `others` from the same source."""

    def __init__(self, design: str, chosen: DataSet, others: Sequence[DataSet], data: Any = None) -> None:
        super().__init__(data)
        del self.fields["name"]
        self._data_sets = {str(data_set.id): data_set for data_set in (chosen, *others)}
        self.tracks = [self._offer(name, chosen) for name in DESIGNS[design].sets]
        self.add_settings([track.definition.model for track in self.tracks], (), is_set=True)

    def _offer(self, name: str, chosen: DataSet) -> Track:
        definition = read_definition(ready_text(name))
        suited = [
            each for each in self._data_sets.values() if definition.model in each.suits and "terms" in each.summary
        ]
        suited.sort(key=lambda each: each.source != chosen.source)
        self.fields[f"{name}_data"] = forms.ChoiceField(
            label="Data set", required=False, initial=suited[0].id if suited else "",
            choices=[*((d.id, f"{d} ({d.created_at:%Y-%m-%d})") for d in suited), ("", "Leave this set out")],
            help_text="" if suited else "This study area has no data set of the kind that it needs.",
        )  # fmt: skip
        lacking = lacks(definition, suited[0]) if suited else {}
        own = dict.fromkeys(covariate for each in suited for covariate in covariates_of(each))
        for covariate, about in lacking.items():
            self.fields[f"{name}_use_{covariate}"] = forms.ChoiceField(
                label=covariate, required=False, help_text=about, choices=[("", "Do without"), *((c, c) for c in own)]
            )
        return Track(name, definition, self[f"{name}_data"], [self[f"{name}_use_{each}"] for each in lacking])

    def launches(self) -> list[tuple[Track, DataSet, dict[str, str]]]:
        """Each set that has data, with the names that it is to use."""
        given = self.cleaned_data
        return [
            (track, self._data_sets[key], {f.label: given[f.name] for f in track.lacking if given[f.name]})  # type: ignore[misc]
            for track in self.tracks
            if (key := given[track.data.name])
        ]


class OwnSetForm(WithSettings):
    """A few alternatives for each parameter, in every combination; or a whole definition."""

    definition = forms.CharField(
        label="Or write the whole set", required=False, max_length=MAX_TEXT, widget=forms.Textarea(CODE | {"rows": 14}),
        help_text="In TOML, for a list of models or for stages. It takes the place of the alternatives above.",
    )  # fmt: skip
    use = forms.CharField(
        label="Your names for its covariates", required=False, max_length=2000, widget=forms.TextInput(CODE),
        help_text="Such as highCC=old_forest, elev=elevation.",
    )  # fmt: skip
    keep = forms.BooleanField(label="Save this set under its name, to run again on later data", required=False)

    def __init__(
        self, data_set: DataSet, model: str, data: Any = None, initial: Mapping[str, Any] | None = None
    ) -> None:
        super().__init__(data, initial=dict(initial or {}))
        self.model, self._terms = model, terms_for(data_set, model)
        self.add_settings([model], all_terms(self._terms), is_set=True)
        meanings = FAMILY_ENTRIES[model].form_meanings({}, self._terms)
        for parameter, terms in self._terms.items():
            self.fields[f"of_{parameter}"] = forms.CharField(
                label=f"{capital(meanings[parameter])} ({parameter})", required=False, max_length=10_000,
                widget=forms.Textarea(CODE | {"rows": 4, "placeholder": "1"}),
                help_text=f"Terms: {', '.join(['1', *terms, *['TT'] * ('T' in terms)])}",
            )  # fmt: skip

    def alternatives(self) -> list[forms.BoundField]:
        return [self[f"of_{parameter}"] for parameter in self._terms]

    def clean_use(self) -> dict[str, str]:
        pairs = [part.partition("=") for part in self.cleaned_data["use"].split(",") if part.strip()]
        if not all(name.strip() and theirs.strip() for name, _, theirs in pairs):
            raise forms.ValidationError("Write each as the set's name, =, and yours.")
        return {name.strip(): theirs.strip() for name, _, theirs in pairs}

    def clean(self) -> dict[str, Any]:
        given = self.cleaned_data
        if given.get("keep") and not given.get("name"):
            self.add_error("name", "A set needs a name to be saved.")
        if not given.get("definition") and not self.errors:
            listed = {p: [line.strip() for line in given[f"of_{p}"].splitlines() if line.strip()] for p in self._terms}
            lines = [
                f"{p} = {json.dumps([t.removeprefix(p + ' ~').strip() for t in own], ensure_ascii=False)}"
                for p, own in listed.items()
                if own
            ]
            if not lines:
                self.add_error(None, "Give some alternatives for at least one parameter, one on each line.")
            given["definition"] = "\n".join([f'model = "{self.model}"', *lines, ""])
        return given

    def add_error(self, field: str | None, error: Any) -> None:
        """A fault in a definition that the form wrote itself belongs to the alternatives."""
        super().add_error(None if field == "definition" and not self.data.get("definition") else field, error)
