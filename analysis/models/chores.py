import uuid
from typing import ClassVar

from django.db import models
from django.utils import timezone

from .runs import Run


class Chore(models.Model):
    """A worker's job other than a run. As with a run, the row is the truth, and the broker only wakes a worker."""

    TASK: ClassVar[str]

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    created_at = models.DateTimeField(default=timezone.now)
    state = models.CharField(max_length=10, choices=Run.State, default=Run.State.QUEUED, db_index=True)
    progress = models.FloatField(default=0)
    message = models.TextField(blank=True)
    attempts = models.PositiveSmallIntegerField(default=0)
    sent_at = models.DateTimeField(null=True)
    heartbeat_at = models.DateTimeField(null=True)

    class Meta:
        abstract = True

    @property
    def is_active(self) -> bool:
        return self.state in (Run.State.QUEUED, Run.State.RUNNING)
