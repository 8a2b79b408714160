"""The forms that upload a file of records, and the one on which the user matches a table's columns to fields."""

from typing import Any, NamedTuple

from django import forms

from surveys.formats.dates import ORDERS
from surveys.imports import plans
from surveys.imports.layouts import LAYOUTS, PARTS, ImportColumn
from surveys.imports.spellings import key_of
from surveys.models.visits import ROW_CLOCKS

from .exports import CrsField

MEANING_NOT_CHOSEN = "?"
"""The choice for a code whose meaning the user has yet to give. The empty choice is itself a meaning."""
SAMPLE_CELLS = 3
SAMPLE_CELL_LENGTH = 30
_NO_CHOICE = ("", "—")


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
    """One row of the page: a field that can be imported, and the inputs that say where its values come from."""

    column: ImportColumn
    source: forms.BoundField
    """Chooses the file's column."""
    fixed: forms.BoundField
    """Takes one value for all rows."""
    sample: str
    """The first few cells of the chosen column."""
    codes: list[forms.BoundField]
    """One for each code in the chosen column, to say what it means."""


class PlanForm(forms.Form):
    """How to read one table: its kind, a column or a fixed value for each field, and what each code means.

    A field `sex` has the inputs `sex_from`, `sex_fixed`, `sex_code0`, `sex_code1` and so on.
    surveys/imports/plans.py describes the plan that the form edits.
    """

    kind = forms.ChoiceField(
        label="It holds",
        required=False,
        choices=[("", "Nothing to import"), *((name, layout.title) for name, layout in LAYOUTS.items())],
    )

    def __init__(self, outline: plans.Outline, plan: plans.Plan, data: Any, prefix: str) -> None:
        super().__init__(data, prefix=prefix, initial={"kind": plan["kind"]})
        self.outline = outline
        self.plan = plan
        self.layout = LAYOUTS.get(plan["kind"])
        self._layout_columns = self.layout.columns if self.layout else {}
        self._file_columns = {column["title"]: column for column in outline["columns"]}
        self._codes_by_field: dict[str, list[str]] = {}

        for name, column in self._layout_columns.items():
            title = plan["columns"].get(name)
            self.fields[f"{name}_from"] = self._source_field(column, title)
            self.fields[f"{name}_fixed"] = self._fixed_field(column, plan["fixed"].get(name, ""))
            if column.choices and title:
                self._add_code_fields(column, self._file_columns[title]["cells"])
        self._add_visit_options()
        self._add_date_order()

    def _source_field(self, column: ImportColumn, chosen_title: str | None) -> forms.Field:
        # A column is chosen by its number, since a browser may alter the spaces and line ends of a title.
        titles = list(self._file_columns)
        choices = [(str(number), title) for number, title in enumerate(titles)]
        return forms.ChoiceField(
            label=f"Column for {column.label}",
            choices=[_NO_CHOICE, *choices],
            required=False,
            initial=titles.index(chosen_title) if chosen_title else "",
        )

    def _fixed_field(self, column: ImportColumn, initial: str) -> forms.Field:
        label = f"Value for {column.label}"
        if not column.choices:
            return forms.CharField(label=label, max_length=200, required=False, initial=initial)
        choices = [(value, text) for value, text in column.choices.items() if value]
        return forms.ChoiceField(label=label, choices=[_NO_CHOICE, *choices], required=False, initial=initial)

    def _add_code_fields(self, column: ImportColumn, cells: list[str]) -> None:
        """Ask what each distinct code in these cells means."""
        # Reversed, so that a code is shown as it is first spelt.
        spelling_by_code = {key_of(cell): cell for cell in reversed(cells)}
        codes = sorted(spelling_by_code)
        self._codes_by_field[column.name] = codes
        for number, code in enumerate(codes):
            meaning = plans.code_of(self.plan, column.name, code)
            self.fields[f"{column.name}_code{number}"] = forms.ChoiceField(
                label=f"{spelling_by_code[code]} means",
                choices=[(MEANING_NOT_CHOSEN, "Choose…"), *column.choices.items()],
                required=False,
                initial=MEANING_NOT_CHOSEN if meaning is None else meaning,
            )

    def _add_visit_options(self) -> None:
        """Add the tick boxes that apply only to tables of visits or of their rows."""
        kind = self.plan["kind"]
        if kind == "visits":
            self.fields["adds_territories"] = forms.BooleanField(
                label="Add the territories that the study area does not have yet",
                required=False,
                initial=self.plan.get("adds_territories", False),
            )
        has_times = any(name in self.plan["columns"] for name in (*ROW_CLOCKS.values(), "visit_start"))
        if kind in ("visits", *PARTS) and has_times:
            self.fields["has_night_dates"] = forms.BooleanField(
                label="A visit begun after midnight has the date of the evening before",
                required=False,
                initial=self.plan.get("has_night_dates", False),
            )

    def _add_date_order(self) -> None:
        """Ask whether the day or the month comes first, if a column of dates leaves that in doubt."""
        for name, column in self._layout_columns.items():
            title = self.plan["columns"].get(name)
            if column.type != "day" or not title:
                continue
            doubt = self._file_columns[title]["doubt"]
            if doubt:
                self.fields["order"] = forms.ChoiceField(
                    label="Dates are written",
                    choices=[_NO_CHOICE, *ORDERS.items()],
                    required=False,
                    initial=self.plan["order"],
                    help_text=f"In {title}, {doubt}.",
                )
                return

    def matches(self) -> list[Match]:
        matches = []
        for name, column in self._layout_columns.items():
            title = self.plan["columns"].get(name)
            cells = self._file_columns[title]["cells"] if title else []
            sample = "; ".join(cell[:SAMPLE_CELL_LENGTH] for cell in cells[:SAMPLE_CELLS])
            code_count = len(self._codes_by_field.get(name, []))
            codes = [self[f"{name}_code{number}"] for number in range(code_count)]
            matches.append(Match(column, self[f"{name}_from"], self[f"{name}_fixed"], sample, codes))
        return matches

    def used(self) -> list[Match]:
        """Return the fields that are required, or that have a column or a fixed value."""
        return [match for match in self.matches() if self._is_used(match.column)]

    def unused(self) -> list[Match]:
        return [match for match in self.matches() if not self._is_used(match.column)]

    def _is_used(self, column: ImportColumn) -> bool:
        return column.required or column.name in self.plan["columns"] or column.name in self.plan["fixed"]

    def left_over(self) -> list[str]:
        """Return the titles of the file's columns that no field is read from."""
        return [title for title in self._file_columns if title not in self.plan["columns"].values()]

    def chosen(self) -> plans.Plan:
        """Return the plan as it was edited, for the kind that the form was drawn for."""
        titles = list(self._file_columns)
        columns = {}
        fixed = {}
        for name in self._layout_columns:
            column_number = self.cleaned_data[f"{name}_from"]
            if column_number:
                columns[name] = titles[int(column_number)]
            fixed_value = self.cleaned_data[f"{name}_fixed"]
            if fixed_value:
                fixed[name] = fixed_value
        return self.plan | {
            "columns": columns,
            "fixed": fixed,
            "codes": self._chosen_meanings(),
            "order": self.cleaned_data.get("order", ""),
            "adds_territories": self.cleaned_data.get("adds_territories", False),
            "has_night_dates": self.cleaned_data.get("has_night_dates", False),
        }

    def _chosen_meanings(self) -> dict[str, dict[str, str]]:
        """Return what each code means, by field: as the plan had it, updated with the user's choices."""
        meanings_by_field = {name: dict(meanings) for name, meanings in self.plan["codes"].items()}
        for name, codes in self._codes_by_field.items():
            meanings = meanings_by_field.setdefault(name, {})
            for number, code in enumerate(codes):
                meaning = self.cleaned_data[f"{name}_code{number}"]
                if meaning != MEANING_NOT_CHOSEN:
                    meanings[code] = meaning
        return meanings_by_field
