"""Daily weather from NOAA's GHCN-Daily, from PRISM, or from a plain table, as millimetres and °C."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

from surveys.formats import values
from surveys.formats.dates import AmbiguousDates, read_dates
from surveys.formats.errors import FileError
from surveys.formats.tables import Table, check_size, decode, read_table
from surveys.formats.workbooks import is_workbook

from .measures import some

ELEMENTS = {
    "precipitation": ("prcp", "ppt", "precipitation", "precip", "rain", "rainfall"),
    "tmin": ("tmin", "min_temp", "temp_min", "minimum_temperature", "min_temperature", "mintemperature", "mintemp"),
    "tmax": ("tmax", "max_temp", "temp_max", "maximum_temperature", "max_temperature", "maxtemperature", "maxtemp"),
}
UNITS = {"metric": "Millimetres and °C", "us": "Inches and °F", "tenths": "Tenths of a millimetre and of a °C"}
MAX_STATIONS, MOST_RAIN_MM, COLDEST, HOTTEST = 100, 1000, -75, 60
_STATED = {
    "precipitation": {"mm": "metric", "in": "us", "inch": "us", "inches": "us", "cm": "cm"},
    "temperature": {"c": "metric", "celsius": "metric", "f": "us", "fahrenheit": "us"},
}
NO_VALUE = (-9999, -999, -999.9, -99.9, -99.99, 9999, 9999.9, 999.9)
_BY_ELEMENT = re.compile(r'\s*"?[A-Z]{2}[A-Z0-9]{9}"?([,;\t])"?\d{8}"?\1"?[A-Z][A-Z0-9]{3}"?\1')
_ELEMENT_TITLES = ("id", "date", "element", "data_value", "m_flag", "q_flag", "s_flag", "obs_time")
_PRISM_PLACE = re.compile(rb"Lat:\s*(-?[\d.]+)\s+Lon:\s*(-?[\d.]+)")

Days = dict[str, dict[str, dict[date, float]]]
"""By station, element and day."""


class _Cell(NamedTuple):
    row: int
    column: int
    element: str
    unit: str
    is_flagged: bool


def _title(cell: str) -> tuple[str, str]:
    """The element that a column holds, if any, and the words after its name."""
    words = "_".join(
        word for word in re.findall(r"[a-z0-9]+", cell.casefold()) if word not in ("total", "daily", "day")
    )
    for element, names in ELEMENTS.items():
        for name in names:
            if words == name or (words.startswith(f"{name}_") and not re.search("attributes|flag", words)):
                return element, re.sub("^(degrees?|deg)_?", "", words[len(name) + 1 :])
    return "", ""


def _is_header(cells: list[str]) -> bool:
    has_day = "date" in cells or {"year", "month", "day"} <= set(cells)
    return has_day and ("element" in cells or any(_title(cell)[0] for cell in cells))


def _table(name: str, content: bytes) -> Table:
    """GHCN's files by station and by year have no header."""
    check_size(name, len(content))
    expected = "date, and precipitation, tmin or tmax"
    if not is_workbook(content) and (found := _BY_ELEMENT.match(text := decode(name, content))):
        table = read_table(name, f"{found[1].join(_ELEMENT_TITLES)}\n{text}".encode(), _is_header, expected)
        return replace(table, lines=[line - 1 for line in table.lines])
    return read_table(name, content, _is_header, expected)


def _find(table: Table, *titles: str) -> int | None:
    return next((at for at in map(table.find, titles) if at is not None), None)


def _days(table: Table, order: str) -> list[date]:
    if (at := table.find("date")) is not None:
        cells = table.column(at)
    else:
        columns = [table.column(own) for own in map(table.find, ("year", "month", "day")) if own is not None]
        cells = ["-".join(str(values.whole_number(part)) for part in day) for day in zip(*columns, strict=True)]
    try:
        read = read_dates(cells, order or None, table.epoch)
    except AmbiguousDates as error:
        raise table.error(f"{error}. Say which comes first.", column=at) from None
    for row, cell in enumerate(cells):
        if not (day := read[cell]) or not 1750 <= day.year <= 2200:
            hint = " Monthly values will not do: use daily ones." * bool(re.fullmatch(r"\d{4}-\d\d", cell))
            raise table.error(f"'{cell[:40]}' is not a day.{hint}", row, at)
    return [day for cell in cells if (day := read[cell])]


def _cells(table: Table, units: str) -> Iterator[_Cell]:
    if (kind := table.find("element")) is not None:
        value, flag = _find(table, "data_value", "data value", "value"), _find(table, "q_flag", "q-flag", "qflag")
        if value is None:
            raise table.error("it has a column element, but none named value.")
        for row, cells in enumerate(table.rows):
            if element := _title(cells[kind])[0]:
                unit = "tenths" if flag is not None else units
                yield _Cell(row, value, element, _needed(table, unit, value), flag is not None and bool(cells[flag]))
        return
    seen = set()
    for at, (element, words) in ((at, own) for at, own in enumerate(map(_title, table.header)) if own[0]):
        stated = _STATED["precipitation" if element == "precipitation" else "temperature"].get(words)
        if words and not stated:
            continue
        if element in seen:
            raise table.error(f"two columns hold {element}. Keep one.", column=at)
        seen.add(element)
        flags, unit = table.find(f"{table.header[at].casefold()}_attributes"), _needed(table, stated or units, at)
        for row, cells in enumerate(table.rows):
            # The second of GHCN's flags is set where a value failed its quality checks.
            yield _Cell(row, at, element, unit, flags is not None and bool(f"{cells[flags]},".split(",")[1].strip()))


