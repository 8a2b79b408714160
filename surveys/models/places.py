"""Territories, their call stations, and the statuses that a person states for a territory."""

from django.db import models
from django.db.models import F, Q
from django.db.models.functions import Lower

from surveys.protocol.status import Override

from .base import LIVE, YEARS, YOUNG, Located, Record, constrained, notes_field


@constrained
class Territory(Record, Located):
    """A site that is surveyed for owls. Its position is its core, from which night detections are measured."""

    class Kind(models.TextChoices):
        CORE = "core"
        SATELLITE = "satellite"

    code = models.CharField(max_length=30, help_text="Managers see this code, so it should not name the place.")
    name = models.CharField(max_length=120, blank=True)
    other_ids = models.CharField("other agencies' IDs", max_length=200, blank=True)
    kind = models.CharField(max_length=10, choices=Kind, default=Kind.CORE)
    first_year = models.PositiveSmallIntegerField("first year monitored", null=True, blank=True, validators=YEARS)
    last_year = models.PositiveSmallIntegerField("last year monitored", null=True, blank=True, validators=YEARS)
    notes = notes_field()

    class Meta:
        verbose_name_plural = "territories"
        constraints = [
            models.UniqueConstraint("study_area", Lower("code"), condition=LIVE, name="territory_code_once"),
            models.CheckConstraint(condition=Q(last_year__gte=F("first_year")), name="territory_years_in_order"),
        ]

    def __str__(self) -> str:
        return self.code


@constrained
class Station(Record, Located):
    """A fixed point from which crews call for owls at night. It may serve several territories."""

    code = models.CharField(max_length=30)
    territories = models.ManyToManyField(
        Territory, blank=True, related_name="stations", verbose_name="territories served"
    )
    notes = notes_field()

    class Meta:
        constraints = [
            models.UniqueConstraint("study_area", Lower("code"), condition=LIVE, name="station_code_once"),
            models.CheckConstraint(condition=Q(latitude__isnull=False), name="station_has_position"),
        ]

    def __str__(self) -> str:
        return self.code


class StatedStatus(Record):
    """A territory's status in one year as a person states it, in an override or a summary. Null is not stated."""

    year = models.PositiveSmallIntegerField(validators=YEARS)
    occupied = models.BooleanField(null=True, blank=True)
    pair = models.BooleanField(null=True, blank=True)
    nesting = models.BooleanField(null=True, blank=True)
    young = models.PositiveSmallIntegerField("young fledged", null=True, blank=True, validators=YOUNG)

    class Meta:
        abstract = True

    @property
    def answers(self) -> Override:
        """The four answers as the protocol reads them, with no reason."""
        return Override("", self.occupied, self.pair, self.nesting, self.young)


@constrained
class StatusOverride(StatedStatus):
    """A biologist's ruling on one territory and year. A blank answer stays as the evidence has it."""

    territory = models.ForeignKey(Territory, models.PROTECT, related_name="overrides")
    reason = notes_field("reason", blank=False)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["territory", "year"], condition=LIVE, name="override_once"),
            models.CheckConstraint(condition=~Q(reason=""), name="override_has_reason"),
        ]

    def __str__(self) -> str:
        return f"Override of {self.territory} in {self.year}"
