"""What each list shows, searches and sorts by."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from surveys.display import day
from surveys.models import StudyArea
from surveys.protocol.settings import Protocol
from surveys.protocol.status import derive
from surveys.queries.identities import identify


class Column(NamedTuple):
    title: str
    value: Callable[[Any], Any]
    sort: tuple[str, ...] = ()


@dataclass(frozen=True)
class Listing:
    """The first column links to the record, and is the default order; dates run newest first."""

    columns: list[Column]
    search: tuple[str, ...]
    empty: str
    joined: tuple[str, ...] = ()
    fetched: tuple[str, ...] = ()
    prepare: Callable[[StudyArea, list[Any]], None] = lambda area, page: None


def _field(title: str, name: str) -> Column:
    def value(record: Any) -> Any:
        found = getattr(record, f"get_{name}_display", lambda: getattr(record, name))()
        return "" if found is None else found

    return Column(title, value, (name,))


def _position(record: Any) -> str:
    return f"{record.latitude:.5f}, {record.longitude:.5f}" if record.point else ""


def _found(visit: Any) -> str:
    counts = Counter(row.get_species_display() for row in visit.detections.all())
    listed = ", ".join(f"{name} ×{count}" if count > 1 else name for name, count in sorted(counts.items()))
    return listed or ("Called off" if visit.cancelled else "None")


def _worn(bird: Any) -> str:
    return "; ".join(sorted(str(band) for band in bird.bands.all() if not band.date_off))


def _stages(attempt: Any) -> str:
    return ", ".join(check.get_stage_display() for check in sorted(attempt.checks.all(), key=lambda check: check.date))


def _summarised(summary: Any) -> str:
    return derive([], Protocol(), summary.answers).summary


def _name_birds(area: StudyArea, resights: list[Any]) -> None:
    birds = identify(area, resights)
    for resight in resights:
        resight.fits = " or ".join(map(str, birds[resight.id])) or "No bird"


DATE = Column("Date", lambda record: day(record.date), ("-date",))
TERRITORY = Column("Territory", lambda record: record.territory.code, ("territory__code",))
POSITION = Column("Position", _position)
CODE = _field("Code", "code")

LISTINGS = {
    "visits": Listing(
        [
            DATE._replace(sort=("-date", "-started_at")), TERRITORY, _field("Kind", "kind"),
            Column("Detections", _found), _field("Minutes", "minutes"), _field("Observers", "observers"),
        ],
        ("observers", "notes"), "Log each survey, walk-in, capture and nest check as a visit to a territory.",
        ("territory",), ("detections",),
    ),
    "territories": Listing(
        [
            CODE, _field("Name", "name"), _field("Kind", "kind"), _field("First year", "first_year"),
            _field("Last year", "last_year"), POSITION,
        ],
        ("code", "name", "other_ids"), "Add the territories first: every visit is to one of them.",
    ),
    "stations": Listing(
        [CODE, Column("Serves", lambda s: ", ".join(sorted(map(str, s.territories.all())))), POSITION],
        ("code",), "Stations are the fixed places that crews call from.", fetched=("territories",),
    ),
    "birds": Listing(
        [
            CODE, _field("Sex", "sex"), _field("Hatched", "hatch_year"), Column("Bands", _worn), _field("Fate", "fate"),
            Column("Merged into", lambda bird: bird.merged_into or ""),
        ],
        ("code", "bands__number"), "Record a capture to band a new bird.", ("merged_into",), ("bands",),
    ),
    "bands": Listing(
        [
            Column("Band", str, ("number", "colour")), _field("Kind", "kind"),
            Column("Bird", lambda band: band.bird or "In stock", ("bird__code",)),
            Column("On", lambda band: day(band.date_on), ("-date_on",)),
            Column("Off", lambda band: day(band.date_off), ("-date_off",)),
        ],
        ("number", "bird__code"), "Add a string of bands to stock, or record a capture.", ("bird",),
    ),
    "captures": Listing(
        [
            DATE, Column("Bird", lambda capture: capture.bird.code, ("bird__code",)), TERRITORY, _field("Sex", "sex"),
            _field("Age", "age_class"), _field("Weight (g)", "weight_g"),
        ],
        ("bird__code", "notes"), "A capture records a bird in the hand, and any bands put on it.",
        ("bird", "territory"),
    ),
    "resights": Listing(
        [
            DATE, TERRITORY, Column("Colours", lambda r: r.colours if r.colour else "", ("colour",)),
            _field("Read", "certainty"), Column("Bird", lambda resight: resight.fits),
        ],
        ("notes",), "A resight records the colour bands read on a free bird.", ("territory",), prepare=_name_birds,
    ),
    "nest-trees": Listing(
        [CODE, TERRITORY, _field("Species", "tree_species"), _field("Structure", "structure"), POSITION],
        ("code", "tree_species"), "A nest tree is kept across the years.", ("territory",),
    ),
    "nest-attempts": Listing(
        [
            Column("Year", lambda attempt: attempt.year, ("-year",)),
            Column("Tree", lambda attempt: attempt.tree.code, ("tree__code",)),
            Column("Checks", _stages),
        ],
        ("tree__code", "notes"), "A year's first check of a tree opens its attempt.", ("tree",), ("checks",),
    ),
    "nest-checks": Listing(
        [
            DATE, Column("Tree", lambda check: check.attempt.tree.code, ("attempt__tree__code",)),
            _field("Stage", "stage"), _field("Young", "young"),
        ],
        ("attempt__tree__code", "notes"), "Add a nest tree, then record each check of it.", ("attempt__tree",),
    ),
    "summaries": Listing(
        [Column("Year", lambda summary: summary.year, ("-year",)), TERRITORY, Column("Status", _summarised)],
        ("notes",), "A summary stands for a year whose visits do not survive. Import them.", ("territory",),
    ),
    "covariates": Listing(
        [
            _field("Name", "name"), Column("Territory", lambda value: value.territory or "", ("territory__code",)),
            _field("Year", "year"), _field("Value", "value"),
        ],
        ("name", "value"), "Covariates join new data sets, where formulas can use them. Import them.", ("territory",),
    ),
    "overrides": Listing(
        [Column("Year", lambda override: override.year, ("-year",)), TERRITORY, _field("Reason", "reason")],
        ("reason",), "A biologist can overrule a derived status from the territory's page.", ("territory",),
    ),
}  # fmt: skip
