"""Maps of territories by status or fitness. Without the right to locate them, only the cells of a fixed grid."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from math import nan
from statistics import fmean
from typing import Any, NamedTuple, TypeVar

from analysis.catalog import CATALOG
from analysis.datasets.tallies import NOT_MONITORED
from analysis.engine.results import Estimate
from analysis.habitat_metrics.plots import Extent
from analysis.models import Publication, Tally
from analysis.presentation import Column, Table
from analysis.runs import publishing
from surveys.models import StudyArea, Territory
from surveys.protocol.evidence import Point
from surveys.protocol.geometry import GRID_DEGREES, coarsen
from surveys.protocol.status import STYLES
from surveys.queries import places
from surveys.queries.rows import as_uuid, rows
from surveys.views import maps

Value = TypeVar("Value")

LEAST_IN_CELL = 3
"""One territory's fitness follows from its habitat, so it could be searched for on a public map."""


class Place(NamedTuple):
    key: str
    """The territory's ID."""
    code: str
    point: Point


class TerritoryMap(NamedTuple):
    drawing: Any
    """What static/js/map.js draws. It is empty or None if there is nothing to draw."""
    table: Table


class Cell(NamedTuple):
    """A cell of the grid as it is drawn."""

    middle: Point
    label: str
    shade: float
    text: str


def places_of(area: StudyArea) -> list[Place]:
    """Return each territory that has a position: its core as entered, or else the centre of its nests and roosts."""
    territories = sorted(rows(Territory.objects.filter(study_area=area), "code", "id", "latitude", "longitude"))
    lacks_a_core = any(latitude is None for _, _, latitude, _ in territories)
    centres = places.circles(area).centres if lacks_a_core else {}
    located = []
    for code, key, latitude, longitude in territories:
        point = centres.get(key) if latitude is None else (latitude, longitude)
        if point:
            located.append(Place(str(as_uuid(key)), code, point))
    return located


def extent_of(territories: Sequence[Place]) -> Extent:
    """Return the extent of their cells, which says no more of where they are than the cells do."""
    latitudes, longitudes = zip(*(coarsen(place.point) for place in territories), strict=True)
    half = GRID_DEGREES / 2
    west = round(min(longitudes) - half, 4)
    south = round(min(latitudes) - half, 4)
    east = round(max(longitudes) + half, 4)
    north = round(max(latitudes) + half, 4)
    return west, south, east, north


def statuses_in(tally: Tally, year: int) -> dict[str, str]:
    """Return each monitored territory's status by its ID. A tally has one character for each territory and year."""
    position = year - tally.years[0]["year"]
    statuses = {}
    for key, characters in tally.statuses.items():
        if characters[position] != NOT_MONITORED:
            statuses[key] = STYLES[int(characters[position])]
    return statuses


def fitness_of(area: StudyArea) -> tuple[Publication | None, dict[str, Estimate]]:
    """Return the published run that has a value for each territory, and those values by the territory's code."""
    models = [name for name, entry in CATALOG.items() if entry.mapped_quantity]
    publication = publishing.current().filter(study_area=area, topic__in=models).select_related("run").first()
    if not publication or not publication.run.result:
        return None, {}
    values = publication.run.result.quantity(publication.run.entry.mapped_quantity)
    return publication, {row.labels["territory"]: row for row in values}


def exact_status(area: StudyArea, territories: Sequence[Place], statuses: Mapping[str, str]) -> TerritoryMap:
    markers = []
    lines = []
    for place in territories:
        if place.key in statuses:
            style = statuses[place.key]
            markers.append(maps.marker(place.point, f"{place.code}: {maps.STATUSES[style]}", style))
            lines.append([place.code, maps.STATUSES[style]])
    table = Table("Territories", [Column("Territory"), Column("Status")], lines)
    return TerritoryMap(maps.drawing(area, markers), table)


