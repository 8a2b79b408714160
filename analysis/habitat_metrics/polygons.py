"""Files of polygons: dated events, territories' outlines, and the ground of a scenario."""

import re
from collections.abc import Collection, Sequence
from datetime import date, timedelta
from typing import Any, NamedTuple

from surveys.formats import values
from surveys.formats.dates import read_dates
from surveys.formats.errors import FileError
from surveys.formats.places.layers import parts, spell
from surveys.formats.places.reading import placed_features

from .events import KINDS, Event
from .measures import some
from .plots import Extent

NEAR_DEGREES = 0.5
"""Polygons further than this from the territories are left out."""
MAX_VERTICES = 3_000_000
MAX_GRADES = 12
FIRST_YEAR = 1800
LAST_YEAR = 2200

# The titles under which each column is looked for, in order of preference.
_DATE_TITLES = (
    "date",
    "year",
    "fire_year",
    "fireyear",
    "year_",
    "ig_date",
    "alarm_date",
    "date_compl",
    "date_completed",
    "completed",
)
_NAME_TITLES = ("name", "fire_name", "incid_name", "unit")
_KIND_TITLES = ("kind", "type", "incid_type")
_TERRITORY_TITLES = ("territory", "code", "site", "name", "id")

_KIND_OF_SPELLING = {
    **{kind: kind for kind in KINDS},
    **{label.casefold(): kind for kind, label in KINDS.items()},
    "logging": "harvest",
    "prescribed burn": "prescribed",
    "rx": "prescribed",
    "thinning": "treatment",
}
_DATE_AND_TIME = re.compile(r"(19|20)\d\d[01]\d[0-3]\d([0-2]\d[0-5]\d){1,2}\d{0,2}")
"""Digits with no separators, such as 202008151430."""
_MILLISECONDS = re.compile(r"-?\d{11,13}")
"""ArcGIS counts milliseconds from 1970."""


class Shape(NamedTuple):
    """One feature of a file."""

    place: str
    """The file and the feature, for messages."""
    polygons: Any
    attributes: dict[str, str]
    """As text, under titles in lower case."""


def whole(polygons: Sequence[Any], place: str, mend: bool = False) -> Any:
    """Join polygons into one valid shape. Raises FileError for a broken one, unless asked to `mend` it."""
    import shapely

    for polygon in polygons:
        if not mend and not polygon.is_valid:
            # The reason ends with coordinates in square brackets.
            cause = shapely.is_valid_reason(polygon).partition("[")[0].lower()
            raise FileError(f"{place}: the polygon is broken ({cause}). Repair it, or choose to have it mended.")
    mended = shapely.make_valid(polygons, method="structure", keep_collapsed=False)
    shape = shapely.force_2d(shapely.union_all(mended))
    if shape.is_empty:
        raise FileError(f"{place}: the polygon encloses nothing.")
    return shape


def read_shapes(
    name: str, content: bytes, near: Extent, crs: str = "", mend: bool = False
) -> tuple[list[Shape], list[str]]:
    """Return a file's polygons that are near the study, and notes on what was left out. Raises FileError."""
    import shapely

    region = shapely.box(*near).buffer(NEAR_DEGREES).envelope
    shapes = []
    too_far = 0
    not_polygons = 0
    for place, geometry, attributes in placed_features(name, content, crs or None):
        polygons = parts(geometry, "Polygon")
        if geometry is None or not polygons:
            not_polygons += 1
        elif not geometry.envelope.intersects(region):
            too_far += 1
        else:
            texts = {str(title).strip().casefold(): spell(value).strip() for title, value in attributes.items()}
            shapes.append(Shape(place, whole(polygons, place, mend), texts))

    if not shapes and too_far:
        raise FileError(f"{name}: no polygon lies near the territories. Is its coordinate system right?")
    if not shapes:
        raise FileError(f"{name}: it has no polygons.")
    if shapely.get_num_coordinates([shape.polygons for shape in shapes]).sum() > MAX_VERTICES:
        raise FileError(f"{name}: the polygons have more than the limit of {MAX_VERTICES:,} corners. Simplify them.")

    notes = []
    if too_far:
        notes.append(f"Left out: {too_far:,} polygons over {NEAR_DEGREES}° from the territories.")
    if not_polygons:
        notes.append(f"Left out: {not_polygons:,} features that are not polygons.")
    return shapes, notes


