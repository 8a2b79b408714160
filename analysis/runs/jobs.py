"""The engine's job behind a run other than a fit, its inputs, and what its parts have found so far."""

import json
from typing import Any

from analysis.catalog import ANALYSIS_ENTRIES
from analysis.datasets import frozen
from analysis.engine import ModelError
from analysis.engine.analyses.base import Input, UpstreamRun
from analysis.engine.analyses.matrix.across_areas import only_lambdas
from analysis.engine.data import Data
from analysis.engine.goodness_of_fit.bootstrap import GoodnessOfFitJob
from analysis.engine.jobs import Item, Job
from analysis.engine.results import FitResult, RankedStage, SetResult
from analysis.engine.sets.definition import read_definition
from analysis.engine.sets.job import ModelSet
from analysis.engine.sets.ranking import stage_tables
from analysis.models import DataSet, Run


def _thawed(data_set: DataSet, sha256: str) -> Data:
    if frozen.sha256(data_set.content) != sha256:
        raise ModelError("The stored data set no longer matches its hash. Build or upload it again.")
    return frozen.thaw(data_set.content)


def data_of(run: Run) -> Data:
    return _thawed(run.data_set, run.input_sha256)


def earlier_runs(run: Run) -> list[Run]:
    """Return the runs that an analysis builds on, in the order in which they were given."""
    ids = run.plan.get("runs", [])
    runs = Run.objects.filter(id__in=ids).select_related("study_area")
    return sorted(runs, key=lambda earlier: ids.index(str(earlier.id)))


def data_sets_of(run: Run) -> list[DataSet]:
    """Return the data sets that the run reads itself, in the order in which they were given."""
    ids = run.plan.get("inputs", [str(run.data_set_id)])
    data_sets = DataSet.objects.filter(id__in=ids).defer("content")
    return sorted(data_sets, key=lambda data_set: ids.index(str(data_set.id)))


def is_waiting(run: Run) -> bool:
    """Whether a run that it builds on has yet to end."""
    return any(earlier.is_active for earlier in earlier_runs(run))


def inputs_of(run: Run) -> list[Input]:
    """Return an analysis's earlier results, then its data."""
    runs = earlier_runs(run)
    is_one_run_per_area = len({earlier.study_area_id for earlier in runs}) == len(runs)
    inputs: list[Input] = []
    for earlier in runs:
        if not earlier.result:
            raise ModelError(f"It builds on '{earlier}', which has no estimates. {earlier.message}".strip())
        if run.entry.spans_study_areas:
            # No area's data may reach another area, as they would in the run's downloaded folder.
            name = str(earlier.study_area if is_one_run_per_area else earlier)
            inputs.append(only_lambdas(earlier.result, name))
        else:
            inputs.append(UpstreamRun(earlier.result, data_of(earlier), str(earlier)))
    for data_set in data_sets_of(run):
        inputs.append(_thawed(data_set, data_set.sha256))
    return inputs


def job_of(run: Run) -> Job[Any]:
    if run.kind == Run.Kind.SET:
        definition = read_definition(run.plan["definition"])
        return ModelSet(definition, data_of(run), run.settings, run.plan["use"], run.seed)
    if run.kind == Run.Kind.ANALYSIS:
        return ANALYSIS_ENTRIES[run.model].method(inputs_of(run), run.formulas, run.settings, run.seed)
    assert run.parent and isinstance(run.parent.result, FitResult)
    return GoodnessOfFitJob(run.parent.result, data_of(run), run.plan["replicates"], run.seed)


def rounds_of(run: Run) -> list[list[Item]]:
    """Return the results that the run's parts have stored so far, in a list for each round."""
    rounds: dict[int, list[Item]] = {}
    for number, results in run.parts.order_by("round", "position").values_list("round", "results"):
        rounds.setdefault(number, []).extend(json.loads(results))
    return list(rounds.values())


def stages_so_far(run: Run) -> list[RankedStage]:
    """Return a set's tables of models, whether or not it has finished."""
    if run.kind != Run.Kind.SET:
        return []
    if isinstance(run.result, SetResult):
        return run.result.stages
    return stage_tables(rounds_of(run), run.plan["criterion"], run.plan["c_hat"])
