"""The records, reduced to what the rules read. IDs are opaque."""

from collections.abc import Callable, Hashable
from datetime import date
from functools import partial
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T", bound=tuple[Any, ...])
Point = tuple[float, float]
"""Latitude and longitude, in degrees of WGS 84."""


class Owl(NamedTuple):
    """A bird of the study's species, found on a visit. `bird` is set where it was identified."""

    sex: str = "unknown"
    is_young: bool = False
    number: int = 1
    behaviour: str = ""
    roost_minutes: int | None = None
    position: Point | None = None
    bird: Hashable | None = None
    brood_patch: str = ""


class Mouse(NamedTuple):
    owl: str
    fate: str
    minutes: int | None = None


class NestCheck(NamedTuple):
    stage: str
    young: int | None = None


class Survey(NamedTuple):
    """A visit, or a capture, resight or nest check made with no visit; `source` is the kind of that record.

    Mice are in the order offered. `minutes` is None where the visit's length was not recorded. `no_young` says that the
    crew searched for young and found none. `distant` is filled in when the visit is judged: it holds the owls that
    answered at night from too far away to count. `mice_left_out` counts the mice that went to another species.
    """

    id: Hashable
    date: date
    kind: str
    minutes: int | None = 0
    cancelled: bool = False
    owls: tuple[Owl, ...] = ()
    mice: tuple[Mouse, ...] = ()
    nest_checks: tuple[NestCheck, ...] = ()
    barred: bool = False
    source: str = "visits"
    in_bad_weather: bool = False
    no_young: bool = False
    distant: tuple[Owl, ...] = ()
    mice_left_out: int = 0


class Site(NamedTuple):
    """A territory. A night detection further than `reach_m` from `core` is left out."""

    id: Hashable
    code: str
    core: Point | None = None
    reach_m: float | None = None
    first_year: int | None = None
    last_year: int | None = None

    def is_monitored(self, year: int) -> bool:
        return (self.first_year or year) <= year <= (self.last_year or year)


class Encounter(NamedTuple):
    """A capture, or a sure reading of a bird's unique colours."""

    id: Hashable
    source: str
    bird: Hashable
    date: date
    territory: Hashable
    age_class: str = "unknown"
    sex: str = "unknown"
    transmitter: str = ""
    brood_patch: str = ""
    visit: Hashable | None = None


def maker(kind: type[T]) -> Callable[[tuple[Any, ...]], T]:
    """Makes a named tuple from all of its values, in half the time that calling its class takes."""
    return partial(tuple.__new__, kind)