def _find_column(name: str, shapes: Sequence[Shape], chosen: str, usual: Sequence[str] = (), purpose: str = "") -> str:
    """Return the title that the user has `chosen`, or else the first of the `usual` that the file has.

    Raises FileError if there is none. `purpose` completes "no column that is known to give ...".
    """
    titles: dict[str, str] = {}
    for shape in shapes:
        titles |= shape.attributes
    candidates = [chosen.casefold()] if chosen else usual
    for title in candidates:
        if title in titles:
            return title
    missing = f"no column '{chosen}'" if chosen else f"no column that is known to give {purpose}"
    raise FileError(f"{name}: it has {missing}. Its columns are: {some(titles, 20) or 'none'}.")


def events_of(
    name: str, shapes: Sequence[Shape], kind: str = "", year: int | None = None, dates: str = "", grades: str = ""
) -> list[Event]:
    """Turn shapes into events. Raises FileError.

    A `kind` or `year` applies to them all; without one, each gives its own. `dates` and `grades` are titles of columns.
    """
    date_title = kind_title = grade_title = ""
    if not year:
        purpose = "the date. Name the column, or give one year for all"
        date_title = _find_column(name, shapes, dates, _DATE_TITLES, purpose)
    if not kind:
        kind_title = _find_column(name, shapes, "", _KIND_TITLES, "the kind. Choose one kind for all")
    if grades:
        grade_title = _find_column(name, shapes, grades)

    events = []
    spelling_of_grade: dict[str, str] = {}
    for place, polygons, attributes in shapes:
        event_kind = kind or _read_kind(place, attributes.get(kind_title, ""))
        spelling = " ".join(attributes.get(grade_title, "").casefold().split())
        grade = _grade_name(spelling)
        first_spelling = spelling_of_grade.setdefault(grade, spelling)
        if spelling != first_spelling:
            raise FileError(f"{place}: the grades '{spelling[:40]}' and '{first_spelling[:40]}' would get one name.")
        event_year = year or _read_year(place, attributes.get(date_title, ""))
        events.append(Event(event_kind, event_year, polygons, grade, _event_name(attributes)))
    if len(spelling_of_grade) > MAX_GRADES:
        raise FileError(f"{name}: the column {grade_title} has more than the limit of {MAX_GRADES} different values.")
    return events


def _read_kind(place: str, cell: str) -> str:
    if cell.casefold() not in _KIND_OF_SPELLING:
        raise FileError(f"{place}: '{cell[:40]}' is not one of {', '.join(KINDS)}.")
    return _KIND_OF_SPELLING[cell.casefold()]


def _grade_name(spelling: str) -> str:
    """Make a grade fit to be part of a measure's name: '<25%' becomes 'under_25'."""
    in_words = spelling.replace("<", "under ").replace(">", "over ")
    return re.sub(r"[^a-z0-9]+", "_", in_words).strip("_")[:20]


def _event_name(attributes: dict[str, str]) -> str:
    for title in _NAME_TITLES:
        if attributes.get(title):
            return "".join(filter(str.isprintable, attributes[title]))[:80]
    return ""


def _read_year(place: str, cell: str) -> int:
    """Return the year of a cell that holds a year or a date in any usual form. Raises FileError."""
    if not cell:
        raise FileError(f"{place}: it has no date.")
    # A count of milliseconds can look like a date and time too. It has 13 digits, or ends in zeros at midnight.
    is_like_milliseconds = len(cell) == 13 or cell.endswith("00000")
    number = values.whole_number(cell)
    if _DATE_AND_TIME.fullmatch(cell) and not is_like_milliseconds:
        year = int(cell[:4])
    elif _MILLISECONDS.fullmatch(cell):
        year = (date(1970, 1, 1) + timedelta(milliseconds=int(cell))).year
    elif number is not None and number < 10_000:
        year = number
    else:
        # Only the year matters, so day and month may come either way round.
        day = read_dates([cell], "dmy")[cell] or read_dates([cell], "mdy")[cell]
        year = day.year if day else 0
    if not FIRST_YEAR <= year <= LAST_YEAR:
        raise FileError(f"{place}: '{cell[:40]}' is not a year or a date.")
    return year


def outlines_of(name: str, shapes: Sequence[Shape], codes: Collection[str], column: str = "") -> dict[str, Any]:
    """Return each territory's outline by its code, joining the shapes that share one. Raises FileError."""
    import shapely

    title = _find_column(name, shapes, column, _TERRITORY_TITLES, "the territory. Name the column")
    code_in_any_case = {code.casefold(): code for code in codes}
    outlines: dict[str, Any] = {}
    for place, polygons, attributes in shapes:
        cell = attributes.get(title, "")
        code = code_in_any_case.get(cell.casefold())
        if not code:
            raise FileError(f"{place}: there is no territory '{cell[:40]}'.")
        outlines[code] = shapely.union(outlines[code], polygons) if code in outlines else polygons
    return outlines
