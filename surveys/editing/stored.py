"""Reads many stored visits with their rows at once, for an import to compare or extend."""

from collections.abc import Collection
from typing import Any, NamedTuple
from uuid import UUID

from surveys.models import Visit

from .kinds import KINDS


class StoredVisit(NamedTuple):
    """A visit with its rows. `rows` has a list for each kind of row, such as "detections", in the visit's order."""

    visit: Visit
    rows: dict[str, list[Any]]


def stored_visits(ids: Collection[UUID]) -> dict[UUID, StoredVisit]:
    """Read the visits with these IDs, in one query for the visits and one for each kind of row."""
    parts = KINDS["visits"].parts
    by_id = {}
    for visit in Visit.objects.filter(id__in=ids):
        by_id[visit.id] = StoredVisit(visit, {name: [] for name in parts})
    for name, part in parts.items():
        model: Any = part.model
        for row in model.objects.filter(visit__in=ids).order_by("order", "id"):
            by_id[row.visit_id].rows[name].append(row)
    return by_id
