"""Yearly counts, the yearly routine of analyses, thresholds of decline, and annual reports."""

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
    """A cache of counts from the field records, which take too long to make for each page."""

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
    """A background job that launches a study area's saved analyses again when a season is locked."""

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
    """A user's request to be told when the probability of a decline of some size reaches `chance`.

    The fields from `chance_now` on hold the outcome of the latest check against the published runs.
    """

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
        is_spoken_with_vowel = str(self.chance).startswith("8") or self.chance in (11, 18)
        article = "An" if is_spoken_with_vowel else "A"
        return f"{article} {self.chance}% chance of a decline of {self.decline}% or more{since}"

    @property
    def statement(self) -> str:
        """The outcome of the latest check, in words. It names a run, so any position in it is withheld."""
        return withhold_positions(self.said, Whereabouts(self.study_area_id))


class AnnualReport(models.Model):
    """A year's report. A draft has no `edition` and stores only remarks.

    Once issued, it stores its content and files, and never changes.
    """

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
        title = f"Annual report {self.year}"
        if not self.edition:
            return f"{title}, draft"
        if self.edition > 1:
            return f"{title}, edition {self.edition}"
        return title

    @cached_property
    def content(self) -> Any:
        """The JSON of an issued report, or None for a draft."""
        return json.loads(self.content_json) if self.content_json else None
