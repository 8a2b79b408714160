"""The record of backups, from which the Status page tells how old the last one is."""

from django.db import models
from django.utils import timezone


class Backup(models.Model):
    """A backup that `owlsite backup` wrote and read back."""

    made_at = models.DateTimeField(default=timezone.now)
    path = models.TextField()
    size = models.BigIntegerField()

    def __str__(self) -> str:
        return self.path
