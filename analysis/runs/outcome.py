"""Making a run's result, and storing what is kept beside it: the posterior draws and the check of its curve.

`execute` writes the JSON returned here to the run's row, and turns any exception into the run's failure.
"""

import json
from typing import Any

from django.utils import timezone

from analysis.engine import fit
from analysis.engine.fitting.pipeline import Progress
from analysis.engine.jobs import Item, Job
from analysis.models import Posterior, Run

from . import curve_checks
from .jobs import data_of


def fit_model(run: Run, report: Progress) -> str:
    """Fit the run's one model, and return the result as JSON."""
    result = fit(run.model, data_of(run), run.formulas, run.settings, seed=run.seed, progress=report)
    return _serialize_and_check(run, result.as_dict(), report)


def finish_job(run: Run, job: Job, rounds: list[list[Item]], report: Progress) -> str:
    """Combine the finished rounds of a set, check or analysis, and return the result as JSON."""
    result = job.finish(rounds).as_dict()
    posterior = result.pop("posterior", None)
    if posterior:
        Posterior.objects.update_or_create(run=run, defaults={"draws": posterior.to_bytes()})
    seconds = (timezone.now() - run.created_at).total_seconds()
    return _serialize_and_check(run, result | {"seconds": seconds}, report)


def _serialize_and_check(run: Run, result: dict[str, Any], report: Progress) -> str:
    result_json = json.dumps(result, allow_nan=False)
    curve_checks.make(run, json.loads(result_json), lambda: report(0.95, "Checking the curve against the data"))
    return result_json
