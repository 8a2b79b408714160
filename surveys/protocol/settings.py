"""The numbers of a study area's protocol. docs/protocol.md gives the rules that use them."""

import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from datetime import date
from functools import cache, cached_property
from typing import Any

LAST_DAY_OF_FIRST_HALF = 15
COMMON_YEAR = 2001
"""A year with no 29 February, for when a day of the year must be made a date."""


def _setting(default: Any, label: str, **limits: Any) -> Any:
    """Declare a setting, with its label on the Settings page.

    Its `limits` are `least` and `most` for a whole number, `choices` with their labels, or `is_day` for MM-DD.
    """
    return field(default=default, metadata={"label": label, **limits})


@dataclass(frozen=True)
class Protocol:
    """A study area's settings, in the order of the Settings page. Days of the year are text, as MM-DD."""

    season_start: str = _setting("04-01", "First day of the season", is_day=True)
    season_end: str = _setting("08-31", "Last day of the season", is_day=True)
    fledging_day: str = _setting("06-01", "Young count as fledged from", is_day=True)
    incubation_start: str = _setting("04-01", "Signs against nesting count from", is_day=True)
    incubation_end: str = _setting("06-01", "Not nesting can be shown before", is_day=True)
    survey_minutes: int = _setting(30, "Least minutes of a visit that finds no owl", least=0, most=600)
    station_minutes: int = _setting(10, "Least minutes of calling at a station", least=0, most=120)
    night_rule: str = _setting(
        "distance",
        "Leave out a night detection that is",
        choices={"distance": "too far from the core", "circle": "outside the territory's circle"},
    )
    night_distance_m: int = _setting(400, "Too far from the core is more than (m)", least=1, most=20_000)
    surveys_for_unoccupied: int = _setting(3, "Surveys with no owl to call a territory empty", least=1, most=20)
    searches_for_unoccupied: str = _setting(
        "usual",
        "Surveys that can show a territory empty",
        choices={
            "usual": "night surveys for a listed owl, else any search",
            "night": "night surveys",
            "any": "any search, by night or day",
        },
    )
    days_between_surveys: int = _setting(4, "Least days between those surveys", least=1, most=60)
    follow_up_days: int = _setting(14, "Most days from a survey to the walk-in that follows it up", least=1, most=366)
    visits_for_single: int = _setting(3, "Visits with a lone owl to call it single", least=1, most=20)
    visits_for_not_nesting: int = _setting(2, "Visits with evidence to call owls not nesting", least=1, most=10)
    visits_to_count_young: int = _setting(2, "Visits to count young, or confirm there are none", least=1, most=10)
    mice_caching_last: int = _setting(2, "Not nesting: mice taken, with the last one cached", least=1, most=20)
    mice_eaten_or_cached: int = _setting(4, "Not nesting: mice eaten or cached", least=1, most=20)
    mice_before_ignoring: int = _setting(2, "Not nesting: mice eaten before one is ignored", least=1, most=20)
    ignore_minutes: int = _setting(60, "Not nesting: that mouse is ignored for over (minutes)", least=1, most=600)
    roost_minutes: int = _setting(60, "Not nesting: a female roosts for at least (minutes)", least=1, most=600)
    most_young: int = _setting(3, "Most young in a brood before asking to confirm", least=1, most=20)
    territory_rule: str = _setting(
        "all",
        "Sites that count as territories",
        choices={
            "all": "all",
            "roost_or_nest": "those with a roost or nest",
            "daytime": "those with daytime detections in enough years",
            "young": "those that ever produced young",
        },
    )
    daytime_years: int = _setting(3, "Enough years with daytime detections", least=1, most=50)
    radius_from: str = _setting(
        "mean",
        "The circle's radius is half of which distance between nearest centres",
        choices={"mean": "the mean", "median": "the median"},
    )
    coverage_station_m: int = _setting(800, "A station called covers (m)", least=1, most=20_000)
    coverage_nest_m: int = _setting(1610, "A nest or roost covers (m)", least=1, most=20_000)
    coverage_percent: int = _setting(90, "A trend should start above this coverage (%)", least=0, most=99)
    one_night_km: int = _setting(5, "Doubt a bird found this far apart on one date (km)", least=1, most=500)

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)

    def for_species(self, species: str) -> "Protocol":
        """Settle which surveys are usual: the listed owls are called at night, and others are sought by day too."""
        if self.searches_for_unoccupied != "usual" or species.endswith("_owl"):
            return self
        return replace(self, searches_for_unoccupied="any")

    def is_before_laying(self, day: date) -> bool:
        """Return whether owls that will nest may not have begun. A start that is not before the end is ignored."""
        return self.incubation_start < self.incubation_end and day < date_in_year(self.incubation_start, day.year)

    def is_before_incubation_ends(self, day: date) -> bool:
        return day < date_in_year(self.incubation_end, day.year)

    def is_from_fledging_day(self, day: date) -> bool:
        """Return whether the day is the fledging day of its year, or later."""
        return day >= date_in_year(self.fledging_day, day.year)

    def in_season(self, day: date) -> bool:
        return self.period_on[day] is not None

    @cached_property
    def period_on(self) -> Mapping[date, int | None]:
        """Maps any day to the index of its half-month in its season, or to None outside the season."""
        return _PeriodsByDay(self)


class _PeriodsByDay(dict[date, int | None]):
    """Works out a day's half-month when it is first asked for. Every visit asks, and a lookup is faster than a call."""

    def __init__(self, protocol: Protocol) -> None:
        self._protocol = protocol

    def __missing__(self, day: date) -> int | None:
        start = date_in_year(self._protocol.season_start, day.year)
        end = date_in_year(self._protocol.season_end, day.year)
        period = None
        if start <= day <= end:
            period = half_month(day) - half_month(start)
        self[day] = period
        return period


def half_month(day: date) -> int:
    """Number the half-months of a year: twice the month for days 1 to 15, and one more for the rest."""
    if day.day <= LAST_DAY_OF_FIRST_HALF:
        return 2 * day.month
    return 2 * day.month + 1


@cache
def date_in_year(day: str, year: int) -> date:
    """Return the date of a day such as 06-01 in a year."""
    return date(year, int(day[:2]), int(day[3:]))


def problems(values: dict[str, Any]) -> dict[str, str]:
    """Check settings that a person has given, and return a message for each that is wrong, by its name."""
    limits = {setting.name: setting.metadata for setting in fields(Protocol)}
    messages = {}
    for name, value in values.items():
        message = _check_value(value, limits[name]) if name in limits else "There is no such setting."
        if message:
            messages[name] = message
    if messages:
        return messages
    protocol = Protocol(**values)
    if protocol.season_end < protocol.season_start:
        return {"season_end": "The season must end after it starts, within one calendar year."}
    return {}


def _check_value(value: Any, limits: Mapping[str, Any]) -> str:
    """Return what is wrong with one setting's value, or empty text."""
    if "choices" in limits:
        # As a list, since the value comes from JSON and may not be hashable.
        if value not in list(limits["choices"]):
            return f"Choose one of {', '.join(limits['choices'])}."
    elif "least" in limits:
        if type(value) is not int or not limits["least"] <= value <= limits["most"]:
            return f"Give a whole number from {limits['least']} to {limits['most']}."
    elif not _is_day_of_every_year(value):
        return "Give a month and day that every year has, such as 04-01 for 1 April."
    return ""


def _is_day_of_every_year(value: Any) -> bool:
    if not isinstance(value, str) or not re.fullmatch(r"\d\d-\d\d", value):
        return False
    try:
        date_in_year(value, COMMON_YEAR)
    except ValueError:
        return False
    return True
