from collections.abc import Collection
from typing import Any

from surveys.editing.errors import Invalid
from surveys.models import Band, Photo, Record, Season

from .common import lock_message


def check_removable(record: Record, season: str | None, parts: Collection[str]) -> None:
    """Raises Invalid if the record's season is locked, or other records rest on it."""
    if isinstance(record, Season):
        raise Invalid("A season cannot be deleted. Unlock it, or mark it as surveyed.")
    dates = [getattr(record, season)] if season else []
    if isinstance(record, Band):
        dates = [record.date_on, record.date_off]
    elif isinstance(record, Photo):
        dates = [record.visit.date]
    if message := lock_message(record.study_area, *dates):
        raise Invalid(message)
    relations: Any = record._meta.related_objects
    resting = []
    for relation in relations:
        if relation.name not in parts and (count := getattr(record, relation.name).count()):
            names = relation.related_model._meta
            resting.append(f"{count} {names.verbose_name if count == 1 else names.verbose_name_plural}")
    if resting:
        raise Invalid(f"This {record._meta.verbose_name} still has {', '.join(resting)}. Delete or move those first.")
