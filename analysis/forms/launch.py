"""The form that launches one model."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from django import forms

from analysis.catalog import FAMILY_ENTRIES
from analysis.datasets import frozen
from analysis.datasets.describing import known_coding
from analysis.engine.fitting.specification import offered_terms
from analysis.engine.formulas.parser import MAX_LENGTH, quote
from analysis.models import DataSet
from surveys.forms.widgets import Chips

from .settings import WithSettings

CODE = {"autocomplete": "off", "autocapitalize": "off", "spellcheck": "false"}
"""The attributes of a field that takes formulas, so that a phone does not correct them."""


@dataclass(frozen=True)
class Clock:
    """A way in which a rate can change with time, which the form offers as one row of choices."""

    key: str
    label: str
    factor: str
    """The term that gives each occasion its own value."""
    factor_label: str
    trend: str
    """The term of a straight line. Doubled, it is a quadratic; after ln, a curve that levels off."""

    @property
    def choices(self) -> dict[str, str]:
        return {
            "": "Constant",
            self.trend: "Steady trend",
            f"ln{self.trend}": "Trend that levels off",
            self.trend * 2: "Curved trend",
            self.factor: self.factor_label,
        }


CLOCKS = (
    Clock("years", "Over the years", "year", "Each year its own", "T"),
    Clock("visits", "Within a season", "visit", "Each visit its own", "J"),
)


class Parameter(NamedTuple):
    """One parameter's card on the page."""

    name: str
    meaning: str
    choices: list[forms.BoundField]
    formula: forms.BoundField


def terms_for(data_set: DataSet, model: str) -> dict[str, dict[str, str]]:
    """Return each parameter's terms with their meanings. Raises ModelError if these data cannot support the model."""
    own_meanings = data_set.summary.get("about", {})
    explained = {}
    for parameter, terms in offered_terms(model, frozen.thaw(data_set.content)).items():
        explained[parameter] = {term: own_meanings.get(term, meaning) for term, meaning in terms.items()}
    return explained


def _chips(label: str, choices: Mapping[str, str], initial: str = "") -> forms.ChoiceField:
    return forms.ChoiceField(label=label, choices=list(choices.items()), initial=initial, required=False, widget=Chips)


