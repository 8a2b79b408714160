from typing import Any

from django.apps import AppConfig

from surveys.signals import season_locked

from .signals import publications_changed


def _start_routine(sender: object, **given: Any) -> None:
    from .runs import routine

    routine.on_lock(given["user"], given["area"], given["year"])


def _check_thresholds(sender: object, **given: Any) -> None:
    from .reporting import thresholds

    thresholds.check_all(given["area"])


class AnalysisConfig(AppConfig):
    name = "analysis"

    def ready(self) -> None:
        """The receivers import late, so that a command that needs no analysis starts quickly."""
        season_locked.connect(_start_routine)
        publications_changed.connect(_check_thresholds)
