"""What every field record has, and the database constraints that follow from its fields."""

import uuid
from typing import Any, ClassVar, Self, TypeVar

from django.conf import settings
from django.core.validators import BaseValidator, MaxValueValidator, MinValueValidator
from django.db import models
from django.db.models import Q
from django.utils import timezone

from surveys.protocol.evidence import Point

from .choices import Datum

M = TypeVar("M", bound=models.Model)
LIVE = Q(deleted_at=None)
"""The condition that a record has not been deleted."""
MAX_NOTES = 10_000
MAX_VERSION = 2**31 - 1
"""The largest number that a PositiveIntegerField holds on every database."""


def between(least: float, most: float) -> list[BaseValidator]:
    """Return a field's validators for a range that includes both ends."""
    return [MinValueValidator(least), MaxValueValidator(most)]


YEARS = between(1900, 2200)
YOUNG = between(0, 12)


def notes_field(label: str = "notes", *, blank: bool = True) -> "models.TextField[str, str]":
    return models.TextField(label, blank=blank, max_length=MAX_NOTES)


def constrained(model: type[M]) -> type[M]:
    """Decorate a model so that the database also enforces its fields' choices and ranges, which are then stated once.

    A change to a field's choices or range therefore needs a migration.
    """
    model_name = model._meta.model_name
    constraints = list(model._meta.constraints)
    for field in model._meta.fields:
        condition = _allowed_values(field)
        if condition is not None:
            constraints.append(models.CheckConstraint(condition=condition, name=f"{model_name}_{field.name}"))
    if issubclass(model, Located):
        both_or_neither = Q(latitude=None, longitude=None) | Q(latitude__isnull=False, longitude__isnull=False)
        constraints.append(models.CheckConstraint(condition=both_or_neither, name=f"{model_name}_position"))
    model._meta.constraints = constraints
    # Migrations read the options as they were declared.
    model._meta.original_attrs["constraints"] = constraints
    return model


def _allowed_values(field: "models.Field[Any, Any]") -> Q | None:
    """Return the condition that a field holds one of its choices or is within its range, or None if it has neither."""
    if field.choices:
        allowed = [value for value, _ in field.flatchoices]
        if field.blank:
            allowed.append("")
        return Q(**{f"{field.name}__in": allowed})
    # `_validators` has only those that the model declared, with `between`. `validators` would add Django's own.
    limits = [validator.limit_value for validator in field._validators]  # type: ignore[attr-defined]
    if limits:
        return Q(**{f"{field.name}__range": tuple(limits)})
    return None


class LiveManager(models.Manager[M]):
    """Leaves deleted records out of every query."""

    def get_queryset(self) -> models.QuerySet[M]:
        return super().get_queryset().filter(LIVE)


class Record(models.Model):
    """What every field record has. Records are written only through `surveys.editing`.

    Each edit raises `version`, by which an edit of an out-of-date copy is noticed. Deleting a record only sets
    `deleted_at`: the manager `objects` then leaves it out, and `everything` still finds it.
    """

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    study_area = models.ForeignKey("surveys.StudyArea", models.PROTECT, related_name="+")
    version = models.PositiveIntegerField(default=1)
    created_by = models.ForeignKey(
        settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+", db_index=False
    )
    created_at = models.DateTimeField(default=timezone.now)
    updated_at = models.DateTimeField(default=timezone.now)
    deleted_at = models.DateTimeField(null=True)

    objects: ClassVar[models.Manager[Self]] = LiveManager()
    everything: ClassVar[models.Manager[Self]] = models.Manager()

    class Meta:
        abstract = True


class Located(models.Model):
    """A position in WGS 84, beside the UTM values that were typed, or the GPS fix that gave it."""

    latitude = models.FloatField(null=True, blank=True, validators=between(-90, 90))
    longitude = models.FloatField(null=True, blank=True, validators=between(-180, 180))
    utm_zone = models.PositiveSmallIntegerField("UTM zone", null=True, blank=True, validators=between(1, 60))
    utm_easting = models.FloatField("easting", null=True, blank=True, validators=between(100_000, 900_000))
    utm_northing = models.FloatField("northing", null=True, blank=True, validators=between(0, 10_000_000))
    utm_datum = models.CharField("datum", max_length=6, blank=True, choices=Datum)
    utm_transformation = models.CharField(max_length=200, blank=True)
    fix_accuracy_m = models.FloatField("GPS accuracy (m)", null=True, blank=True, validators=between(0, 1_000_000))
    fix_at = models.DateTimeField("GPS fix taken", null=True, blank=True)

    class Meta:
        abstract = True

    @property
    def point(self) -> Point | None:
        """The latitude and longitude, or None if there is no position."""
        if self.latitude is None or self.longitude is None:
            return None
        return self.latitude, self.longitude
