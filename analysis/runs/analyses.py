"""Launching an analysis, which takes data sets or earlier runs."""

from collections.abc import Mapping, Sequence
from uuid import UUID

from analysis.engine.analyses import METHODS
from analysis.engine.settings import read_settings
from analysis.models import DataSet, Run
from owlsite.accounts import access
from owlsite.accounts.models import User
from surveys.editing import Invalid
from surveys.models import StudyArea

from .jobs import job_of
from .launch import as_invalid, new_run, refuse_positions_in_run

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
    """It may build on unfinished runs of its own `group`. What it needs of those is checked when they end."""
    method = METHODS[model]
    inputs: list[DataSet | Run] = [*data_sets, *runs]
    for each in inputs:
        access.require(user, each.study_area_id, access.Ability.ANALYSE)
        if each.study_area_id != area.id and (model != "areas" or each in data_sets):
            raise Invalid(f"'{each}' is from {each.study_area}. Inputs from different study areas cannot be mixed.")
    for each in data_sets if model == "five-state" else ():
        if each.source != "Files" and each.suits:
            raise Invalid(f"The codes of '{each}' mean something else. Build histories with the coding of five states.")
    if len(set(inputs)) < len(inputs):
        raise Invalid("The same input is given twice.")
    if unfinished := [run for run in runs if run.is_active and not (group and run.group == group)]:
        raise Invalid(f"'{unfinished[0]}' has not finished yet.")
    if not inputs:
        raise Invalid(f"Choose what to analyse: {method.takes.partition('; or the settings')[0]}.")
    own = [each if isinstance(each, DataSet) else each.data_set for each in inputs if each.study_area_id == area.id]
    if not own:
        raise Invalid("One of the runs must be this study area's own.")
    behind = [key for run in runs for key in run.plan.get("data_sets", [str(run.data_set_id)])]
    plan = {"runs": [str(run.id) for run in runs], "inputs": [str(data_set.id) for data_set in data_sets]}
    plan["data_sets"] = list(dict.fromkeys(behind + plan["inputs"]))
    run = new_run(user, own[0], kind=Run.Kind.ANALYSIS, model=model, plan=plan, seed=seed, group=group)
    refuse_positions_in_run(run, formulas, settings)
    run.formulas, run.settings = list(formulas), dict(settings)
    with as_invalid():
        if any(earlier.is_active for earlier in runs):
            read_settings(method.settings, settings)
            run.message = "Waiting for the runs that it builds on"
        else:
            job_of(run)
    about = formulas[0] if len(formulas) == 1 and model == "reproduction" else inputs[0]
    run.name = (name or f"{method.title}: {about}")[:120]
    run.save()
    return run
