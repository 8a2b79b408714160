"""The kinds of background work that the site has, which `settings.BACKGROUND_JOBS` lists."""

from typing import Any

from django.conf import settings
from django.db import connection
from django.utils.module_loading import import_string

from .life_cycle import BackgroundJob


def registered_jobs() -> list[BackgroundJob[Any]]:
    return [import_string(path) for path in settings.BACKGROUND_JOBS]


def sees_uploads() -> bool:
    """Return whether this machine has the site's uploads. With SQLite, the whole site is on one machine."""
    return connection.vendor == "sqlite" or (settings.MEDIA_ROOT / settings.FILES_MARKER).exists()


def can_do_here(job: BackgroundJob[Any]) -> bool:
    return not job.needs_uploads or sees_uploads()
