"""A visit as an import holds it in memory, between reading the file and saving."""

from dataclasses import dataclass, field
from datetime import date, datetime
from typing import NamedTuple
from uuid import UUID

from surveys.editing.draft import Content
from surveys.imports.table_reader import TableReader
from surveys.queries.rows import Key

VISITS_PER_QUERY = 500
"""How many visits have their stored counterparts fetched at a time."""

TerritoryDay = tuple[UUID, date]


class SourceRow(NamedTuple):
    """Values from the file, with the table and row that any problem with them is reported at."""

    reader: TableReader
    row: int
    values: Content


@dataclass(slots=True)  # A large import holds a hundred thousand of these.
class PlannedVisit:
    """A visit that is in the file, in the database, or in both."""

    day: date
    """The calendar date on which it began, which after midnight is not the date that a night survey counts for."""
    start: datetime | None
    end: datetime | None
    kind: str
    sequence: int = 0
    """Its place among the visits to its territory on that day, where there is no start to order them by."""
    stored_id: Key | None = None
    """Its ID, if it is in the database already."""
    source: SourceRow | None = None
    """The first row of a table of visits that describes it, if any does."""
    parts: list[tuple[str, SourceRow]] = field(default_factory=list)
    """Its station calls, detections and mice in the file, each with the name of the visit's list that it goes in."""
