"""Each kind of record: its fields, its checks, and who writes it. Forms, the API and the history all follow this."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from owlsite.accounts.access import Ability
from surveys import models

from .checks import birds, imported, nests, places, visits
from .draft import Content, Draft

POSITION = (
    "latitude", "longitude", "utm_zone", "utm_easting", "utm_northing", "utm_datum", "fix_accuracy_m", "fix_at",
)  # fmt: skip
CONVERSION = ("utm_transformation",)
COLOURS = ("leg", "colour", "pattern", "tab")


@dataclass(frozen=True, eq=False)
class Kind:
    """`fields` are typed by people and `derived` set by the write path. `season` is the field that a lock goes by.

    `derived_from` names the source of each derived field that is typed where its source was not recorded.
    """

    name: str
    model: type[models.Record]
    fields: tuple[str, ...]
    check: Callable[[Draft[Any]], None] = lambda draft: None
    derived: tuple[str, ...] = ()
    parts: dict[str, "Kind"] = field(default_factory=dict)
    season: str | None = None
    written_by: Ability = Ability.RECORD
    derived_from: dict[str, str] = field(default_factory=dict)

    def typed_instead(self, content: Content) -> list[str]:
        """The derived fields that were typed in this content, since their source is empty."""
        return [name for name, source in self.derived_from.items() if content.get(source) is None]

    @property
    def noun(self) -> str:
        return str(self.model._meta.verbose_name)

    @property
    def plural(self) -> str:
        return str(self.model._meta.verbose_name_plural)


_RESIGHT = (*COLOURS, "certainty", "sex", "bird", "notes")
_VISIT_PARTS = {
    "station_calls": Kind(
        "station-calls", models.StationCall, ("station", "started_at", "minutes"), visits.station_call,
    ),
    "detections": Kind(
        "detections",
        models.Detection,
        (
            "species", "sex", "age_class", "count", "sense", "behaviour", "roost_minutes", "observed_at",
            "station", "bearing", "distance_m", *POSITION, "notes",
        ),
        visits.detection,
        CONVERSION,
    ),
    "mice": Kind("mice", models.Mouse, ("owl", "fate", "offered_at", "minutes"), visits.mouse),
    "resights": Kind("resights", models.Resight, _RESIGHT, birds.resight, ("territory", "date")),
}  # fmt: skip

_KINDS = [
    Kind(
        "territories", models.Territory,
        ("code", "name", "other_ids", "kind", "first_year", "last_year", *POSITION, "notes"),
        places.territory, CONVERSION,
    ),
    Kind("stations", models.Station, ("code", "territories", *POSITION, "notes"), places.station, CONVERSION),
    Kind(
        "visits", models.Visit,
        (
            "territory", "kind", "started_at", "ended_at", "observers", "wind", "precipitation", "temperature_c",
            "cancelled", "no_young", "notes",
        ),
        visits.visit, ("date", "minutes", "sequence"), _VISIT_PARTS, season="date",
        derived_from={"date": "started_at", "minutes": "ended_at"},
    ),
    Kind(
        "photos", models.Photo, ("visit", "caption"), visits.photo, ("sha256", "file_name", "content_type", "size"),
    ),
    Kind(
        "birds", models.Bird,
        ("code", "sex", "sex_basis", "hatch_year", "natal_territory", "fate", "fate_date", "notes"),
        birds.bird, ("merged_into",),
    ),
    Kind("bands", models.Band, ("kind", "number", *COLOURS, "bird", "date_on", "date_off", "notes"), birds.band),
    Kind(
        "captures", models.Capture,
        (
            "bird", "visit", "territory", "date", "method", "sex", "age_class", "weight_g", "wing_mm", "tail_mm",
            "brood_patch", "samples", "transmitter", "notes",
        ),
        birds.capture, season="date",
    ),
    Kind("resights", models.Resight, ("visit", "territory", "date", *_RESIGHT), birds.resight, season="date"),
    Kind(
        "nest-trees", models.NestTree,
        ("territory", "code", "tree_species", "diameter_cm", "height_m", "structure", *POSITION, "notes"),
        nests.tree, CONVERSION,
    ),
    Kind("nest-attempts", models.NestAttempt, ("tree", "year", "notes"), nests.attempt, season="year"),
    Kind(
        "nest-checks", models.NestCheck, ("attempt", "visit", "date", "stage", "young", "notes"),
        nests.check, season="date",
    ),
    Kind(
        "overrides", models.StatusOverride, ("territory", "year", "occupied", "pair", "nesting", "young", "reason"),
        places.override, season="year", written_by=Ability.REVIEW,
    ),
    Kind(
        "summaries", models.Summary, ("territory", "year", "occupied", "pair", "nesting", "young", "notes"),
        imported.summary, season="year", written_by=Ability.REVIEW,
    ),
    Kind(
        "covariates", models.Covariate, ("name", "territory", "year", "value"), imported.covariate,
        written_by=Ability.REVIEW,
    ),
    Kind("seasons", models.Season, ("year", "surveyed", "locked"), places.season, written_by=Ability.REVIEW),
    Kind("dismissals", models.Dismissal, ("doubt", "reason"), places.dismissal, written_by=Ability.REVIEW),
]  # fmt: skip
KINDS = {kind.name: kind for kind in _KINDS}
