"""Measuring a study area's layers on a worker. As with a run, the row is the truth, and the broker only wakes."""

import json
import logging
from datetime import timedelta
from typing import Any
from uuid import UUID

from django.conf import settings
from django.db import transaction
from django.db.models import F, Q, QuerySet
from django.db.models.functions import Now

from analysis.habitat import joining, recipes
from analysis.models import Measurement, Run
from owlsite.accounts.access import Ability
from owlsite.accounts.models import User
from surveys.exchange.errors import FileError
from surveys.habitat import measuring
from surveys.habitat.options import Options
from surveys.models import StudyArea
from surveys.records.write import alone_in, writing

from .heartbeat import FAULT, MAX_ATTEMPTS, Heartbeat, Stopped

TASK = "owlsite.measure"
State = Run.State
logger = logging.getLogger(__name__)


def cancel(user: User, area: StudyArea) -> None:
    with writing(user, area, Ability.ANALYSE):
        area.measurements.filter(state__in=[State.QUEUED, State.RUNNING]).update(state=State.CANCELLED)


def prepare(user: User, area: StudyArea) -> Measurement:
    """In place of any that is under way."""
    with writing(user, area, Ability.ANALYSE):
        cancel(user, area)
        return Measurement.objects.create(study_area=area, recipe_json=json.dumps(recipes.recipe_of(area)))


def start(user: User, area: StudyArea) -> None:
    measurement = prepare(user, area)
    transaction.on_commit(lambda: _send(measurement.id))


def _send(key: UUID) -> None:
    from owlsite import celery

    if celery.send(TASK, str(key)):
        Measurement.objects.filter(id=key).update(sent_at=Now())


def execute(key: UUID | str) -> None:
    waiting = Measurement.objects.filter(id=key, state=State.QUEUED)
    if not (job := waiting.first()):
        return
    if not waiting.filter(attempts=job.attempts).update(
        state=State.RUNNING, attempts=F("attempts") + 1, heartbeat_at=Now()
    ):
        return
    own, progress = (
        Measurement.objects.filter(id=key, state=State.RUNNING, attempts=job.attempts + 1),
        {"progress": 0.0},
    )
    try:
        with Heartbeat(own, lambda: dict(progress)) as heartbeat:

            def report(share: float) -> None:
                heartbeat.check()
                progress["progress"] = share

            found = _measured(job, report)
    except Stopped:
        return
    except Exception as error:
        if not isinstance(error, FileError):
            logger.exception("Measurement %s failed", key)
        own.update(state=State.FAILED, message=str(error) if isinstance(error, FileError) else FAULT)
        return
    _store(job, own, found)


def measure_here(user: User, area: StudyArea) -> None:
    """In this process, and within any transaction that it has open."""
    job = prepare(user, area)
    _store(job, Measurement.objects.filter(id=job.id), _measured(job, lambda share: None))


def _store(job: Measurement, own: QuerySet[Measurement], found: dict[str, Any]) -> None:
    with alone_in(job.study_area):
        earlier = joining.latest(job.study_area)
        if own.update(state=State.DONE, progress=1, **found):
            job.study_area.measurements.exclude(id=job.id).exclude(packed=None).update(packed=None)
            if not earlier or bytes(earlier.packed or b"") != found["packed"]:
                joining.outdate_data_sets(job.study_area)


def _measured(job: Measurement, report: Any) -> dict[str, Any]:
    with recipes.opened(job.recipe) as (layers, plots):
        if not plots:
            layers = measuring.Layers(weather=layers.weather, series=layers.series)
        measures = measuring.measure(layers, plots, job.years, Options(**job.recipe["options"]), report)
    if unplaced := job.recipe["unplaced"]:
        measures.warnings.append(f"{unplaced:,} territories have no position, so their measures are blank.")
    return {"listed": measures.listed, "warnings": measures.warnings, "packed": measures.to_bytes()}


def sweep() -> None:
    cutoff = Now() - timedelta(seconds=settings.RUN_STALE_SECONDS)
    if (stale := Measurement.objects.filter(state=State.RUNNING, heartbeat_at__lt=cutoff)).exists():
        why = f"Its worker stopped {MAX_ATTEMPTS} times. The maps may need more memory than there is."
        stale.filter(attempts__gte=MAX_ATTEMPTS).update(state=State.FAILED, message=why)
        stale.update(state=State.QUEUED, sent_at=None, progress=0)
    unheard = Measurement.objects.filter(Q(sent_at=None) | Q(sent_at__lt=cutoff), state=State.QUEUED)
    for key in list(unheard.values_list("id", flat=True)):
        _send(key)
