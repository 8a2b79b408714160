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
from .datasets import read_uploads
from .launch import CODE
from .layers import VECTORS, PolygonOptions
from .settings import name_field

SLOTS = {field.models[0]: field.label for field in SCENARIO.run_fields}
"""The label of each field that takes a fit. The field is named after its model."""
_CORNER = re.compile(r"(-?\d{1,2}(?:\.\d+)?)[,;\s]+(-?\d{1,3}(?:\.\d+)?)", re.ASCII)


class ScenarioForm(WithOwnSettings, PolygonOptions):
    corners = forms.CharField(
        required=False, max_length=50_000, widget=forms.Textarea(CODE | {"rows": 3}),
        help_text=(
            "Click on the map, or type a latitude and longitude on each line. An empty line starts "
            "another polygon."
        ),
    )  # fmt: skip
    file = forms.FileField(label="Or upload polygons", required=False, allow_empty_file=True, help_text=VECTORS)
    kind = forms.ChoiceField(choices=list(events.KINDS.items()), initial="treatment")
    effect = forms.ChoiceField(label="What it does", choices=list(EFFECTS.items()))
    amount = forms.FloatField(min_value=0, max_value=100, initial=50, required=False)
    name = name_field()

    def __init__(
        self, runs: QuerySet[Run], classes: Mapping[str, Legend], grades: list[str], wanted: str, *posted: Any
    ) -> None:
        super().__init__(*posted)
        self._runs, self._classes = dict[str, Run](), classes
        for model, label in SLOTS.items():
            own = {str(run.id): run for run in runs.filter(model=model)[:MOST_OFFERED]}
            choices = [("", "None"), *((key, f"{run} ({run.created_at:%Y-%m-%d})") for key, run in own.items())]
            words = "" if own else "There is none yet on data with habitat."
            initial = wanted if wanted in own else next(iter(own), "")
            self.fields[model] = forms.ChoiceField(
                label=label, choices=choices, initial=initial, required=False, help_text=words
            )
            self._runs |= own
        if not (self.fields[SURVIVAL.name].initial and self.fields[FECUNDITY.name].initial):
            self.fields[SURVIVAL.name].initial = self.fields[FECUNDITY.name].initial = ""
        for source, legend in classes.items():
            choices = [("", "Stays as it is"), *((name, name) for name in legend.classes)]
            self.fields[f"becomes_{source}"] = forms.ChoiceField(
                label=f"What {source} becomes", choices=choices, required=False
            )
        if grades:
            self.fields["grade"] = forms.ChoiceField(choices=[("", "None"), *((g, g) for g in grades)], required=False)
        self._add_settings(SCENARIO.method.settings)

    def groups(self) -> list[tuple[str, list[forms.BoundField]]]:
        effects = ["kind", "grade", "effect", "amount", *(f"becomes_{source}" for source in self._classes)]
        names = {"What it does": effects, "The fits that judge it": [*SLOTS, "name"]}
        return [(title, [self[name] for name in own if name in self.fields]) for title, own in names.items()]

    def setting_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in ("crs", "mend", *(f"set_{name}" for name in self._settings))]

    def clean(self) -> None:
        given = self.cleaned_data
        if given.get("effect") != "none" and given.get("amount", 0) is None:
            self.add_error("amount", "Give a number from 0 to 100.")
        if bool(given.get(SURVIVAL.name)) != bool(given.get(FECUNDITY.name)):
            self.add_error(
                FECUNDITY.name, "Fitness needs both a survival fit and a reproduction fit. Choose both or neither."
            )

    def runs(self) -> list[Run]:
        return [self._runs[key] for model in SLOTS if (key := self.cleaned_data[model])]

    def plan(self, near: Extent) -> Plan:
        given = self.cleaned_data
        if bool(given["corners"]) == bool(given["file"]):
            raise Invalid({"corners": ["Either draw the ground or upload it."]})
        try:
            shape = self._uploaded(near) if given["file"] else self._drawn()
        except FileError as error:
            raise Invalid({"file" if given["file"] else "corners": [str(error)]}) from None
        becomes = {source: name for source in self._classes if (name := given[f"becomes_{source}"])}
        return Plan(shape, given["kind"], given["effect"], given["amount"] or 0, becomes, given.get("grade", ""))

    def _uploaded(self, near: Extent) -> Any:
        given = self.cleaned_data
        name, content = read_uploads([given["file"]], "file").popitem()
        shapes, _ = polygons.read_shapes(name, content, near, given["crs"], given["mend"])
        return polygons.whole([shape.polygons for shape in shapes], name)

    def _drawn(self) -> Any:
        import shapely

        rings: list[list[tuple[float, float]]] = [[]]
        for number, line in enumerate(map(str.strip, self.cleaned_data["corners"].splitlines()), 1):
            if not line:
                rings.append([])
            elif (found := _CORNER.fullmatch(line)) and abs(float(found[1])) < 89 and abs(float(found[2])) <= 180:
                rings[-1].append((float(found[2]), float(found[1])))
            else:
                raise FileError(f"Line {number}: write a latitude and a longitude, as in 44.25, -123.21")
        if any(0 < len(set(ring)) < 3 for ring in rings):
            raise FileError("A polygon needs at least three corners.")
        return polygons.whole(
            [shapely.Polygon(ring) for ring in rings if ring], "The drawing", self.cleaned_data["mend"]
        )
