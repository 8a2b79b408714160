import json
import uuid
from functools import cached_property
from typing import Any

from django.db import models
from django.db.models import Q
from django.utils import timezone

from owlsite.jobs.models import JobRow
from owlsite.positions import withhold_positions
from surveys.models import StudyArea, Whereabouts

from .runs import Run


class Tally(models.Model):
    """Counts from the records, which take too long to make for each page. It can always be made again."""

    study_area = models.OneToOneField(StudyArea, models.CASCADE, primary_key=True, related_name="+")
    revision = models.PositiveBigIntegerField(null=True, help_text="The study area's, when they were counted.")
    started_at = models.DateTimeField(null=True)
    counted_at = models.DateTimeField(null=True)
    years = models.JSONField(default=list)
    events = models.JSONField(default=list)
    statuses = models.JSONField(default=dict, help_text="By territory, a letter for each of the years.")

    def __str__(self) -> str:
        return f"Counts of {self.study_area}"


class YearlyRun(models.Model):
    """A run to repeat when a season is locked, though it is not published."""

    run = models.OneToOneField(Run, models.CASCADE, primary_key=True, related_name="+")

    def __str__(self) -> str:
        return str(self.run)


class Routine(JobRow):
    """The launching of a study's saved analyses on a locked season."""

    study_area = models.ForeignKey(StudyArea, models.PROTECT, related_name="routines")
    year = models.PositiveSmallIntegerField()
    started_by = models.ForeignKey("accounts.User", models.PROTECT, related_name="+")

    def __str__(self) -> str:
        return f"The analyses of {self.year}"


class Repeat(models.Model):
    """One saved analysis in a routine. It has either a `run` or a `problem`."""

    routine = models.ForeignKey(Routine, models.CASCADE, related_name="repeats")
    name = models.CharField(max_length=120)
    earlier = models.ForeignKey(Run, models.PROTECT, null=True, related_name="+")
    run = models.ForeignKey(Run, models.PROTECT, null=True, related_name="+")
    problem = models.TextField(blank=True)

    def __str__(self) -> str:
        return self.name


class Threshold(models.Model):
    """A person's wish to know when a decline of some size has become likely enough."""

    study_area = models.ForeignKey(StudyArea, models.CASCADE, related_name="thresholds")
    user = models.ForeignKey("accounts.User", models.CASCADE, related_name="thresholds")
    decline = models.PositiveSmallIntegerField(help_text="In percent.")
    chance = models.PositiveSmallIntegerField(help_text="In percent.")
    since = models.PositiveSmallIntegerField(null=True)
    by_email = models.BooleanField(default=False)

    chance_now = models.FloatField(null=True, help_text="None where no published run gives it.")
    said = models.TextField(blank=True)
    crossed_at = models.DateTimeField(null=True)
    email_due_at = models.DateTimeField(null=True)
    email_attempts = models.PositiveSmallIntegerField(default=0)

    def __str__(self) -> str:
        since = f" since {self.since}" if self.since else ""
        article = "An" if str(self.chance).startswith("8") or self.chance in (11, 18) else "A"
        return f"{article} {self.chance}% chance of a decline of {self.decline}% or more{since}"

    @property
    def statement(self) -> str:
        """What was `said` when it was last judged. That names a run, so a position in it is withheld."""
        return withhold_positions(self.said, Whereabouts(self.study_area_id))


class AnnualReport(models.Model):
    """A draft has only remarks. Once issued it keeps its content and files, and never changes."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    study_area = models.ForeignKey(StudyArea, models.PROTECT, related_name="reports")
    year = models.PositiveSmallIntegerField()
    remarks = models.JSONField(default=dict)
    version = models.PositiveIntegerField(default=1)
    created_at = models.DateTimeField(default=timezone.now)

    edition = models.PositiveSmallIntegerField(null=True)
    issued_by = models.ForeignKey("accounts.User", models.PROTECT, null=True, related_name="+")
    issued_at = models.DateTimeField(null=True)
    content_format = models.PositiveSmallIntegerField(default=1)
    content_json = models.TextField(blank=True)
    pdf = models.BinaryField(null=True)
    docx = models.BinaryField(null=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["study_area", "year"], condition=Q(edition=None), name="one_draft"),
            models.UniqueConstraint(fields=["study_area", "year", "edition"], name="edition_once"),
        ]

    def __str__(self) -> str:
        edition = ", draft" if not self.edition else f", edition {self.edition}" * (self.edition > 1)
        return f"Annual report {self.year}{edition}"

    @cached_property
    def content(self) -> Any:
        return json.loads(self.content_json) if self.content_json else None
