"""The check that a record of any kind may be deleted."""

from collections.abc import Collection
from datetime import date
from typing import Any

from surveys.editing.errors import Invalid
from surveys.models import Band, Photo, Record, Season

from .common import lock_message


def check_removable(record: Record, season_field: str | None, parts: Collection[str]) -> None:
    """Raise Invalid if the record's season is locked, or other records refer to it.

    `parts` names a visit's own rows, which are deleted with it and so do not stand in the way.
    """
    if isinstance(record, Season):
        raise Invalid("A season cannot be deleted. Unlock it, or mark it as surveyed.")
    message = lock_message(record.study_area, *_dates_of(record, season_field))
    if message:
        raise Invalid(message)
    dependants = _count_dependants(record, parts)
    if dependants:
        noun = record._meta.verbose_name
        raise Invalid(f"This {noun} still has {', '.join(dependants)}. Delete or move those first.")


def _dates_of(record: Record, season_field: str | None) -> list[date | int | None]:
    """List the dates or years whose seasons deleting the record would change."""
    if isinstance(record, Band):
        return [record.date_on, record.date_off]
    if isinstance(record, Photo):
        return [record.visit.date]
    if season_field:
        return [getattr(record, season_field)]
    return []


def _count_dependants(record: Record, parts: Collection[str]) -> list[str]:
    """Count the records that refer to this one, as in ["1 capture", "3 bands"]."""
    relations: Any = record._meta.related_objects
    counts = []
    for relation in relations:
        if relation.name in parts:
            continue
        count = getattr(record, relation.name).count()
        if count:
            meta = relation.related_model._meta
            noun = meta.verbose_name if count == 1 else meta.verbose_name_plural
            counts.append(f"{count} {noun}")
    return counts
