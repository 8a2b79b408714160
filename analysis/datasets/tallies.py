"""Plain counts by year from the records as they stand, for dashboards: effort, statuses, banding and disturbances.

Unlike a model's estimates, they make no allowance for owls that were missed.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from django.db.models import Count, Sum

from analysis.habitat import recipes
from analysis.models import Layer
from surveys.models import Capture, StudyArea, Visit
from surveys.protocol.detection_histories import season
from surveys.protocol.findings import Finding, was_visited
from surveys.protocol.status import STYLES, Status, style_of
from surveys.queries.rows import Key, as_uuid, rows
from surveys.queries.study import Reading, garbage_collection_paused

if TYPE_CHECKING:
    import pandas as pd

COUNTS = (
    "surveyed",
    "visited",
    "visits",
    "hours",
    "occupied",
    "found_unsurveyed",
    "pairs",
    "nesting",
    "not_nesting",
    "assessed",
    "young",
    "barred",
    "banded_young",
    "banded_older",
    "recaptured",
    "resighted",
    "singles",
    "untimed",
)
"""What is counted for each year, in the order in which it is stored."""
NOT_MONITORED = "-"


class _TerritoryCounts(NamedTuple):
    """What one territory adds to the counts of one year."""

    year: int
    surveyed: bool
    """It would be on record even had no owl been found."""
    visited: bool
    barred: bool
    occupied: bool
    found_unsurveyed: bool
    """It was occupied but not surveyed, and so belongs in no share."""
    pairs: bool
    singles: bool
    nesting: bool
    not_nesting: bool
    assessed: bool
    """It had a pair whose young were counted."""
    young: int


@garbage_collection_paused()
def count(area: StudyArea) -> dict[str, Any]:
    """Count a study area's records, and return the fields of its Tally.

    `statuses` has a string for each territory with a character for each year: its status's position in STYLES.
    """
    import pandas as pd

    reading = Reading(area)
    territory_counts, styles = _count_territories(reading)
    parts = [territory_counts, _count_effort(area), _count_captures(area, reading), _count_resights(reading)]
    years_on_record = [year for part in parts for year in part.index]
    years = range(min(years_on_record, default=1), max(years_on_record, default=0) + 1)
    by_year = pd.concat([part.reindex(years, fill_value=0) for part in parts], axis="columns")
    by_year = by_year[list(COUNTS)].astype(int).rename_axis("year").reset_index()

    statuses = {}
    for territory, style_by_year in styles.items():
        statuses[str(as_uuid(territory))] = "".join(style_by_year.get(year, NOT_MONITORED) for year in years)
    return {"years": by_year.to_dict("records"), "statuses": statuses, "events": _events(area)}


def _sum_by_year(records: Sequence[tuple[int, ...]], columns: Sequence[str]) -> "pd.DataFrame":
    """Add up records that each hold a year and then some counts."""
    import pandas as pd

    return pd.DataFrame(records, columns=list(columns)).astype(int).groupby("year").sum()


def _count_territories(reading: Reading) -> tuple["pd.DataFrame", dict[Key, dict[int, str]]]:
    """Return the counts of territories by year, and the character of each territory's status in each of its years."""
    records = []
    styles: dict[Key, dict[int, str]] = {}
    for territory, findings_by_year in reading.judged():
        styles[territory] = {}
        # A year with a summary or an override may have no visit.
        for year in {*findings_by_year, *reading.ruled_years.get(territory, ())}:
            findings = findings_by_year.get(year, ())
            status = reading.status_from(territory, year, findings)
            styles[territory][year] = str(STYLES.index(style_of(status)))
            records.append(_territory_counts(reading, territory, year, findings, status))
    return _sum_by_year(records, _TerritoryCounts._fields), styles


def _territory_counts(
    reading: Reading, territory: Key, year: int, findings: Sequence[Finding], status: Status
) -> _TerritoryCounts:
    is_surveyed = reading.was_surveyed(territory, year, findings)
    is_visited = was_visited(findings)
    is_occupied = bool(status.occupied.value)
    is_pair = bool(status.pair.value)
    return _TerritoryCounts(
        year=year,
        surveyed=is_surveyed,
        visited=is_visited,
        barred=is_visited and season(findings, reading.protocol, year).barred,
        occupied=is_occupied,
        found_unsurveyed=is_occupied and not is_surveyed,
        pairs=is_pair,
        singles=is_occupied and status.pair.value is False,
        nesting=bool(status.nesting.value),
        not_nesting=is_pair and status.nesting.value is False,
        assessed=is_pair and status.young.value is not None,
        young=status.young.value or 0,
    )


def _count_effort(area: StudyArea) -> "pd.DataFrame":
    """Count each year's visits, those of them with no recorded length (`untimed`), and their hours."""
    dates = Visit.objects.filter(study_area=area, cancelled=False).order_by().values_list("date")
    by_date = dates.annotate(Count("id"), Count("minutes"), Sum("minutes", default=0))
    records = [(day.year, visits, visits - timed, minutes) for day, visits, timed, minutes in by_date]
    effort = _sum_by_year(records, ["year", "visits", "untimed", "minutes"])
    effort["hours"] = (effort.pop("minutes") / 60).round()
    return effort


def _count_captures(area: StudyArea, reading: Reading) -> "pd.DataFrame":
    """Count each year's bandings and recaptures. A bird's first capture is its banding."""
    banded = set()
    records = []
    for day, bird_record, age in sorted(rows(Capture.objects.filter(study_area=area), "date", "bird", "age_class")):
        # Two records may have been found to be one bird.
        bird = reading.seen.merges(bird_record)
        is_new = bird not in banded
        banded.add(bird)
        is_young = age == "juvenile"
        records.append((day.year, is_new and is_young, is_new and not is_young, not is_new))
    return _sum_by_year(records, ["year", "banded_young", "banded_older", "recaptured"])


def _count_resights(reading: Reading) -> "pd.DataFrame":
    """Count the different birds that were resighted in each year."""
    import pandas as pd

    resights = [encounter for encounter in reading.seen.encounters if encounter.source == "resights"]
    frame = pd.DataFrame([(resight.date.year, resight.bird) for resight in resights], columns=["year", "bird"])
    return frame.groupby("year").agg(resighted=("bird", "nunique"))


def _events(area: StudyArea) -> list[list[int | str]]:
    """Return the year and kind of each disturbance among the territories, without saying which it touched."""
    import shapely

    events = []
    for layer in recipes.layers_of(area).filter(kind=Layer.Kind.EVENTS):
        events += recipes.events_in(layer)
    if not events:
        return []
    plots = recipes.plots_of(recipes.circles_of(area))
    ground = shapely.GeometryCollection([plot.shape for plot in plots]).convex_hull
    nearby = {(event.year, event.kind) for event in events if event.shape.intersects(ground)}
    return [[year, kind] for year, kind in sorted(nearby)]