class LaunchForm(WithSettings):
    """For each parameter, the terms that this data set has, as choices. A typed formula takes their place."""

    more = forms.CharField(
        label="Fixed or separate values",
        required=False,
        max_length=5000,
        widget=forms.Textarea(CODE | {"rows": 2}),
        help_text="One on each line, such as p[year == 2005] = 0, or p[visit <= 2] ~ 1.",
    )

    def __init__(self, data_set: DataSet, model: str, data: Any = None) -> None:
        super().__init__(data)
        self.entry = FAMILY_ENTRIES[model]
        self._terms = terms_for(data_set, model)
        self._coding = known_coding(data_set)
        self._variants = self.entry.variants(self._terms)

        # Histories from the records have known age classes and yearly occasions, so nothing is asked about those.
        is_from_records = data_set.records_revision is not None
        self.add_settings([model], () if is_from_records else all_terms(self._terms))
        if not self._coding:
            self.ask_for_coding(model)
        if self._variants:
            self.fields["form"] = _chips(self._variants.label, self._variants.choices, self._variants.initial)
        for parameter in self._terms:
            self._add_parameter(parameter)

    def _add_parameter(self, parameter: str) -> None:
        terms = dict(self._terms[parameter])
        for clock in CLOCKS:
            if clock.factor in terms:
                self.fields[f"{parameter}_{clock.key}"] = _chips(clock.label, clock.choices)
            for term in (clock.factor, clock.trend, f"ln{clock.trend}"):
                terms.pop(term, None)

        if terms:
            ticked = ["area"] if parameter == "p" else ["area", self.entry.preselected_term]
            self.fields[f"{parameter}_terms"] = forms.MultipleChoiceField(
                label="Also depends on",
                choices=[(quote(term), f"{term}: {meaning}") for term, meaning in terms.items()],
                initial=[term for term in ticked if term in terms],
                required=False,
                widget=forms.CheckboxSelectMultiple,
            )
        alike = self._earlier_of_same_role(parameter)
        if alike:
            choices = [("", "No: its own"), *((other, other) for other in alike)]
            self.fields[f"{parameter}_same"] = forms.ChoiceField(label="The same as", choices=choices, required=False)
        self.fields[parameter] = forms.CharField(
            label=f"Or type the formula: {parameter} ~",
            required=False,
            max_length=MAX_LENGTH,
            widget=forms.TextInput(CODE),
        )

    def _earlier_of_same_role(self, parameter: str) -> list[str]:
        tie_group = self.entry.tie_group_of(parameter)
        parameters = list(self._terms)
        earlier = parameters[: parameters.index(parameter)]
        return [other for other in earlier if tie_group and self.entry.tie_group_of(other) == tie_group]

    def parameters(self) -> list[Parameter]:
        meanings = self.entry.form_meanings({"coding": self._coding}, self._terms)
        if self._variants and self._variants.replaces_parameter:
            meanings[self._variants.replaces_parameter] = self._variants.card_heading
        cards = []
        for name in self._terms:
            field_names = [f"{name}_{key}" for key in (*(clock.key for clock in CLOCKS), "terms", "same")]
            choices = [self[field_name] for field_name in field_names if field_name in self.fields]
            cards.append(Parameter(name, meanings[name], choices, self[name]))
        return cards

    def prominent_fields(self) -> list[forms.BoundField]:
        """Return the settings that stand in plain view."""
        settings = self.entry.setting_fields
        return [self[name] for name in settings if settings[name].is_prominent and name in self.fields]

    def setting_fields(self) -> list[forms.BoundField]:
        """Return the settings that are folded away."""
        in_view = {"coding", *(field.name for field in self.prominent_fields())}
        return [field for field in super().setting_fields() if field.name not in in_view]

    def formulas(self) -> list[str]:
        """Return the model's statements. This may add an error to the form."""
        statements = [self._statement(parameter) for parameter in self._terms]
        typed = [line.strip() for line in self.cleaned_data["more"].splitlines() if line.strip()]

        # A typed line with no condition replaces the constant that its parameter would otherwise have.
        restated = set()
        for line in typed:
            if "[" not in line:
                left_side = re.split("[~=]", line)[0]
                restated.update(re.findall(r"\w+", left_side))
        return [line for line in statements if line.removesuffix(" ~ 1") not in restated] + typed

    def _statement(self, parameter: str) -> str:
        """Return the one statement that the parameter's card, and the choice of variant, amount to."""
        variant = self.cleaned_data.get("form", "")
        typed = self.cleaned_data[parameter]
        terms = self._chosen_terms(parameter)
        if variant.startswith(f"{parameter} ="):
            if typed or terms:
                self.add_error("form", f"{variant}, so {parameter} can have no terms of its own.")
            return variant

        name = parameter
        if variant and self._variants and self._variants.replaces_parameter == parameter:
            name = variant
        # People type the whole formula as often as its right-hand side.
        after_name = re.sub(rf"^({parameter}|{name})\s*(?=[~=])", "", typed)
        if after_name.startswith(("~", "=")):
            return f"{name} {after_name}"
        if typed:
            return f"{name} ~ {typed}"
        same_as = self.cleaned_data.get(f"{parameter}_same")
        if same_as:
            return f"{name} = {same_as}"
        return f"{name} ~ {' + '.join(terms) or 1}"

    def _chosen_terms(self, parameter: str) -> list[str]:
        terms = []
        for clock in CLOCKS:
            term = self.cleaned_data.get(f"{parameter}_{clock.key}")
            if term:
                terms.append(term)
        return terms + self.cleaned_data.get(f"{parameter}_terms", [])


def all_terms(terms_by_parameter: Mapping[str, Collection[str]]) -> set[str]:
    return {term for terms in terms_by_parameter.values() for term in terms}
