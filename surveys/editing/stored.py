"""Stored visits with their rows, read many at a time."""

from collections.abc import Collection
from typing import Any, NamedTuple
from uuid import UUID

from surveys.models import Visit

from .kinds import KINDS


class StoredVisit(NamedTuple):
    """`rows` are in order, by the name of the visit's list."""

    visit: Visit
    rows: dict[str, list[Any]]


def stored_visits(ids: Collection[UUID]) -> dict[UUID, StoredVisit]:
    parts = KINDS["visits"].parts
    found = {own.id: StoredVisit(own, {name: [] for name in parts}) for own in Visit.objects.filter(id__in=ids)}
    for name, part in parts.items():
        model: Any = part.model
        for row in model.objects.filter(visit__in=ids).order_by("order", "id"):
            found[row.visit_id].rows[name].append(row)
    return found