def _needed(table: Table, unit: str, column: int) -> str:
    if not unit:
        raise table.error("the file does not state its units. Choose them.", column=column)
    return unit


def _value(table: Table, cell: _Cell, mark: str | None) -> float | None:
    text, is_rain = table.rows[cell.row][cell.column], cell.element == "precipitation"
    number = 0.0 if is_rain and text.casefold() in ("t", "trace") else values.number(text, mark)
    if values.is_missing(text) or text == "M" or number in (*NO_VALUE, -99, 999):
        return None
    if number is None:
        raise table.error(f"'{text[:40]}' is not a number.", cell.row, cell.column)
    if cell.unit == "tenths" and number != int(number):
        raise table.error(f"{text} has a fraction, so it is not in tenths. Check the units.", cell.row, cell.column)
    if cell.unit == "us":
        number = number * 25.4 if is_rain else (number - 32) / 1.8
    number *= {"tenths": 0.1, "cm": 10}.get(cell.unit, 1)
    if not (0 <= number <= MOST_RAIN_MM if is_rain else COLDEST <= number <= HOTTEST):
        cause = f"{text} would be {number:,.1f} {'mm' if is_rain else '°C'}. Check the value and the units."
        raise table.error(cause, cell.row, cell.column)
    return round(number, 3)


def read_weather(
    name: str, content: bytes, units: str = "", station: str = "", order: str = ""
) -> tuple[Days, list[str]]:
    """With notes on what was left out. `units` and `station` serve where the file gives none."""
    table, counts = _table(name, content), Counter[str]()
    days, cells = _days(table, order), list(_cells(table, units))
    mark, named = (
        table.decimal_mark({cell.column for cell in cells}),
        _find(table, "station", "station_id", "station id", "station_name", "station name", "name"),
    )
    named = _find(table, "station", "id") if table.find("element") is not None else named
    if place := _PRISM_PLACE.search(content[:2000].replace(b"\0", b"")):
        station = station or f"PRISM at {place[1].decode()}, {place[2].decode()}"
    found: Days = defaultdict(lambda: defaultdict(dict))
    rows: dict[tuple[str, str, date], int] = {}
    for cell in cells:
        counts["failed NOAA's quality checks, and count as missing"] += cell.is_flagged
        if cell.is_flagged or (value := _value(table, cell, mark)) is None:
            continue
        own, day = ((named is not None and table.rows[cell.row][named]) or station or "Station")[:80], days[cell.row]
        if (first := rows.setdefault((own, cell.element, day), cell.row)) != cell.row:
            if found[own][cell.element][day] != value:
                cause = f"{day} is also in row {table.lines[first]}, with another {cell.element}. Keep one."
                raise table.error(cause, cell.row)
            counts["are given twice alike, and count once"] += 1
        found[own][cell.element][day] = value
    if not found or len(found) > MAX_STATIONS:
        raise table.error(f"it needs daily precipitation, tmin or tmax, from 1 to {MAX_STATIONS} stations.")
    counts["have a minimum above the maximum, and count as missing"] = sum(map(_drop_reversed, found.values()))
    lacking = [element for element in ELEMENTS if not any(own[element] for own in found.values())]
    notes = [f"It gives no {' or '.join(lacking)}. Its columns are {some(table.header, 15)}."] * bool(lacking)
    notes += [f"{count:,} values {cause}." for cause, count in counts.items() if count]
    kept = {own: {element: series for element, series in elements.items() if series} for own, elements in found.items()}
    return kept, notes + [words for own in kept.items() for words in _notes(name, *own)]


def _drop_reversed(elements: dict[str, dict[date, float]]) -> int:
    low, high = elements["tmin"], elements["tmax"]
    wrong = [day for day, value in low.items() if value > high.get(day, value)]
    for day in wrong:
        del low[day], high[day]
    return 2 * len(wrong)


def _notes(name: str, station: str, elements: dict[str, dict[date, float]]) -> Iterator[str]:
    for element, series in elements.items():
        days = sorted(series)
        if len(days) > 3 and len({day.day for day in days}) == 1:
            raise FileError(f"{name}: it has one value a month or a year. Use daily values.")
        gaps = [(a, (b - a).days - 1) for a, b in pairwise(days) if (b - a).days > 1]
        if gaps:
            longest = some((f"{size:,} after {day}" for day, size in sorted(gaps, key=lambda gap: -gap[1])), 3)
            yield f"{station} lacks {element} on {sum(size for _, size in gaps):,} days: {longest}."
    if len(warm := elements.get("tmax", {})) > 300 and fmean(warm.values()) < -2:
        yield f"The mean daily maximum at {station} is {fmean(warm.values()):.0f} °C. Are the units right?"


def joined(files: list[tuple[str, Days]]) -> Days:
    """A station's days may be spread over files, which must agree where they overlap."""
    found: Days = {}
    for name, stations in files:
        for station, element, series in ((s, *item) for s, elements in stations.items() for item in elements.items()):
            known = found.setdefault(station, {}).setdefault(element, {})
            if differing := [day for day, value in series.items() if abs(known.get(day, value) - value) > 0.3]:
                raise FileError(
                    f"{name}: another file gives '{station}' a different {element} on {min(differing)}. "
                    "Remove that file, or give this one another station."
                )
            known |= series
    return found