def exact_fitness(area: StudyArea, territories: Sequence[Place], fitness: Mapping[str, Estimate]) -> TerritoryMap:
    markers = []
    values = []
    lines = []
    for place in territories:
        if place.code in fitness:
            row = fitness[place.code]
            markers.append(maps.marker(place.point, f"{place.code}: {_with_limits(row.estimate, *row.interval)}", ""))
            values.append(row.estimate)
            lines.append([place.code, row.estimate, row.lower, row.upper])

    drawing = maps.drawing(area, markers)
    if drawing:
        drawing = maps.shaded(drawing, values)
    columns = [Column("Territory"), Column("Fitness", ".3f"), Column("Lower 95%", ".3f"), Column("Upper 95%", ".3f")]
    return TerritoryMap(drawing, Table("Fitness", columns, lines))


def coarse_status(territories: Sequence[Place], statuses: Mapping[str, str]) -> TerritoryMap:
    """Show how many of each cell's territories were occupied, of those whose status is known."""
    cells = []
    lines = []
    located = [(place.point, statuses[place.key]) for place in territories if place.key in statuses]
    for middle, styles in _by_cell(located).items():
        counts = Counter(styles)
        label = ", ".join(f"{name}: {counts[style]}" for style, name in maps.STATUSES.items() if counts[style])
        occupied = counts["breeding"] + counts["pair"] + counts["occupied"]
        known = counts.total() - counts["unknown"]
        if known:
            cells.append(Cell(middle, label, occupied / known, f"{occupied} of {known}"))
        else:
            cells.append(Cell(middle, label, nan, "?"))
        lines.append([_cell_name(middle), *(counts[style] for style in maps.STATUSES)])

    headings = maps.STATUSES | {"occupied": "Otherwise occupied"}
    columns = [Column("Middle of the cell"), *(Column(heading, "d") for heading in headings.values())]
    return TerritoryMap(_draw_cells(cells), Table("Cells", columns, lines))


def coarse_fitness(territories: Sequence[Place], fitness: Mapping[str, Estimate]) -> TerritoryMap:
    """Show each cell's mean fitness. The mean of the limits is no narrower than the mean's own interval."""
    cells = []
    lines: list[list[Any]] = []
    located = [(place.point, fitness[place.code]) for place in territories if place.code in fitness]
    for middle, estimates in _by_cell(located).items():
        if len(estimates) < LEAST_IN_CELL:
            cells.append(Cell(middle, "Too few territories to show", nan, "?"))
            lines.append([_cell_name(middle), len(estimates), None, None, None])
            continue
        mean = round(fmean(row.estimate for row in estimates), 2)
        lower = round(fmean(row.interval[0] for row in estimates), 2)
        upper = round(fmean(row.interval[1] for row in estimates), 2)
        cells.append(Cell(middle, _with_limits(mean, lower, upper), mean, f"{mean:.2f}"))
        lines.append([_cell_name(middle), len(estimates), mean, lower, upper])

    columns = [Column("Middle of the cell"), Column("Territories", "d")]
    columns += [Column("Mean fitness", ".2f"), Column("Lower 95%", ".2f"), Column("Upper 95%", ".2f")]
    return TerritoryMap(_draw_cells(cells), Table("Cells", columns, lines))


def _with_limits(value: float, lower: float, upper: float) -> str:
    return f"{value:.2f} ({lower:.2f} to {upper:.2f})"


def _cell_name(middle: Point) -> str:
    return f"{middle[0]}, {middle[1]}"


def _by_cell(located: Iterable[tuple[Point, Value]]) -> dict[Point, list[Value]]:
    """Group values by the middle of their cell, from north-west to south-east, so that the order tells nothing."""
    cells = defaultdict(list)
    for point, value in located:
        cells[coarsen(point)].append(value)
    return {middle: cells[middle] for middle in sorted(cells, key=lambda middle: (-middle[0], middle[1]))}


def _draw_cells(cells: Sequence[Cell]) -> Any:
    if not cells:
        return None
    markers = [maps.marker(cell.middle, cell.label, "") | {"cell": GRID_DEGREES, "text": cell.text} for cell in cells]
    return maps.shaded({"markers": markers}, [cell.shade for cell in cells])
