"""The typed text that a published run shows to managers."""

from analysis.engine.results import Labels, SingleResult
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
    """Return the run, and the data sets and earlier runs that its page and a report's methods name."""
    named: list[Run | DataSet] = [run, *jobs.data_sets_of(run)]
    for earlier in jobs.earlier_runs(run):
        named += named_with(earlier)
    return named


def positions_in_model(run: Run) -> list[str]:
    """Return the run's formulas, settings, covariates and categories that hold a position. A new run can mend them."""
    typed = [run.formulas, run.settings, run.plan, _labels(run), _habitat_meanings(run)]
    return texts_with_positions(typed, Whereabouts(run.study_area_id))


def _labels(run: Run) -> list[Labels]:
    """Return the labels of the estimates that managers would see."""
    if not run.result:
        return []
    result = run.entry.for_managers(run.result)
    coefficients = result.coefficients if isinstance(result, SingleResult) else []
    return [row.labels for row in coefficients + result.estimates + result.derived]


def _habitat_meanings(run: Run) -> list[str]:
    meanings = []
    for covariate in run.data_set.habitat_covariates:
        if any(covariate["name"] in formula for formula in run.formulas):
            meanings.append(covariate["about"])
    return meanings
