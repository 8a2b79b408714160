"""Daily weather, summed over named seasons."""

import re
from calendar import month_abbr, month_name, monthrange
from collections import defaultdict
from collections.abc import Callable
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np

from .legends import NAME
from .measures import Measure, Measures, some, spans
from .options import Options
from .weather_files import Days

WET_MM, HEAT_ABOVE, MAX_SEASONS = 0.25, 32, 40
"""A wet day has a hundredth of an inch. Spotted owls show heat stress above 32 °C."""
_DAY = r"([a-z]{3,9})\.? (\d{1,2})|(\d{1,2}) ([a-z]{3,9})"
_SEASON = re.compile(r"(.+?) (?:to|-|–) (.+?)(?:, a year (earlier|later))?")
_USUAL = {
    "precipitation_winter": "Pwinter", "tmin_winter": "Twinter", "precipitation_nest": "Pnest", "tmin_nest": "Tnest",
    "tmax_summer": "Tsummer", "precipitation_incubation": "INCP",
}  # fmt: skip


class Season(NamedTuple):
    """`first` and `last` are months and days. It belongs to the year in which it starts, less `shift`."""

    first: tuple[int, int]
    last: tuple[int, int]
    shift: int

    def days(self, year: int) -> list[date]:
        start, end = year + self.shift, year + self.shift + (self.last < self.first)
        first = date(start, self.first[0], 1) + timedelta(self.first[1] - 1)
        last = date(end, self.last[0], min(self.last[1], monthrange(end, self.last[0])[1]))
        return [first + timedelta(at) for at in range((last - first).days + 1)]

    def __str__(self) -> str:
        first, last = (f"{day} {month_abbr[month]}" for month, day in (self.first, self.last))
        year = {-1: "the year before", 0: "that year", 1: "the year after"}[self.shift]
        return (
            f"from {first} of {year} to the next {last}"
            if self.last < self.first
            else f"from {first} to {last} of {year}"
        )


def read_seasons(text: str) -> dict[str, Season]:
    """Raises ValueError with the line and the cause."""
    seasons: dict[str, Season] = {}
    for number, line in ((at, line) for at, line in enumerate(text.splitlines(), 1) if line.strip()):
        name, _, span = (part.strip() for part in line.partition("="))
        found = _SEASON.fullmatch(" ".join(span.casefold().split())[:80])
        first, last = (_day(found[1]), _day(found[2])) if found else (None, None)
        if not (found and first and last and NAME.fullmatch(name)) or first == last == (2, 29):
            raise ValueError(f"Line {number}: write a name and two days of the year, as in: winter = Nov 1 to Mar 31")
        if name in seasons or len(seasons) == MAX_SEASONS:
            raise ValueError(f"Line {number}: give up to {MAX_SEASONS} seasons, each with its own name.")
        seasons[name] = Season(first, last, {"earlier": -1, "later": 1}.get(found[3], 0))
    return seasons


def _day(text: str) -> tuple[int, int] | None:
    if not (found := re.fullmatch(_DAY, text, re.ASCII)):
        return None
    day = int(found[2] or found[3])
    months = (month for month in range(1, 13) if month_name[month].casefold().startswith(found[1] or found[4]))
    return next(((month, day) for month in months if 1 <= day <= monthrange(2000, month)[1]), None)


def hours_above(low: Any, high: Any, base: float) -> Any:
    """Degree-hours above the base, in a day whose temperature follows a cosine between its low and its high."""
    middle, swing = (low + high) / 2 - base, np.maximum((high - low) / 2, 1e-9)
    angle = np.arccos(np.clip(-middle / swing, -1, 1))
    return 24 / np.pi * (middle * angle + swing * np.sin(angle))


def _metrics(cold: float) -> dict[str, tuple[str, bool, Callable[[Any, Any, Any], Any]]]:
    """Each one's meaning, whether it is a total, and its daily value from precipitation, minimum and maximum."""
    return {
        "precipitation": ("millimetres of precipitation", True, lambda rain, low, high: rain),
        "wet_days": ("wet days", True, lambda rain, low, high: (rain >= WET_MM) + 0 * rain),
        "tmin": ("mean daily minimum in °C", False, lambda rain, low, high: low),
        "tmax": ("mean daily maximum in °C", False, lambda rain, low, high: high),
        "degree_hours": ("degree-hours a day", False, lambda rain, low, high: 12 * (low + high)),
        "heat": (
            f"degree-hours a day above {HEAT_ABOVE} °C",
            False,
            lambda rain, low, high: hours_above(low, high, HEAT_ABOVE),
        ),
        "cold": (
            f"degree-hours a day below {cold:g} °C",
            False,
            lambda rain, low, high: hours_above(-high, -low, -cold),
        ),
    }


def measure(measures: Measures, stations: Days, years: range, options: Options) -> None:
    """The mean over the stations that lack few enough days. A total is scaled up for the days that it lacks."""
    start = date(years[0] - 1, 1, 1)
    daily = np.full((3, len(stations), (date(years[-1] + 3, 1, 1) - start).days), np.nan)
    for at, elements in enumerate(stations.values()):
        for row, element in enumerate(("precipitation", "tmin", "tmax")):
            for day, value in elements.get(element, {}).items():
                if 0 <= (day - start).days < daily.shape[2]:
                    daily[row, at, (day - start).days] = value
    blank, uneven, seasons = defaultdict[str, set[int]](set), set(), read_seasons(options.seasons)
    windows = {name: [[(day - start).days for day in own.days(y)] for y in years] for name, own in seasons.items()}
    for metric, (words, is_total, rule) in _metrics(options.cold_below).items():
        series = rule(*daily)
        recorded = np.flatnonzero(~np.isnan(series).all(axis=0))
        for name in seasons if len(recorded) else ():
            values, missing, used = zip(
                *(_over(series[:, own], is_total, options) for own in windows[name]), strict=True
            )
            key = f"weather.{metric}_{name}"
            measures.arrays[f"{key}:missing"] = np.array([missing])
            own = Measure(key, f"{words} {seasons[name]}", _USUAL.get(f"{metric}_{name}", ""), missing=f"{key}:missing")
            measures.add(own, np.array([values]).round(3))
            blank[name] |= {
                y
                for y, own, days in zip(years, used, windows[name], strict=True)
                if not own and recorded[0] <= days[0] and days[-1] <= recorded[-1]
            }
            uneven |= {name} if len(set(filter(None, used))) > 1 else set()
    if lacking := [f"{name} ({spans(own)})" for name, own in blank.items() if own]:
        measures.warnings.append(
            f"weather: over {options.most_missing:.0%} of the days are missing, so values are blank, in "
            f"{some(lacking, 4)}."
        )
    if uneven:
        measures.warnings.append(
            f"weather: different stations stand behind different years of {some(sorted(uneven), 4)}, so a change of "
            "station could pass for a change of weather."
        )


def _over(series: Any, is_total: bool, options: Options) -> tuple[float, int, tuple[int, ...]]:
    """The value, the days that its stations lack between them, and those stations."""
    lacking, days = np.isnan(series).sum(axis=1), series.shape[1]
    used = np.flatnonzero((lacking <= options.most_missing * days + 1e-9) & (lacking < days))
    if not len(used):
        return np.nan, int(lacking.min()), ()
    mean = float(np.nanmean(series[used], axis=1).mean())
    return mean * (days if is_total else 1), int(lacking[used].sum()), tuple(used)
