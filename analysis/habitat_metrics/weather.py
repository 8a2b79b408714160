"""Daily weather, summed over named seasons."""

import re
from calendar import month_abbr, month_name, monthrange
from collections import defaultdict
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .legends import NAME
from .measures import ROUNDING, Measure, Measures, some, spans
from .options import HabitatOptions
from .weather_files import Days

WET_MM = 0.25
"""A wet day has a hundredth of an inch."""
HEAT_ABOVE = 32
"""Spotted owls show heat stress above 32 °C."""
MAX_SEASONS = 40
_DAY = re.compile(r"([a-z]{3,9})\.? (\d{1,2})|(\d{1,2}) ([a-z]{3,9})", re.ASCII)
"""A month and a day, either way round."""
_SEASON = re.compile(r"(?P<first>.+?) (?:to|-|–) (?P<last>.+?)(?:, a year (?P<shift>earlier|later))?")
_COVARIATE_NAMES = {
    "precipitation_winter": "Pwinter",
    "tmin_winter": "Twinter",
    "precipitation_nest": "Pnest",
    "tmin_nest": "Tnest",
    "tmax_summer": "Tsummer",
    "precipitation_incubation": "INCP",
}
"""The measures that join data sets by default, and their names there."""


class DayOfYear(NamedTuple):
    month: int
    day: int

    def __str__(self) -> str:
        return f"{self.day} {month_abbr[self.month]}"


class Season(NamedTuple):
    """A span of days that may cross New Year. The season of a given year starts in that year plus `shift`."""

    first: DayOfYear
    last: DayOfYear
    shift: int

    @property
    def crosses_new_year(self) -> bool:
        return self.last < self.first

    def days(self, year: int) -> list[date]:
        """Return the season's days. In a year with no 29 February, it starts on 1 March or ends on the 28th."""
        start_year = year + self.shift
        end_year = start_year + 1 if self.crosses_new_year else start_year
        first = date(start_year, self.first.month, 1) + timedelta(self.first.day - 1)
        _, days_in_last_month = monthrange(end_year, self.last.month)
        last = date(end_year, self.last.month, min(self.last.day, days_in_last_month))
        return [first + timedelta(offset) for offset in range((last - first).days + 1)]

    def __str__(self) -> str:
        year = {-1: "the year before", 0: "that year", 1: "the year after"}[self.shift]
        if self.crosses_new_year:
            return f"from {self.first} of {year} to the next {self.last}"
        return f"from {self.first} to {self.last} of {year}"


def read_seasons(text: str) -> dict[str, Season]:
    """Read lines such as those of `options.SEASONS`. Raises ValueError with the line and the cause."""
    seasons: dict[str, Season] = {}
    for number, line in enumerate(text.splitlines(), 1):
        if not line.strip():
            continue
        name, _, span = (part.strip() for part in line.partition("="))
        season = _read_season(span)
        if season is None or not NAME.fullmatch(name):
            raise ValueError(f"Line {number}: write a name and two days of the year, as in: winter = Nov 1 to Mar 31")
        if name in seasons or len(seasons) == MAX_SEASONS:
            raise ValueError(f"Line {number}: give up to {MAX_SEASONS} seasons, each with its own name.")
        seasons[name] = season
    return seasons


def _read_season(text: str) -> Season | None:
    match = _SEASON.fullmatch(" ".join(text.casefold().split())[:80])
    if not match:
        return None
    first = _read_day(match["first"])
    last = _read_day(match["last"])
    # A season of 29 February alone would have no days in most years.
    if not first or not last or first == last == (2, 29):
        return None
    return Season(first, last, shift={"earlier": -1, "later": 1}.get(match["shift"], 0))


def _read_day(text: str) -> DayOfYear | None:
    match = _DAY.fullmatch(text)
    if not match:
        return None
    month_text = match[1] or match[4]
    day = int(match[2] or match[3])
    for month in range(1, 13):
        _, days_in_month = monthrange(2000, month)  # A leap year.
        if month_name[month].casefold().startswith(month_text) and 1 <= day <= days_in_month:
            return DayOfYear(month, day)
    return None


def hours_above(low: Any, high: Any, base: float) -> Any:
    """Return the degree-hours above the base, in a day whose temperature follows a cosine from its low to its high."""
    mean_excess = (low + high) / 2 - base
    amplitude = np.maximum((high - low) / 2, 1e-9)
    # The temperature is above the base for this angle of the cycle on each side of its peak.
    angle = np.arccos(np.clip(-mean_excess / amplitude, -1, 1))
    return 24 / np.pi * (mean_excess * angle + amplitude * np.sin(angle))


class DailyMetric(NamedTuple):
    about: str
    values: NDArray[Any]
    """(stations, days), NaN where missing."""
    is_total: bool = False
    """Whether a season's value is the sum of its days', and not their mean."""


class SeasonValue(NamedTuple):
    value: float
    days_missing: int
    """Summed over the stations used. If none could be, the fewest that any station lacks."""
    stations: tuple[int, ...]


