"""Territories by status or fitness. Without the right to locate them, only the cells of a fixed grid."""

from collections import Counter, defaultdict
from math import nan
from statistics import fmean
from typing import Any, NamedTuple

from analysis.datasets.tallies import NOT_MONITORED
from analysis.habitat_metrics.plots import Extent
from analysis.models import Publication, Tally
from analysis.result_tables import Report
from analysis.runs import publishing
from surveys.models import StudyArea, Territory
from surveys.protocol.evidence import Point
from surveys.protocol.geometry import GRID_DEGREES, coarsen
from surveys.protocol.status import STYLES
from surveys.queries import places
from surveys.queries.rows import as_uuid, rows
from surveys.views import maps

LEAST_IN_CELL = 3
"""One territory's fitness follows from its habitat, so it could be searched for on a public map."""


class Place(NamedTuple):
    key: str
    code: str
    point: Point


def places_of(area: StudyArea) -> list[Place]:
    """The core as entered, else the centre of its nests and roosts."""
    listed = sorted(rows(Territory.objects.filter(study_area=area), "code", "id", "latitude", "longitude"))
    centres = places.circles(area).centres if any(row[2] is None for row in listed) else {}
    found = ((key, code, centres.get(key) if a is None else (a, b)) for code, key, a, b in listed)
    return [Place(str(as_uuid(key)), code, point) for key, code, point in found if point]


def extent_of(found: list[Place]) -> Extent:
    """Of their cells."""
    latitudes, longitudes = zip(*(coarsen(place.point) for place in found), strict=True)
    half = GRID_DEGREES / 2
    west, south, east, north = (
        min(longitudes) - half,
        min(latitudes) - half,
        max(longitudes) + half,
        max(latitudes) + half,
    )
    return round(west, 4), round(south, 4), round(east, 4), round(north, 4)


def statuses_in(tally: Tally, year: int) -> dict[str, str]:
    at = year - tally.years[0]["year"]
    return {key: STYLES[int(letters[at])] for key, letters in tally.statuses.items() if letters[at] != NOT_MONITORED}


def fitness_of(area: StudyArea) -> tuple[Publication | None, dict[str, Any]]:
    """The published run, and its rows by the territory's code."""
    found = publishing.current().filter(study_area=area, topic="fitness").select_related("run").first()
    return found, {
        row["territory"]: row for row in (found.run.result["derived"] if found else ()) if row["quantity"] == "fitness"
    }


def exact_status(area: StudyArea, found: list[Place], statuses: dict[str, str]) -> tuple[Any, Report]:
    shown = [(place, statuses[place.key]) for place in found if place.key in statuses]
    markers = [maps.marker(place.point, f"{place.code}: {maps.STATUSES[style]}", style) for place, style in shown]
    table = Report(
        "Territories", ["Territory", "Status"], ["", ""], [[p.code, maps.STATUSES[style]] for p, style in shown]
    )
    return maps.drawing(area, markers), table


def exact_fitness(area: StudyArea, found: list[Place], fitness: dict[str, Any]) -> tuple[Any, Report]:
    shown = [
        (place, *(fitness[place.code][key] for key in ("estimate", "lower", "upper")))
        for place in found
        if place.code in fitness
    ]
    markers = [
        maps.marker(p.point, f"{p.code}: {value:.2f} ({low:.2f} to {high:.2f})", "") for p, value, low, high in shown
    ]
    table = Report(
        "Fitness",
        ["Territory", "Fitness", "Lower 95%", "Upper 95%"],
        ["", *[".3f"] * 3],
        [[p.code, *own] for p, *own in shown],
    )
    return (drawn := maps.drawing(area, markers)) and maps.shaded(drawn, [own[1] for own in shown]), table


def _cells(found: list[Place], known: Any, by: str) -> dict[Point, list[Any]]:
    """In the order of the grid, so that the order tells nothing either."""
    cells = defaultdict(list)
    for place in (own for own in found if getattr(own, by) in known):
        cells[coarsen(place.point)].append(known[getattr(place, by)])
    return dict(sorted(cells.items(), key=lambda item: (-item[0][0], item[0][1])))


def _drawn(labels: dict[Point, str], values: list[float], texts: list[str]) -> Any:
    markers = [
        maps.marker(cell, label, "") | {"cell": GRID_DEGREES, "text": text}
        for (cell, label), text in zip(labels.items(), texts, strict=True)
    ]
    return maps.shaded({"markers": markers}, values) if markers else None


def coarse_status(found: list[Place], statuses: dict[str, str]) -> tuple[Any, Report]:
    counts = {cell: Counter(own) for cell, own in _cells(found, statuses, "key").items()}
    occupied = [
        (own["breeding"] + own["pair"] + own["occupied"], own.total() - own["unknown"]) for own in counts.values()
    ]
    labels = {
        cell: ", ".join(f"{words}: {own[style]}" for style, words in maps.STATUSES.items() if own[style])
        for cell, own in counts.items()
    }
    lines = [[f"{cell[0]}, {cell[1]}", *(own[style] for style in maps.STATUSES)] for cell, own in counts.items()]
    titles = (maps.STATUSES | {"occupied": "Otherwise occupied"}).values()
    table = Report("Cells", ["Middle of the cell", *titles], ["", *["d"] * len(STYLES)], lines)
    return _drawn(
        labels,
        [part / whole if whole else nan for part, whole in occupied],
        [f"{part} of {whole}" if whole else "?" for part, whole in occupied],
    ), table


def coarse_fitness(found: list[Place], fitness: dict[str, Any]) -> tuple[Any, Report]:
    """The mean of the limits is no narrower than the mean's own interval."""
    cells, lines = _cells(found, fitness, "code"), list[list[Any]]()
    for cell, own in cells.items():
        means = [
            round(fmean(row[key] for row in own), 2) if len(own) >= LEAST_IN_CELL else None
            for key in ("estimate", "lower", "upper")
        ]
        lines.append([f"{cell[0]}, {cell[1]}", len(own), *means])
    words = [
        f"{mean:.2f} ({low:.2f} to {high:.2f})" if mean is not None else "Too few territories to show"
        for *_, mean, low, high in lines
    ]
    table = Report(
        "Cells",
        ["Middle of the cell", "Territories", "Mean fitness", "Lower 95%", "Upper 95%"],
        ["", "d", *[".2f"] * 3],
        lines,
    )
    values = [nan if line[2] is None else line[2] for line in lines]
    return _drawn(
        dict(zip(cells, words, strict=True)), values, ["?" if line[2] is None else f"{line[2]:.2f}" for line in lines]
    ), table
