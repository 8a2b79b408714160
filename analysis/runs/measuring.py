"""Measuring a study area's layers on a worker."""

import json
from uuid import UUID

from django.db.models import QuerySet

from analysis.habitat import joining, recipes
from analysis.habitat_metrics import measuring
from analysis.habitat_metrics.options import Options
from analysis.models import Measurement, Run
from owlsite.accounts.access import Ability
from owlsite.accounts.models import User
from surveys.editing.write import alone_in, writing
from surveys.models import StudyArea

from . import chores

State = Run.State


def cancel(user: User, area: StudyArea) -> None:
    with writing(user, area, Ability.ANALYSE):
        area.measurements.filter(state__in=[State.QUEUED, State.RUNNING]).update(state=State.CANCELLED)


def _prepare(user: User, area: StudyArea, state: str) -> Measurement:
    """In place of any that is under way."""
    with writing(user, area, Ability.ANALYSE):
        cancel(user, area)
        return Measurement.objects.create(study_area=area, state=state, recipe_json=json.dumps(recipes.recipe_of(area)))


def start(user: User, area: StudyArea) -> None:
    chores.send_on_commit(_prepare(user, area, State.QUEUED))


def execute(key: UUID | str) -> None:
    chores.execute(Measurement, key, _measure)


def measure_here(user: User, area: StudyArea, report: chores.Report = lambda share: None) -> None:
    """In this process. Its row counts as cancelled until it is done, so that no worker takes it up."""
    job = _prepare(user, area, State.CANCELLED)
    _measure(job, Measurement.objects.filter(id=job.id), report)


def _measure(job: Measurement, own: QuerySet[Measurement], report: chores.Report) -> None:
    with recipes.opened(job.recipe) as (layers, plots):
        if not plots:
            layers = measuring.Layers(weather=layers.weather, series=layers.series)
        measures = measuring.measure(layers, plots, job.years, Options(**job.recipe["options"]), report)
    if unplaced := job.recipe["unplaced"]:
        measures.warnings.append(f"{unplaced:,} territories have no position, so their measures are blank.")
    packed, area = measures.to_bytes(), job.study_area
    with alone_in(area):
        earlier = joining.latest(area)
        if own.update(state=State.DONE, progress=1, listed=measures.listed, warnings=measures.warnings, packed=packed):
            area.measurements.filter(created_at__lt=job.created_at).exclude(packed=None).update(packed=None)
            if not earlier or bytes(earlier.packed or b"") != packed:
                joining.outdate_data_sets(area)
