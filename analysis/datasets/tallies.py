"""Plain counts by year, from the records as they stand: effort, statuses, barred owls, banding and disturbances."""

from collections import Counter, defaultdict
from typing import Any

from django.db.models import Count, Sum

from analysis.habitat import recipes
from analysis.models import Layer
from surveys.models import Capture, StudyArea, Visit
from surveys.protocol.detection_histories import season
from surveys.protocol.findings import was_visited
from surveys.protocol.status import STYLES, style_of
from surveys.queries.rows import as_uuid, rows
from surveys.queries.study import Reading, without_collection

COUNTS = (
    "surveyed", "visited", "visits", "hours", "occupied", "found_unsurveyed", "pairs", "nesting", "not_nesting",
    "assessed", "young", "barred", "banded_young", "banded_older", "recaptured", "resighted", "singles", "untimed",
)  # fmt: skip
"""`surveyed` are the territories that would be on record had no owl been found, and `visited` those of them with a
visit. `found_unsurveyed` are the `occupied` that are not among the `surveyed`, and so belong in no share.
`untimed` are the `visits` with no recorded length."""
NOT_MONITORED = "-"

Years = dict[int, Counter[str]]


@without_collection()
def count(area: StudyArea) -> dict[str, Any]:
    """The fields of a Tally. A status is its position in STYLES."""
    reading, years, styles = Reading(area), defaultdict[int, Counter[str]](Counter), {}
    for key, by_year in reading.judged():
        styles[key] = by_year_style = dict[int, str]()
        for year in {*by_year, *reading.ruled_years.get(key, ())}:
            findings = by_year.get(year, ())
            status = reading.status_from(key, year, findings)
            by_year_style[year] = str(STYLES.index(style_of(status)))
            is_surveyed, is_visited = reading.was_surveyed(key, year, findings), was_visited(findings)
            is_occupied, is_pair = bool(status.occupied.value), bool(status.pair.value)
            years[year].update(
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
    _add_effort(area, years)
    _add_birds(area, reading, years)
    span = range(min(years, default=1), max(years, default=0) + 1)
    return {
        "years": [
            {"year": y} | {name: round(years[y][name] / (60 if name == "hours" else 1)) for name in COUNTS}
            for y in span
        ],
        "statuses": {
            str(as_uuid(key)): "".join(own.get(y, NOT_MONITORED) for y in span) for key, own in styles.items()
        },
        "events": _events(area),
    }


def _add_effort(area: StudyArea, years: Years) -> None:
    visits = Visit.objects.filter(study_area=area, cancelled=False).order_by().values_list("date")
    for day, number, timed, minutes in visits.annotate(Count("id"), Count("minutes"), Sum("minutes", default=0)):
        years[day.year].update(visits=number, untimed=number - timed, hours=minutes)


def _add_birds(area: StudyArea, reading: Reading, years: Years) -> None:
    """A bird's first capture is its banding."""
    banded, merges = set(), reading.seen.merges
    for day, bird, age in sorted(rows(Capture.objects.filter(study_area=area), "date", "bird", "age_class")):
        bird = merges(bird)
        years[day.year][
            "recaptured" if bird in banded else "banded_young" if age == "juvenile" else "banded_older"
        ] += 1
        banded.add(bird)
    for year, _ in {(own.date.year, own.bird) for own in reading.seen.encounters if own.source == "resights"}:
        years[year]["resighted"] += 1


def _events(area: StudyArea) -> list[list[Any]]:
    """The year and kind of each disturbance among the territories, without saying which it touched."""
    import shapely

    events = [
        own for layer in recipes.layers_of(area).filter(kind=Layer.Kind.EVENTS) for own in recipes.events_in(layer)
    ]
    plots = recipes.plots_of(recipes.circles_of(area)) if events else []
    ground = shapely.GeometryCollection([plot.shape for plot in plots]).convex_hull
    return [
        list(own) for own in sorted({(event.year, event.kind) for event in events if event.shape.intersects(ground)})
    ]
