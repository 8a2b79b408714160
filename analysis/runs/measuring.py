"""Measuring a study area's habitat layers in each of its territories, usually on a worker."""

import json
from collections.abc import Callable

from django.db.models import QuerySet

from analysis.habitat import joining, recipes
from analysis.habitat_metrics import measuring
from analysis.habitat_metrics.options import HabitatOptions
from analysis.models import Measurement
from owlsite.accounts.access import Ability
from owlsite.accounts.models import User
from owlsite.jobs import Attempt, Heartbeat, StandardJob
from owlsite.jobs.models import State
from surveys.editing import Invalid
from surveys.editing.write import lock_study_area, writing
from surveys.formats.errors import FileError
from surveys.models import StudyArea

ReportShare = Callable[[float], None]


class MeasurementJob(StandardJob[Measurement]):
    task = "owlsite.measure"
    model = Measurement
    title = "Habitat measuring"
    needs_uploads = True
    expected_errors = (FileError, Invalid)

    def work(self, attempt: Attempt[Measurement], heartbeat: Heartbeat) -> None:
        _measure(attempt.row, attempt.held, heartbeat.report)


JOB = MeasurementJob()
execute = JOB.execute


def start(user: User, area: StudyArea) -> None:
    """Have a worker measure the layers, in place of any measuring that is under way."""
    measurement = _replace_measurement(user, area, State.QUEUED)
    JOB.send_on_commit(measurement.id)


def measure_here(user: User, area: StudyArea, report: ReportShare = lambda share: None) -> None:
    """Measure the layers in this process, in place of any measuring that is under way."""
    # The row counts as cancelled until it is done, so that no worker takes it up.
    measurement = _replace_measurement(user, area, State.CANCELLED)
    _measure(measurement, Measurement.objects.filter(id=measurement.id), report)


def cancel(user: User, area: StudyArea) -> None:
    with writing(user, area, Ability.ANALYSE):
        JOB.cancel(area.measurements.all())


def _replace_measurement(user: User, area: StudyArea, state: State) -> Measurement:
    with writing(user, area, Ability.ANALYSE):
        cancel(user, area)
        recipe_json = json.dumps(recipes.recipe_of(area))
        return Measurement.objects.create(study_area=area, state=state, recipe_json=recipe_json)


def _measure(measurement: Measurement, held: QuerySet[Measurement], report: ReportShare) -> None:
    """Follow the measurement's recipe, and store the measures if `held` still matches its row."""
    recipe = measurement.recipe
    with recipes.opened(recipe) as (layers, plots):
        if not plots:
            # With no territory on the map, only weather and yearly series can be measured.
            layers = measuring.Layers(weather=layers.weather, series=layers.series)
        measures = measuring.measure(layers, plots, measurement.years, HabitatOptions(**recipe["options"]), report)
    if recipe["unplaced"]:
        measures.warnings.append(f"{recipe['unplaced']:,} territories have no position, so their measures are blank.")

    packed = measures.to_bytes()
    area = measurement.study_area
    with lock_study_area(area):
        previous = joining.latest(area)
        if not held.update(**JOB.on_done, listed=measures.listed, warnings=measures.warnings, packed=packed):
            return
        # Only the newest measurement keeps its arrays.
        area.measurements.filter(created_at__lt=measurement.created_at).exclude(packed=None).update(packed=None)
        if not previous or bytes(previous.packed or b"") != packed:
            joining.outdate_data_sets(area)
