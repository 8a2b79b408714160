"""The history of every record's edits, and the doubts that a biologist has dismissed."""

from django.conf import settings
from django.db import models
from django.utils import timezone

from .base import LIVE, Record, constrained, notes_field


class Revision(models.Model):
    """One version of a record, written in the same transaction as the record.

    `content` holds the record's values. For a visit it also holds the rows, such as the detections.
    """

    class Action(models.TextChoices):
        CREATED = "created"
        CHANGED = "changed"
        DELETED = "deleted"
        RESTORED = "restored"

    study_area = models.ForeignKey("surveys.StudyArea", models.PROTECT, related_name="+")
    kind = models.CharField(max_length=20)
    record_id = models.UUIDField()
    version = models.PositiveIntegerField()
    action = models.CharField(max_length=8, choices=Action)
    label = models.CharField(max_length=255)
    content = models.JSONField()
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+")
    made_at = models.DateTimeField(default=timezone.now)
    reason = models.TextField(blank=True)
    request_digest = models.CharField(max_length=64, blank=True, help_text="Recognises the same request sent again.")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["record_id", "kind", "version"], name="revision_once")]

    def __str__(self) -> str:
        return f"{self.label}, version {self.version}"


@constrained
class Dismissal(Record):
    """Records that a biologist has checked a doubt on the Review page, and that the records stand.

    Doubts are not stored, so `doubt` holds the doubt's key. See `surveys.queries.doubts`.
    """

    doubt = models.CharField(max_length=64)
    reason = notes_field("reason", blank=False)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["study_area", "doubt"], condition=LIVE, name="dismissal_once")]

    def __str__(self) -> str:
        return "Dismissal of a doubt"
