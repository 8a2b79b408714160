"""Making a run's result, and storing what is kept beside it: the posterior draws and the check of its curve.

`execute` writes the JSON returned here to the run's row, and turns any exception into the run's failure.
"""

import json
from dataclasses import replace
from typing import Any

from django.utils import timezone

from analysis.engine.fitting import pipeline
from analysis.engine.fitting.pipeline import Progress
from analysis.engine.jobs import Item, Job
from analysis.engine.results import BayesianResult, GoodnessOfFit, Result
from analysis.models import Posterior, Run

from . import curve_checks
from .jobs import data_of


def fit_model(run: Run, report: Progress) -> str:
    """Fit the run's one model, and return the result as JSON."""
    result = pipeline.fit_model(run.model, data_of(run), run.formulas, run.settings, seed=run.seed, progress=report)
    return _serialize_and_check(run, result, report)


def finish_job(run: Run, job: Job[Any], rounds: list[list[Item]], report: Progress) -> str:
    """Combine the finished rounds of a set, check or analysis, and return the result as JSON."""
    result = job.finish(rounds)
    if isinstance(result, BayesianResult):
        Posterior.objects.update_or_create(run=run, defaults={"draws": result.posterior.to_bytes()})
        result = replace(result, posterior=None)
    seconds = (timezone.now() - run.created_at).total_seconds()
    return _serialize_and_check(run, replace(result, seconds=seconds), report)


def _serialize_and_check(run: Run, result: Result | GoodnessOfFit, report: Progress) -> str:
    result_json = json.dumps(result.as_dict(), allow_nan=False)
    with_curve = result if isinstance(result, Result) else None
    curve_checks.make(run, with_curve, lambda: report(0.95, "Checking the curve against the data"))
    return result_json
