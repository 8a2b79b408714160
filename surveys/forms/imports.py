from typing import Any, NamedTuple

from django import forms

from surveys.formats.dates import ORDERS
from surveys.imports import plans
from surveys.imports.layouts import LAYOUTS, PARTS, Column
from surveys.imports.spellings import key_of
from surveys.models.visits import ROW_CLOCKS

from .exports import CrsField

UNSAID = "?"


class UploadForm(forms.Form):
    file = forms.FileField(
        allow_empty_file=True,
        help_text="CSV or Excel; or places as GPX, GeoJSON, KML, GeoPackage or a zipped shapefile.",
    )
    crs = CrsField("Only for a file of places that does not state its own.")


class ArchiveForm(forms.Form):
    archive = forms.FileField(label="A whole study area, as Owlsite exported it")


class RescueForm(forms.Form):
    file = forms.FileField(label="Rescue file")


class Match(NamedTuple):
    column: Column
    source: forms.BoundField
    fixed: forms.BoundField
    sample: str
    codes: list[forms.BoundField]


class PlanForm(forms.Form):
    """How to read one table: its kind, a column or a fixed value for each field, and what each code means."""

    kind = forms.ChoiceField(
        label="It holds",
        required=False,
        choices=[("", "Nothing to import"), *((name, own.title) for name, own in LAYOUTS.items())],
    )

    def __init__(self, outline: plans.Outline, plan: plans.Plan, data: Any, prefix: str) -> None:
        super().__init__(data, prefix=prefix, initial={"kind": plan["kind"]})
        self.outline, self.plan, self.layout = outline, plan, LAYOUTS.get(plan["kind"])
        self._known = {column["title"]: column for column in outline["columns"]}
        self._codes: dict[str, list[str]] = {}
        # By place, since a browser may alter the spaces and line ends of a title.
        sources = [("", "—"), *((str(at), title) for at, title in enumerate(self._known))]
        for name, column in (self.layout.columns if self.layout else {}).items():
            title = plan["columns"].get(name)
            chosen = list(self._known).index(title) if title else ""
            self.fields[name + "_from"] = forms.ChoiceField(
                label=f"Column for {column.label}", choices=sources, required=False, initial=chosen
            )
            options: Any = {
                "label": f"Value for {column.label}",
                "required": False,
                "initial": plan["fixed"].get(name, ""),
            }
            named = [("", "—"), *((value, label) for value, label in column.choices.items() if value)]
            self.fields[name + "_fixed"] = (
                forms.ChoiceField(choices=named, **options)
                if column.choices
                else forms.CharField(max_length=200, **options)
            )
            if column.choices and title:
                self._offer_codes(column, self._known[title]["cells"])
        if plan["kind"] == "visits":
            self.fields["adds_territories"] = forms.BooleanField(
                label="Add the territories that the study area does not have yet",
                required=False,
                initial=plan.get("adds_territories", False),
            )
        if plan["kind"] in ("visits", *PARTS) and plan["columns"].keys() & {*ROW_CLOCKS.values(), "visit_start"}:
            self.fields["has_night_dates"] = forms.BooleanField(
                label="A visit begun after midnight has the date of the evening before",
                required=False,
                initial=plan.get("has_night_dates", False),
            )
        days = [
            plan["columns"].get(name)
            for name, column in (self.layout.columns if self.layout else {}).items()
            if column.type == "day"
        ]
        if doubts := [
            f"In {title}, {self._known[title]['doubt']}." for title in days if title and self._known[title]["doubt"]
        ]:
            self.fields["order"] = forms.ChoiceField(
                label="Dates are written",
                choices=[("", "—"), *ORDERS.items()],
                required=False,
                initial=plan["order"],
                help_text=doubts[0],
            )

    def _offer_codes(self, column: Column, cells: list[str]) -> None:
        spellings = {key_of(cell): cell for cell in reversed(cells)}
        self._codes[column.name] = sorted(spellings)
        for at, key in enumerate(self._codes[column.name]):
            meant = plans.code_of(self.plan, column.name, key)
            choices = [(UNSAID, "Choose…"), *column.choices.items()]
            self.fields[f"{column.name}_code{at}"] = forms.ChoiceField(
                label=f"{spellings[key]} means",
                choices=choices,
                required=False,
                initial=UNSAID if meant is None else meant,
            )

    def matches(self) -> list[Match]:
        found = []
        for name, column in (self.layout.columns if self.layout else {}).items():
            cells = self._known[title]["cells"][:3] if (title := self.plan["columns"].get(name)) else []
            codes = [self[f"{name}_code{at}"] for at in range(len(self._codes.get(name, ())))]
            found.append(
                Match(
                    column, self[name + "_from"], self[name + "_fixed"], "; ".join(cell[:30] for cell in cells), codes
                )
            )
        return found

    def used(self) -> list[Match]:
        return [
            m
            for m in self.matches()
            if m.column.required or m.column.name in (*self.plan["columns"], *self.plan["fixed"])
        ]

    def unused(self) -> list[Match]:
        names = {match.column.name for match in self.used()}
        return [match for match in self.matches() if match.column.name not in names]

    def left_over(self) -> list[str]:
        return [title for title in self._known if title not in self.plan["columns"].values()]

    def chosen(self) -> plans.Plan:
        """The plan as it was edited, for the kind that the form was drawn for."""
        given, titles = self.cleaned_data, list(self._known)
        names = self.layout.columns if self.layout else {}
        columns = {name: titles[int(given[name + "_from"])] for name in names if given[name + "_from"]}
        codes = {name: dict(own) for name, own in self.plan["codes"].items()}
        for name, keys in self._codes.items():
            said = {key: given[f"{name}_code{at}"] for at, key in enumerate(keys)}
            codes[name] = codes.get(name, {}) | {key: meant for key, meant in said.items() if meant != UNSAID}
        fixed = {name: given[name + "_fixed"] for name in names if given[name + "_fixed"]}
        options = {
            "order": given.get("order", ""),
            "adds_territories": given.get("adds_territories", False),
            "has_night_dates": given.get("has_night_dates", False),
        }
        return self.plan | {"columns": columns, "fixed": fixed, "codes": codes} | options
