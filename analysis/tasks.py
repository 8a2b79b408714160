"""What Celery calls. Loaded only by workers."""

from typing import Any

from celery import shared_task, signals

from analysis.engine.pipeline import warm_up
from analysis.models import Measurement, Routine
from analysis.reporting import thresholds
from analysis.runs import chores, launch, measuring, recovery, routine, tallying
from analysis.runs.execute import execute
from analysis.runs.workers import Keeper
from surveys.imports import jobs

shared_task(name=launch.TASK)(execute)
shared_task(name=Measurement.TASK)(measuring.execute)
shared_task(name=Routine.TASK)(routine.execute)
shared_task(name=tallying.TASK)(tallying.execute)
shared_task(name=thresholds.TASK)(thresholds.notify)


@signals.worker_init.connect
def _load_engine(**kwargs: Any) -> None:
    """Before the children are forked, so that no fit waits for compilation."""
    warm_up()


@signals.worker_ready.connect
def _start_keeper(**kwargs: Any) -> None:
    keeper = Keeper([recovery.sweep, jobs.sweep, chores.sweep, thresholds.sweep])
    keeper.start()
    signals.worker_shutdown.connect(lambda **_: keeper.sign_off(), weak=False)
