"""Launching one model."""

import re
from typing import Any, NamedTuple

from django import forms

from analysis.codings import meanings_of
from analysis.datasets import frozen
from analysis.datasets.describing import known_coding
from analysis.engine.families.pradel import FORMS
from analysis.engine.fitting.specification import offered_terms
from analysis.engine.formulas.parser import MAX_LENGTH, quote
from analysis.models import DataSet
from surveys.forms.widgets import Chips

from .settings import WithSettings

CODE = {"autocomplete": "off", "autocapitalize": "off", "spellcheck": "false"}
DYNAMICS = {
    "": "Free",
    "gamma = equilibrium": "Occupancy stays at equilibrium",
    "epsilon = 1 - gamma": "Random: last year has no effect",
}
_CLOCKS = {
    "years": ("Over the years", "year", "T", "Each year its own"),
    "visits": ("Within a season", "visit", "J", "Each visit its own"),
}
_CHOSEN_AT_FIRST = {"cjs": "age", "multistate": "prev"}
"""Pooling juveniles with adults, or empty territories with occupied ones, would give a rate that is true of neither."""


class Parameter(NamedTuple):
    name: str
    meaning: str
    choices: list[forms.BoundField]
    formula: forms.BoundField


def terms_for(data_set: DataSet, model: str) -> dict[str, dict[str, str]]:
    """Raises ModelError if these data cannot support the model."""
    about = data_set.summary.get("about", {})
    found = offered_terms(model, frozen.thaw(data_set.content))
    return {name: {term: about.get(term, words) for term, words in terms.items()} for name, terms in found.items()}


def meanings_for(model: str, parameters: Any, coding: str | None = None) -> dict[str, str]:
    """What each parameter means, for data of this coding that have these parameters."""
    meanings = meanings_of({"model": model, "settings": {"coding": coding}})
    is_one_season = model != "nest" and not any(name.startswith(("gamma", "phi", "psi_next")) for name in parameters)
    return {name: words.removeprefix("first-year ") for name, words in meanings.items()} if is_one_season else meanings


class LaunchForm(WithSettings):
    """For each parameter, the terms that this data set has, as choices. A typed formula takes their place."""

    more = forms.CharField(
        label="Fixed or separate values", required=False, max_length=5000, widget=forms.Textarea(CODE | {"rows": 2}),
        help_text="One on each line, such as p[year == 2005] = 0, or p[visit <= 2] ~ 1.",
    )  # fmt: skip

    def __init__(self, data_set: DataSet, model: str, data: Any = None) -> None:
        super().__init__(data)
        self.model, self._terms = model, terms_for(data_set, model)
        self._coding = known_coding(data_set)
        self.add_settings([model], self._terms.get("phi", ()) if data_set.records_revision is None else ())
        if not self._coding:
            self.ask_for_coding(model)
        if model == "occupancy" and "gamma" in self._terms:
            self.fields["form"] = self._chips("Colonization and extinction", DYNAMICS, "")
        elif model == "pradel":
            self.fields["form"] = self._chips("The third parameter", {name: name for name in FORMS}, "f")
        for parameter, terms in self._terms.items():
            self._offer(parameter, dict(terms))

    @staticmethod
    def _chips(label: str, choices: dict[str, str], initial: str) -> forms.ChoiceField:
        return forms.ChoiceField(
            label=label, choices=list(choices.items()), initial=initial, required=False, widget=Chips
        )

    def _offer(self, parameter: str, terms: dict[str, str]) -> None:
        for key, (label, factor, trend, each) in _CLOCKS.items():
            if terms.pop(factor, None):
                shapes = {"": "Constant", trend: "Steady trend", f"ln{trend}": "Trend that levels off"}
                self.fields[f"{parameter}_{key}"] = self._chips(
                    label, shapes | {trend * 2: "Curved trend", factor: each}, ""
                )
            terms = {term: about for term, about in terms.items() if term not in (trend, f"ln{trend}")}
        if terms:
            usual = _CHOSEN_AT_FIRST.get(self.model, "")
            self.fields[f"{parameter}_terms"] = forms.MultipleChoiceField(
                label="Also depends on",
                choices=[(quote(term), f"{term}: {about}") for term, about in terms.items()],
                initial=[term for term in ("area", usual * (parameter != "p")) if term in terms],
                required=False,
                widget=forms.CheckboxSelectMultiple,
            )
        earlier = list(self._terms)[: list(self._terms).index(parameter)]
        if alike := [other for other in earlier if _role(other) and _role(other) == _role(parameter)]:
            choices = [("", "No: its own"), *((other, other) for other in alike)]
            self.fields[f"{parameter}_same"] = forms.ChoiceField(label="The same as", choices=choices, required=False)
        self.fields[parameter] = forms.CharField(
            label=f"Or type the formula: {parameter} ~",
            required=False,
            max_length=MAX_LENGTH,
            widget=forms.TextInput(CODE),
        )

    def _choices_of(self, parameter: str, *more: str) -> list[str]:
        return [name for key in (*_CLOCKS, "terms", *more) if (name := f"{parameter}_{key}") in self.fields]

    def parameters(self) -> list[Parameter]:
        meanings = meanings_for(self.model, self._terms, self._coding) | {"f": "recruitment, lambda or seniority"}
        return [
            Parameter(p, meanings[p], [self[name] for name in self._choices_of(p, "same")], self[p])
            for p in self._terms
        ]

    def setting_fields(self) -> list[forms.BoundField]:
        """The period of a nest, and what a file's codes mean, stand in plain view instead."""
        return [field for field in super().setting_fields() if field.name not in ("period", "coding")]

    def formulas(self) -> list[str]:
        form, lines = self.cleaned_data.get("form", ""), []
        for parameter in self._terms:
            picked = [self.cleaned_data[name] for name in self._choices_of(parameter)]
            chosen = [term for value in picked for term in (value if isinstance(value, list) else [value]) if term]
            typed, same = self.cleaned_data[parameter], self.cleaned_data.get(f"{parameter}_same")
            name = form if parameter == "f" and form else parameter
            # People type the whole formula as often as its right-hand side.
            whole = re.sub(rf"^({parameter}|{name})\s*(?=[~=])", "", typed)
            if form.startswith(f"{parameter} ="):
                if typed or chosen:
                    self.add_error("form", f"{form}, so {parameter} can have no terms of its own.")
                lines.append(form)
            elif whole[:1] in ("~", "="):
                lines.append(f"{name} {whole}")
            else:
                lines.append(
                    f"{name} = {same}" if same and not typed else f"{name} ~ {typed or ' + '.join(chosen) or 1}"
                )
        more = [line.strip() for line in self.cleaned_data["more"].splitlines() if line.strip()]
        # A line with no condition replaces the constant that its parameter would otherwise have.
        restated = {name for line in more if "[" not in line for name in re.findall(r"\w+", re.split("[~=]", line)[0])}
        return [line for line in lines if line.removesuffix(" ~ 1") not in restated] + more


def _role(parameter: str) -> str:
    """Parameters of one role are often made one."""
    match = re.fullmatch(r"(psiB|gammaA|gammaB|epsilonA|epsilonB)[ABab]+|(p)[12]|[pr]([AB])[Aa]?", parameter)
    return "".join(filter(None, match.groups())) if match else ""
