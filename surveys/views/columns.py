"""The columns that the list of each kind of record shows, and the fields that it searches and sorts by."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from surveys.display import day
from surveys.models import Bird, NestAttempt, Station, StudyArea, Visit
from surveys.protocol.settings import Protocol
from surveys.protocol.status import derive
from surveys.queries.identities import identify


class Column(NamedTuple):
    title: str
    value: Callable[[Any], Any]
    """Gives a record's cell."""
    sort: tuple[str, ...] = ()
    """The arguments of `order_by`. Without any, the column cannot be sorted."""


@dataclass(frozen=True)
class Listing:
    """How one kind of record is listed."""

    columns: list[Column]
    """The first links to the record, and is the default order. Dates run newest first."""
    search: tuple[str, ...]
    """The lookups that the search box looks in."""
    empty: str
    """What the page advises while there are no records."""
    select_related: tuple[str, ...] = ()
    prefetch_related: tuple[str, ...] = ()
    prepare: Callable[[StudyArea, list[Any]], None] = lambda area, records: None
    """Adds to one page's records whatever else their cells need."""


def _field_column(title: str, name: str) -> Column:
    """Make a column that shows and sorts by one of the model's fields. A choice is shown by its label."""

    def cell(record: Any) -> Any:
        get_label = getattr(record, f"get_{name}_display", None)
        value = get_label() if get_label else getattr(record, name)
        return "" if value is None else value

    return Column(title, cell, sort=(name,))


def _position(record: Any) -> str:
    return f"{record.latitude:.5f}, {record.longitude:.5f}" if record.point else ""


def _species_detected(visit: Visit) -> str:
    counts = Counter(detection.get_species_display() for detection in visit.detections.all())
    if not counts:
        return "Called off" if visit.cancelled else "None"
    names = []
    for species, count in sorted(counts.items()):
        names.append(f"{species} ×{count}" if count > 1 else species)
    return ", ".join(names)


def _territories_served(station: Station) -> str:
    return ", ".join(sorted(str(territory) for territory in station.territories.all()))


def _bands_worn(bird: Bird) -> str:
    return "; ".join(sorted(str(band) for band in bird.bands.all() if not band.date_off))


def _nest_stages(attempt: NestAttempt) -> str:
    checks = sorted(attempt.checks.all(), key=lambda check: check.date)
    return ", ".join(check.get_stage_display() for check in checks)


def _summary_status(summary: Any) -> str:
    """Return the status that a yearly summary gives by itself, with no visits."""
    return derive([], Protocol(), summary.answers).summary


def _name_matching_birds(area: StudyArea, resights: list[Any]) -> None:
    """Set each resight's `matching_birds` to the birds that its colours fit."""
    birds_by_resight = identify(area, resights)
    for resight in resights:
        names = [str(bird) for bird in birds_by_resight[resight.id]]
        resight.matching_birds = " or ".join(names) or "No bird"


DATE = Column("Date", lambda record: day(record.date), sort=("-date",))
YEAR = Column("Year", lambda record: record.year, sort=("-year",))
TERRITORY = Column("Territory", lambda record: record.territory.code, sort=("territory__code",))
POSITION = Column("Position", _position)
CODE = _field_column("Code", "code")