def _daily_values(stations: Days, element: str, start: date, days: int) -> NDArray[Any]:
    """Return one element as (stations, days from `start`), with NaN where it is missing."""
    values = np.full((len(stations), days), np.nan)
    for station, elements in enumerate(stations.values()):
        for day, value in elements.get(element, {}).items():
            offset = (day - start).days
            if 0 <= offset < days:
                values[station, offset] = value
    return values


def _daily_metrics(stations: Days, start: date, days: int, cold_below: float) -> dict[str, DailyMetric]:
    rain = _daily_values(stations, "precipitation", start, days)
    low = _daily_values(stations, "tmin", start, days)
    high = _daily_values(stations, "tmax", start, days)
    return {
        "precipitation": DailyMetric("millimetres of precipitation", rain, is_total=True),
        "wet_days": DailyMetric("wet days", np.where(np.isnan(rain), np.nan, rain >= WET_MM), is_total=True),
        "tmin": DailyMetric("mean daily minimum in °C", low),
        "tmax": DailyMetric("mean daily maximum in °C", high),
        "degree_hours": DailyMetric("degree-hours a day", 12 * (low + high)),
        "heat": DailyMetric(f"degree-hours a day above {HEAT_ABOVE} °C", hours_above(low, high, HEAT_ABOVE)),
        "cold": DailyMetric(f"degree-hours a day below {cold_below:g} °C", hours_above(-high, -low, -cold_below)),
    }


def measure(measures: Measures, stations: Days, years: range, options: HabitatOptions) -> None:
    """Add each metric of the weather in each season to `measures`. The values are the same for every territory."""
    # A season may start a year early, or start a year late and cross New Year.
    start = date(years[0] - 1, 1, 1)
    days = (date(years[-1] + 3, 1, 1) - start).days
    seasons = read_seasons(options.seasons)
    offsets_by_year = {name: _offsets(season, years, start) for name, season in seasons.items()}

    blank_years: dict[str, set[int]] = defaultdict(set)
    changing_stations = set()
    for metric, daily in _daily_metrics(stations, start, days, options.cold_below).items():
        recorded_days = np.flatnonzero(~np.isnan(daily.values).all(axis=0))
        if not len(recorded_days):
            continue
        for name, season in seasons.items():
            by_year = [_season_value(daily, offsets, options.most_missing) for offsets in offsets_by_year[name]]
            _add_measure(measures, f"{metric}_{name}", f"{daily.about} {season}", by_year)
            # A season that reaches outside the records is blank for a plain reason, and draws no warning.
            blank = blank_years[name]
            for year, offsets, result in zip(years, offsets_by_year[name], by_year, strict=True):
                if not result.stations and recorded_days[0] <= offsets[0] and offsets[-1] <= recorded_days[-1]:
                    blank.add(year)
            if len({result.stations for result in by_year if result.stations}) > 1:
                changing_stations.add(name)
    measures.warnings += _warnings(blank_years, changing_stations, options.most_missing)


def _offsets(season: Season, years: range, start: date) -> list[list[int]]:
    """Return the season's days in each year, counted from `start`."""
    by_year = []
    for year in years:
        by_year.append([(day - start).days for day in season.days(year)])
    return by_year


def _season_value(daily: DailyMetric, offsets: list[int], most_missing: float) -> SeasonValue:
    """Average over the stations that lack few enough of the days. A total is scaled up for the days that it lacks."""
    values = daily.values[:, offsets]
    days = len(offsets)
    days_missing = np.isnan(values).sum(axis=1)
    stations = np.flatnonzero((days_missing <= most_missing * days + ROUNDING) & (days_missing < days))
    if not len(stations):
        return SeasonValue(np.nan, int(days_missing.min()), ())
    mean = float(np.nanmean(values[stations], axis=1).mean())
    value = mean * days if daily.is_total else mean
    return SeasonValue(value, int(days_missing[stations].sum()), tuple(stations))


def _add_measure(measures: Measures, name: str, about: str, by_year: list[SeasonValue]) -> None:
    key = f"weather.{name}"
    missing_key = f"{key}:missing"
    measures.arrays[missing_key] = np.array([[result.days_missing for result in by_year]])
    values = np.array([[result.value for result in by_year]]).round(3)
    measures.add(Measure(key, about, _COVARIATE_NAMES.get(name, ""), missing=missing_key), values)


def _warnings(blank_years: dict[str, set[int]], changing_stations: set[str], most_missing: float) -> list[str]:
    warnings = []
    blank = [f"{season} ({spans(years)})" for season, years in blank_years.items() if years]
    if blank:
        warnings.append(
            f"weather: over {most_missing:.0%} of the days are missing, so values are blank, in {some(blank, 4)}."
        )
    if changing_stations:
        warnings.append(
            f"weather: different stations stand behind different years of {some(sorted(changing_stations), 4)}, so a "
            "change of station could pass for a change of weather."
        )
    return warnings
