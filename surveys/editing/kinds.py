"""Each kind of record: its fields, its checks, and who writes it. Forms, the API and the history all follow this.

To add a field to a visit, or to any other kind:

1. Add it to the model in surveys/models/, with `blank=True` or a default, and make a migration. Phones may still hold
   records that were entered without it.
2. Add its name to the kind's `fields` below. It is then on the form, in the API and in the history.
3. If it must agree with other fields, say so in the kind's `check`, in checks/.

Imports get a column for it too. The protocol's rules and the exports name the fields that they use, so add it
there if they need it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from owlsite.accounts.access import Ability
from surveys import models

from .checks import birds, covariates, nests, places, review, visits
from .draft import Content, Draft

POSITION = (
    "latitude",
    "longitude",
    "utm_zone",
    "utm_easting",
    "utm_northing",
    "utm_datum",
    "fix_accuracy_m",
    "fix_at",
)
"""The typed fields of any record that has a position."""
CONVERSION = ("utm_transformation",)
"""The derived field of any record that has a position."""
COLOURS = ("leg", "colour", "pattern", "tab")


@dataclass(frozen=True, eq=False)
class Kind:
    """One kind of record, such as visits or bands."""

    name: str
    """Its name in addresses, in the API and in stored history."""
    model: type[models.Record]
    fields: tuple[str, ...]
    """The model's fields that people type."""
    check: Callable[[Draft[Any]], None] = lambda draft: None
    """Checks what the fields must satisfy together, and fills in derived ones. It runs once each field is valid."""
    derived: tuple[str, ...] = ()
    """The model's fields that the write path sets."""
    parts: dict[str, "Kind"] = field(default_factory=dict)
    """The kinds of row that are saved with the record, by the model's related name. Only a visit has any."""
    season: str | None = None
    """The date or year field that says which season's lock protects the record."""
    written_by: Ability = Ability.RECORD
    derived_from: dict[str, str] = field(default_factory=dict)
    """For each derived field that is typed where its source was not recorded, the name of that source."""

    def typed_instead(self, content: Content) -> list[str]:
        """List the derived fields that were typed in this content, since their source is empty."""
        return [name for name, source in self.derived_from.items() if content.get(source) is None]

    @property
    def noun(self) -> str:
        return str(self.model._meta.verbose_name)

    @property
    def plural(self) -> str:
        return str(self.model._meta.verbose_name_plural)


# A visit's rows

_STATION_CALL = Kind(
    name="station-calls",
    model=models.StationCall,
    fields=("station", "started_at", "minutes"),
    check=visits.check_station_call,
)
_DETECTION = Kind(
    name="detections",
    model=models.Detection,
    fields=(
        "species",
        "sex",
        "age_class",
        "count",
        "sense",
        "behaviour",
        "roost_minutes",
        "observed_at",
        "station",
        "bearing",
        "distance_m",
        *POSITION,
        "notes",
    ),
    derived=CONVERSION,
    check=visits.check_detection,
)
_MOUSE = Kind(
    name="mice",
    model=models.Mouse,
    fields=("owl", "fate", "offered_at", "minutes"),
    check=visits.check_mouse,
)
_RESIGHT_ON_A_VISIT = Kind(
    name="resights",
    model=models.Resight,
    fields=(*COLOURS, "certainty", "sex", "bird", "notes"),
    derived=("territory", "date"),
    check=birds.check_resight,
)

# Visits

_VISIT = Kind(
    name="visits",
    model=models.Visit,
    fields=(
        "territory",
        "kind",
        "started_at",
        "ended_at",
        "observers",
        "wind",
        "precipitation",
        "temperature_c",
        "cancelled",
        "no_young",
        "notes",
    ),
    derived=("date", "minutes", "sequence"),
    derived_from={"date": "started_at", "minutes": "ended_at"},
    parts={"station_calls": _STATION_CALL, "detections": _DETECTION, "mice": _MOUSE, "resights": _RESIGHT_ON_A_VISIT},
    check=visits.check_visit,
    season="date",
)
_PHOTO = Kind(
    name="photos",
    model=models.Photo,
    fields=("visit", "caption"),
    derived=("sha256", "file_name", "content_type", "size"),
    check=visits.check_photo,
)

