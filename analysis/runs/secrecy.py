"""The typed text that a published run shows to managers."""

from collections.abc import Iterator
from typing import Any

from analysis.engine.results import labels_of
from analysis.models import DataSet, Run
from owlsite.positions import texts_with_positions, withhold_within
from surveys.models import Whereabouts

from . import jobs

TYPED_FIELDS = ("name", "formulas", "settings", "plan", "message")


def withhold_from(run: Run) -> None:
    """Withhold the positions in the run's own fields, in memory. The run must not be saved afterwards."""
    near = Whereabouts(run.study_area_id)
    for field in TYPED_FIELDS:
        setattr(run, field, withhold_within(getattr(run, field), near))


def named_with(run: Run) -> list[Run | DataSet]:
    """The run, and the data sets and earlier runs that its page and a report's methods name."""
    named: list[Run | DataSet] = [run, *jobs.data_sets_of(run)]
    for earlier in jobs.earlier_runs(run):
        named += named_with(earlier)
    return named


def positions_in_model(run: Run) -> list[str]:
    """The run's formulas, settings, covariates and categories that hold a position. Only a new run can mend them."""
    typed = [run.formulas, run.settings, run.plan, list(_labels(run))]
    return texts_with_positions(typed, Whereabouts(run.study_area_id))


def _labels(run: Run) -> Iterator[Any]:
    result = run.result or {}
    for table in ("coefficients", "estimates", "derived"):
        for row in result.get(table, ()):
            # A fitness run's rows by territory are not shown to managers.
            if "territory" not in row:
                yield labels_of(row)
    for covariate in run.data_set.origin.get("habitat", {}).get("covariates", ()):
        if any(covariate["name"] in formula for formula in run.formulas):
            yield covariate["about"]
