"""The manual's "Owls just outside the season". They change no status, but Review lists those that it denies."""

from datetime import date, timedelta

from .answers import Status
from .findings import Finding
from .settings import Protocol, date_in_year

MARGIN = timedelta(days=31)
"""Further from the season than this, an owl says little about who held the territory."""


def is_just_outside_season(day: date, protocol: Protocol) -> bool:
    """A day is just outside the season if it is within 31 days of either end."""
    if protocol.in_season(day):
        return False
    start = date_in_year(protocol.season_start, day.year)
    end = date_in_year(protocol.season_end, day.year)
    return start - MARGIN <= day <= end + MARGIN


def found_but_denied(status: Status, finding: Finding) -> str:
    """Name the young, pair or owl that a visit with owls found and the status denies. Returns empty text if none."""
    found_young = any(owl.is_young for owl in finding.owls)
    found_pair = {"male", "female"} <= {owl.sex for owl in finding.owls if not owl.is_young}
    denies_owls = status.occupied.value is False
    denies_pair = denies_owls or status.pair.value is False
    denies_young = denies_pair or status.young.value == 0
    if found_young and denies_young:
        return "young"
    if found_pair and denies_pair:
        return "a pair"
    if denies_owls:
        return "an owl"
    return ""
