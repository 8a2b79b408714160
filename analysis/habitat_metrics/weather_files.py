"""Daily weather from NOAA's GHCN-Daily, from PRISM, or from a plain table, as millimetres and °C."""

import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from itertools import pairwise
from statistics import fmean

from surveys.formats import values
from surveys.formats.errors import FileError
from surveys.formats.tables import TextTable

from .measures import some
from .weather_tables import ELEMENTS, Reading, find_readings, read_days, read_weather_table, station_column

UNITS = {"metric": "Millimetres and °C", "us": "Inches and °F", "tenths": "Tenths of a millimetre and of a °C"}
MAX_STATIONS = 100
MOST_RAIN_MM = 1000
COLDEST = -75
HOTTEST = 60
"""A day's value beyond these, in millimetres or °C, is taken for a mistake."""
NO_VALUE = (-9999, -999, -999.9, -99.9, -99.99, 9999, 9999.9, 999.9)
"""Numbers that files use for a missing value."""
_NO_WEATHER_VALUE = (*NO_VALUE, -99, 999)
MOST_DISAGREEMENT = 0.3
"""Two files may differ by this much, in millimetres or °C, on a day that both give."""
_PRISM_PLACE = re.compile(rb"Lat:\s*(-?[\d.]+)\s+Lon:\s*(-?[\d.]+)")

StationDays = dict[str, dict[date, float]]
"""One station's values, by element and day."""
Days = dict[str, StationDays]
"""Values by station, element and day."""


def read_weather(
    name: str, content: bytes, units: str = "", station: str = "", order: str = ""
) -> tuple[Days, list[str]]:
    """Return a file's weather, and notes on what it lacks or what was left out. Raises FileError.

    `units` and `station` serve where the file gives none. `order` is that of day, month and year in its dates.
    """
    table = read_weather_table(name, content)
    days = read_days(table, order)
    readings = find_readings(table, units)
    stations, repeats = _gather(table, readings, days, station or _prism_station(content) or "Station")
    if not stations or len(stations) > MAX_STATIONS:
        raise table.error(f"it needs daily precipitation, tmin or tmax, from 1 to {MAX_STATIONS} stations.")
    left_out = {
        "failed NOAA's quality checks, and count as missing": sum(reading.is_flagged for reading in readings),
        "are given twice alike, and count once": repeats,
        "have a minimum above the maximum, and count as missing": sum(map(_drop_reversed, stations.values())),
    }

    notes = []
    lacking = [element for element in ELEMENTS if not any(elements[element] for elements in stations.values())]
    if lacking:
        notes.append(f"It gives no {' or '.join(lacking)}. Its columns are {some(table.header, 15)}.")
    notes += [f"{count:,} values {cause}." for cause, count in left_out.items() if count]
    weather = {}
    for station_name, elements in stations.items():
        weather[station_name] = {element: series for element, series in elements.items() if series}
        notes += _station_notes(name, station_name, weather[station_name])
    return weather, notes


def _prism_station(content: bytes) -> str | None:
    """Name the place that the preamble of a PRISM file gives."""
    # Without its zero bytes, a file in UTF-16 can be searched too.
    place = _PRISM_PLACE.search(content[:2000].replace(b"\0", b""))
    return f"PRISM at {place[1].decode()}, {place[2].decode()}" if place else None


def _gather(table: TextTable, readings: list[Reading], days: list[date], default_station: str) -> tuple[Days, int]:
    """Sort the usable readings by station, element and day. Also count those that only repeat another."""
    decimal_mark = table.decimal_mark({reading.column for reading in readings})
    name_column = station_column(table)
    stations: Days = defaultdict(lambda: defaultdict(dict))
    first_rows: dict[tuple[str, str, date], int] = {}
    repeats = 0
    for reading in readings:
        if reading.is_flagged:
            continue
        value = _read_value(table, reading, decimal_mark)
        if value is None:
            continue
        station = "" if name_column is None else table.rows[reading.row][name_column]
        station = (station or default_station)[:80]
        day = days[reading.row]
        series = stations[station][reading.element]
        first_row = first_rows.setdefault((station, reading.element, day), reading.row)
        if first_row != reading.row:
            if series[day] != value:
                cause = f"{day} is also in row {table.lines[first_row]}, with another {reading.element}. Keep one."
                raise table.error(cause, reading.row)
            repeats += 1
        series[day] = value
    return stations, repeats


