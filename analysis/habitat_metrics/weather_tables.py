"""The layouts of weather files: where a table keeps its days, stations and readings, and in which units.

A table is either wide, with a column for each element, or long, with a column `element` and a row for each reading,
as NOAA's GHCN-Daily files are.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from typing import NamedTuple

from surveys.formats import values
from surveys.formats.dates import AmbiguousDates, read_dates
from surveys.formats.tables import TextTable, check_size, decode, read_table
from surveys.formats.workbooks import is_workbook

ELEMENTS = {
    "precipitation": ("prcp", "ppt", "precipitation", "precip", "rain", "rainfall"),
    "tmin": ("tmin", "min_temp", "temp_min", "minimum_temperature", "min_temperature", "mintemperature", "mintemp"),
    "tmax": ("tmax", "max_temp", "temp_max", "maximum_temperature", "max_temperature", "maxtemperature", "maxtemp"),
}
"""The titles under which each element may come."""
_PRECIPITATION_UNITS = {"mm": "metric", "in": "us", "inch": "us", "inches": "us", "cm": "cm"}
_TEMPERATURE_UNITS = {"c": "metric", "celsius": "metric", "f": "us", "fahrenheit": "us"}
_GHCN_ROW = re.compile(r'\s*"?[A-Z]{2}[A-Z0-9]{9}"?(?P<separator>[,;\t])"?\d{8}"?\1"?[A-Z][A-Z0-9]{3}"?\1')
"""The start of a row of GHCN's files by station and by year, which have no header: station, date and element."""
_GHCN_TITLES = ("id", "date", "element", "data_value", "m_flag", "q_flag", "s_flag", "obs_time")


class Reading(NamedTuple):
    """A cell that holds one day's value of one element."""

    row: int
    column: int
    element: str
    unit: str
    """One of "metric", "us", "tenths" and "cm"."""
    is_flagged: bool
    """Whether it failed NOAA's quality checks."""


def read_weather_table(name: str, content: bytes) -> TextTable:
    """Read the file as a table, giving a header to a GHCN file that has none."""
    check_size(name, len(content))
    expected = "date, and precipitation, tmin or tmax"
    if not is_workbook(content):
        text = decode(name, content)
        ghcn_row = _GHCN_ROW.match(text)
        if ghcn_row:
            header = ghcn_row["separator"].join(_GHCN_TITLES)
            table = read_table(name, f"{header}\n{text}".encode(), _is_header, expected)
            # Messages must count the lines as the user's file has them.
            return replace(table, lines=[line - 1 for line in table.lines])
    return read_table(name, content, _is_header, expected)


def _is_header(cells: list[str]) -> bool:
    has_day = "date" in cells or {"year", "month", "day"} <= set(cells)
    return has_day and ("element" in cells or any(_read_title(cell)[0] for cell in cells))


def _read_title(cell: str) -> tuple[str, str]:
    """Return the element that a title names, or "", and the words after its name, which may be a unit."""
    words = re.findall(r"[a-z0-9]+", cell.casefold())
    title = "_".join(word for word in words if word not in ("total", "daily", "day"))
    for element, names in ELEMENTS.items():
        for name in names:
            if title == name or (title.startswith(f"{name}_") and not re.search("attributes|flag", title)):
                return element, re.sub("^(degrees?|deg)_?", "", title[len(name) + 1 :])
    return "", ""


def _find_first(table: TextTable, *titles: str) -> int | None:
    """Return the column with the first of these titles that the table has."""
    for title in titles:
        column = table.find(title)
        if column is not None:
            return column
    return None


def station_column(table: TextTable) -> int | None:
    if table.find("element") is not None:
        return _find_first(table, "station", "id")
    return _find_first(table, "station", "station_id", "station id", "station_name", "station name", "name")


def read_days(table: TextTable, order: str) -> list[date]:
    """Return each row's day. `order`, such as "dmy", settles dates that could be read either way."""
    column = table.find("date")
    cells = _dates_from_parts(table) if column is None else table.column(column)
    try:
        day_of_cell = read_dates(cells, order or None, table.epoch)
    except AmbiguousDates as error:
        raise table.error(f"{error}. Say which comes first.", column=column) from None

    days = []
    for row, cell in enumerate(cells):
        day = day_of_cell[cell]
        if not day or not 1750 <= day.year <= 2200:
            message = f"'{cell[:40]}' is not a day."
            if re.fullmatch(r"\d{4}-\d\d", cell):
                message += " Monthly values will not do: use daily ones."
            raise table.error(message, row, column)
        days.append(day)
    return days


def _dates_from_parts(table: TextTable) -> list[str]:
    """Join the columns year, month and day into dates such as '2001-3-7'."""
    columns = [table.column(column) for column in map(table.find, ("year", "month", "day")) if column is not None]
    dates = []
    for parts in zip(*columns, strict=True):
        dates.append("-".join(str(values.whole_number(part)) for part in parts))
    return dates


def find_readings(table: TextTable, units: str) -> list[Reading]:
    """Return every cell that holds a reading. `units` serve where the file states none."""
    element_column = table.find("element")
    if element_column is None:
        return list(_wide_readings(table, units))
    return list(_long_readings(table, element_column, units))


def _long_readings(table: TextTable, element_column: int, units: str) -> Iterator[Reading]:
    value_column = _find_first(table, "data_value", "data value", "value")
    if value_column is None:
        raise table.error("it has a column element, but none named value.")
    flag_column = _find_first(table, "q_flag", "q-flag", "qflag")
    # A column of quality flags shows that the file is GHCN's own, which is always in tenths.
    unit = units if flag_column is None else "tenths"
    for row, cells in enumerate(table.rows):
        element, _ = _read_title(cells[element_column])
        if element:
            _check_unit(table, unit, value_column)
            is_flagged = flag_column is not None and bool(cells[flag_column])
            yield Reading(row, value_column, element, unit, is_flagged)


def _wide_readings(table: TextTable, units: str) -> Iterator[Reading]:
    seen = set()
    for column, title in enumerate(table.header):
        element, suffix = _read_title(title)
        known_units = _PRECIPITATION_UNITS if element == "precipitation" else _TEMPERATURE_UNITS
        # A title with any other words after the element is of something else.
        if not element or (suffix and suffix not in known_units):
            continue
        if element in seen:
            raise table.error(f"two columns hold {element}. Keep one.", column=column)
        seen.add(element)
        unit = known_units.get(suffix, units)
        _check_unit(table, unit, column)
        flags_column = table.find(f"{title.casefold()}_attributes")
        for row, cells in enumerate(table.rows):
            is_flagged = flags_column is not None and _failed_quality_checks(cells[flags_column])
            yield Reading(row, column, element, unit, is_flagged)


def _failed_quality_checks(attributes: str) -> bool:
    """The second of GHCN's flags is set where a value failed its quality checks."""
    flags = attributes.split(",")
    return len(flags) > 1 and bool(flags[1].strip())


def _check_unit(table: TextTable, unit: str, column: int) -> None:
    if not unit:
        raise table.error("the file does not state its units. Choose them.", column=column)
