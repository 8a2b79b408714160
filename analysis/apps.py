"""Connects the app to the events that start its work.

The receivers import late, so that a command that needs no analysis starts quickly.
"""

from typing import Any

from django.apps import AppConfig

from surveys.signals import season_locked

from .signals import publications_changed


def _start_routine(sender: object, **kwargs: Any) -> None:
    from .runs import routine

    routine.on_lock(kwargs["user"], kwargs["area"], kwargs["year"])


def _check_thresholds(sender: object, **kwargs: Any) -> None:
    from .reporting import thresholds

    thresholds.check_all(kwargs["area"])


class AnalysisConfig(AppConfig):
    name = "analysis"

    def ready(self) -> None:
        season_locked.connect(_start_routine)
        publications_changed.connect(_check_thresholds)
