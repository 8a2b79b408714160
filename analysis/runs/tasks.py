"""What Celery calls. Loaded only by workers."""

from typing import Any

from celery import shared_task, signals

from analysis.engine.pipeline import warm_up

from . import measuring
from .execute import execute
from .launch import TASK
from .workers import Keeper


@shared_task(name=TASK)
def run(run_id: str) -> None:
    execute(run_id)


@shared_task(name=measuring.TASK)
def measure(measurement_id: str) -> None:
    measuring.execute(measurement_id)


@signals.worker_init.connect
def _load_engine(**kwargs: Any) -> None:
    """Before the children are forked, so that no fit waits for compilation."""
    warm_up()


@signals.worker_ready.connect
def _start_keeper(**kwargs: Any) -> None:
    keeper = Keeper()
    keeper.start()
    signals.worker_shutdown.connect(lambda **_: keeper.sign_off(), weak=False)