# Places

_TERRITORY = Kind(
    name="territories",
    model=models.Territory,
    fields=("code", "name", "other_ids", "kind", "first_year", "last_year", *POSITION, "notes"),
    derived=CONVERSION,
    check=places.check_territory,
)
_STATION = Kind(
    name="stations",
    model=models.Station,
    fields=("code", "territories", *POSITION, "notes"),
    derived=CONVERSION,
    check=places.check_station,
)

# Birds

_BIRD = Kind(
    name="birds",
    model=models.Bird,
    fields=("code", "sex", "sex_basis", "hatch_year", "natal_territory", "fate", "fate_date", "notes"),
    derived=("merged_into",),
    check=birds.check_bird,
)
_BAND = Kind(
    name="bands",
    model=models.Band,
    fields=("kind", "number", *COLOURS, "bird", "date_on", "date_off", "notes"),
    check=birds.check_band,
)
_CAPTURE = Kind(
    name="captures",
    model=models.Capture,
    fields=(
        "bird",
        "visit",
        "territory",
        "date",
        "method",
        "sex",
        "age_class",
        "weight_g",
        "wing_mm",
        "tail_mm",
        "brood_patch",
        "samples",
        "transmitter",
        "notes",
    ),
    check=birds.check_capture,
    season="date",
)
_RESIGHT = Kind(
    name="resights",
    model=models.Resight,
    fields=("visit", "territory", "date", *_RESIGHT_ON_A_VISIT.fields),
    check=birds.check_resight,
    season="date",
)

# Nests

_NEST_TREE = Kind(
    name="nest-trees",
    model=models.NestTree,
    fields=("territory", "code", "tree_species", "diameter_cm", "height_m", "structure", *POSITION, "notes"),
    derived=CONVERSION,
    check=nests.check_tree,
)
_NEST_ATTEMPT = Kind(
    name="nest-attempts",
    model=models.NestAttempt,
    fields=("tree", "year", "notes"),
    check=nests.check_attempt,
    season="year",
)
_NEST_CHECK = Kind(
    name="nest-checks",
    model=models.NestCheck,
    fields=("attempt", "visit", "date", "stage", "young", "notes"),
    check=nests.check_nest_check,
    season="date",
)

# What only a biologist writes

_OVERRIDE = Kind(
    name="overrides",
    model=models.StatusOverride,
    fields=("territory", "year", "occupied", "pair", "nesting", "young", "reason"),
    check=review.check_override,
    season="year",
    written_by=Ability.REVIEW,
)
_SUMMARY = Kind(
    name="summaries",
    model=models.Summary,
    fields=("territory", "year", "occupied", "pair", "nesting", "young", "notes"),
    check=review.check_summary,
    season="year",
    written_by=Ability.REVIEW,
)
_COVARIATE = Kind(
    name="covariates",
    model=models.Covariate,
    fields=("name", "territory", "year", "value"),
    check=covariates.check_covariate,
    written_by=Ability.REVIEW,
)
_SEASON = Kind(
    name="seasons",
    model=models.Season,
    fields=("year", "surveyed", "locked"),
    check=review.check_season,
    written_by=Ability.REVIEW,
)
_DISMISSAL = Kind(
    name="dismissals",
    model=models.Dismissal,
    fields=("doubt", "reason"),
    check=review.check_dismissal,
    written_by=Ability.REVIEW,
)

_ALL = (
    _TERRITORY,
    _STATION,
    _VISIT,
    _PHOTO,
    _BIRD,
    _BAND,
    _CAPTURE,
    _RESIGHT,
    _NEST_TREE,
    _NEST_ATTEMPT,
    _NEST_CHECK,
    _OVERRIDE,
    _SUMMARY,
    _COVARIATE,
    _SEASON,
    _DISMISSAL,
)
KINDS = {kind.name: kind for kind in _ALL}
"""The kinds that can be saved by themselves, by name. A visit's rows are in `KINDS["visits"].parts`."""
