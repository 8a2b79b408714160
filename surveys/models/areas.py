"""Study areas, their seasons, and the true values behind a simulated one."""

import uuid
from datetime import date
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

from django.db import models
from django.utils import timezone

from owlsite.positions import withhold_positions
from surveys.protocol.settings import Protocol

from .base import LIVE, YEARS, Record, between, constrained
from .choices import Datum, Species
from .whereabouts import Whereabouts


@constrained
class StudyArea(models.Model):
    """One study, with its protocol. Every record belongs to a study area, and access is granted by study area."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    slug = models.SlugField(unique=True)
    name = models.CharField(max_length=120)
    description = models.TextField(blank=True, max_length=2000, help_text="Managers read this, so name no nest.")
    species = models.CharField(max_length=20, choices=Species, default=Species.SPOTTED_OWL)
    time_zone = models.CharField(max_length=64, default="America/Los_Angeles")
    utm_zone = models.PositiveSmallIntegerField("usual UTM zone", null=True, blank=True, validators=between(1, 60))
    utm_datum = models.CharField("usual datum", max_length=6, blank=True, choices=Datum)
    boundary = models.JSONField(null=True, blank=True, help_text="A GeoJSON polygon, in longitude and latitude.")
    protocol_settings = models.JSONField(default=dict, blank=True)
    is_simulated = models.BooleanField(default=False)
    revision = models.PositiveBigIntegerField(default=0, help_text="Grows with every change to the records.")

    class Meta:
        ordering = ["name"]

    def __str__(self) -> str:
        """Return the name with any position in it withheld, since managers read it on every page."""
        return withhold_positions(self.name, Whereabouts(self.id))

    @property
    def study_area_id(self) -> uuid.UUID:
        """The area's own ID, so that the access check can treat an area like any record in it."""
        return self.id

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.time_zone)

    @cached_property
    def protocol(self) -> Protocol:
        """The protocol's defaults, with this area's settings in place of those that it has changed."""
        return Protocol(**self.protocol_settings)

    def today(self) -> date:
        """Return the date in the study area's time zone, which may not be the server's."""
        return timezone.localdate(timezone=self.zone)


@constrained
class Season(Record):
    """Marks a year as not surveyed, or as locked against edits. A year with no row was surveyed and is open."""

    year = models.PositiveSmallIntegerField(validators=YEARS)
    surveyed = models.BooleanField(default=True, help_text="A year not surveyed stays in every series as missing.")
    locked = models.BooleanField(default=False, help_text="Nobody can change the records of a locked season.")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["study_area", "year"], condition=LIVE, name="season_once")]

    def __str__(self) -> str:
        return f"Season {self.year}"


class SimulatedTruth(models.Model):
    """The true values behind a simulated study, as a list by year for each quantity."""

    study_area = models.OneToOneField(StudyArea, models.CASCADE, related_name="truth")
    values = models.JSONField()

    def __str__(self) -> str:
        return f"True values of {self.study_area}"

    @classmethod
    def of(cls, area_id: uuid.UUID) -> dict[str, Any]:
        """Return a study area's true values, or an empty dictionary for a real study."""
        values = cls.objects.filter(study_area=area_id).values_list("values", flat=True).first()
        return values or {}
