"""The field records, reduced to the plain values that the rules read. surveys.queries makes them from the database.

The rules only compare IDs, so any hashable value will do for one. Text values are the models' choices.
"""

from collections.abc import Callable, Hashable
from datetime import date
from functools import partial
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T", bound=tuple[Any, ...])
Point = tuple[float, float]
"""Latitude and longitude, in degrees of WGS 84."""


class Owl(NamedTuple):
    """A bird of the study's species, found on a visit."""

    sex: str = "unknown"
    is_young: bool = False
    number: int = 1
    """How many birds this stands for, such as the young of one brood."""
    behaviour: str = ""
    roost_minutes: int | None = None
    position: Point | None = None
    bird: Hashable | None = None
    """The banded bird's ID, where it was identified."""
    brood_patch: str = ""


class Mouse(NamedTuple):
    """A live mouse offered to an owl. What the owl does with it shows whether it has a nest or young to feed."""

    owl: str
    """The sex of the owl that it was offered to."""
    fate: str
    minutes: int | None = None
    """How long it was ignored or held."""


class NestCheck(NamedTuple):
    stage: str
    young: int | None = None
    """The young out of the nest, if they were counted."""


class Survey(NamedTuple):
    """A visit with all that was recorded on it, or a capture, resight or nest check that was made with no visit."""

    id: Hashable
    date: date
    kind: str
    minutes: int | None = 0
    """The visit's length, or None if it was not recorded."""
    cancelled: bool = False
    owls: tuple[Owl, ...] = ()
    mice: tuple[Mouse, ...] = ()
    """In the order offered."""
    nest_checks: tuple[NestCheck, ...] = ()
    barred: bool = False
    """Whether a barred owl was detected."""
    source: str = "visits"
    """The kind of record that `id` belongs to."""
    in_bad_weather: bool = False
    no_young: bool = False
    """Whether the crew searched for young and found none."""
    distant: tuple[Owl, ...] = ()
    """The owls that answered at night from too far away to count. This is filled in when the visit is judged."""
    mice_left_out: int = 0
    """How many mice went to another species."""
    unidentified: tuple[Owl, ...] = ()
    """The owls of unknown species. They are in no history, but may be of the study's."""


class Site(NamedTuple):
    """A territory. A night detection further than `reach_m` from `core` is left out."""

    id: Hashable
    code: str
    core: Point | None = None
    reach_m: float | None = None
    first_year: int | None = None
    last_year: int | None = None

    def is_monitored(self, year: int) -> bool:
        """Return whether the year is within the monitored years. An end that is not set is open."""
        return (self.first_year or year) <= year <= (self.last_year or year)


class Encounter(NamedTuple):
    """A capture, or a sure reading of a bird's unique colours."""

    id: Hashable
    source: str
    """The kind of record that `id` belongs to: "captures" or "resights"."""
    bird: Hashable
    date: date
    territory: Hashable
    age_class: str = "unknown"
    sex: str = "unknown"
    transmitter: str = ""
    brood_patch: str = ""
    visit: Hashable | None = None


def fast_constructor(tuple_class: type[T]) -> Callable[[tuple[Any, ...]], T]:
    """Return a function that makes a named tuple in half the time that calling its class takes.

    It takes one tuple of every field's value, in order. It checks nothing and applies no defaults, so a field added
    to the class must be added wherever the function is called.
    """
    return partial(tuple.__new__, tuple_class)
