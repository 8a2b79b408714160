"""The logs of the files that were exported from a study area and imported into it."""

import uuid

from django.conf import settings
from django.db import models
from django.utils import timezone


class Export(models.Model):
    """Logs who exported a file that has exact locations, or notes that could give them away."""

    study_area = models.ForeignKey("surveys.StudyArea", models.PROTECT, related_name="exports")
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+")
    made_at = models.DateTimeField(default=timezone.now)
    what = models.CharField(max_length=300)
    rows = models.PositiveIntegerField()

    def __str__(self) -> str:
        return self.what


class Import(models.Model):
    """An uploaded file of records, with how it is read and what became of it. See `surveys.imports`."""

    class State(models.TextChoices):
        NEW = "new", "Not checked"
        CHECKING = "checking"
        CHECKED = "checked", "Checked, not saved"
        SAVING = "saving"
        DONE = "done", "Saved"
        UNDOING = "undoing"
        UNDONE = "undone"

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    study_area = models.ForeignKey("surveys.StudyArea", models.PROTECT, related_name="imports")
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)
    name = models.CharField(max_length=255)
    sha256 = models.CharField(max_length=64)
    crs = models.TextField(blank=True)
    outlines = models.JSONField()
    plans = models.JSONField()
    report = models.JSONField(default=dict)
    accepted_rare = models.PositiveIntegerField(default=0)
    made = models.TextField(blank=True, help_text="What undoing it must take back, as JSON.")

    state = models.CharField(max_length=10, choices=State, default=State.NEW, db_index=True)
    message = models.TextField(blank=True)
    is_claimed = models.BooleanField(default=False)
    attempts = models.PositiveIntegerField(default=0)
    touched_at = models.DateTimeField(default=timezone.now)

    def __str__(self) -> str:
        return self.name

    @property
    def is_active(self) -> bool:
        """Whether the import is being checked, saved or undone."""
        return self.state in (self.State.CHECKING, self.State.SAVING, self.State.UNDOING)
