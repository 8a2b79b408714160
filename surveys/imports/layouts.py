"""The columns that each kind of table can have, taken from the records' own fields."""

from dataclasses import dataclass, field, replace
from typing import Any

from django.db import models

from surveys.editing import KINDS, Kind
from surveys.editing.kinds import COLOURS


@dataclass(frozen=True)
class Column:
    """`type` is text, whole, number, day, clock, choice, band, or what the cell names: territory, station or tree."""

    name: str
    label: str
    type: str = "text"
    required: bool = False
    choices: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Layout:
    name: str
    title: str
    columns: dict[str, Column]
    about: str


YES_NO = {"yes": "Yes", "no": "No", "": "Not known"}
RESULTS = {
    "none": "No owl", "owl": "An owl of unknown sex", "male": "A male", "female": "A female", "pair": "A pair",
    "breeding": "A breeding pair", "barred": "A barred owl only", "cancelled": "Called off",
}  # fmt: skip
STATUSES = {
    "": "Not known",
    "unoccupied": "Unoccupied",
    "occupied": "Occupied",
    "single": "Single",
    "pair": "Pair",
    "nesting": "Nesting pair",
}
PARTS = {part.name: name for name, part in KINDS["visits"].parts.items() if part.name not in KINDS}
"""The layouts whose rows belong to a visit, each with the name of that visit's list."""

_TYPES: dict[Any, str] = {
    models.PositiveSmallIntegerField: "whole",
    models.FloatField: "number",
    models.DateField: "day",
    models.DateTimeField: "clock",
}
_NAMED = {"territory": "territory", "station": "station", "nesttree": "tree", "bird": "band"}


def _of(kind: Kind, *omitted: str) -> list[Column]:
    found = []
    for name in (name for name in kind.fields if name not in (*omitted, "visit", "fix_at")):
        own: Any = kind.model._meta.get_field(name)
        column = Column(
            name, str(own.verbose_name), _TYPES.get(type(own), "text"), not own.blank and not own.has_default()
        )
        if own.choices or isinstance(own, models.BooleanField):
            choices = {str(value): str(label) for value, label in own.flatchoices} or YES_NO
            column = replace(column, type="choice", choices=choices | ({} if column.required else {"": "Not known"}))
        elif own.is_relation and not own.many_to_many:
            column = replace(column, type=_NAMED[own.related_model._meta.model_name])
        found.append(column)
    return found


def _layout(name: str, about: str, *columns: Column) -> Layout:
    kind = KINDS.get(name) or KINDS["visits"].parts[PARTS[name]]
    return Layout(name, kind.plural.capitalize(), {column.name: column for column in columns}, about)


_TERRITORY, _DATE = Column("territory", "territory", "territory", True), Column("date", "date", "day", True)
_ON_VISIT = (_TERRITORY, _DATE, Column("visit_start", "start of the visit", "clock"))
_ROWS = KINDS["visits"].parts
_SPECIES = replace(next(c for c in _of(_ROWS["detections"]) if c.name == "species"), required=False)
_DETECTION = [_SPECIES, *_of(_ROWS["detections"], "species")]
_BAND = Column("band_number", "metal band number", "band")
_FINDS_VISIT = "Each row joins the visit to that territory on that date; where there are several, the one at its time."

# In the order in which they are loaded, so that a row can name a record of an earlier kind.
_LAYOUTS = [
    _layout("territories", "A row for each territory.", *_of(KINDS["territories"])),
    _layout("stations", "A row for each call station.", *_of(KINDS["stations"])),
    _layout(
        "birds",
        "A row for each bird. Captures also make birds, so this is for their sex, origin and fate.",
        *_of(KINDS["birds"]),
    ),
    _layout("bands", "A row for each band. Captures also put bands on.", *_of(KINDS["bands"])),
    _layout(
        "visits",
        "A row for each visit, with its result; or a row for each detection, with the visit's columns repeated.",
        _TERRITORY,
        _DATE,
        *_of(KINDS["visits"], "territory", "ended_at"),
        Column("ended_at", "end", "clock"),
        Column("minutes", "minutes, if there is no end", "whole"),
        Column("result", "result", "choice", choices=RESULTS | {"": "Not given"}),
        Column("young", "young seen", "whole"),
        *(column for column in _DETECTION if column.name != "notes"),
    ),
    _layout("station-calls", _FINDS_VISIT, *_ON_VISIT, *_of(_ROWS["station_calls"])),
    _layout("detections", _FINDS_VISIT, *_ON_VISIT, *_DETECTION),
    _layout("mice", f"A row for each mouse, in the order offered. {_FINDS_VISIT}", *_ON_VISIT, *_of(_ROWS["mice"])),
    _layout(
        "captures",
        "A row for each capture. A new band number makes a new bird, and colours are those worn afterwards.",
        replace(_BAND, required=True),
        *_of(KINDS["captures"], "bird"),
        replace(_BAND, name="replacement_number", label="metal band replaced by"),
        *(column for column in _of(KINDS["bands"]) if column.name in COLOURS),
    ),
    _layout("resights", "A row for each resight, with its colours or its bird's band number.", *_of(KINDS["resights"])),
    _layout("nest-trees", "A row for each nest tree.", *_of(KINDS["nest-trees"])),
    _layout(
        "nest-checks",
        "A row for each check of a nest. A tree that is not known yet needs its territory.",
        Column("tree", "nest tree", required=True),
        replace(_TERRITORY, required=False),
        *_of(KINDS["nest-checks"], "attempt"),
    ),
    _layout(
        "summaries",
        "A row for each territory and year whose visits do not survive.",
        *_of(KINDS["summaries"]),
        Column("status", "status", "choice", choices=STATUSES),
    ),
    _layout(
        "covariates",
        "A territory, a year or both, and then a column for each covariate.",
        *(replace(column, required=False) for column in _of(KINDS["covariates"])),
    ),
]
LAYOUTS = {layout.name: layout for layout in _LAYOUTS}