LISTINGS = {
    "visits": Listing(
        columns=[
            DATE._replace(sort=("-date", "-started_at")),
            TERRITORY,
            _field_column("Kind", "kind"),
            Column("Detections", _species_detected),
            _field_column("Minutes", "minutes"),
            _field_column("Observers", "observers"),
        ],
        search=("observers", "notes"),
        empty="Log each survey, walk-in, capture and nest check as a visit to a territory.",
        select_related=("territory",),
        prefetch_related=("detections",),
    ),
    "territories": Listing(
        columns=[
            CODE,
            _field_column("Name", "name"),
            _field_column("Kind", "kind"),
            _field_column("First year", "first_year"),
            _field_column("Last year", "last_year"),
            POSITION,
        ],
        search=("code", "name", "other_ids"),
        empty="Add the territories first: every visit is to one of them.",
    ),
    "stations": Listing(
        columns=[CODE, Column("Serves", _territories_served), POSITION],
        search=("code",),
        empty="Stations are the fixed places that crews call from.",
        prefetch_related=("territories",),
    ),
    "birds": Listing(
        columns=[
            CODE,
            _field_column("Sex", "sex"),
            _field_column("Hatched", "hatch_year"),
            Column("Bands", _bands_worn),
            _field_column("Fate", "fate"),
            Column("Merged into", lambda bird: bird.merged_into or ""),
        ],
        search=("code", "bands__number"),
        empty="Record a capture to band a new bird.",
        select_related=("merged_into",),
        prefetch_related=("bands",),
    ),
    "bands": Listing(
        columns=[
            Column("Band", str, sort=("number", "colour")),
            _field_column("Kind", "kind"),
            Column("Bird", lambda band: band.bird or "In stock", sort=("bird__code",)),
            Column("On", lambda band: day(band.date_on), sort=("-date_on",)),
            Column("Off", lambda band: day(band.date_off), sort=("-date_off",)),
        ],
        search=("number", "bird__code"),
        empty="Add a string of bands to stock, or record a capture.",
        select_related=("bird",),
    ),
    "captures": Listing(
        columns=[
            DATE,
            Column("Bird", lambda capture: capture.bird.code, sort=("bird__code",)),
            TERRITORY,
            _field_column("Sex", "sex"),
            _field_column("Age", "age_class"),
            _field_column("Weight (g)", "weight_g"),
        ],
        search=("bird__code", "notes"),
        empty="A capture records a bird in the hand, and any bands put on it.",
        select_related=("bird", "territory"),
    ),
    "resights": Listing(
        columns=[
            DATE,
            TERRITORY,
            Column("Colours", lambda resight: resight.colours if resight.colour else "", sort=("colour",)),
            _field_column("Read", "certainty"),
            Column("Bird", lambda resight: resight.matching_birds),
        ],
        search=("notes",),
        empty="A resight records the colour bands read on a free bird.",
        select_related=("territory",),
        prepare=_name_matching_birds,
    ),
    "nest-trees": Listing(
        columns=[
            CODE,
            TERRITORY,
            _field_column("Species", "tree_species"),
            _field_column("Structure", "structure"),
            POSITION,
        ],
        search=("code", "tree_species"),
        empty="A nest tree is kept across the years.",
        select_related=("territory",),
    ),
    "nest-attempts": Listing(
        columns=[
            YEAR,
            Column("Tree", lambda attempt: attempt.tree.code, sort=("tree__code",)),
            Column("Checks", _nest_stages),
        ],
        search=("tree__code", "notes"),
        empty="A year's first check of a tree opens its attempt.",
        select_related=("tree",),
        prefetch_related=("checks",),
    ),
    "nest-checks": Listing(
        columns=[
            DATE,
            Column("Tree", lambda check: check.attempt.tree.code, sort=("attempt__tree__code",)),
            _field_column("Stage", "stage"),
            _field_column("Young", "young"),
        ],
        search=("attempt__tree__code", "notes"),
        empty="Add a nest tree, then record each check of it.",
        select_related=("attempt__tree",),
    ),
    "summaries": Listing(
        columns=[YEAR, TERRITORY, Column("Status", _summary_status)],
        search=("notes",),
        empty="A summary stands for a year whose visits do not survive. Import them.",
        select_related=("territory",),
    ),
    "covariates": Listing(
        columns=[
            _field_column("Name", "name"),
            Column("Territory", lambda covariate: covariate.territory or "", sort=("territory__code",)),
            _field_column("Year", "year"),
            _field_column("Value", "value"),
        ],
        search=("name", "value"),
        empty="Covariates join new data sets, where formulas can use them. Import them.",
        select_related=("territory",),
    ),
    "overrides": Listing(
        columns=[YEAR, TERRITORY, _field_column("Reason", "reason")],
        search=("reason",),
        empty="A biologist can overrule a derived status from the territory's page.",
        select_related=("territory",),
    ),
}
"""By the name of the kind. Only these kinds have a list and an entry form."""
