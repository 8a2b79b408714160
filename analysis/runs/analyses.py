"""Launching an analysis, which takes data sets or earlier runs."""

from collections.abc import Mapping, Sequence
from typing import Any
from uuid import UUID

from analysis.catalog import ANALYSIS_ENTRIES, AnalysisEntry
from analysis.engine.settings import read_settings
from analysis.models import DataSet, Run
from owlsite.accounts import access
from owlsite.accounts.models import User
from surveys.editing import Invalid
from surveys.models import StudyArea

from .jobs import job_of
from .launch import MAX_NAME, as_invalid, new_run, refuse_positions_in_run

MAX_RUNS = 60


def prepare(
    user: User,
    area: StudyArea,
    model: str,
    runs: Sequence[Run] = (),
    data_sets: Sequence[DataSet] = (),
    formulas: Sequence[str] = (),
    settings: Mapping[str, str] = {},
    seed: int = 0,
    name: str = "",
    group: UUID | None = None,
) -> Run:
    """Check an analysis and save it as queued.

    It may build on unfinished runs of its own `group`. What it needs of those is checked when they end.
    """
    entry = ANALYSIS_ENTRIES[model]
    inputs: list[DataSet | Run] = [*data_sets, *runs]
    _check_study_areas(user, area, entry, inputs)
    _check_inputs(entry, runs, data_sets, group)

    run = new_run(
        user,
        _own_data_set(area, inputs),
        kind=Run.Kind.ANALYSIS,
        model=model,
        plan=_plan(runs, data_sets),
        seed=seed,
        group=group,
    )
    refuse_positions_in_run(run, formulas, settings)
    run.formulas = list(formulas)
    run.settings = dict(settings)
    with as_invalid():
        if any(earlier.is_active for earlier in runs):
            read_settings(entry.method.settings, settings)
            run.message = "Waiting for the runs that it builds on"
        else:
            # Making the job checks the inputs, formulas and settings together.
            job_of(run)
    run.name = (name or entry.default_name(formulas, str(inputs[0])))[:MAX_NAME]
    run.save()
    return run


def _check_study_areas(user: User, area: StudyArea, entry: AnalysisEntry[Any], inputs: Sequence[DataSet | Run]) -> None:
    for item in inputs:
        access.require(user, item.study_area_id, access.Ability.ANALYSE)
        may_be_foreign = entry.spans_study_areas and isinstance(item, Run)
        if item.study_area_id != area.id and not may_be_foreign:
            raise Invalid(f"'{item}' is from {item.study_area}. Inputs from different study areas cannot be mixed.")


def _check_inputs(
    entry: AnalysisEntry[Any], runs: Sequence[Run], data_sets: Sequence[DataSet], group: UUID | None
) -> None:
    for data_set in data_sets:
        # Histories from the records are coded for either a family or this analysis. A file's codes could be for both.
        if entry.takes_histories and data_set.source != "Files" and data_set.suits:
            raise Invalid(
                f"The codes of '{data_set}' mean something else. Build histories with the coding of five states."
            )
    if len({*runs, *data_sets}) < len(runs) + len(data_sets):
        raise Invalid("The same input is given twice.")
    for run in runs:
        is_launched_with_it = group and run.group == group
        if run.is_active and not is_launched_with_it:
            raise Invalid(f"'{run}' has not finished yet.")
    if not runs and not data_sets:
        # On the site it needs an input, even where the command line takes settings alone.
        needed = entry.method.takes.partition("; or the settings")[0]
        raise Invalid(f"Choose what to analyse: {needed}.")


def _own_data_set(area: StudyArea, inputs: Sequence[DataSet | Run]) -> DataSet:
    """Return the data set that the run is filed under: the first that is, or is behind, an input of this study area."""
    for item in inputs:
        if item.study_area_id == area.id:
            return item if isinstance(item, DataSet) else item.data_set
    raise Invalid("One of the runs must be this study area's own.")


def _plan(runs: Sequence[Run], data_sets: Sequence[DataSet]) -> dict[str, list[str]]:
    own_ids = [str(data_set.id) for data_set in data_sets]
    ids_behind_runs = [data_set_id for run in runs for data_set_id in run.data_set_ids]
    return {
        "runs": [str(run.id) for run in runs],
        "inputs": own_ids,
        "data_sets": list(dict.fromkeys(ids_behind_runs + own_ids)),
    }
