"""How habitat is measured, and which measures become covariates."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, fields
from itertools import groupby
from typing import Any

from django import forms

from analysis.habitat_metrics import legends, metrics
from analysis.habitat_metrics.measures import Measure
from analysis.habitat_metrics.options import Options
from analysis.habitat_metrics.plots import LEAST_RADIUS_M, MOST_RADIUS_M
from analysis.habitat_metrics.sheets import CANOPY
from analysis.habitat_metrics.weather import read_seasons
from analysis.models import HabitatSettings, Measurement

from .launch import CODE

BLANK_ROWS = 3
_SHARES = ("least_covered", "most_missing")


def _lines(label: str, words: str, rows: int) -> forms.CharField:
    widget = forms.Textarea(CODE | {"rows": min(rows, 16)})
    return forms.CharField(label=label, help_text=words, max_length=20_000, widget=widget)


class SettingsForm(forms.Form):
    radius_m = forms.FloatField(
        label="Radius, in metres", required=False, min_value=LEAST_RADIUS_M, max_value=MOST_RADIUS_M,
        help_text="By default half the distance between neighbouring territories.",
    )  # fmt: skip
    between = forms.ChoiceField(
        label="Years between maps", choices=[("carry", "Carry the last map forward"), ("interpolate", "Interpolate")]
    )
    before = forms.ChoiceField(
        label="Years before the first map", choices=[("carry", "Use the first map"), ("blank", "Leave them blank")]
    )
    least_covered = forms.FloatField(
        label="Least covered, in percent", min_value=0, max_value=100, help_text="With less, a value is blank."
    )
    core_m = forms.FloatField(
        label="Depth of the edge, in metres", min_value=0, max_value=2000, help_text="Core lies further in."
    )
    most_missing = forms.FloatField(
        label="Most days missing, in percent", min_value=0, max_value=90, help_text="With more, a season is blank."
    )
    cold_below = forms.FloatField(label="Cold is below, in °C", min_value=-40, max_value=40)
    seasons = _lines(
        "Seasons", "Each belongs to the year in which it starts, unless it is a year earlier or later.", 12
    )

    def __init__(self, settings: HabitatSettings, sources: Iterable[str], data: Any) -> None:
        options = asdict(settings.options)
        super().__init__(data, initial=options | {name: round(100 * options[name], 6) for name in _SHARES})
        self._sources = list(sources)
        for source in self._sources:
            text = settings.legends[source]
            words = "Such as old = 3, 4 or high = 70 to 100; both = old + high; edge = old, young; no data = 255."
            self.fields[f"classes_{source}"] = _lines(f"Classes of {source}", words, text.count("\n") + 2)
            self.initial[f"classes_{source}"] = text
        if CANOPY in self._sources:
            choices = [
                ("", "The lines above"),
                ("canopy", "Under 40, 40 to 69, 70 and over"),
                ("canopy-steps", "Steps of 10%"),
            ]
            self.fields["ready"] = forms.ChoiceField(label="Canopy classes to use", choices=choices, required=False)

    def groups(self) -> list[tuple[str, list[forms.BoundField]]]:
        classes = [f"classes_{source}" for source in sorted(self._sources, key=lambda own: own == CANOPY)]
        names = {
            "Maps": ["radius_m", "between", "before", "least_covered", "core_m"],
            "Classes": classes + ["ready"] * ("ready" in self.fields),
            "Weather": ["most_missing", "cold_below", "seasons"],
        }
        return [(title, [self[name] for name in own]) for title, own in names.items() if own]

    def clean(self) -> None:
        given = self.cleaned_data
        if given.get("ready"):
            given[f"classes_{CANOPY}"] = legends.READY[given["ready"]]
        for name in [name for name in given if name == "seasons" or name.startswith("classes_")]:
            given[name] = "\n".join(given[name].splitlines()) + "\n"
            try:
                if name == "seasons":
                    read_seasons(given[name])
                else:
                    metrics.describe(legends.read_legend(given[name]), 0)
            except ValueError as error:
                self.add_error(name, str(error))

    def options(self) -> Options:
        given = {own.name: self.cleaned_data[own.name] for own in fields(Options)}
        return Options(**given | {name: given[name] / 100 for name in _SHARES})

    def classes(self) -> dict[str, str]:
        return {source: self.cleaned_data[f"classes_{source}"] for source in self._sources}


def choices_of(measurement: Measurement) -> list[tuple[str, list[tuple[str, str]]]]:
    """Every measure, under its source."""
    by_source = groupby(measurement.measures.values(), lambda own: own.source)
    return [(source, [(own.key, own.about) for own in measures]) for source, measures in by_source]


class NamesForm(forms.Form):
    """A row for each covariate, and some to add more."""

    def __init__(self, measurement: Measurement, named: Mapping[str, Measure], data: Any) -> None:
        super().__init__(data)
        self._named, choices = list(named.values()), [("", "Choose…"), *choices_of(measurement)]
        for name, measure in named.items():
            self.fields[measure.key] = forms.CharField(
                label=measure.about, initial=name, required=False, widget=forms.TextInput(CODE)
            )
        for at in range(BLANK_ROWS):
            self.fields[f"measure_{at}"] = forms.ChoiceField(label="Measure", choices=choices, required=False)
            self.fields[f"name_{at}"] = forms.CharField(label="Its name", required=False, widget=forms.TextInput(CODE))

    def present(self) -> list[forms.BoundField]:
        return [self[measure.key] for measure in self._named]

    def new(self) -> list[list[forms.BoundField]]:
        return [[self[f"measure_{at}"], self[f"name_{at}"]] for at in range(BLANK_ROWS)]

    def clean(self) -> None:
        for measure, name in self.new():
            if bool(self.cleaned_data.get(measure.name)) != bool(self.cleaned_data.get(name.name)):
                self.add_error(name.name, "Give both a measure and a name for it.")

    def pairs(self) -> list[tuple[str, str]]:
        given = self.cleaned_data
        pairs = [(given[own.key], own.key) for own in self._named] + [
            (given[n.name], given[m.name]) for m, n in self.new()
        ]
        return [pair for pair in pairs if pair[0]]
