"""Records that usually come from a study's old files."""

from django.db import models
from django.db.models import Q

from .base import LIVE, YEARS, Record, constrained, notes_field
from .places import StatedStatus, Territory


@constrained
class Summary(StatedStatus):
    """A territory's status in one year, for years whose visits were not kept. It is in no detection history."""

    territory = models.ForeignKey(Territory, models.PROTECT, related_name="summaries")
    notes = notes_field()

    class Meta:
        verbose_name = "yearly summary"
        verbose_name_plural = "yearly summaries"
        constraints = [models.UniqueConstraint(fields=["territory", "year"], condition=LIVE, name="summary_once")]

    def __str__(self) -> str:
        return f"Summary of {self.territory} in {self.year}"


@constrained
class Covariate(Record):
    """One value of a covariate: for a territory, for a year, or for a territory in a year."""

    name = models.CharField(max_length=40, help_text="As formulas will spell it.")
    territory = models.ForeignKey(Territory, models.PROTECT, null=True, blank=True, related_name="covariates")
    year = models.PositiveSmallIntegerField(null=True, blank=True, validators=YEARS)
    value = models.CharField(max_length=100, help_text="A number or a category. Managers can see categories.")

    class Meta:
        constraints = [
            models.CheckConstraint(condition=~Q(territory=None, year=None), name="covariate_is_of_something"),
            models.UniqueConstraint(fields=["territory", "year", "name"], condition=LIVE, name="covariate_once"),
        ]
        indexes = [models.Index(fields=["study_area", "name"], name="covariate_by_name")]

    def __str__(self) -> str:
        subject = " in ".join(str(part) for part in (self.territory, self.year) if part)
        return f"{self.name} of {subject}"
