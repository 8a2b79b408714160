"""How habitat is measured, and which measures become covariates."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, fields
from itertools import groupby
from typing import Any

from django import forms

from analysis.habitat_metrics import legends, metrics
from analysis.habitat_metrics.measures import Measure
from analysis.habitat_metrics.options import HabitatOptions
from analysis.habitat_metrics.plots import LEAST_RADIUS_M, MOST_RADIUS_M
from analysis.habitat_metrics.sheets import CANOPY
from analysis.habitat_metrics.weather import read_seasons
from analysis.models import HabitatSettings, Measurement

from .launch import CODE

BLANK_ROWS = 3
_PERCENT_FIELDS = ("least_covered", "most_missing")
"""The options that are stored as shares, and typed as percents."""
CLASSES_HELP = "Such as old = 3, 4 or high = 70 to 100; both = old + high; edge = old, young; no data = 255."
READY_CANOPY_CHOICES = [
    ("", "The lines above"),
    ("canopy", "Under 40, 40 to 69, 70 and over"),
    ("canopy-steps", "Steps of 10%"),
]


def _lines_field(label: str, help_text: str, rows: int) -> forms.CharField:
    widget = forms.Textarea(CODE | {"rows": min(rows, 16)})
    return forms.CharField(label=label, help_text=help_text, max_length=20_000, widget=widget)


class SettingsForm(forms.Form):
    """The fields of `HabitatOptions`, and a legend for each series of maps in `sources`."""

    radius_m = forms.FloatField(
        label="Radius, in metres",
        required=False,
        min_value=LEAST_RADIUS_M,
        max_value=MOST_RADIUS_M,
        help_text="By default half the distance between neighbouring territories.",
    )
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
    seasons = _lines_field(
        "Seasons", "Each belongs to the year in which it starts, unless it is a year earlier or later.", 12
    )

    def __init__(self, settings: HabitatSettings, sources: Iterable[str], data: Any) -> None:
        initial = asdict(settings.options)
        for name in _PERCENT_FIELDS:
            initial[name] = round(100 * initial[name], 6)
        super().__init__(data, initial=initial)

        self._sources = list(sources)
        for source in self._sources:
            legend = settings.legends[source]
            rows = legend.count("\n") + 2
            self.fields[f"classes_{source}"] = _lines_field(f"Classes of {source}", CLASSES_HELP, rows)
            self.initial[f"classes_{source}"] = legend
        if CANOPY in self._sources:
            self.fields["ready"] = forms.ChoiceField(
                label="Canopy classes to use", choices=READY_CANOPY_CHOICES, required=False
            )

    def groups(self) -> list[tuple[str, list[forms.BoundField]]]:
        """Return each section's title and fields."""
        # Canopy comes last, since the choice of ready-made classes speaks of "the lines above".
        classes = [f"classes_{source}" for source in self._sources if source != CANOPY]
        if CANOPY in self._sources:
            classes += [f"classes_{CANOPY}", "ready"]
        sections = {
            "Maps": ["radius_m", "between", "before", "least_covered", "core_m"],
            "Classes": classes,
            "Weather": ["most_missing", "cold_below", "seasons"],
        }
        return [(title, [self[name] for name in names]) for title, names in sections.items() if names]

    def clean(self) -> None:
        cleaned = self.cleaned_data
        if cleaned.get("ready"):
            cleaned[f"classes_{CANOPY}"] = legends.READY[cleaned["ready"]]
        text_fields = [name for name in cleaned if name == "seasons" or name.startswith("classes_")]
        for name in text_fields:
            # A browser ends lines with CR LF.
            cleaned[name] = "\n".join(cleaned[name].splitlines()) + "\n"
            try:
                if name == "seasons":
                    read_seasons(cleaned[name])
                else:
                    metrics.describe(legends.read_legend(cleaned[name]), 0)
            except ValueError as error:
                self.add_error(name, str(error))

    def options(self) -> HabitatOptions:
        values = {field.name: self.cleaned_data[field.name] for field in fields(HabitatOptions)}
        for name in _PERCENT_FIELDS:
            values[name] /= 100
        return HabitatOptions(**values)

    def classes(self) -> dict[str, str]:
        """Return the text of each series' legend."""
        return {source: self.cleaned_data[f"classes_{source}"] for source in self._sources}


def choices_of(measurement: Measurement) -> list[tuple[str, list[tuple[str, str]]]]:
    """Return every measure as a choice of a select, in a group for each source."""
    groups = []
    for source, measures in groupby(measurement.measures.values(), lambda measure: measure.source):
        groups.append((source, [(measure.key, measure.about) for measure in measures]))
    return groups


class NamesForm(forms.Form):
    """Names the measures that become covariates. It has a row for each that has a name, and blank rows for more."""

    def __init__(self, measurement: Measurement, named: Mapping[str, Measure], data: Any) -> None:
        super().__init__(data)
        self._named = list(named.values())
        for name, measure in named.items():
            self.fields[measure.key] = forms.CharField(
                label=measure.about, initial=name, required=False, widget=forms.TextInput(CODE)
            )
        choices = [("", "Choose…"), *choices_of(measurement)]
        for row in range(BLANK_ROWS):
            self.fields[f"measure_{row}"] = forms.ChoiceField(label="Measure", choices=choices, required=False)
            self.fields[f"name_{row}"] = forms.CharField(label="Its name", required=False, widget=forms.TextInput(CODE))

    def present(self) -> list[forms.BoundField]:
        """Return the fields of the measures that have a name already."""
        return [self[measure.key] for measure in self._named]

    def new(self) -> list[list[forms.BoundField]]:
        """Return the two fields of each blank row: the measure and its name."""
        return [[self[f"measure_{row}"], self[f"name_{row}"]] for row in range(BLANK_ROWS)]

    def clean(self) -> None:
        for row in range(BLANK_ROWS):
            has_measure = bool(self.cleaned_data.get(f"measure_{row}"))
            has_name = bool(self.cleaned_data.get(f"name_{row}"))
            if has_measure != has_name:
                self.add_error(f"name_{row}", "Give both a measure and a name for it.")

    def pairs(self) -> list[tuple[str, str]]:
        """Return the name and the measure's key of every row that has a name."""
        cleaned = self.cleaned_data
        pairs = [(cleaned[measure.key], measure.key) for measure in self._named]
        pairs += [(cleaned[f"name_{row}"], cleaned[f"measure_{row}"]) for row in range(BLANK_ROWS)]
        return [(name, key) for name, key in pairs if name]
