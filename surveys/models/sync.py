"""What the offline field app needs on the server: the changes that phones have sent, and the map they download."""

import json
from functools import cached_property
from typing import Any

from django.conf import settings
from django.db import models
from django.utils import timezone

from .base import constrained


@constrained
class Submission(models.Model):
    """A change from a phone, kept as it was sent whatever becomes of it. docs/api.md describes `payload`."""

    class State(models.TextChoices):
        WAITING = "waiting", "Waiting"
        SAVED = "saved"
        HELD = "held", "Needs review"
        REPLACED = "replaced", "Replaced by a correction"
        DISCARDED = "discarded"

    study_area = models.ForeignKey("surveys.StudyArea", models.PROTECT, related_name="submissions")
    change_id = models.UUIDField()
    digest = models.CharField(max_length=64)
    payload = models.TextField()
    author = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    sent_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    received_at = models.DateTimeField(default=timezone.now)
    kind = models.CharField(max_length=20)
    record_id = models.UUIDField()
    after = models.UUIDField(null=True, help_text="The change made before it on the phone, which is applied first.")

    state = models.CharField(max_length=10, choices=State, default=State.WAITING)
    reason = models.TextField(blank=True)
    errors = models.JSONField(default=dict, help_text="Messages by the name of the form's field.")
    can_confirm = models.BooleanField(default=False)
    version = models.PositiveIntegerField(null=True, help_text="The record's version that says what this says.")
    reviewed_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["change_id", "study_area", "digest"], name="submission_once")]
        indexes = [models.Index(fields=["study_area", "state"], name="submission_by_state")]

    def __str__(self) -> str:
        return self.change["label"] or self.kind

    @cached_property
    def change(self) -> dict[str, Any]:
        """The payload, parsed."""
        return json.loads(self.payload)

    @property
    def is_open(self) -> bool:
        """Whether the change still waits to be applied or reviewed."""
        return self.state in (self.State.WAITING, self.State.HELD)


class BaseMap(models.Model):
    """A study area's map tiles, which phones download. They are stored as one file, named by its checksum."""

    study_area = models.OneToOneField("surveys.StudyArea", models.CASCADE, related_name="base_map")
    name = models.CharField(max_length=255)
    sha256 = models.CharField(max_length=64)
    size = models.PositiveIntegerField()

    def __str__(self) -> str:
        return self.name
