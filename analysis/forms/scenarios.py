"""A planned treatment or a fire: where, what it does, and the fits that judge it."""

import re
from collections.abc import Mapping
from typing import Any

from django import forms
from django.db.models import QuerySet

from analysis.catalog.recipes import FECUNDITY, SCENARIO, SURVIVAL
from analysis.habitat.scenarios import EFFECTS, Plan
from analysis.habitat_metrics import events, polygons
from analysis.habitat_metrics.legends import Legend
from analysis.habitat_metrics.plots import Extent
from analysis.models import Run
from surveys.editing import Invalid
from surveys.formats.errors import FileError

from .analyses import MOST_OFFERED
from .analysis_settings import WithOwnSettings
from .datasets import read_upload
from .launch import CODE
from .layers import VECTORS, PolygonOptions
from .settings import name_field

RUN_FIELDS = {field.models[0]: field.label for field in SCENARIO.run_fields}
"""The label of each field that takes a fit. The field is named after its model."""
_CORNER = re.compile(r"(-?\d{1,2}(?:\.\d+)?)[,;\s]+(-?\d{1,3}(?:\.\d+)?)", re.ASCII)
"""A latitude and a longitude in decimal degrees."""


class ScenarioForm(WithOwnSettings, PolygonOptions):
    corners = forms.CharField(
        required=False,
        max_length=50_000,
        widget=forms.Textarea(CODE | {"rows": 3}),
        help_text=(
            "Click on the map, or type a latitude and longitude on each line. An empty line starts another polygon."
        ),
    )
    file = forms.FileField(label="Or upload polygons", required=False, allow_empty_file=True, help_text=VECTORS)
    kind = forms.ChoiceField(choices=list(events.KINDS.items()), initial="treatment")
    effect = forms.ChoiceField(label="What it does", choices=list(EFFECTS.items()))
    amount = forms.FloatField(min_value=0, max_value=100, initial=50, required=False)
    name = name_field()

    def __init__(
        self, runs: QuerySet[Run], classes: Mapping[str, Legend], grades: list[str], wanted: str, data: Any, files: Any
    ) -> None:
        """`classes` has the legend of each series of maps of classes. `wanted` is the ID of a run to preselect."""
        super().__init__(data, files)
        self._runs: dict[str, Run] = {}
        self._classes = classes
        self._add_run_fields(runs, wanted)
        for source, legend in classes.items():
            choices = [("", "Stays as it is"), *((name, name) for name in legend.classes)]
            self.fields[f"becomes_{source}"] = forms.ChoiceField(
                label=f"What {source} becomes", choices=choices, required=False
            )
        if grades:
            choices = [("", "None"), *((grade, grade) for grade in grades)]
            self.fields["grade"] = forms.ChoiceField(choices=choices, required=False)
        self._add_settings(SCENARIO.method.settings)

    def _add_run_fields(self, runs: QuerySet[Run], wanted: str) -> None:
        for model, label in RUN_FIELDS.items():
            offered = {str(run.id): run for run in runs.filter(model=model)[:MOST_OFFERED]}
            choices = [(key, f"{run} ({run.created_at:%Y-%m-%d})") for key, run in offered.items()]
            newest = next(iter(offered), "")
            self.fields[model] = forms.ChoiceField(
                label=label,
                choices=[("", "None"), *choices],
                initial=wanted if wanted in offered else newest,
                required=False,
                help_text="" if offered else "There is none yet on data with habitat.",
            )
            self._runs |= offered

        # Fitness needs both, so neither is preselected alone.
        survival = self.fields[SURVIVAL.name]
        fecundity = self.fields[FECUNDITY.name]
        if not (survival.initial and fecundity.initial):
            survival.initial = ""
            fecundity.initial = ""

    def groups(self) -> list[tuple[str, list[forms.BoundField]]]:
        """Return each section's title and fields."""
        effect_names = ["kind", "grade", "effect", "amount", *(f"becomes_{source}" for source in self._classes)]
        effect_fields = [self[name] for name in effect_names if name in self.fields]
        run_fields = [self[name] for name in [*RUN_FIELDS, "name"]]
        return [("What it does", effect_fields), ("The fits that judge it", run_fields)]

    def setting_fields(self) -> list[forms.BoundField]:
        settings = [self[f"set_{name}"] for name in self._settings]
        return [self["crs"], self["mend"], *settings]

    def clean(self) -> None:
        cleaned = self.cleaned_data
        # An amount that is not in `cleaned` has an error already.
        is_amount_empty = "amount" in cleaned and cleaned["amount"] is None
        if cleaned.get("effect") != "none" and is_amount_empty:
            self.add_error("amount", "Give a number from 0 to 100.")
        if bool(cleaned.get(SURVIVAL.name)) != bool(cleaned.get(FECUNDITY.name)):
            self.add_error(
                FECUNDITY.name, "Fitness needs both a survival fit and a reproduction fit. Choose both or neither."
            )

    def runs(self) -> list[Run]:
        """Return the fits that were chosen."""
        ids = [self.cleaned_data[model] for model in RUN_FIELDS]
        return [self._runs[run_id] for run_id in ids if run_id]

    def plan(self, near: Extent) -> Plan:
        """Return the plan, or raise Invalid. `near` is the extent of the territories."""
        cleaned = self.cleaned_data
        if bool(cleaned["corners"]) == bool(cleaned["file"]):
            raise Invalid({"corners": ["Either draw the ground or upload it."]})
        try:
            shape = self._uploaded_shape(near) if cleaned["file"] else self._drawn_shape()
        except FileError as error:
            field = "file" if cleaned["file"] else "corners"
            raise Invalid({field: [str(error)]}) from None
        new_classes = {source: cleaned[f"becomes_{source}"] for source in self._classes}
        return Plan(
            shape=shape,
            kind=cleaned["kind"],
            effect=cleaned["effect"],
            amount=cleaned["amount"] or 0,
            becomes={source: name for source, name in new_classes.items() if name},
            grade=cleaned.get("grade", ""),
        )

    def _uploaded_shape(self, near: Extent) -> Any:
        name, content = read_upload(self.cleaned_data["file"], "file")
        shapes, _ = polygons.read_shapes(name, content, near, self.cleaned_data["crs"], self.cleaned_data["mend"])
        return polygons.whole([shape.polygons for shape in shapes], name)

    def _drawn_shape(self) -> Any:
        import shapely

        drawn = [shapely.Polygon(ring) for ring in _read_rings(self.cleaned_data["corners"])]
        return polygons.whole(drawn, "The drawing", self.cleaned_data["mend"])


def _read_rings(text: str) -> list[list[tuple[float, float]]]:
    """Return the corners of each polygon. An empty line starts another polygon."""
    rings: list[list[tuple[float, float]]] = [[]]
    for number, line in enumerate(text.splitlines(), 1):
        if line.strip():
            rings[-1].append(_read_corner(line.strip(), number))
        else:
            rings.append([])
    rings = [ring for ring in rings if ring]
    if any(len(set(ring)) < 3 for ring in rings):
        raise FileError("A polygon needs at least three corners.")
    return rings


def _read_corner(line: str, number: int) -> tuple[float, float]:
    """Read a latitude and a longitude, and return them in Shapely's order: longitude first."""
    match = _CORNER.fullmatch(line)
    if match:
        latitude = float(match[1])
        longitude = float(match[2])
        if abs(latitude) < 89 and abs(longitude) <= 180:
            return longitude, latitude
    raise FileError(f"Line {number}: write a latitude and a longitude, as in 44.25, -123.21")
