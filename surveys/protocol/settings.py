"""The numbers of a study area's protocol. docs/protocol.md gives the rules that use them."""

import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from datetime import date
from functools import cache, cached_property
from typing import Any


def _setting(default: Any, label: str, **limits: Any) -> Any:
    return field(default=default, metadata={"label": label, **limits})


@dataclass(frozen=True)
class Protocol:
    """Days of the year are text, as MM-DD."""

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
        "mean", "The circle's radius is half of which distance between nearest centres",
        choices={"mean": "the mean", "median": "the median"},
    )  # fmt: skip
    coverage_station_m: int = _setting(800, "A station called covers (m)", least=1, most=20_000)
    coverage_nest_m: int = _setting(1610, "A nest or roost covers (m)", least=1, most=20_000)
    coverage_percent: int = _setting(90, "A trend should start above this coverage (%)", least=0, most=99)
    one_night_km: int = _setting(5, "Doubt a bird found this far apart on one date (km)", least=1, most=500)

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)

    def for_species(self, species: str) -> "Protocol":
        """With the usual surveys of that species: the listed owls are called at night, others are sought by day too."""
        if self.searches_for_unoccupied != "usual" or species.endswith("_owl"):
            return self
        return replace(self, searches_for_unoccupied="any")

    def is_before_laying(self, day: date) -> bool:
        """Whether owls that will nest may not have begun. A start that is not before the end is passed over."""
        return self.incubation_start < self.incubation_end and day < on(self.incubation_start, day.year)

    def in_season(self, day: date) -> bool:
        return self.period_on[day] is not None

    @cached_property
    def period_on(self) -> Mapping[date, int | None]:
        """The position of a day's half-month in its season; None outside the season."""
        return _Calendar(self)


class _Calendar(dict[date, int | None]):
    def __init__(self, protocol: Protocol) -> None:
        self._protocol = protocol

    def __missing__(self, day: date) -> int | None:
        start, end = on(self._protocol.season_start, day.year), on(self._protocol.season_end, day.year)
        self[day] = half_month(day) - half_month(start) if start <= day <= end else None
        return self[day]


def half_month(day: date) -> int:
    return 2 * day.month + (day.day > 15)


@cache
def on(day: str, year: int) -> date:
    """A day such as 06-01, in a year."""
    return date(year, int(day[:2]), int(day[3:]))


def problems(values: dict[str, Any]) -> dict[str, str]:
    """What is wrong with each of the given settings."""
    known = {setting.name: setting.metadata for setting in fields(Protocol)}
    found = {}
    for name, value in values.items():
        if problem := _problem(value, known[name]) if name in known else "There is no such setting.":
            found[name] = problem
    if not found and (protocol := Protocol(**values)).season_end < protocol.season_start:
        found["season_end"] = "The season must end after it starts, within one calendar year."
    return found


def _problem(value: Any, limits: Any) -> str:
    if "choices" in limits:
        return "" if value in list(limits["choices"]) else f"Choose one of {', '.join(limits['choices'])}."
    if "least" in limits:
        is_within = type(value) is int and limits["least"] <= value <= limits["most"]
        return "" if is_within else f"Give a whole number from {limits['least']} to {limits['most']}."
    try:
        if isinstance(value, str) and re.fullmatch(r"\d\d-\d\d", value) and on(value, 2001):
            return ""
    except ValueError:
        pass
    return "Give a month and day that every year has, such as 04-01 for 1 April."
