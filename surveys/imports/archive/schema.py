"""What an archive holds, which its writer and its reader must agree on."""

from typing import Any

from django.db.models import QuerySet

from surveys import models
from surveys.editing import KINDS, areas

FORMAT = 1
SETTINGS_FILE = "study-area.json"
AREA_FIELDS = ("id", "slug", *areas.FIELDS, *areas.PROTOCOL_FIELDS, "is_simulated")

StationTerritory: Any = models.Station.territories.through
"""The one archived model that has no `study_area` field."""

TABLES: dict[str, Any] = {
    **{kind.name: kind.model for kind in KINDS.values()},
    **{part.name: part.model for part in KINDS["visits"].parts.values()},
    "stations-territories": StationTerritory,
    "changes": models.Revision,
    "submissions": models.Submission,
}
"""The model of each CSV file, by the file's name without `.csv`."""


def archived_fields(model: Any) -> list[Any]:
    """Return the fields that have a column: all but the study area and an auto-incremented ID."""
    meta = model._meta
    return [field for field in meta.concrete_fields if field is not meta.auto_field and field.name != "study_area"]


def records_of(model: Any, area: models.StudyArea) -> QuerySet[Any]:
    """Return all the study area's records of a model, the deleted ones included."""
    if model is StationTerritory:
        return model._base_manager.filter(station__study_area=area)
    return model._base_manager.filter(study_area=area)


def is_json(field: Any) -> bool:
    return field.get_internal_type() == "JSONField"