def _read_value(table: TextTable, reading: Reading, decimal_mark: str | None) -> float | None:
    """Return a reading in millimetres or °C, or None if it is missing."""
    row, column, element, unit, _ = reading
    text = table.rows[row][column]
    is_rain = element == "precipitation"
    is_trace = is_rain and text.casefold() in ("t", "trace")
    number = 0.0 if is_trace else values.number(text, decimal_mark)
    if values.is_missing(text) or text == "M" or number in _NO_WEATHER_VALUE:
        return None
    if number is None:
        raise table.error(f"'{text[:40]}' is not a number.", row, column)
    if unit == "tenths" and number != int(number):
        raise table.error(f"{text} has a fraction, so it is not in tenths. Check the units.", row, column)

    number = _to_metric(number, unit, is_rain)
    is_possible = 0 <= number <= MOST_RAIN_MM if is_rain else COLDEST <= number <= HOTTEST
    if not is_possible:
        symbol = "mm" if is_rain else "°C"
        raise table.error(f"{text} would be {number:,.1f} {symbol}. Check the value and the units.", row, column)
    return round(number, 3)


def _to_metric(number: float, unit: str, is_rain: bool) -> float:
    if unit == "us":
        return number * 25.4 if is_rain else (number - 32) / 1.8
    if unit == "tenths":
        return number * 0.1
    if unit == "cm":
        return number * 10
    return number


def _drop_reversed(elements: StationDays) -> int:
    """Delete both temperatures of each day whose minimum is above its maximum. Return how many values went."""
    minima = elements["tmin"]
    maxima = elements["tmax"]
    reversed_days = [day for day, minimum in minima.items() if day in maxima and minimum > maxima[day]]
    for day in reversed_days:
        del minima[day]
        del maxima[day]
    return 2 * len(reversed_days)


def _station_notes(name: str, station: str, elements: StationDays) -> Iterator[str]:
    """Yield notes on a station's gaps and on doubtful units. Raises FileError if its values are not daily."""
    for element, series in elements.items():
        days = sorted(series)
        if len(days) > 3 and len({day.day for day in days}) == 1:
            raise FileError(f"{name}: it has one value a month or a year. Use daily values.")
        # The length of each gap, by the day before it.
        gaps = {day: (following - day).days - 1 for day, following in pairwise(days) if (following - day).days > 1}
        if gaps:
            longest_first = sorted(gaps, key=lambda day: -gaps[day])
            longest = some((f"{gaps[day]:,} after {day}" for day in longest_first), 3)
            yield f"{station} lacks {element} on {sum(gaps.values()):,} days: {longest}."
    maxima = elements.get("tmax", {}).values()
    if len(maxima) > 300 and fmean(maxima) < -2:
        yield f"The mean daily maximum at {station} is {fmean(maxima):.0f} °C. Are the units right?"


def joined(files: list[tuple[str, Days]]) -> Days:
    """Join the weather of several named files. Raises FileError unless they agree where they overlap."""
    weather: Days = {}
    for name, stations in files:
        for station, elements in stations.items():
            for element, series in elements.items():
                earlier = weather.setdefault(station, {}).setdefault(element, {})
                shared_days = series.keys() & earlier.keys()
                differing = [day for day in shared_days if abs(earlier[day] - series[day]) > MOST_DISAGREEMENT]
                if differing:
                    raise FileError(
                        f"{name}: another file gives '{station}' a different {element} on {min(differing)}. "
                        "Remove that file, or give this one another station."
                    )
                earlier.update(series)
    return weather
