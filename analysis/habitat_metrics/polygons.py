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

NEAR_DEGREES, MAX_VERTICES, MAX_GRADES, FIRST_YEAR, LAST_YEAR = 0.5, 3_000_000, 12, 1800, 2200
_DATES = (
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
_NAMES = ("name", "fire_name", "incid_name", "unit")
_CODES = ("territory", "code", "site", "name", "id")
_KINDS = {words.casefold(): kind for kind, label in KINDS.items() for words in (kind, label)}
_KINDS |= {"logging": "harvest", "prescribed burn": "prescribed", "rx": "prescribed", "thinning": "treatment"}


class Shape(NamedTuple):
    """`attributes` are text, under titles in lower case. `place` names the file and feature."""

    place: str
    polygons: Any
    attributes: dict[str, str]


def whole(polygons: Sequence[Any], place: str, mend: bool = False) -> Any:
    """As one valid shape."""
    import shapely

    for polygon in polygons:
        if not mend and not polygon.is_valid:
            cause = shapely.is_valid_reason(polygon).partition("[")[0].lower()
            raise FileError(f"{place}: the polygon is broken ({cause}). Repair it, or choose to have it mended.")
    mended = shapely.make_valid(polygons, method="structure", keep_collapsed=False)
    if (found := shapely.force_2d(shapely.union_all(mended))).is_empty:
        raise FileError(f"{place}: the polygon encloses nothing.")
    return found


def read_shapes(
    name: str, content: bytes, near: Extent, crs: str = "", mend: bool = False
) -> tuple[list[Shape], list[str]]:
    """Those near the study, with notes on the rest."""
    import shapely

    region, found, far, others = shapely.box(*near).buffer(NEAR_DEGREES).envelope, [], 0, 0
    for place, shape, attributes in placed_features(name, content, crs or None):
        if not (polygons := parts(shape, "Polygon")):
            others += 1
        elif not shape.envelope.intersects(region):
            far += 1
        else:
            own = {str(title).strip().casefold(): spell(value).strip() for title, value in attributes.items()}
            found.append(Shape(place, whole(polygons, place, mend), own))
    if not found:
        cause = (
            "no polygon lies near the territories. Is its coordinate system right?" if far else "it has no polygons."
        )
        raise FileError(f"{name}: {cause}")
    if shapely.get_num_coordinates([shape.polygons for shape in found]).sum() > MAX_VERTICES:
        raise FileError(f"{name}: the polygons have more than the limit of {MAX_VERTICES:,} corners. Simplify them.")
    notes = [f"Left out: {far:,} polygons over {NEAR_DEGREES}° from the territories."] * bool(far)
    return found, notes + [f"Left out: {others:,} features that are not polygons."] * bool(others)


def _column(name: str, shapes: Sequence[Shape], given: str, usual: Sequence[str], what: str) -> str:
    titles = list(dict.fromkeys(title for shape in shapes for title in shape.attributes))
    if found := next((title for title in ([given.casefold()] if given else usual) if title in titles), None):
        return found
    missing = f"no column '{given}'" if given else f"no column that is known to give {what}"
    raise FileError(f"{name}: it has {missing}. Its columns are: {some(titles, 20) or 'none'}.")


def events_of(
    name: str, shapes: Sequence[Shape], kind: str = "", year: int | None = None, dates: str = "", grades: str = ""
) -> list[Event]:
    """With no `kind` or `year` for all, each polygon gives its own. `dates` and `grades` are the titles of columns."""
    dates = "" if year else _column(name, shapes, dates, _DATES, "the date. Name the column, or give one year for all")
    kinds = (
        "" if kind else _column(name, shapes, "", ("kind", "type", "incid_type"), "the kind. Choose one kind for all")
    )
    grades = grades and _column(name, shapes, grades, (), "")
    found, spellings = [], dict[str, str]()
    for place, polygons, own in shapes:
        if not (what := kind or _KINDS.get(own.get(kinds, "").casefold())):
            raise FileError(f"{place}: '{own.get(kinds, '')[:40]}' is not one of {', '.join(KINDS)}.")
        grade = re.sub(
            r"[^a-z0-9]+", "_", own.get(grades, "").casefold().replace("<", "under ").replace(">", "over ")
        ).strip("_")[:20]
        if spellings.setdefault(grade, typed := " ".join(own.get(grades, "").casefold().split())) != typed:
            raise FileError(f"{place}: the grades '{typed[:40]}' and '{spellings[grade][:40]}' would get one name.")
        label = next((own[title] for title in _NAMES if own.get(title)), "")
        label = "".join(filter(str.isprintable, label))[:80]
        found.append(Event(what, year or _year_of(place, own.get(dates, "")), polygons, grade, label))
    if len({event.grade for event in found}) > MAX_GRADES:
        raise FileError(f"{name}: the column {grades} has more than the limit of {MAX_GRADES} different values.")
    return found


def _year_of(place: str, cell: str) -> int:
    """Only the year matters, so day and month may come either way round."""
    if (
        re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d([0-2]\d[0-5]\d){1,2}\d{0,2}", cell)
        and len(cell) != 13
        and cell[-5:] != "00000"
    ):
        year = int(cell[:4])
    elif re.fullmatch(r"-?\d{11,13}", cell):  # ArcGIS counts milliseconds from 1970.
        year = (date(1970, 1, 1) + timedelta(milliseconds=int(cell))).year
    elif (number := values.whole_number(cell)) is not None and number < 10_000:
        year = number
    else:
        day = read_dates([cell], "dmy")[cell] or read_dates([cell], "mdy")[cell]
        year = day.year if day else 0
    if not FIRST_YEAR <= year <= LAST_YEAR:
        raise FileError(f"{place}: " + (f"'{cell[:40]}' is not a year or a date." if cell else "it has no date."))
    return year


def outlines_of(name: str, shapes: Sequence[Shape], codes: Collection[str], column: str = "") -> dict[str, Any]:
    """By the code of their territory."""
    import shapely

    column = _column(name, shapes, column, _CODES, "the territory. Name the column")
    spelled, found = {code.casefold(): code for code in codes}, dict[str, Any]()
    for place, polygons, own in shapes:
        if not (code := spelled.get(own.get(column, "").casefold())):
            raise FileError(f"{place}: there is no territory '{own.get(column, '')[:40]}'.")
        found[code] = shapely.union(found[code], polygons) if code in found else polygons
    return found
