"""The kinds of table that can be imported, and the columns that each may have.

Most columns are derived from the model's fields, so a field that is added to a kind of record in
`surveys.editing.kinds` can be imported with no change here.
"""

from dataclasses import dataclass, field, replace
from typing import Any

from django.db import models

from surveys.editing import KINDS, Kind
from surveys.editing.kinds import COLOURS


@dataclass(frozen=True)
class ImportColumn:
    """A column that an imported table may have. Its `name` is usually that of the model field that it fills."""

    name: str
    label: str
    type: str = "text"
    """How cells are parsed: text, whole, number, day, clock, choice or band; or, where a cell holds the code of
    another record, territory, station or tree."""
    required: bool = False
    choices: dict[str, str] = field(default_factory=dict)
    """The label of each value that a column of the type "choice" allows."""


@dataclass(frozen=True)
class ImportLayout:
    """One kind of table, such as visits or captures. `about` tells the user what a row of it is."""

    name: str
    title: str
    columns: dict[str, ImportColumn]
    about: str


YES_NO = {"yes": "Yes", "no": "No", "": "Not known"}
VISIT_RESULTS = {
    "none": "No owl",
    "owl": "An owl of unknown sex",
    "male": "A male",
    "female": "A female",
    "pair": "A pair",
    "breeding": "A breeding pair",
    "barred": "A barred owl only",
    "cancelled": "Called off",
    "": "Not given",
}
SUMMARY_STATUSES = {
    "": "Not known",
    "unoccupied": "Unoccupied",
    "occupied": "Occupied",
    "single": "Single",
    "pair": "Pair",
    "nesting": "Nesting pair",
}

PARTS = {part.name: list_name for list_name, part in KINDS["visits"].parts.items() if part.name not in KINDS}
"""The layouts whose rows belong to a visit, each with the name of the visit's list: "station-calls" has
"station_calls"."""
PART_KINDS = {name: KINDS["visits"].parts[list_name] for name, list_name in PARTS.items()}
ALL_KINDS = KINDS | PART_KINDS
FIELDS_WITHOUT_COLUMNS = ("visit", "fix_at")

_TYPE_OF_FIELD: dict[type, str] = {
    models.PositiveSmallIntegerField: "whole",
    models.FloatField: "number",
    models.DateField: "day",
    models.DateTimeField: "clock",
}
_TYPE_OF_RELATED_MODEL = {"territory": "territory", "station": "station", "nesttree": "tree", "bird": "band"}


def _column_for_field(kind: Kind, name: str) -> ImportColumn:
    model_field: Any = kind.model._meta.get_field(name)
    label = str(model_field.verbose_name)
    required = not model_field.blank and not model_field.has_default()

    if model_field.choices or isinstance(model_field, models.BooleanField):
        choices = {str(value): str(text) for value, text in model_field.flatchoices} or dict(YES_NO)
        if not required:
            choices[""] = "Not known"
        return ImportColumn(name, label, "choice", required, choices)
    if model_field.is_relation and not model_field.many_to_many:
        related_model = model_field.related_model._meta.model_name
        return ImportColumn(name, label, _TYPE_OF_RELATED_MODEL[related_model], required)
    return ImportColumn(name, label, _TYPE_OF_FIELD.get(type(model_field), "text"), required)


def _model_columns(kind_name: str, without: tuple[str, ...] = ()) -> list[ImportColumn]:
    """Return a column for each editable field of a kind of record."""
    kind = ALL_KINDS[kind_name]
    omitted = (*without, *FIELDS_WITHOUT_COLUMNS)
    return [_column_for_field(kind, name) for name in kind.fields if name not in omitted]


def _optional(column: ImportColumn) -> ImportColumn:
    return replace(column, required=False)


def _layout(name: str, about: str, *columns: ImportColumn) -> ImportLayout:
    title = ALL_KINDS[name].plural.capitalize()
    return ImportLayout(name, title, {column.name: column for column in columns}, about)


_TERRITORY = ImportColumn("territory", "territory", "territory", required=True)
_DATE = ImportColumn("date", "date", "day", required=True)
# A detection with no species is of the study species.
_SPECIES = _optional(_column_for_field(PART_KINDS["detections"], "species"))
_VISIT_KEY = (_TERRITORY, _DATE, ImportColumn("visit_start", "start of the visit", "clock"))
_JOINS_A_VISIT = (
    "Each row joins the visit to that territory on that date; where there are several, the one at its time."
)

# In the order in which they are loaded, so that a row can name a record of an earlier kind.
_LAYOUTS = [
    _layout("territories", "A row for each territory.", *_model_columns("territories")),
    _layout("stations", "A row for each call station.", *_model_columns("stations")),
    _layout(
        "birds",
        "A row for each bird. Captures also make birds, so this is for their sex, origin and fate.",
        *_model_columns("birds"),
    ),
    _layout("bands", "A row for each band. Captures also put bands on.", *_model_columns("bands")),
    _layout(
        "visits",
        "A row for each visit, with its result; or a row for each detection, with the visit's columns repeated.",
        _TERRITORY,
        _DATE,
        *_model_columns("visits", without=("territory", "ended_at")),
        ImportColumn("ended_at", "end", "clock"),
        ImportColumn("minutes", "minutes, if there is no end", "whole"),
        ImportColumn("result", "result", "choice", choices=VISIT_RESULTS),
        ImportColumn("young", "young seen", "whole"),
        _SPECIES,
        *_model_columns("detections", without=("species", "notes")),
    ),
    _layout("station-calls", _JOINS_A_VISIT, *_VISIT_KEY, *_model_columns("station-calls")),
    _layout("detections", _JOINS_A_VISIT, *_VISIT_KEY, _SPECIES, *_model_columns("detections", without=("species",))),
    _layout(
        "mice",
        f"A row for each mouse, in the order offered. {_JOINS_A_VISIT}",
        *_VISIT_KEY,
        *_model_columns("mice"),
    ),
    _layout(
        "captures",
        "A row for each capture. A new band number makes a new bird, and colours are those worn afterwards.",
        ImportColumn("band_number", "metal band number", "band", required=True),
        *_model_columns("captures", without=("bird",)),
        ImportColumn("replacement_number", "metal band replaced by", "band"),
        *(column for column in _model_columns("bands") if column.name in COLOURS),
    ),
    _layout(
        "resights",
        "A row for each resight, with its colours or its bird's band number.",
        *_model_columns("resights"),
    ),
    _layout("nest-trees", "A row for each nest tree.", *_model_columns("nest-trees")),
    _layout(
        "nest-checks",
        "A row for each check of a nest. A tree that is not known yet needs its territory.",
        ImportColumn("tree", "nest tree", required=True),
        _optional(_TERRITORY),
        *_model_columns("nest-checks", without=("attempt",)),
    ),
    _layout(
        "summaries",
        "A row for each territory and year whose visits do not survive.",
        *_model_columns("summaries"),
        ImportColumn("status", "status", "choice", choices=SUMMARY_STATUSES),
    ),
    _layout(
        "covariates",
        "A territory, a year or both, and then a column for each covariate.",
        *map(_optional, _model_columns("covariates")),
    ),
]
LAYOUTS = {layout.name: layout for layout in _LAYOUTS}
